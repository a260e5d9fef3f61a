"""Measures the controller on the Open vSwitch test bed, against what the receiver got. It needs root.

Usage: routing.py [choice] [sharing] [accuracy] [stillness]
"""

import json
import statistics
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from common import make_clip, on_testbed, print_table

CLEAN_ROUTE = "s1:3 > s3:2 > s2:10"
# The background flows of Shimokawa et al. leave the clean route 98 Mbit/s, and the lossy one 96.
PAPER_CAPACITIES = "--capacity 98 --capacity s1-s2=96"
SIZES = {2.5: "720x480", 3.25: "720x480", 10: "1920x1080", 24: "1920x1080"}
RUNS = 9
Rows = list[dict[str, Any]]


@dataclass
class Run:
    summary: dict[str, Any]
    estimates: Rows
    truths: Rows
    transfer_mbps: float | None


def clip(mbps: float) -> Path:
    rate = f"-b:v {mbps}M -minrate {mbps}M -maxrate {mbps}M -bufsize {mbps / 4}M -x264-params nal-hrd=cbr"
    options = f"-c:v libx264 -preset ultrafast -g 30 {rate}"
    return make_clip(f"cbr-{mbps}.ts", f"s={SIZES[mbps]}:r=30", 10, options)


def run(
    rates: list[float],
    seconds: int,
    options: str,
    loss: float = 1,
    before: str = "",
    beside: str = "",
    testbed: str = "",
) -> Run:
    """The videos start 5 s apart, the first as soon as the switches have had time to connect."""
    sends = [
        f"(sleep {5 * at}; on sender amplay send {clip(mbps)} rtp://10.0.0.2:{5004 + 2 * at} --loop) &"
        for at, mbps in enumerate(rates)
    ]
    sources = " ".join(f"rtp://@:{5004 + 2 * at}" for at in range(len(rates)))
    script = f"""{before}
        amplay controller --listen 10.9.0.1:6653 {options} --json --log estimates.jsonl >summary.json &
        controller=$!
        on receiver amplay monitor {sources} --log truths.jsonl & monitor=$!
        until on sender ping -c 1 -W 0.1 10.0.0.2; do :; done
        {" ".join(sends)} {beside}
        sleep {seconds}; kill $controller $monitor; wait $controller $monitor"""
    files = on_testbed(f"--loss {loss} {testbed}", script)
    estimates, truths = (
        [json.loads(row) for row in files[f"{log}.jsonl"].splitlines()] for log in ["estimates", "truths"]
    )
    transfer = json.loads(files["transfer.json"])["end"]["sum_received"] if "transfer.json" in files else None
    return Run(
        json.loads(files["summary.json"]), estimates, truths, transfer and transfer["bits_per_second"] / 1e6
    )


def repeat(job: Callable[[], Run], at_once: int = 3) -> list[Run]:
    with ThreadPoolExecutor(at_once) as pool:
        return list(pool.map(lambda _: job(), range(RUNS)))


def spread(values: list[float], decimals: int = 3) -> str:
    return f"{statistics.median(values):.{decimals}f} ({min(values):.{decimals}f}-{max(values):.{decimals}f})"


def last_score(result: Run, port: int = 5004) -> float:
    return float([row["g1071"] for row in result.truths if row["source"].endswith(f":{port}")][-1])


def choice() -> None:
    rows = []
    for mbps in [3.25, 10]:
        clip(mbps)
        scores = [
            [
                last_score(it)
                for it in repeat(partial(run, [mbps], 14, f"{PAPER_CAPACITIES} --routing {routing}"))
            ]
            for routing in ["score", "throughput"]
        ]
        rows.append([f"{mbps} Mbit/s", *map(spread, scores)])
    print_table(["Video", "`score`", "`throughput`"], rows)

    results = repeat(lambda: run([3.25], 14, "--capacity 100 --capacity s1-s2=200"))
    moves = [[it for it in result.summary["moves"] if it["flow"].startswith("udp")] for result in results]
    lost_later = [
        result.truths[-1]["lost"]
        - next(row["lost"] for row in result.truths if row["time_s"] > moved[-1]["flow_age_s"] + 0.1)
        for result, moved in zip(results, moves, strict=True)
    ]
    print_table(
        ["Ended on the clean route", "Moves", "Moved after, s", "Lost after that", "True score"],
        [[
            f"{sum(moved[-1]['to'] == CLEAN_ROUTE for moved in moves)} of {RUNS}",
            str(sum(map(len, moves))),
            spread([moved[-1]["flow_age_s"] for moved in moves], 2),
            str(sum(lost_later)),
            spread([last_score(result) for result in results]),
        ]],
    )  # fmt: skip


def sharing() -> None:
    """Two videos and then a file transfer, 5 s apart, over links of 25 Mbit/s, which one CPU can switch."""
    # Paced as a network card would, or its bursts overflow the socket that the videos also enter by.
    transfer = """on receiver iperf3 -s -1 &
        (sleep 10; on sender iperf3 -c 10.0.0.2 -t 10 --fq-rate 25M -J >transfer.json) &"""
    clip(2.5)
    rows = []
    for routing in ["score", "throughput"]:
        options = f"--capacity 23 --capacity s1-s2=21 --routing {routing}"
        results = repeat(partial(run, [2.5, 2.5], 22, options, beside=transfer, testbed="--mbps 25"), 1)
        videos = [spread([last_score(result, port) for result in results]) for port in [5004, 5006]]
        rows.append([f"`{routing}`", *videos, spread([result.transfer_mbps or 0 for result in results], 0)])
    print_table(["Routing", "Video 1", "Video 2", "Transfer, Mbit/s"], rows)


def score_errors(mbps: float, loss: float, correction: str) -> list[float]:
    """Each estimate from 10 s on, against the receiver's score of the nearest second."""
    options = f"--size {SIZES[mbps]} --fps 30 --correction {correction}"
    result = run([mbps], 71, options, loss, before="on s1 ip link set s1-s3 down")
    truths = [row for row in result.truths if row["g1071"] is not None]
    return [
        abs(row["g1071"] - min(truths, key=lambda truth: abs(truth["time_s"] - row["age_s"]))["g1071"])
        for row in result.estimates
        if row["age_s"] >= 10
    ]


def accuracy() -> None:
    corrections, rows = ["scaled", "published", "simple"], []
    for mbps in [2.5, 24]:
        clip(mbps)
        for loss in [0, 0.1, 1]:
            with ThreadPoolExecutor() as pool:
                errors = pool.map(score_errors, [mbps] * 3, [loss] * 3, corrections)
            cells = [
                f"{statistics.median(it):.3f} ({statistics.quantiles(it, n=10)[-1]:.3f})" for it in errors
            ]
            rows.append([f"{mbps}", f"{loss} %", *cells])
    print_table(["Mbit/s", "Loss", *(f"`{name}`" for name in corrections)], rows)


def stillness() -> None:
    result = run([2.5, 24], 305, "--capacity 100", loss=0)
    lost = sum({row["source"]: row["lost"] or 0 for row in result.truths}.values())
    doubted = [bool(row["loss_percent"]) for row in result.estimates]
    cells = [str(result.summary["move_count"]), str(lost), f"{sum(doubted)} of {len(doubted)}"]
    print_table(["Moves in five minutes", "Datagrams lost", "Estimates with loss"], [cells])


if __name__ == "__main__":
    for experiment in [choice, sharing, accuracy, stillness]:
        if experiment.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            experiment()
