"""Runs a browser command on a page, and gathers what the server saw and what the browser said."""

import json
import os
import re
import signal
import subprocess
import time
from collections.abc import Callable, Mapping, Sequence, Set
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from engine.model import Scenario
from support.programs import BROWSER, direct_environment
from support.server import Files, Server

#: Seconds beyond its settling time after which a browser counts as hung. A loaded machine needs many.
HUNG_AFTER = 120
POLL = 0.02


@dataclass(frozen=True)
class Browser:
    """Two commands, whose placeholders docs/conformance.md lists."""

    gated: Sequence[str]
    ungated: Sequence[str]

    @property
    def reports(self) -> bool:
        return mentions(self.gated, "report")


def accjs_browser(*options: str) -> list[str]:
    return [str(BROWSER), "{url}", "--settle", "{settle}", "{options}", *options]


ENFORCE = accjs_browser("--manifest", "{manifest}", "--report", "{report}")
ACCJS_BROWSER = Browser(ENFORCE, accjs_browser("--mode", "off"))


@dataclass(frozen=True)
class Visit:
    #: The names of the code that ran, by the server's account.
    ran: Set[str]
    #: None if the browser had to be stopped.
    exit_code: int | None
    report: Mapping[str, Any] | None
    #: The manifest file as the browser left it.
    manifest: Any
    output: str
    #: How long the page kept the server busy.
    seconds: float

    @property
    def violations(self) -> list[Mapping[str, Any]]:
        return list(self.report["violations"]) if self.report else []


def mentions(command: Sequence[str], placeholder: str) -> bool:
    return any(f"{{{placeholder}}}" in word for word in command)


def visit(
    server: Server,
    command: Sequence[str],
    scenario: Scenario,
    files: Files,
    *,
    manifest: object = None,
    settle: float,
    until: Callable[[Set[str]], bool] = lambda ran: False,
) -> Visit:
    """Loads the first page. Stops the browser early once `until` is true of the code that has run."""
    server.serve(files)
    with TemporaryDirectory(prefix="accjs-", ignore_cleanup_errors=True) as name:
        folder = Path(name)
        paths = {"manifest": folder / "manifest.json", "report": folder / "report.json", "profile": folder / "profile"}
        if manifest is not None:
            paths["manifest"].write_text(json.dumps(manifest))
        values = {**paths, "url": server.home + scenario.start, "settle": round(settle * 1000)}
        words = _fill(command, values, _options(server, scenario, folder))
        # A command that is not told when to leave is stopped once its page has gone quiet.
        quiet = None if mentions(command, "settle") else max(settle, 1)

        def enough() -> bool:
            return until(server.ran()) or (quiet is not None and server.quiet_for() > quiet)

        exit_code = _run(words, folder / "output", enough, settle + HUNG_AFTER)
        server.drain()
        output = (folder / "output").read_text(errors="replace")
        return Visit(
            server.ran(), exit_code, _read(paths["report"]), _read(paths["manifest"]), output, server.busy_for()
        )


def _options(server: Server, scenario: Scenario, folder: Path) -> list[str]:
    options = [word for feature in scenario.features for word in ("--enable", feature)]
    if scenario.user_script:
        (folder / "user.js").write_text(server.expand(scenario.user_script))
        options += ["--user-script", str(folder / "user.js")]
    return options


def _fill(command: Sequence[str], values: Mapping[str, object], options: list[str]) -> list[str]:
    def value(placeholder: re.Match[str]) -> str:
        if placeholder[1] not in values:
            raise ValueError(f"{placeholder[0]} is not a placeholder that can stand here")
        return str(values[placeholder[1]])

    return [new for word in command for new in (options if word == "{options}" else [re.sub(r"{(\w+)}", value, word)])]


def _run(words: list[str], log: Path, enough: Callable[[], bool], limit: float) -> int | None:
    deadline = time.monotonic() + limit
    with log.open("wb") as output:
        process = subprocess.Popen(
            words, stdin=subprocess.DEVNULL, stdout=output, stderr=output, env=direct_environment(), process_group=0
        )
    try:
        while process.poll() is None and not enough():
            if time.monotonic() > deadline:
                raise subprocess.TimeoutExpired(words, limit)
            time.sleep(POLL)
        return process.returncode
    finally:
        if process.returncode is None:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()


def _read(path: Path) -> Any:
    return json.loads(path.read_text()) if path.exists() else None
