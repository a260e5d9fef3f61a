"""Measures amplay beside its peers, in the same run. Traffic stays on loopback.

Usage: speed.py [player] [monitor] [analyze]
"""

import json
import os
import signal
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from common import AMPLAY, ROOT, WORK, make_clip, print_table

ROUNDS = 9
MONITOR_ROUNDS = 3
FIRST_CORE, *OTHER_CORES = sorted(os.sched_getaffinity(0))
CORES = [("one core", f"{FIRST_CORE}"), *(("two", f"{FIRST_CORE},{core}") for core in OTHER_CORES[:1])]


@dataclass
class Cost:
    cpu_s: float
    wall_s: float
    peak_mb: float
    output: str


def measure(command: list[str], meanwhile: Callable[[], None] | None = None) -> Cost:
    """Runs a command to its end, or until `meanwhile` returns."""
    with tempfile.TemporaryFile("w+") as output:
        start = time.monotonic()
        child = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=output, stderr=subprocess.DEVNULL)
        try:
            if meanwhile:
                time.sleep(1.5)
                meanwhile()
        finally:
            if meanwhile:
                os.kill(child.pid, signal.SIGINT)
            _, status, usage = os.wait4(child.pid, 0)
        wall_s = time.monotonic() - start
        child.returncode = os.waitstatus_to_exitcode(status)
        if child.returncode != 0:
            raise subprocess.CalledProcessError(child.returncode, command)
        output.seek(0)
        return Cost(usage.ru_utime + usage.ru_stime, wall_s, usage.ru_maxrss / 1024, output.read())


def free_port() -> int:
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


def hd_clip() -> Path:
    video = "-c:v libx264 -preset veryfast -g 30 -b:v 7200k -maxrate 7200k -bufsize 2000k -muxrate 8M"
    return make_clip("hd.ts", "s=1920x1080:r=30,noise=alls=4:allf=t", 30, video)


def player() -> None:
    """Both play the same 30 s at normal speed with 0.2 s of buffer, so both decode the same frames."""
    clip, port = hd_clip(), free_port()
    url = f"rtp://127.0.0.1:{port}"
    caps = "application/x-rtp,media=video,clock-rate=90000,encoding-name=MP2T"
    stock = (
        f"gst-launch-1.0 udpsrc address=127.0.0.1 port={port} buffer-size=4000000 caps={caps} "
        "! rtpjitterbuffer ! rtpmp2tdepay ! decodebin name=d "
        "d. ! video/x-raw ! fakesink sync=true d. ! audio/x-raw ! fakesink sync=true"
    )
    ours = [AMPLAY, "play", url, *"--headless --policy fixed --buffer 0.2 --json".split()]

    def send() -> None:
        subprocess.run([AMPLAY, "send", str(clip), url], check=True, stdout=subprocess.DEVNULL)
        time.sleep(1)

    runs = [(measure(ours, send), measure(stock.split(), send)) for _ in range(3)]
    frames = min(json.loads(run.output)["streams"][0]["programs"][0]["video"]["frames"] for run, _ in runs)
    ours_s, stock_s = (statistics.median(cost.cpu_s for cost in costs) for costs in zip(*runs, strict=True))
    row = [str(frames), f"{ours_s:.2f} s", f"{stock_s:.2f} s", f"{ours_s / stock_s:.2f}"]
    print_table(["1080p30 frames", "`amplay play --headless`", "Stock pipeline", "Ratio"], [row])


def monitor() -> None:
    rows = []
    for streams in [20, 200]:
        runs = sorted((monitor_run(streams) for _ in range(MONITOR_ROUNDS)), key=lambda run: run[0])
        rows.append(runs[MONITOR_ROUNDS // 2][1])
    print_table(["Streams of 8 Mbit/s", "Lost", "CPU a datagram", "Floor", "Ratio", "Peak memory"], rows)


def monitor_run(streams: int) -> tuple[float, list[str]]:
    """Gives the ratio to the floor, which reads the same sockets at the same pace and does nothing more."""
    peer, clip, first_port = str(ROOT / "target/release/examples/bench-peer"), hd_clip(), 20000
    where, sent = [str(first_port), str(streams)], list[int]()

    def send() -> None:
        sent.append(int(subprocess.check_output([peer, "send", *where, str(clip), "20"])))

    urls = [f"rtp://127.0.0.1:{first_port + index}" for index in range(streams)]
    floor = measure([peer, "read", *where], send)
    ours = measure([AMPLAY, "monitor", *urls, "--json"], send)
    received = sum(stream["datagrams"]["received"] for stream in json.loads(ours.output)["streams"])
    ours_us, floor_us = ours.cpu_s * 1e6 / received, floor.cpu_s * 1e6 / int(floor.output)
    costs = [f"{ours_us:.2f} µs", f"{floor_us:.2f} µs", f"{ours_us / floor_us:.2f}"]
    return ours_us / floor_us, [str(streams), str(sent[1] - received), *costs, f"{ours.peak_mb:.0f} MB"]


def long_files() -> tuple[Path, Path]:
    """A 1 GB transport stream, and a capture of 200 MB of it."""
    clip, capture = WORK / "long.ts", WORK / "long.pcapng"
    if not capture.exists():
        looped = ["ffmpeg", "-v", "error", "-y", "-stream_loop", "33", "-i", str(hd_clip())]
        subprocess.run([*looped, *"-c copy -muxrate 8M".split(), str(clip)], check=True)
        peer = [str(ROOT / "target/release/examples/bench-peer"), "record", "5004", "1"]
        subprocess.run([*peer, str(clip), "200", str(capture)], check=True, stdout=subprocess.DEVNULL)
    return clip, capture


def analyze() -> None:
    clip, capture = long_files()
    tshark = "tshark -q -d udp.port==5004,rtp -z rtp,streams -r"
    contests = [
        (
            clip,
            ["ffprobe -v error -count_packets -show_entries stream=nb_read_packets", "tsreport -b", "cat"],
        ),
        (capture, [tshark]),
    ]

    rows = []
    for file, peers in contests:
        ours = {
            f"`amplay analyze` on {name}": f"taskset -c {cores} {AMPLAY} analyze" for name, cores in CORES
        }
        costs = median_costs({**ours, **{f"`{peer.split()[0]}`": peer for peer in peers}}, file)
        one_core_s = next(iter(costs.values())).wall_s
        for name, cost in costs.items():
            figures = [f"{cost.wall_s:.3f} s", f"{cost.wall_s / one_core_s:.2f}", f"{cost.peak_mb:.0f} MB"]
            rows.append([f"{file.stat().st_size / 1e6:.0f} MB {file.suffix}", name, *figures])
    print_table(["File", "Command", "Time", "Over amplay's on one core", "Peak memory"], rows)


def median_costs(commands: dict[str, str], file: Path) -> dict[str, Cost]:
    """They take turns, so that a busy spell of the machine hits all alike."""
    runs: dict[str, list[Cost]] = {name: [] for name in commands}
    for _ in range(ROUNDS):
        for name, command in commands.items():
            words = ["sh", "-c", 'exec cat "$0" >/dev/null'] if command == "cat" else command.split()
            runs[name].append(measure([*words, str(file)]))
    return {name: sorted(costs, key=lambda cost: cost.wall_s)[ROUNDS // 2] for name, costs in runs.items()}


BENCHMARKS = {"player": player, "monitor": monitor, "analyze": analyze}

if __name__ == "__main__":
    if not set(sys.argv[1:]) <= set(BENCHMARKS):
        sys.exit(__doc__)
    for name in sys.argv[1:] or BENCHMARKS:
        BENCHMARKS[name]()
