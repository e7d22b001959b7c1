"""An HTTPS server behind a proxy that can add delay, and browsers that load its page on demand."""

import queue
import socket
import ssl
import subprocess
import threading
import time
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence, Set
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path, PurePosixPath
from urllib.parse import parse_qsl, urlsplit

from support.programs import BROWSER, direct_environment
from support.server import CONTENT_TYPES

#: Seconds for a page to load. An unoptimised engine on a loaded machine needs many.
PATIENCE = 200

#: Reports each load's timings, and loads the page again when the server answers. It is the user's script, so that no
#: manifest or CSP has to allow it. Servo runs it again whenever the page makes a document, as jQuery does.
TIMER = """
if (top === window && !window.timer) addEventListener('load', window.timer = async () => {
    const load = performance.now();
    const painted = () => performance.getEntriesByName('first-contentful-paint')[0];
    while (!painted()) await new Promise(resolve => setTimeout(resolve, 5));
    await fetch(`/timed?load=${load}&paint=${painted().startTime}`);
    location.replace('/');
})"""


@dataclass(frozen=True)
class File:
    body: bytes
    headers: Mapping[str, str | list[str]]


Site = Mapping[str, File]


@dataclass(frozen=True)
class Load:
    #: Seconds from the start of the navigation, by the page's clock.
    timings: Mapping[str, float]
    requests: Counter[str]


class Web(ThreadingHTTPServer):
    """Serves `site` on every host. Browsers reach it at `port`, which is the proxy's."""

    request_queue_size = 128

    def __init__(self) -> None:
        super().__init__(("127.0.0.1", 0), _Request)
        self.front = socket.create_server(("127.0.0.1", 0))
        self.port: int = self.front.getsockname()[1]
        self.tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        self.site: Site = {}
        #: Seconds that the proxy adds to a round trip.
        self.delay = 0.0
        #: Each request's path and query, with what holds its answer back.
        self.heard: queue.Queue[tuple[str, threading.Event]] = queue.Queue()

    @contextmanager
    def running(self, pki: Path) -> Iterator[None]:
        self.tls.load_cert_chain(pki / "tls.pem", pki / "tls.key")
        threading.Thread(target=self.serve_forever, args=(0.1,), daemon=True).start()
        threading.Thread(target=self._relay, daemon=True).start()
        try:
            yield
        finally:
            self.shutdown()
            self.front.shutdown(socket.SHUT_RDWR)

    def server_close(self) -> None:
        super().server_close()
        self.front.close()

    def finish_request(self, request: object, client_address: object) -> None:
        assert isinstance(request, socket.socket)
        # A browser that is stopped hangs up in the middle of whatever it was doing.
        with suppress(OSError), self.tls.wrap_socket(request, server_side=True) as secure:
            _Request(secure, client_address, self)

    def _relay(self) -> None:
        with suppress(OSError):
            while True:
                near, far = self.front.accept()[0], socket.create_connection(("127.0.0.1", self.server_port))
                for source, sink in ((near, far), (far, near)):
                    sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    threading.Thread(target=self._pump, args=(source, sink), daemon=True).start()

    def _pump(self, source: socket.socket, sink: socket.socket) -> None:
        """Delays each part from when it came, so that the delay does not limit the bandwidth."""
        parts: queue.SimpleQueue[tuple[float, bytes]] = queue.SimpleQueue()

        def send() -> None:
            with suppress(OSError):
                for due, part in iter(parts.get, (0, b"")):
                    time.sleep(max(0, due - time.monotonic()))
                    sink.sendall(part)
                sink.shutdown(socket.SHUT_WR)

        threading.Thread(target=send, daemon=True).start()
        with suppress(OSError):
            while part := source.recv(1 << 20):
                parts.put((time.monotonic() + self.delay / 2, part))
        parts.put((0, b""))


class _Request(BaseHTTPRequestHandler):
    server: Web
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    wbufsize = -1

    def do_GET(self) -> None:
        path, released = urlsplit(self.path).path, threading.Event()
        self.server.heard.put((self.path, released))
        if path == "/timed":
            released.wait()
        file = self.server.site.get(path, File(b"", {}))
        self.send_response(200 if file.body or path.startswith(("/timed", "/saw/")) else 404)
        self.send_header("Content-Type", CONTENT_TYPES.get(PurePosixPath(path).suffix, "text/html"))
        self.send_header("Content-Length", str(len(file.body)))
        self.send_header("Cache-Control", "no-store")
        self.send_header("Access-Control-Allow-Origin", "*")
        for name, value in file.headers.items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(file.body)

    def log_message(self, format: str, *args: object) -> None:
        pass


class BrowserEnded(Exception):
    """The browser crashed or gave up in the middle of a benchmark."""


class Tab:
    """A browser that starts on its first `load`, and stays for the next. Only one tab may load at a time."""

    def __init__(self, web: Web, folder: Path, url: str, options: Sequence[str | Path]) -> None:
        timer = folder / "timer.js"
        timer.write_text(TIMER)
        limits = ["--timeout", str(PATIENCE), "--settle", "3600000"]
        self._command = [BROWSER, url, *limits, "--user-script", timer, *options]
        self._web = web
        self._process: subprocess.Popen[bytes] | None = None
        self._waiting = threading.Event()

    def load(self, site: Site, runs: Set[str]) -> Load:
        """Fails unless the code named in `runs` has run, so a page that was blocked cannot pass for a fast one."""
        self._web.site = site
        self._waiting.set()
        if not self._process:
            self._process = subprocess.Popen(self._command, stdin=subprocess.DEVNULL, env=direct_environment())
        requests: Counter[str] = Counter()
        timings: dict[str, float] = {}
        deadline = time.monotonic() + PATIENCE
        while missing := {"/timed", *(f"/saw/{name}" for name in runs)} - set(requests):
            try:
                target, released = self._web.heard.get(timeout=1)
            except queue.Empty:
                if (status := self._process.poll()) is not None:
                    raise BrowserEnded(f"{self._command} ended with status {status}") from None
                if time.monotonic() > deadline:
                    raise TimeoutError(f"{self._command} never asked for {missing}") from None
                continue
            parts = urlsplit(target)
            requests[parts.path] += 1
            if parts.path == "/timed":
                timings = {name: float(value) / 1000 for name, value in parse_qsl(parts.query)}
                self._waiting = released
        return Load(timings, requests)

    def close(self) -> None:
        if self._process:
            self._process.kill()
            self._process.wait()
        self._waiting.set()
