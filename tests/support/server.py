"""A web server on three loopback origins that witnesses which code ran.

Page code says that it ran by asking for `/saw/NAME`. Ports are chosen at run time, so text names the origins by
the placeholders below.
"""

import gzip
import threading
import time
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import PurePosixPath
from typing import Self
from urllib.parse import urlsplit

HOME = "$home"  # The origin under test.
SIBLING = "$sibling"  # The same host on another port.
OTHER = "$other"  # Another site.

CONTENT_TYPES = {
    ".css": "text/css",
    ".js": "text/javascript",
    ".json": "application/json",
    ".png": "image/png",
    ".svg": "image/svg+xml",
    ".txt": "text/plain",
    ".wasm": "application/wasm",
    ".xhtml": "application/xhtml+xml",
    ".xml": "application/xml",
}


def saw(name: str) -> str:
    """A JavaScript expression that tells the server that it ran. It holds no double quote."""
    return f"fetch('{HOME}/saw/{name}',{{mode:'no-cors'}})"


@dataclass(frozen=True)
class Reply:
    """The answer at one path. Placeholders are filled in the headers, and in the body if it is text."""

    body: str | bytes = ""
    status: int = 200
    headers: Mapping[str, str | list[str]] = field(default_factory=dict)
    encoding: str = "utf-8"
    compressed: bool = False
    #: The answer to the next request for this path, and those after it.
    then: "Reply | None" = None
    #: Answer only once the code of this name has run.
    after: str | None = None
    #: Promise more bytes than are sent, and keep the connection open.
    endless: bool = False


Body = str | bytes | Reply
Files = Mapping[str, Body]


def redirect(location: str) -> Reply:
    return Reply(status=302, headers={"Location": location})


def as_reply(body: Body) -> Reply:
    return body if isinstance(body, Reply) else Reply(body)


class Server:
    """Serves the same files on every origin. Use it in a `with` statement."""

    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._files: Files = {}
        self._requests: Counter[str] = Counter()
        self._first_request = self._last_request = 0.0
        self._round = 0
        self._listeners = [_Listener(self) for _ in range(3)]
        home, sibling, other = (listener.server_port for listener in self._listeners)
        self.home = f"http://localhost:{home}"
        self._origins = {HOME: self.home, SIBLING: f"http://localhost:{sibling}", OTHER: f"http://127.0.0.1:{other}"}

    def __enter__(self) -> Self:
        for listener in self._listeners:
            threading.Thread(target=listener.serve_forever, args=(0.1,), daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self.serve({})
        for listener in self._listeners:
            listener.shutdown()
            listener.server_close()

    def serve(self, files: Files) -> None:
        """Serves `files` from now on, and forgets what was asked for."""
        self.drain()
        with self._changed:
            self._files, self._requests = files, Counter()
            self._round += 1
            self._changed.notify_all()

    def drain(self) -> None:
        """Returns once every request of a browser that has ended is counted."""
        for listener in self._listeners:
            # Connections are accepted in order, so all earlier ones have a thread when this one is answered.
            connection = HTTPConnection("127.0.0.1", listener.server_port, timeout=60)
            connection.request("OPTIONS", "*")
            connection.getresponse().read()
            connection.close()
            with self._changed:
                self._changed.wait_for(listener.has_read_all, timeout=10)

    def requests(self) -> Counter[str]:
        """How often each path was asked for."""
        with self._changed:
            return self._requests.copy()

    def ran(self) -> frozenset[str]:
        """The names of the code that ran."""
        return frozenset(path.removeprefix("/saw/") for path in self.requests() if path.startswith("/saw/"))

    def quiet_for(self) -> float:
        """Seconds since the last request, or zero before the first."""
        with self._changed:
            return time.monotonic() - self._last_request if self._requests else 0.0

    def busy_for(self) -> float:
        """Seconds from the first request to the last."""
        with self._changed:
            return self._last_request - self._first_request if self._requests else 0.0

    def expand(self, text: str) -> str:
        for placeholder, origin in self._origins.items():
            text = text.replace(placeholder, origin)
        return text

    def content(self, body: Body) -> bytes:
        """The bytes of a file, before any compression."""
        reply = as_reply(body)
        return self.expand(reply.body).encode(reply.encoding) if isinstance(reply.body, str) else reply.body

    def _answer(self, request: "_Request") -> None:
        path = urlsplit(request.path).path
        with self._changed:
            this_round = self._round
            reply = as_reply(self._files.get(path, Reply(status=200 if path.startswith("/saw/") else 404)))
            for _ in range(self._requests[path]):
                reply = reply.then or reply
            self._last_request = time.monotonic()
            if not self._requests:
                self._first_request = self._last_request
            self._requests[path] += 1
            request.mark_read()
            if reply.after:
                self._changed.wait_for(lambda: self._round != this_round or f"/saw/{reply.after}" in self._requests)
        self._send(request, path, reply)
        if reply.endless:
            with self._changed:
                self._changed.wait_for(lambda: self._round != this_round)

    def _send(self, request: "_Request", path: str, reply: Reply) -> None:
        body = gzip.compress(self.content(reply)) if reply.compressed else self.content(reply)
        headers: dict[str, str | list[str]] = {
            "Content-Type": CONTENT_TYPES.get(PurePosixPath(path).suffix, "text/html"),
            "Content-Length": str(len(body) + reply.endless),
            "Content-Encoding": ["gzip"] if reply.compressed else [],
            "Cache-Control": "no-store",
            "Access-Control-Allow-Origin": "*",
            **reply.headers,
        }
        request.send_response(reply.status)
        for name, values in headers.items():
            for value in [values] if isinstance(values, str) else values:
                request.send_header(name, self.expand(value))
        request.end_headers()
        request.wfile.write(body)


class _Listener(ThreadingHTTPServer):
    request_queue_size = 128

    def __init__(self, owner: Server) -> None:
        super().__init__(("127.0.0.1", 0), _Request)
        self.owner = owner
        self.unread: set[object] = set()

    def verify_request(self, request: object, client_address: object) -> bool:
        self.unread.add(request)
        return True

    def has_read_all(self) -> bool:
        return not self.unread


class _Request(BaseHTTPRequestHandler):
    server: _Listener

    def handle(self) -> None:
        # A browser that exits hangs up in the middle of whatever it was doing.
        with suppress(ConnectionError):
            super().handle()
        self.mark_read()

    def mark_read(self) -> None:
        with self.server.owner._changed:
            self.server.unread.discard(self.request)
            self.server.owner._changed.notify_all()

    def do_GET(self) -> None:
        self.server.owner._answer(self)

    def do_OPTIONS(self) -> None:
        self.send_response(204)
        self.end_headers()

    def log_message(self, format: str, *args: object) -> None:
        pass
