"""A server to stand behind `accjs serve --upstream`."""

import threading
from collections.abc import Callable
from contextlib import suppress
from email.message import Message
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Self


def reply(body: bytes, status: int = 200, **headers: str) -> bytes:
    """A whole HTTP response, by default a page. Underscores in the names of headers become hyphens."""
    fields = {"content_type": "text/html", "content_length": str(len(body)), "connection": "close", **headers}
    lines = "".join(f"{name.replace('_', '-')}: {value}\r\n" for name, value in fields.items())
    return f"HTTP/1.1 {status} Status\r\n{lines}\r\n".encode() + body


class Origin(ThreadingHTTPServer):
    """Answers each target with the bytes in `replies`, or by calling what is there."""

    def __init__(self) -> None:
        super().__init__(("127.0.0.1", 0), Request)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.replies: dict[str, bytes | Callable[[Request], object]] = {}
        self.seen: list[tuple[str, str, Message, bytes]] = []

    def __enter__(self) -> Self:
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self.shutdown()
        self.server_close()


class Request(BaseHTTPRequestHandler):
    server: Origin

    def do_GET(self) -> None:
        body = self.rfile.read(int(self.headers.get("content-length", 0)))
        self.server.seen.append((self.command, self.path, self.headers, body))
        answer = self.server.replies.get(self.path, reply(b"missing", 404))
        with suppress(ConnectionError):
            if isinstance(answer, bytes):
                self.wfile.write(answer)
            else:
                answer(self)

    do_POST = do_GET
