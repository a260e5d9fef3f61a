"""Repeats the experiments of Li, Yeh and Lu (2018) in virtual time.

Prints the tables of docs/experiments.md, and draws its plots into docs/images/.
"""

import json
import statistics
import subprocess
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
from common import AMPLAY, ROOT, WORK, make_clip, print_table

Programme = dict[str, Any]

SEEDS = range(1, 21)
CROSS_MBPS = [0, 4, 6, 8]
COLOURS = {"amp": "#E69F00", "fixed": "#CC79A7", "auto": "#0072B2"}
# Li et al. give no figures for their wireless hop, so these are assumptions.
WIRELESS = "burst:0.1:2:{seed}+jitter:10:{seed}"
WIRELESS_MBPS = 20
LOG = WORK / "experiment.jsonl"


def first_clip() -> Path:
    video = "-c:v mpeg2video -g 15 -bf 2 -b:v 1000k -maxrate 1000k -bufsize 300k -muxrate 1406k"
    return make_clip("paper-1.ts", "s=352x288:r=25", 593, video)


def second_clip() -> Path:
    video = "-c:v mpeg2video -g 15 -bf 2 -b:v 1500k -maxrate 1500k -bufsize 450k -muxrate 1936k"
    return make_clip("paper-2.ts", "s=720x480:r=30", 199, video)


def compare(clip: Path, path: str, *options: str) -> dict[str, Programme]:
    output = subprocess.check_output([AMPLAY, "compare", str(clip), "--path", path, "--json", *options])
    programmes = [stream["programs"][0] for stream in json.loads(output)["streams"]]
    return {programme["playout"]["policy"]: programme for programme in programmes}


def over_seeds(clip: Path, path: str) -> list[dict[str, Programme]]:
    return [compare(clip, path.format(seed=seed)) for seed in SEEDS]


def mean(runs: list[dict[str, Programme]], policy: str, group: str, field: str) -> float:
    return statistics.fmean(run[policy][group][field] for run in runs)


def plot_run(axes: Any, path: str, field: str, colours: dict[str, str], label: str | None = None) -> None:
    compare(first_clip(), path, "--log", str(LOG))
    rows = [json.loads(line) for line in LOG.read_text().splitlines()]
    for policy, colour in colours.items():
        own = [row for row in rows if row["policy"] == policy]
        values = [float("nan") if row[field] is None else row[field] for row in own]
        axes.plot([row["time_s"] for row in own], values, color=colour, linewidth=1.2, label=label or policy)
    axes.set_xlabel("seconds")


def panels(count: int, share_y: bool = True) -> Any:
    plt.rcParams.update({"axes.grid": True, "grid.alpha": 0.3, "font.size": 9})
    return plt.subplots(1, count, figsize=(10, 2.8), sharey=share_y, layout="constrained")[1]


def save(name: str) -> None:
    plt.gcf().axes[0].legend(loc="best")
    plt.savefig(ROOT / "docs" / "images" / name, dpi=90)
    plt.close()


def cross_traffic() -> None:
    rows = []
    for mbps in CROSS_MBPS:
        runs = over_seeds(first_clip(), f"pareto:{mbps}:{{seed}}")
        figures = [("playout", "initial_delay_s"), ("mos", "delay"), ("playout", "underflow_s")]
        figures += [("playout", "loss_percent"), ("mos", "overall")]
        for policy in COLOURS:
            rows.append([str(mbps), f"`{policy}`", *(f"{mean(runs, policy, *name):.2f}" for name in figures)])
    header = ["Cross traffic, Mbit/s", "Policy", "Initial delay, s", "Its score", "Underflow, s", "Loss, %"]
    print_table([*header, "MOS"], rows)

    for axes, mbps in zip(panels(len(CROSS_MBPS)), CROSS_MBPS, strict=True):
        plot_run(axes, f"pareto:{mbps}:1", "mos", COLOURS)
        axes.set(title=f"Live MOS, {mbps} Mbit/s", ylim=(0, 5.1))
    save("cross-traffic-mos.png")

    fields = {"buffer_frames": "Buffer in frames, 6 Mbit/s", "rate": "Playout rate, 6 Mbit/s"}
    for axes, (field, title) in zip(panels(2, share_y=False), fields.items(), strict=True):
        plot_run(axes, "pareto:6:1", field, COLOURS)
        axes.set_title(title)
    save("cross-traffic-buffer.png")


def wireless_hop() -> None:
    rows = []
    for axes, mbps in zip(panels(2), [0, 6], strict=True):
        hops = {"wired": f"pareto:{mbps}:{{seed}}", "wireless": f"pareto:{mbps}:{{seed}}+{WIRELESS}"}
        scores = [mean(over_seeds(first_clip(), path), "fixed", "mos", "overall") for path in hops.values()]
        rows.append([str(mbps), *(f"{score:.2f}" for score in scores)])
        for (hop, path), colour in zip(hops.items(), ["#0072B2", "#D55E00"], strict=True):
            plot_run(axes, path.format(seed=1), "mos", {"fixed": colour}, hop)
        axes.set(title=f"Live MOS, {mbps} Mbit/s of cross traffic", ylim=(0, 5.1))
    print_table(["Cross traffic, Mbit/s", "Wired MOS", "Wireless MOS"], rows)
    save("wireless.png")


def unicast_streams() -> None:
    """Equal streams share a link equally, so each sees a link of its share."""
    counts, scores = range(1, 13), []
    for count in counts:
        runs = over_seeds(second_clip(), f"pareto:0:1:{WIRELESS_MBPS / count}+{WIRELESS}")
        scores.append(mean(runs, "fixed", "mos", "overall"))
    print_table(["Unicast streams", *map(str, counts)], [["MOS", *(f"{score:.2f}" for score in scores)]])
    axes = panels(1)
    axes.plot(counts, scores, "o-", color="#D55E00", label="one unicast stream each")
    axes.plot(counts, [scores[0]] * len(counts), "--", color="#0072B2", label="one multicast stream")
    axes.set(xlabel="receivers", title="MOS behind a shared wireless hop", ylim=(-0.1, 5.1))
    save("unicast.png")


if __name__ == "__main__":
    plt.switch_backend("agg")
    cross_traffic()
    wireless_hop()
    unicast_streams()
