"""Watches 50 HLS and 50 HTTP channels in `monitor` while the server of one of them stalls, all on loopback.

Usage: web_channels.py [MINUTES]
"""

import json
import mmap
import os
import re
import signal
import socket
import statistics
import subprocess
import sys
import tempfile
import threading
import time
import urllib.request
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from common import AMPLAY, make_clip, print_table

CHANNELS_OF_A_KIND = 50
HLS_PORT, STALLING_PORT, HTTP_PORT, METRICS_PORT = 18080, 18081, 18082, 18083
# The shares of the run at which the one server is stopped, and at which it goes on.
STALL_FROM, STALL_UNTIL = 0.1, 0.9
SAMPLE_S = 5
PARTS = 5
NGINX = """daemon off; master_process off; pid PORT.pid; events {}
http { access_log off; client_body_temp_path .; proxy_temp_path .; fastcgi_temp_path .;
uwsgi_temp_path .; scgi_temp_path .;
server { listen 127.0.0.1:PORT; root .; rewrite ^/[0-9]+(/.*)$ $1; } }"""


@dataclass
class Sample:
    at_s: float
    megabytes: float
    threads: int
    descriptors: int
    cpu_s: float
    scrape_s: float
    down: set[str]


class Streamer:
    """Sends one live transport stream to every HTTP client, as a multicast-to-HTTP proxy does."""

    def __init__(self, stream: IO[bytes]) -> None:
        self.listener = socket.create_server(("127.0.0.1", HTTP_PORT))
        self.clients: list[socket.socket] = []
        threading.Thread(target=self.accept, daemon=True).start()
        threading.Thread(target=self.send, args=[stream], daemon=True).start()

    def accept(self) -> None:
        while True:
            client, _ = self.listener.accept()
            client.recv(4096)
            client.sendall(b"HTTP/1.0 200 OK\r\nContent-Type: video/mp2t\r\n\r\n")
            self.clients.append(client)

    def send(self, stream: IO[bytes]) -> None:
        while packets := stream.read(28 * 188):
            for client in list(self.clients):
                try:
                    client.sendall(packets)
                except OSError:
                    self.clients.remove(client)


class Bench:
    def __init__(self, stack: ExitStack, seconds: int) -> None:
        self.stack, self.folder = stack, Path(stack.enter_context(tempfile.TemporaryDirectory()))
        coding = "-c:v mpeg2video -g 25 -b:v 800k -minrate 800k -maxrate 800k -bufsize 400k"
        clip = make_clip(f"web-{seconds}.ts", "s=320x180:r=25", seconds + 60, coding)
        (self.folder / "clip.ts").symlink_to(clip)
        hls = "-f hls -hls_time 2 -hls_list_size 6 -hls_flags delete_segments+temp_file live.m3u8"
        packager = self.start(f"ffmpeg -v error -re -i clip.ts -c copy {hls} -c copy -f mpegts -")
        assert packager.stdout
        Streamer(packager.stdout)
        self.start_nginx(HLS_PORT)
        self.stalling = self.start_nginx(STALLING_PORT)
        while not (self.folder / "live3.ts").exists():
            if packager.poll() is not None:
                sys.exit("ffmpeg has ended before it made a playlist")
            time.sleep(0.1)
        (self.folder / "list.m3u").write_text(channel_list())
        self.monitor = self.start(f"{AMPLAY} monitor list.m3u --metrics {METRICS_PORT} --json")
        self.started = time.monotonic()

    def start(self, line: str) -> subprocess.Popen[bytes]:
        process = subprocess.Popen(
            line.split(),
            cwd=self.folder,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=self.stack.enter_context((self.folder / "messages").open("ab")),
        )
        self.stack.enter_context(process)
        self.stack.callback(process.kill)
        return process

    def start_nginx(self, port: int) -> subprocess.Popen[bytes]:
        (self.folder / f"{port}.conf").write_text(NGINX.replace("PORT", str(port)))
        return self.start(f"/usr/sbin/nginx -e stderr -p . -c {port}.conf")

    def sample(self) -> Sample:
        asked = time.monotonic()
        with urllib.request.urlopen(f"http://127.0.0.1:{METRICS_PORT}/metrics", timeout=10) as reply:
            metrics = reply.read().decode()
        scrape_s = time.monotonic() - asked
        up = re.findall(r'^amplay_stream_up\{.*channel="([^"]*)".*\} 1', metrics, re.MULTILINE)
        process = Path(f"/proc/{self.monitor.pid}")
        ticks = (process / "stat").read_text().rsplit(")", 1)[1].split()[11:13]
        return Sample(
            at_s=asked - self.started,
            megabytes=int((process / "statm").read_text().split()[1]) * mmap.PAGESIZE / 1e6,
            threads=len(list((process / "task").iterdir())),
            descriptors=len(list((process / "fd").iterdir())),
            cpu_s=sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK"),
            scrape_s=scrape_s,
            down=channels().keys() - up,
        )


