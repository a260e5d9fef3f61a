"""What the benchmark and the experiments share."""

import subprocess
import tempfile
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


def on_testbed(options: str, script: str, *arguments: str) -> dict[str, str]:
    """Runs a shell script beside real switches, and gives the files that it wrote."""
    with tempfile.TemporaryDirectory() as folder:
        command = [str(ROOT / "scripts" / "testbed"), *options.split(), "sh", "-c", script, *arguments]
        ran = subprocess.run(
            command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, text=True, timeout=600
        )
        if ran.returncode != 0:
            raise RuntimeError(ran.stderr)
        return {file.name: file.read_text() for file in Path(folder).iterdir() if file.is_file()}


def print_table(header: list[str], rows: list[list[str]]) -> None:
    """In Markdown, to go into the manual as it is."""
    for cells in [header, ["---"] * len(header), *rows]:
        print("| " + " | ".join(cells) + " |")
    print(flush=True)
