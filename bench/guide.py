"""Measures the time and the peak memory of `amplay guide` on an XMLTV file of 1 GB.

Usage: guide.py [PROGRAM]
"""

import gzip
import json
import os
import random
import shutil
import subprocess
import sys
import tempfile
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

from common import AMPLAY, WORK, print_table

GUIDE_BYTES = 10**9
CHANNELS = 20_000
LISTED = [200, CHANNELS]
FIRST_START = datetime(2026, 1, 30, tzinfo=UTC)
SLOT = timedelta(hours=1)
SLOTS = 96
# The program is asked for the middle of this slot.
ASKED_SLOT = 30
MAX_MEGABYTES = 200


def write_guide(path: Path) -> None:
    """Each channel has the same slots, and descriptions fill the file up to its size."""
    chance = random.Random(1)
    words = ["".join(chance.choices("etaoinshrdlué", k=chance.randint(2, 9))) for _ in range(5000)]
    texts = [" ".join(chance.choices(words, k=120)) for _ in range(5000)]
    stamps = [(FIRST_START + slot * SLOT).strftime("%Y%m%d%H%M%S +0000") for slot in range(SLOTS + 1)]
    with path.open("wb") as file:
        file.write(b'<?xml version="1.0" encoding="UTF-8"?>\n<tv>\n')
        for channel in range(CHANNELS):
            name = f"<display-name>Channel {channel}</display-name>"
            file.write(f'<channel id="c{channel}.example">{name}</channel>\n'.encode())
        written = file.tell()
        for number in range(CHANNELS * SLOTS):
            channel, slot = divmod(number, SLOTS)
            start = (
                f'<programme start="{stamps[slot]}" stop="{stamps[slot + 1]}" channel="c{channel}.example">\n'
                f'  <title lang="en">Show {channel} &amp; {slot}</title>\n  <desc lang="en">'
            )
            end = '</desc>\n  <category lang="en">Drama</category>\n</programme>\n'
            room = (GUIDE_BYTES - written) // (CHANNELS * SLOTS - number) - len(start) - len(end)
            written += file.write(f"{start}{chance.choice(texts)[:room]}{end}".encode())
        file.write(b"</tv>\n")


def write_list(path: Path, count: int) -> list[int]:
    """Gives the guide's numbers of the channels, which are spread evenly over it."""
    numbers = list(range(0, CHANNELS, CHANNELS // count))
    entries = (f'#EXTINF:-1 tvg-id="c{n}.example",Channel {n}\nudp://127.0.0.1:{n + 1}\n' for n in numbers)
    path.write_text("#EXTM3U\n" + "".join(entries))
    return numbers


def measure(program: str, guide: Path, count: int) -> tuple[float, float, float]:
    """Gives the seconds of the clock and of the processor, and the peak of resident memory in MB."""
    channel_list = guide.with_name("channels.m3u")
    numbers = write_list(channel_list, count)
    at = (FIRST_START + (ASKED_SLOT + 0.5) * SLOT).isoformat()
    command = [program, "guide", str(channel_list), "--guide", str(guide), "--at", at, "--json"]
    with tempfile.TemporaryFile() as output:
        began = time.monotonic()
        _, status, usage = os.wait4(subprocess.Popen(command, stdout=output).pid, 0)
        seconds = time.monotonic() - began
        if status != 0:
            sys.exit(f"{program} failed on {guide.name}")
        output.seek(0)
        found = [(row["now"]["title"], row["next"]["title"]) for row in json.load(output)["channels"]]
    if found != [(f"Show {n} & {ASKED_SLOT}", f"Show {n} & {ASKED_SLOT + 1}") for n in numbers]:
        sys.exit(f"{program} gave wrong titles for {guide.name}")
    return seconds, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6


def main() -> None:
    program = sys.argv[1] if len(sys.argv) > 1 else AMPLAY
    WORK.mkdir(parents=True, exist_ok=True)
    rows, peaks = [], []
    with tempfile.TemporaryDirectory(dir=WORK) as folder:
        plain, packed = Path(folder, "guide.xml"), Path(folder, "guide.xml.gz")
        write_guide(plain)
        with plain.open("rb") as text, gzip.open(packed, "wb", compresslevel=1) as archive:
            shutil.copyfileobj(text, archive)
        for count in LISTED:
            for guide in [plain, packed]:
                seconds, cpu_seconds, megabytes = measure(program, guide, count)
                file = f"`{guide.name}`, {guide.stat().st_size / 1e6:.0f} MB"
                figures = [f"{seconds:.1f} s", f"{cpu_seconds:.1f} s", f"{megabytes:.0f} MB"]
                rows.append([file, str(count), *figures])
                peaks.append(megabytes)
    print_table(["Guide", "Channels listed", "Time", "Processor time", "Peak memory"], rows)
    if max(peaks) >= MAX_MEGABYTES:
        sys.exit(f"the peak is not under {MAX_MEGABYTES} MB")


if __name__ == "__main__":
    main()
