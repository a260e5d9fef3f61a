"""Measures amplay beside its peers, in the same run. Traffic stays on loopback.

Usage: speed.py [player] [monitor] [analyze]
"""

import json
import os
import re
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

ROUNDS = 10
PEER = str(ROOT / "target/release/examples/bench-peer")
FIRST_PORT = 20000
FIRST_CORE, *OTHER_CORES = sorted(os.sched_getaffinity(0))
ON_ONE_CORE = ["taskset", "-c", str(FIRST_CORE)]


@dataclass
class Cost:
    cpu_s: float
    wall_s: float
    peak_mb: float
    output: str


def measure(command: list[str], meanwhile: Callable[[], None] | None = None, start_s: float = 1.5) -> Cost:
    """Runs a command to its end, or until `meanwhile` returns."""
    with tempfile.TemporaryFile("w+") as output:
        start = time.monotonic()
        child = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=output, stderr=subprocess.DEVNULL)
        try:
            if meanwhile:
                time.sleep(start_s)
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


def instructions(command: list[str], meanwhile: Callable[[], None] | None = None) -> int:
    """Those outside the kernel. Valgrind counts them, as virtual machines have no counters."""
    with tempfile.NamedTemporaryFile("r") as log:
        valgrind = "valgrind --tool=cachegrind --cache-sim=no --cachegrind-out-file=/dev/null"
        measure([*valgrind.split(), f"--log-file={log.name}", *command], meanwhile, start_s=8)
        return int(re.findall(r"I\s+refs:\s+([\d,]+)", log.read())[0].replace(",", ""))


def spread(ratios: list[float]) -> str:
    return f"{statistics.median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})"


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


class Load:
    """Streams of 8 Mbit/s, and two programs that read them at the same pace. The floor does no more."""

    def __init__(self, streams: int) -> None:
        self.where, self.clip, self.sent = [str(FIRST_PORT), str(streams)], hd_clip(), 0
        urls = [f"rtp://127.0.0.1:{FIRST_PORT + index}" for index in range(streams)]
        self.floor = [PEER, "read", *self.where]
        self.ours = [AMPLAY, "monitor", *urls, "--json"]

    def send(self, seconds: int = 20) -> None:
        command = [PEER, "send", *self.where, str(self.clip), str(seconds)]
        self.sent = int(subprocess.check_output(command))
        # The floor reads no more once it is told to stop.
        time.sleep(0.3)

    def instructions_a_datagram(self, reader: list[str]) -> float:
        """A short run is taken from a long one, which leaves the start out."""
        short, sent_in_short = instructions(reader, lambda: self.send(2)), self.sent
        return (instructions(reader, self.send) - short) / (self.sent - sent_in_short)


def monitor() -> None:
    load, lost, ours_us, floor_us, peak_mb = Load(200), 0, [], [], 0.0
    for _ in range(ROUNDS):
        floor, ours = measure(load.floor, load.send), measure(load.ours, load.send)
        received = sum(stream["datagrams"]["received"] for stream in json.loads(ours.output)["streams"])
        lost += load.sent - received
        ours_us.append(ours.cpu_s * 1e6 / received)
        floor_us.append(floor.cpu_s * 1e6 / int(floor.output))
        peak_mb = max(peak_mb, ours.peak_mb)
    ratios = [ours / floor for ours, floor in zip(ours_us, floor_us, strict=True)]
    # Under Valgrind, one core keeps up with no more than this.
    few = Load(20)
    counts = [f"{few.instructions_a_datagram(reader):.0f}" for reader in [few.ours, few.floor]]
    times = [f"{statistics.median(costs):.2f} µs" for costs in [ours_us, floor_us]]
    print_table(
        ["Lost", "CPU a datagram", "Floor", "Ratio", "Instructions a datagram", "Floor", "Peak memory"],
        [[str(lost), *times, spread(ratios), *counts, f"{peak_mb:.0f} MB"]],
    )


def long_files() -> tuple[Path, Path]:
    """A 1 GB transport stream, and a capture of 200 MB of it."""
    clip, capture = WORK / "long.ts", WORK / "long.pcapng"
    if not capture.exists():
        looped = ["ffmpeg", "-v", "error", "-y", "-stream_loop", "33", "-i", str(hd_clip())]
        subprocess.run([*looped, *"-c copy -muxrate 8M".split(), str(clip)], check=True)
        peer = [PEER, "record", "5004", "1"]
        subprocess.run([*peer, str(clip), "200", str(capture)], check=True, stdout=subprocess.DEVNULL)
    return clip, capture


def analyze() -> None:
    clip, capture = long_files()
    ours, ffprobe = (
        f"{AMPLAY} analyze",
        "ffprobe -v error -count_packets -show_entries stream=nb_read_packets",
    )
    tshark = "tshark -q -d udp.port==5004,rtp -z rtp,streams -r"
    rows = []
    for file, commands in [(clip, [ours, "tsreport -b", ffprobe, "cat"]), (capture, [ours, tshark])]:
        runs = take_turns(commands, file)
        for command, costs in runs.items():
            ratios = [own.wall_s / cost.wall_s for own, cost in zip(runs[ours], costs, strict=True)]
            is_counted = command in [ours, "tsreport -b"]
            rows.append(
                [
                    f"{file.stat().st_size / 1e6:.0f} MB {file.suffix}",
                    f"`{Path(command.split()[0]).name}`",
                    f"{statistics.median(cost.wall_s for cost in costs):.3f} s",
                    spread(ratios) if command != ours else "",
                    f"{instructions([*command.split(), str(file)]) / 1e6:.0f} million" if is_counted else "",
                    f"{max(cost.peak_mb for cost in costs):.0f} MB",
                ]
            )
    print_table(["File", "Command", "Time", "amplay's over that", "Instructions", "Peak memory"], rows)


def take_turns(commands: list[str], file: Path) -> dict[str, list[Cost]]:
    """A busy spell of the machine then hits all alike."""
    runs: dict[str, list[Cost]] = {command: [] for command in commands}
    for _ in range(ROUNDS):
        for command in commands:
            words = ["sh", "-c", 'exec cat "$0" >/dev/null'] if command == "cat" else command.split()
            runs[command].append(measure([*ON_ONE_CORE, *words, str(file)]))
    return runs


BENCHMARKS = {"player": player, "monitor": monitor, "analyze": analyze}

if __name__ == "__main__":
    if not set(sys.argv[1:]) <= set(BENCHMARKS):
        sys.exit(__doc__)
    for name in sys.argv[1:] or BENCHMARKS:
        BENCHMARKS[name]()
