"""The decision server under a crowd, and with dash.js in Chromium. Traffic stays on loopback.

Usage: crowd.py [crowd] [browser]
"""

import json
import os
import resource
import socket
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

from common import AMPLAY, WORK, print_table

PLAYERS = 1000
ROUNDS = 5
ORIGIN_DELAY_S = 0.2
PORT = 25080
DASH_JS = "dashjs@4.7.4"
FILM = (
    "-f lavfi -i testsrc2=s=320x180:d=8 -f lavfi -i sine=d=8 -map 0 -map 0 -map 0 -map 1 -c:v libx264 -g 25 "
    "-sc_threshold 0 -b:v:0 300k -b:v:1 700k -b:v:2 950k -b:a 96k -seg_duration 1 -use_timeline 0"
)
# The header makes the browser send a preflight for the manifest.
PAGE = """<video muted></video><script src="node_modules/dashjs/dist/dash.all.min.js"></script><script>
const video = document.querySelector("video"), player = dashjs.MediaPlayer().create();
player.updateSettings({streaming: {cmcd: {enabled: true, mode: "header"}}});
video.onended = () => fetch(`/ended?frames=${video.getVideoPlaybackQuality().totalVideoFrames}`);
player.initialize(video, "MANIFEST", true);
</script>"""


class Origin(SimpleHTTPRequestHandler):
    asked: list[str] = []

    def do_GET(self) -> None:
        self.asked.append(self.path)
        time.sleep(ORIGIN_DELAY_S if self.path.endswith(".mpd") else 0)
        super().do_GET()

    def do_OPTIONS(self) -> None:
        self.send_response(204)
        self.end_headers()

    def end_headers(self) -> None:
        self.send_header("Access-Control-Allow-Origin", "*")
        self.send_header("Access-Control-Allow-Headers", "*")
        super().end_headers()

    def log_message(self, format: str, *args: object) -> None:
        pass


@contextmanager
def serving(folder: Path) -> Iterator[str]:
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Origin, directory=str(folder))) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


@contextmanager
def running(command: list[str]) -> Iterator[None]:
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        try:
            yield
        finally:
            process.terminate()


def send(line: str, body: str = "") -> socket.socket:
    connection = socket.create_connection(("127.0.0.1", PORT), timeout=30)
    connection.sendall(
        f"{line} HTTP/1.1\r\nHost: 127.0.0.1:{PORT}\r\nContent-Length: {len(body)}\r\n\r\n{body}".encode()
    )
    return connection


def answer(connection: socket.socket) -> str:
    """The body, or nothing if the request has failed."""
    with connection, connection.makefile("rb") as file:
        head, _, body = file.read().decode().partition("\r\n\r\n")
    return body if head.startswith("HTTP/1.1 20") else ""


def open_session() -> dict[str, str]:
    session: dict[str, str] = json.loads(answer(send("POST /sessions", '{"client": "c"}')))
    return session


def ask_at_once(ids: list[str]) -> tuple[int, float]:
    """How many got their manifest, and how long that took."""
    start = time.monotonic()
    connections = [send(f"GET /sessions/{id}/manifest.mpd") for id in ids]
    return sum("<MPD" in answer(connection) for connection in connections), time.monotonic() - start


def renewal_ms(id: str) -> float:
    time.sleep(0.005)
    start = time.monotonic()
    if not answer(send(f"POST /sessions/{id}/renew")):
        raise RuntimeError("a renewal failed")
    return 1e3 * (time.monotonic() - start)


def crowd() -> None:
    ids = [open_session()["id"] for _ in range(PLAYERS)]
    alone = [renewal_ms(ids[0]) for _ in range(100)]
    rows = []
    with ProcessPoolExecutor(1) as players:
        for _ in range(ROUNDS):
            time.sleep(1)
            Origin.asked.clear()
            asking, renewals = players.submit(ask_at_once, ids), []
            while not asking.done():
                renewals.append(renewal_ms(ids[0]))
            served, took_s = asking.result()
            times = [f"{statistics.median(renewals):.1f} ms", f"{max(renewals):.1f} ms"]
            rows.append([f"{served} of {PLAYERS}", f"{took_s:.2f} s", str(len(Origin.asked)), *times])
    print_table(["Served", "All within", "Fetches from the origin", "Renewal, median", "Longest"], rows)
    print(f"With no crowd a renewal takes {statistics.median(alone):.1f} ms, and {max(alone):.1f} at most.\n")


def browser() -> None:
    page = WORK / "page"
    page.mkdir(parents=True, exist_ok=True)
    subprocess.run(
        ["npm", "install", "--silent", "--ignore-scripts", "--prefix", str(page), DASH_JS], check=True
    )
    (page / "index.html").write_text(PAGE.replace("MANIFEST", open_session()["manifest"]))
    Origin.asked.clear()
    with serving(page) as site, tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        quiet = "--disable-background-networking --disable-component-update --disable-sync --no-first-run"
        # Chromium does not start as root with its sandbox.
        sandbox = "--no-sandbox" if os.geteuid() == 0 else ""
        options = f"--headless {sandbox} --disable-gpu --no-proxy-server --user-data-dir={profile} {quiet}"
        only_loopback = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
        with running(["chromium", *options.split(), only_loopback, "--remote-debugging-port=0", site]):
            deadline = time.monotonic() + 60
            while not (ended := [path for path in Origin.asked if path.startswith("/ended")]):
                if time.monotonic() > deadline:
                    raise RuntimeError(f"the film did not play to its end: {Origin.asked}")
                time.sleep(0.1)
    streams = sorted({path.split("-")[1] for path in Origin.asked if path.startswith("/chunk-")})
    frames = ended[0].partition("=")[2]
    print(f"{DASH_JS} played {frames} of 200 frames, from {' and '.join(streams)} of 0 to 3.")


def main(parts: list[str]) -> None:
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    with tempfile.TemporaryDirectory() as name, serving(folder := Path(name)) as origin:
        sets = ["-adaptation_sets", "id=0,streams=v id=1,streams=a"]
        subprocess.run(["ffmpeg", "-v", "error", *FILM.split(), *sets, str(folder / "film.mpd")], check=True)
        video = '[video]\nserver = "o"\nrepresentations_mbps = [1]\nchunk_s = 1.0\n'
        (folder / "net.toml").write_text(video + '[[link]]\nends = ["o", "c"]\nmbps = 10000\n')
        options = f"--listen {PORT} --lease 600 --manifest {origin}/film.mpd"
        with running([AMPLAY, "admit", "serve", str(folder / "net.toml"), *options.split()]):
            time.sleep(1)
            for part in parts:
                {"crowd": crowd, "browser": browser}[part]()


if __name__ == "__main__":
    main(sys.argv[1:] or ["crowd", "browser"])