def channels() -> dict[str, str]:
    hls = {f"HLS {n}": f"{HLS_PORT}/{n}/live.m3u8" for n in range(1, CHANNELS_OF_A_KIND)}
    http = {f"HTTP {n}": f"{HTTP_PORT}/{n}" for n in range(CHANNELS_OF_A_KIND)}
    return {"Stalling": f"{STALLING_PORT}/0/live.m3u8"} | hls | http


def channel_list() -> str:
    return "".join(f"#EXTINF:-1,{name}\nhttp://127.0.0.1:{place}\n" for name, place in channels().items())


def print_use(samples: list[Sample]) -> None:
    rows = []
    for part in range(PARTS):
        some = samples[part * len(samples) // PARTS : (part + 1) * len(samples) // PARTS]
        use = zip(*((it.megabytes, it.threads, it.descriptors) for it in some), strict=True)
        cpu = (some[-1].cpu_s - some[0].cpu_s) / (some[-1].at_s - some[0].at_s)
        medians = [f"{statistics.median(values):.0f}" for values in use]
        rows.append([f"{some[-1].at_s / 60:.0f}", *medians, f"{100 * cpu:.1f}"])
    print_table(["Up to minute", "Memory, MB", "Threads", "File descriptors", "CPU, % of a core"], rows)
    print(f"The slowest of {len(samples)} scrapes took {max(it.scrape_s for it in samples):.2f} s.\n")


def print_faults(streams: list[dict[str, Any]], samples: list[Sample]) -> None:
    rows = []
    for kind in ["HLS", "HTTP", "Stalling"]:
        some = [stream for stream in streams if stream["channel"].startswith(kind)]
        programs = [stream["programs"][0] for stream in some]
        hls = [stream["hls"] for stream in some if stream.get("hls")]
        counts = [
            len(some),
            sum(name.startswith(kind) for sample in samples for name in sample.down),
            sum(program["playout"]["underflows"] for program in programs),
            sum(row["count"] or 0 for stream in some for row in stream["health"]["tr101290"]),
            *(
                sum(it[fault] for it in hls)
                for fault in ["segments_failed", "segments_slow", "playlist_stops"]
            ),
        ]
        rows.append([kind, *map(str, counts), f"{min(it['mos']['overall'] for it in programs):.2f}"])
    faults = ["Seen down", "Underflows", "TR 101 290", "Failed segments", "Slow segments", "Playlist stops"]
    print_table(["Kind", "Channels", *faults, "Lowest MOS"], rows)


def main(seconds: int) -> None:
    os.environ["no_proxy"] = "*"
    with ExitStack() as stack:
        bench, samples = Bench(stack, seconds), []
        for at_s in range(SAMPLE_S, seconds + 1, SAMPLE_S):
            time.sleep(max(bench.started + at_s - time.monotonic(), 0))
            samples.append(bench.sample())
            is_stalled = STALL_FROM <= at_s / seconds < STALL_UNTIL
            bench.stalling.send_signal(signal.SIGSTOP if is_stalled else signal.SIGCONT)
        bench.monitor.terminate()
        streams = json.loads(bench.monitor.communicate(timeout=10)[0])["streams"]
    print_use(samples)
    print_faults(streams, samples)
    down_s = [sample.at_s for sample in samples if "Stalling" in sample.down]
    print(f"The server was stalled from {STALL_FROM * seconds:.0f} s to {STALL_UNTIL * seconds:.0f} s.")
    print(
        f"Its channel was down from {down_s[0]:.0f} s to {down_s[-1]:.0f} s." if down_s else "None saw that."
    )


if __name__ == "__main__":
    main(round(60 * float(sys.argv[1] if sys.argv[1:] else 10)))
