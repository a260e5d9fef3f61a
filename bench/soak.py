"""Plays with repair and content checks through loss, outages, restarts, channel changes and time-shift.

All traffic is on loopback.

Usage: soak.py [MINUTES]
"""

import array
import json
import mmap
import os
import stat
import statistics
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

from common import AMPLAY, print_table

CHANGES = 200
RESTART_S = 50
SYNC_S = 30
TIMESHIFT_S = 60
# One of these is pressed every few seconds: pause, go on, rewind, catch up, and back to live.
SHIFT_KEYS = ["space", "space", "Left", "c", "End"]
SHIFT_STEP_S = 7
WIDTH, HEIGHT = 900, 600
# This pixel is in the picture, clear of the channel list and of the subtitles.
FLASH_X, FLASH_Y = 600, 200
OUTAGES = "+".join(f"outage:{at}:3" for at in range(40, 3600, 130))
# The first channel is also the last, and its sender is the one that restarts.
PATHS = ["loss:0.2+outage:20:3", "loss:1", OUTAGES, "jitter:80"]
ADDRESSES = [
    "rist://127.0.0.1:25004",
    "rtp://127.0.0.1:25014?fec=2022-1",
    "rtp://127.0.0.1:25024",
    "rtp://127.0.0.1:25034?backup=127.0.0.1:25044",
]
CLIP_S = 24


def unnamed_bytes(descriptor: Path) -> int:
    """The past is kept in such files. One may be closed at any moment."""
    try:
        status = descriptor.stat()
    except FileNotFoundError:
        return 0
    return status.st_blocks * 512 if stat.S_ISREG(status.st_mode) and status.st_nlink == 0 else 0


def press(key: str) -> None:
    subprocess.run(["xdotool", "key", key], check=True)


class Soak:
    def __init__(self, stack: ExitStack) -> None:
        self.stack, self.folder = stack, Path(stack.enter_context(tempfile.TemporaryDirectory()))
        os.environ.update({name: str(self.folder) for name in ["XDG_RUNTIME_DIR", "XDG_CONFIG_HOME"]})
        self.make_clip()
        (self.folder / "list.m3u").write_text("".join(f"{address}\n" for address in ADDRESSES))
        display = self.start(f"Xvfb -displayfd 1 -screen 0 {WIDTH}x{HEIGHT}x24 -fbdir . -nolisten tcp")
        os.environ["DISPLAY"] = f":{int(next(iter(display.stdout or [])))}"
        self.start("pulseaudio -n --exit-idle-time=-1 -L module-null-sink -L module-native-protocol-unix")
        (self.folder / "amplay").mkdir()
        (self.folder / "amplay" / "player.json").write_text(json.dumps({"window_size": [WIDTH, HEIGHT]}))
        time.sleep(2)
        # With no such listener, the null sink runs 2 s ahead, and a measurement would begin by upsetting it.
        self.start("parec --device=null.monitor --latency-msec=5 --rate=8000 --raw /dev/null")
        time.sleep(2)
        self.player = self.start(
            f"{AMPLAY} play list.m3u --subtitle-language en --timeshift {TIMESHIFT_S} --json"
        )
        self.senders = [self.send(channel) for channel in range(len(PATHS))]
        self.restarted = time.monotonic()

    def make_clip(self) -> None:
        """A flash and a beep each second, and a DVB subtitle every other."""
        cues = (
            f"{at + 1}\n00:00:{at:02},000 --> 00:00:{at + 1:02},500\nSecond {at}\n\n"
            for at in range(0, CLIP_S, 2)
        )
        (self.folder / "lines.srt").write_text("".join(cues))
        drawing = (
            "subparse ! textrender ! video/x-raw,format=AYUV,width=720,height=576 ! dvbsubenc ! mpegtsmux"
        )
        self.start(
            f"gst-launch-1.0 -q filesrc location=lines.srt ! {drawing} ! filesink location=lines.ts"
        ).wait()
        flash = "color=s=64x36:r=10,geq=lum='if(between(mod(N,10),4,5),235,16)':cb=128:cr=128"
        beep = "aevalsrc='between(mod(t,1),0.4,0.6)*0.8*sin(2*PI*1000*t)':s=48000"
        inputs = f"-f lavfi -i {flash} -f lavfi -i {beep} -i lines.ts -map 0 -map 1 -map 2 -t {CLIP_S}"
        coding = "-vf scale=640:360 -c:v libx264 -g 10 -c:a mp2 -muxdelay 0.3 -muxrate 800k"
        subtitles = "-c:s copy -metadata:s:s:0 language=eng"
        self.start(f"ffmpeg -v error {inputs} {coding} {subtitles} clip.ts").wait()

    def start(self, line: str) -> subprocess.Popen[bytes]:
        process = subprocess.Popen(
            line.split(), cwd=self.folder, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
        )
        self.stack.enter_context(process)
        self.stack.callback(process.kill if AMPLAY in line else process.terminate)
        return process

    def send(self, channel: int) -> subprocess.Popen[bytes]:
        return self.start(f"{AMPLAY} send clip.ts {ADDRESSES[channel]} --loop --path {PATHS[channel]}")

    def restart_if_due(self) -> None:
        if time.monotonic() > self.restarted + RESTART_S:
            self.senders[0].kill()
            self.senders[0], self.restarted = self.send(0), time.monotonic()

    def use(self) -> list[float]:
        """Megabytes, threads, file descriptors, and megabytes in files without a name."""
        process = Path(f"/proc/{self.player.pid}")
        megabytes = int((process / "statm").read_text().split()[1]) * mmap.PAGESIZE / 1e6
        threads, files = (list((process / folder).iterdir()) for folder in ["task", "fd"])
        return [megabytes, len(threads), len(files), sum(map(unnamed_bytes, files)) / 1e6]

    def flashes(self, until: float) -> list[float]:
        with open(self.folder / "Xvfb_screen0", "rb") as file:
            screen = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        pixel = len(screen) - 4 * (WIDTH * (HEIGHT - FLASH_Y) - FLASH_X)
        was_lit, times = True, []
        while time.monotonic() < until:
            if (is_lit := screen[pixel] > 128) and not was_lit:
                times.append(time.monotonic())
            was_lit = is_lit
            time.sleep(0.003)
        return times

    def beeps(self, until: float) -> list[float]:
        recorder = self.start(
            "parec --device=null.monitor --latency-msec=5 --format=s16le --channels=1 --rate=8000"
        )
        times, loud_at = [], time.monotonic()
        while recorder.stdout and (now := time.monotonic()) < until:
            if max(array.array("h", recorder.stdout.read(80))) > 8000:
                times += [now] if now - loud_at > 0.3 else []
                loud_at = now
        recorder.terminate()
        return times

    def sound_offset(self) -> str:
        """How far each flash on the screen is behind the nearest beep from the sound server."""
        until = time.monotonic() + SYNC_S
        with ThreadPoolExecutor() as pool:
            heard, seen = pool.submit(self.beeps, until), pool.submit(self.flashes, until)
        beeps, flashes = heard.result(), seen.result()
        if not beeps or len(flashes) < 3:
            sys.exit(f"In {SYNC_S} s there were {len(beeps)} beeps and {len(flashes)} flashes.")
        offsets = [min((flash - beep for beep in beeps), key=abs) * 1e3 for flash in flashes[1:-1]]
        return f"{statistics.median(offsets):+.0f} ms over {len(offsets)} flashes"


