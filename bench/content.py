"""The cost of the content checks, each beside a peer in the same run.

Usage: content.py [analyze] [monitor] [player]
"""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from common import AMPLAY, ROOT, WORK, make_clip, print_table
from speed import FIRST_CORE, OTHER_CORES, free_port, hd_clip, measure

ROUNDS = 3
CORES = [("one core", f"{FIRST_CORE}"), *(("two", f"{FIRST_CORE},{core}") for core in OTHER_CORES[:1])]
FILTERS = "-vf blackdetect,freezedetect -af silencedetect,ebur128=peak=true -f null -"
CHANNELS, FIRST_PORT = 50, 20000
# The monitor's clip is so long, and has dead air between these times.
LENGTH_S, DEAD_FROM_S, DEAD_UNTIL_S = 120, 41.3, 56


def analyze() -> None:
    mpeg2 = make_clip(
        "sd-mpeg2.ts", "s=720x576:r=25,noise=alls=4:allf=t", 60, "-c:v mpeg2video -bf 2 -b:v 4M"
    )
    hevc = make_clip("hd-hevc.ts", "s=1920x1080:r=30", 10, "-c:v libx265 -preset ultrafast -b:v 5M")
    rows = []
    for name, clip in [("H.264 1080p", hd_clip()), ("HEVC 1080p", hevc), ("MPEG-2 576p", mpeg2)]:
        for cores_name, cores in CORES:
            lines = [f"{AMPLAY} analyze --decode {clip}", f"ffmpeg -i {clip} {FILTERS}"]
            runs = [
                [measure(f"taskset -c {cores} {it}".split()).wall_s for it in lines] for _ in range(ROUNDS)
            ]
            ours_s, theirs_s = map(statistics.median, zip(*runs, strict=True))
            rows.append(
                [name, cores_name, f"{ours_s:.2f} s", f"{theirs_s:.2f} s", f"{ours_s / theirs_s:.2f}"]
            )
    print_table(["Clip", "Cores", "`amplay analyze --decode`", "`ffmpeg`", "Ratio"], rows)


def clip_with_dead_air() -> Path:
    """The picture freezes and is coded on. That is harder to find than black, which one picture shows."""
    clip = WORK / "hd-dead-air.ts"
    if not clip.exists():
        first, last = round(DEAD_FROM_S * 30), DEAD_UNTIL_S * 30
        freeze = f"split[a][b];[a][b]freezeframes=first={first}:last={last}:replace={first}"
        silence = f"volume=0:enable='between(t,{DEAD_FROM_S},{DEAD_UNTIL_S})'"
        video = "-c:v libx264 -preset veryfast -g 30 -b:v 7200k -maxrate 7200k -bufsize 2000k -muxrate 8M"
        picture = f"s=1920x1080:r=30,noise=alls=4:allf=t,{freeze}"
        make_clip(clip.name, picture, LENGTH_S + 2, f"{video} -af {silence}")
    return clip


def first_times(rows: list[dict[str, Any]], field: str) -> list[float]:
    """When each channel first had this figure."""
    firsts: dict[str, float] = {}
    for row in rows:
        if row[field] is not None:
            firsts.setdefault(row["source"], row["time_s"])
    return list(firsts.values())


def monitor() -> None:
    """All channels fail at once. The monitor and its decoder share one core, and the sender has another."""
    clip, peer = clip_with_dead_air(), ROOT / "target/release/examples/bench-peer"
    sent = list[int]()

    def send() -> None:
        core = (OTHER_CORES or [FIRST_CORE])[0]
        line = f"taskset -c {core} {peer} send {FIRST_PORT} {CHANNELS} {clip} {LENGTH_S}"
        sent.append(int(subprocess.check_output(line.split())))
        decoder = subprocess.check_output(["pgrep", "-xf", "amplay decoder"], text=True).split()[-1]
        decoder_s.append(cpu_s(decoder))

    decoder_s = list[float]()
    with tempfile.NamedTemporaryFile(suffix=".jsonl") as log:
        urls = " ".join(f"rtp://127.0.0.1:{FIRST_PORT + index}" for index in range(CHANNELS))
        line = f"taskset -c {FIRST_CORE} {AMPLAY} monitor {urls} --decode --json --log {log.name}"
        cost = measure(line.split(), send)
        rows = [json.loads(row) for row in Path(log.name).read_text().splitlines()]
    received = sum(stream["datagrams"]["received"] for stream in json.loads(cost.output)["streams"])
    dead_air = first_times([row for row in rows if row["content_fault"] == "dead_air"], "content_fault")
    quantiser = first_times(rows, "qp")
    false_alarms = [row for row in rows if row["content_fault"] and not 0 < row["time_s"] - DEAD_FROM_S < 25]
    ages = sorted(row["content_age_s"] for row in rows if row["content_age_s"] is not None)
    last_found_s = max(dead_air) - DEAD_FROM_S
    figures = {
        "Datagrams lost": f"{sent[0] - received} of {sent[0]}",
        "Dead air found": f"on {len(dead_air)} of {CHANNELS}, the last after {last_found_s:.1f} s",
        "Quantiser known": f"on {len(quantiser)} of {CHANNELS}, the last after {max(quantiser):.0f} s",
        "Rows of the log with a false alarm": str(len(false_alarms)),
        "Age of a verdict": f"{statistics.median(ages):.1f} s in the median, {ages[-1]:.1f} s at most",
        "CPU of the decoder": f"{100 * decoder_s[0] / LENGTH_S:.0f} % of the core",
    }
    print_table([f"{CHANNELS} channels on one core", ""], [list(row) for row in figures.items()])


def cpu_s(pid: str) -> float:
    ticks = Path(f"/proc/{pid}/stat").read_text().rsplit(")", 1)[1].split()[11:13]
    return sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK")


def player() -> None:
    clip, url = hd_clip(), f"rtp://127.0.0.1:{free_port()}"

    def send() -> None:
        command = [AMPLAY, "send", str(clip), url, "--loop", "--duration", "60"]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        time.sleep(1)

    line = f"{AMPLAY} play {url} --headless --policy fixed --buffer 0.2"
    lines = [line, f"{line} --no-content-checks"]
    runs = [[measure(it.split(), send).cpu_s for it in lines] for _ in range(ROUNDS)]
    with_s, without_s = map(statistics.median, zip(*runs, strict=True))
    row = [f"{with_s:.2f} s", f"{without_s:.2f} s", f"{with_s / without_s:.2f}"]
    print_table(["CPU for 60 s of 1080p30, with the checks", "Without", "Ratio"], [row])


BENCHMARKS = {"analyze": analyze, "monitor": monitor, "player": player}

if __name__ == "__main__":
    if not set(sys.argv[1:]) <= set(BENCHMARKS):
        sys.exit(__doc__)
    for name in sys.argv[1:] or BENCHMARKS:
        BENCHMARKS[name]()
