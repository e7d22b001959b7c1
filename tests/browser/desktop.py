"""An X server of our own, with accjs-browser's window on it and a user's hands."""

import os
import struct
import subprocess
import time
from collections.abc import Callable
from pathlib import Path
from typing import Self

from browser.launch import PATIENCE
from support.programs import BROWSER, direct_environment


class Desktop:
    """Use it in a `with` statement. There is no window manager, so the window is at the top left."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._processes: list[subprocess.Popen[bytes]] = []

    def __enter__(self) -> Self:
        reader, writer = os.pipe()
        options = ["-screen", "0", "1200x900x24", "-nolisten", "tcp", "-noreset", "-fbdir", str(self._folder)]
        self._processes.append(subprocess.Popen(["Xvfb", "-displayfd", str(writer), *options], pass_fds=[writer]))
        os.close(writer)
        with open(reader) as pipe:
            self._environment = direct_environment() | {"DISPLAY": f":{int(pipe.readline())}"}
        return self

    def __exit__(self, *_: object) -> None:
        for process in reversed(self._processes):
            process.terminate()
            process.wait(PATIENCE)

    def open(self, *arguments: str | Path) -> None:
        self._processes.append(subprocess.Popen([BROWSER, "--window", *arguments], env=self._environment))
        self.window = self.xdotool("search", "--sync", "--onlyvisible", "--name", "accjs-browser").strip()
        self.xdotool("windowfocus", "--sync", self.window)

    def close(self) -> int:
        """Closes the last page as a user would, and returns the browser's exit status."""
        self.xdotool("key", "ctrl+w")
        return self._processes[-1].wait(PATIENCE)

    def xdotool(self, *arguments: str) -> str:
        return subprocess.check_output(["xdotool", *arguments], env=self._environment, text=True, timeout=PATIENCE)

    def title(self) -> str:
        return self.xdotool("getwindowname", self.window)

    def colour(self, x: int, y: int) -> str:
        """A pixel of the screen, which Xvfb keeps in a file of the xwd format."""
        dump = (self._folder / "Xvfb_screen0").read_bytes()
        header = struct.unpack_from(">25I", dump)
        header_size, bytes_per_line, colours = header[0], header[12], header[19]
        start = header_size + 12 * colours + y * bytes_per_line + 4 * x
        return "#" + dump[start : start + 3][::-1].hex()

    def wait_until(self, condition: Callable[[], object]) -> None:
        deadline = time.monotonic() + PATIENCE
        while not condition():
            assert self._processes[-1].poll() is None, "the browser ended"
            assert time.monotonic() < deadline, "the condition never held"
            time.sleep(0.1)
