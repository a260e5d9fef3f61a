"""Plays a stream with the installed plugin, and prints its score each second.

python3 embed.py amp+rtp://239.1.1.1:5004
"""

import sys

import gi

gi.require_version("Gst", "1.0")
from gi.repository import Gst  # noqa: E402


def play(uri: str) -> None:
    Gst.init(None)
    player = Gst.ElementFactory.make("playbin")
    player.set_property("uri", uri)
    player.set_state(Gst.State.PLAYING)
    try:
        while True:
            message = player.get_bus().timed_pop(Gst.SECOND)
            if message is None:
                continue
            if message.type == Gst.MessageType.ERROR:
                sys.exit(message.parse_error().gerror.message)
            if message.type == Gst.MessageType.LATENCY:
                player.recalculate_latency()
            if message.has_name("amp-qoe") and message.get_structure().has_field("mos"):
                print(f"MOS {message.get_structure().get_value('mos'):.2f}", flush=True)
    except KeyboardInterrupt:
        pass
    finally:
        player.set_state(Gst.State.NULL)


if __name__ == "__main__":
    play(sys.argv[1])
