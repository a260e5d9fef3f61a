"""Measures amplay beside its peers, in the same run. Traffic stays on loopback.

Usage: speed.py [player]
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

from common import AMPLAY, make_clip, print_table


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


BENCHMARKS = {"player": player}

if __name__ == "__main__":
    if not set(sys.argv[1:]) <= set(BENCHMARKS):
        sys.exit(__doc__)
    for name in sys.argv[1:] or BENCHMARKS:
        BENCHMARKS[name]()
