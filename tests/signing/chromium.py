"""Loads one URL in Debian's Chromium and tells how that went, over the DevTools protocol."""

import json
import os
import signal
import socket
import subprocess
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from support.programs import direct_environment

FLAGS = [
    "--headless",
    "--no-sandbox",
    "--disable-gpu",
    "--disable-background-networking",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE localhost",
    "--remote-debugging-pipe",
]


@dataclass
class Load:
    #: What Chromium found wrong with the signed exchange, or with loading it.
    errors: list[str] = field(default_factory=list)
    #: The document's URL and body, if it loaded to the end.
    url: str | None = None
    body: str | None = None


def load(url: str, profile: Path, trusted_key_hash: str) -> Load:
    ours, theirs = socket.socketpair()
    ours.settimeout(120)
    flags = [*FLAGS, f"--user-data-dir={profile}", f"--ignore-certificate-errors-spki-list={trusted_key_hash}"]
    # Chromium reads commands from descriptor 3, and answers on 4.
    command = ["sh", "-c", 'exec chromium "$@" 3<&0 4<&0 </dev/null', "sh", *flags]
    with theirs:
        browser = subprocess.Popen(command, stdin=theirs.fileno(), env=direct_environment(), start_new_session=True)
    try:
        with ours:
            return _navigate(_DevTools(ours), url)
    finally:
        with suppress(ProcessLookupError):
            os.killpg(browser.pid, signal.SIGKILL)
        browser.wait()


class _DevTools:
    def __init__(self, pipe: socket.socket) -> None:
        self.session: dict[str, str] = {}
        self._pipe = pipe
        self._unread = b""
        self._events: list[dict[str, Any]] = []

    def call(self, method: str, **params: object) -> Any:
        self._pipe.sendall(json.dumps({"id": 1, "method": method, "params": params, **self.session}).encode() + b"\0")
        while "id" not in (message := self._read()):
            self._events.append(message)
        return message["result"]

    def events(self) -> Iterator[tuple[str, Any]]:
        while True:
            event = self._events.pop(0) if self._events else self._read()
            yield event["method"], event["params"]

    def _read(self) -> Any:
        while b"\0" not in self._unread:
            received = self._pipe.recv(1 << 16)
            if not received:
                raise RuntimeError("Chromium ended; is the package chromium installed?")
            self._unread += received
        message, self._unread = self._unread.split(b"\0", 1)
        return json.loads(message)


def _navigate(tools: _DevTools, url: str) -> Load:
    target = tools.call("Target.createTarget", url="about:blank")["targetId"]
    tools.session = {"sessionId": tools.call("Target.attachToTarget", targetId=target, flatten=True)["sessionId"]}
    tools.call("Network.enable")
    request = tools.call("Page.navigate", url=url)["loaderId"]
    result = Load()
    for method, event in tools.events():
        if event.get("requestId") != request:
            continue
        if method == "Network.signedExchangeReceived":
            result.errors += [error["message"] for error in event["info"].get("errors", [])]
        elif method == "Network.responseReceived":
            result.url = event["response"]["url"]
        elif method == "Network.loadingFailed":
            return Load([*result.errors, event["errorText"]])
        elif method == "Network.loadingFinished":
            break
    result.body = tools.call("Network.getResponseBody", requestId=request)["body"]
    return result
