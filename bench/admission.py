"""DASH clients on the Open vSwitch test bed, with and without admission. It needs root.

Usage: admission.py
"""

import json
import subprocess
import sys
import time
import urllib.error
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from common import WORK, on_testbed, print_table

CLIENTS = 7
SECONDS = 30
FILM = WORK / "dash"
# A player that has buffered one chunk can start one chunk's time after its first request.
CHUNK_S = 1.0
NETWORK = '[video]\nserver = "10.0.0.1"\nrepresentations_mbps = [2.15, 4.3]\nchunk_s = 1.0\n'
NGINX = f"""daemon off; master_process off; pid nginx.pid; events {{}}
http {{ log_format times '$remote_addr $msec $request_time $uri'; access_log requests.log times;
server {{ listen 80; root {FILM}; location /sessions/ {{ proxy_pass http://10.9.0.1:8080; }} }} }}"""


def make_film() -> None:
    """Representations of 2 and 4 Mbit/s, which the network file counts with their headers."""
    if not (FILM / "film.mpd").exists():
        FILM.mkdir(parents=True, exist_ok=True)
        rates = " ".join(
            f"-b:v:{at} {mbps}M -maxrate:v:{at} {mbps}M -bufsize:v:{at} {mbps / 20}M"
            for at, mbps in enumerate([4, 2])
        )
        video = f"-map 0 -map 0 -c:v libx264 -preset ultrafast -g 25 {rates}"
        source = f"-f lavfi -i testsrc2=s=1280x720:d={SECONDS},noise=alls=12:allf=t"
        subprocess.run(
            f"ffmpeg -v error -y {source} {video} -seg_duration 1 film.mpd".split(), cwd=FILM, check=True
        )


def ask(address: str) -> str | None:
    """Gives the session's manifest, at the address by which the clients reach the server."""
    body, token = json.dumps({"client": address}).encode(), {"Authorization": "Bearer testbed"}
    request = urllib.request.Request("http://10.9.0.1:8080/sessions", body, token)
    try:
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request) as response:
            return f"http://10.0.0.1/sessions/{json.load(response)['id']}/manifest.mpd"
    except urllib.error.HTTPError as error:
        if error.code != 409:
            raise
        return None


def watch(number: int, manifest: str) -> dict[int, float]:
    """For each chunk, the least time that any of its frames had to spare. It is negative for a late one."""
    host, spare_s = f"receiver{number if number > 1 else ''}", dict[int, float]()
    play = (
        f"ffmpeg -v error -probesize 32 -re -i {manifest} -map 0:v:0 -c copy -flush_packets 1 -f framecrc -"
    )
    with subprocess.Popen(
        f"on {host} env -u http_proxy {play}".split(), stdout=subprocess.PIPE, text=True
    ) as player:
        arrivals = [time.time() for line in player.stdout or [] if not line.startswith("#")]
    requests = [line.split() for line in Path("requests.log").read_text().splitlines()]
    asked_s = min(
        float(it[1]) - float(it[2]) for it in requests if it[0] == f"10.0.0.{number + 1}" and "chunk" in it[3]
    )
    for frame, arrived_s in enumerate(arrivals):
        spare_s[frame // 25] = min(
            spare_s.get(frame // 25, CHUNK_S), asked_s + CHUNK_S + frame / 25 - arrived_s
        )
    return spare_s


def run_clients(is_admitting: bool) -> None:
    """This part runs on the test bed. All clients start together."""
    manifests = {
        number: ask(f"10.0.0.{number + 1}") if is_admitting else "http://10.0.0.1/film.mpd"
        for number in range(1, CLIENTS + 1)
    }
    admitted = {number: manifest for number, manifest in manifests.items() if manifest}
    with ThreadPoolExecutor(CLIENTS) as pool:
        viewings = [list(spare_s.values()) for spare_s in pool.map(watch, admitted, admitted.values())]
    Path("viewings.json").write_text(json.dumps(viewings))


def compare() -> None:
    make_film()
    rows = []
    for mode in ["with", "without"]:
        script = f"""export AMPLAY_TOKEN=testbed; printf %s "$0" >net.toml; printf %s "$1" >nginx.conf
            ip link add name to-sender master control up type veth peer name control netns sender
            on sender sh -c 'ip address add 10.9.0.2/24 dev control; ip link set control up'
            on sender nginx -e stderr -p . -c nginx.conf &
            amplay controller --listen 10.9.0.1:6653 --api 8081 --capacity 12 --capacity s1-sender=1000 &
            until on sender ping -c 1 -W 0.1 10.0.0.100 && on sender ping -c 1 -W 0.1 10.0.0.2; do :; done
            amplay admit serve net.toml --listen 10.9.0.1:8080 --controller http://127.0.0.1:8081 \
                --state /run/state --manifest http://10.0.0.1/film.mpd --lease 600 &
            ip route add 10.0.0.1 via 10.9.0.2; sleep 2
            {sys.executable} {Path(__file__).resolve()} {mode}"""
        files = on_testbed(f"--loss 0 --mbps 12 --receivers {CLIENTS}", script, NETWORK, NGINX)
        viewings: list[list[float]] = json.loads(files["viewings.json"])
        chunks = [spare_s for viewing in viewings for spare_s in viewing]
        late = f"{sum(spare_s < 0 for spare_s in chunks)} of {len(chunks)}"
        stalled = sum(min(viewing) < 0 for viewing in viewings)
        rows.append([mode, f"{len(viewings)} of {CLIENTS}", late, str(stalled), f"{min(chunks):.2f} s"])
    print_table(
        ["Admission", "Clients playing", "Late chunks", "Clients with one", "Least time to spare"], rows
    )


if __name__ == "__main__":
    if sys.argv[1:]:
        run_clients(sys.argv[1] == "with")
    else:
        compare()