def main(seconds: float) -> None:
    with ExitStack() as stack:
        soak, start = Soak(stack), time.monotonic()
        time.sleep(5)
        subprocess.run("xdotool search --name amplay windowfocus".split(), check=True)
        first_offset, changes, uses = soak.sound_offset(), 0, [list[list[float]]() for _ in range(6)]
        shifts = 0
        # The last fifth has no change of channel, so that errors have time to add up.
        while (elapsed := time.monotonic() - start) < seconds - SYNC_S:
            soak.restart_if_due()
            uses[int(6 * elapsed / seconds)].append(soak.use())
            if changes < CHANGES * min(elapsed / (0.8 * seconds), 1):
                press("Next")
                changes += 1
            elif shifts < elapsed / SHIFT_STEP_S:
                press(SHIFT_KEYS[shifts % len(SHIFT_KEYS)])
                shifts += 1
            time.sleep(0.5)
        press("End")
        time.sleep(2)
        last_offset = soak.sound_offset()
        soak.player.terminate()
        streams = json.loads(soak.player.communicate(timeout=10)[0])["streams"]
    medians = [
        (part, map(statistics.median, zip(*use, strict=True))) for part, use in enumerate(uses, 1) if use
    ]
    rows = [[f"{part * seconds / 360:.0f}", *(f"{value:.0f}" for value in use)] for part, use in medians]
    print_table(["Up to minute", "Memory, MB", "Threads", "File descriptors", "Disk, MB"], rows)
    programs = [program for stream in streams for program in stream["programs"]]
    underflows = sum(program["playout"]["underflows"] or 0 for program in programs)
    lost, repaired = (sum(it["datagrams"][count] or 0 for it in streams) for count in ["lost", "repaired"])
    print(f"{len(streams) - 1} channel changes, {shifts} keys of time-shift, {underflows} underflows.")
    print(f"{lost} datagrams lost, and {repaired} repaired.")
    subtitled = sum(any(track["selected"] for track in program["subtitles"]) for program in programs)
    print(f"{subtitled} of {len(programs)} programmes had their subtitles on.")
    checked = sum(program["content"] is not None for program in programs)
    print(f"{checked} had their content checked.")
    print(f"Picture behind sound: {first_offset} at the start, {last_offset} at the end.")


if __name__ == "__main__":
    main(60 * float(sys.argv[1] if sys.argv[1:] else 60))
