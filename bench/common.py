"""What the benchmark and the experiments share."""

import subprocess
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
WORK = ROOT / "target" / "bench"
AMPLAY = str(ROOT / "target" / "release" / "amplay")


def make_clip(name: str, picture: str, seconds: int, options: str) -> Path:
    """A test pattern with a tone. It is made once, and kept under target/."""
    clip = WORK / name
    if not clip.exists():
        WORK.mkdir(parents=True, exist_ok=True)
        partial = clip.with_suffix(".partial")
        inputs = f"-f lavfi -i testsrc2={picture} -f lavfi -i sine=r=48000 -t {seconds}"
        command = f"ffmpeg -v error -y {inputs} {options} -c:a mp2 -b:a 128k -muxdelay 0.3 -f mpegts"
        subprocess.run([*command.split(), str(partial)], check=True)
        partial.rename(clip)
    return clip


def print_table(header: list[str], rows: list[list[str]]) -> None:
    """In Markdown, to go into the manual as it is."""
    for cells in [header, ["---"] * len(header), *rows]:
        print("| " + " | ".join(cells) + " |")
    print(flush=True)
