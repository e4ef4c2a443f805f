"""A script that says "still working" whenever the command that started it has been silent for a while.

It is a process because a long call into FLINT holds the GIL, and would silence a thread. It reads lines from the
command: an empty one means that the command has spoken, and any other names the work in hand. It ends with its input,
however the command ends. Its arguments are the seconds of silence before the first line, and before later ones.
"""

import os
import sys
import threading
import time


class Heartbeat:
    def __init__(self, first: float, later: float) -> None:
        self.start = time.monotonic()
        self.due = self.start + first
        self.later = later
        self.stage = ""

    def listen(self) -> None:
        for line in sys.stdin:
            if line.strip():
                self.stage = f" ({line.strip()})"
            else:
                self.due = time.monotonic() + self.later
        os._exit(0)

    def speak(self) -> None:
        # On a terminal the line takes the place of a progress bar that has stalled.
        erase = "\r\x1b[K" if sys.stdout.isatty() else ""
        while True:
            if (now := time.monotonic()) >= self.due:
                print(f"{erase}symbn: still working after {now - self.start:.0f} s{self.stage}.", flush=True)
                self.due = now + self.later
            time.sleep(self.due - now)


if __name__ == "__main__":
    heartbeat = Heartbeat(*map(float, sys.argv[1:]))
    threading.Thread(target=heartbeat.listen, daemon=True).start()
    heartbeat.speak()
