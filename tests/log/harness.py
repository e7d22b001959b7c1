"""Running `accjs` and its servers, all on loopback."""

import http.client
import itertools
import json
import select
import signal
import socket
import subprocess
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import urlencode, urlsplit

from support.programs import ACCJS, direct_environment

PATIENCE = 90
"""Seconds to wait for what should take a moment, on a machine that may be very busy."""

SITE = "https://app.example/"


def accjs(*arguments: object, expect: int = 0) -> subprocess.CompletedProcess[str]:
    command = [str(ACCJS), *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, env=direct_environment(), timeout=PATIENCE)
    assert done.returncode == expect, done.stdout + done.stderr
    return done


def wait_until(holds: Callable[[], object]) -> None:
    deadline = time.monotonic() + PATIENCE
    while not holds():
        assert time.monotonic() < deadline, "the condition never came to hold"
        time.sleep(0.05)


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return int(listener.getsockname()[1])


@dataclass
class Reply:
    status: int
    headers: http.client.HTTPMessage
    body: bytes

    def json(self) -> Any:
        return json.loads(self.body)

    @property
    def refusal(self) -> tuple[int, str]:
        return self.status, self.json().get("code")

    @property
    def text(self) -> str:
        assert self.status == 200, self.body
        return self.body.decode()


class Server:
    """A log, a witness or a web server. It is listening once `start` returns."""

    def __init__(self, arguments: list[object], errors: Path, environment: Mapping[str, str]) -> None:
        self.command = [str(ACCJS), *map(str, arguments)]
        self.errors = errors
        self.environment = direct_environment() | dict(environment)
        self.url = ""

    def launch(self, port: int = 0) -> None:
        with self.errors.open("ab") as errors:
            command = [*self.command, "--listen", str(port)]
            self.process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=errors, env=self.environment)

    def start(self, port: int = 0) -> None:
        self.launch(port)
        assert self.process.stdout and select.select([self.process.stdout], [], [], PATIENCE)[0]
        line = self.process.stdout.readline().decode()
        assert line.startswith("listening on "), self.errors.read_text()
        self.url = line.split()[-1]

    def stop(self, how: int = signal.SIGTERM) -> int:
        self.process.send_signal(how)
        self.process.communicate(timeout=PATIENCE)
        return self.process.returncode

    @property
    def port(self) -> int:
        return urlsplit(self.url).port or 0

    def connect(self) -> socket.socket:
        return socket.create_connection(("127.0.0.1", self.port), timeout=PATIENCE)

    def request(self, path: str, body: bytes | None = None, headers: Mapping[str, str] | None = None) -> Reply:
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=PATIENCE)
        try:
            connection.request("GET" if body is None else "POST", path, body, headers or {})
            response = connection.getresponse()
            return Reply(response.status, response.headers, response.read())
        finally:
            connection.close()

    def add(self, signed: Path) -> Reply:
        return self.request("/add", signed.read_bytes())

    def lookup(self, endpoint: str, url: str = SITE, **query: object) -> Reply:
        return self.request(f"/{endpoint}?{urlencode({'url': url, **query})}")

    def checkpoint(self) -> str:
        return self.request("/checkpoint").text

    def size(self) -> int:
        return int(self.checkpoint().split("\n")[1])


class Bench:
    """A folder with a test PKI, in which to sign manifests and run servers."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.pki = folder / "pki"
        self.servers: list[Server] = []
        self.numbers = itertools.count()
        accjs("dev-pki", self.pki, "app.example", "other.example", "127.0.0.1")

    def sign(self, version: str, url: str = SITE, *options: object, **fields: object) -> Path:
        manifest = self.folder / f"manifest-{next(self.numbers)}.json"
        manifest.write_text(json.dumps({"url": url, "manifest_version": version, "contents": [], **fields}))
        signed = manifest.with_suffix(".sxg")
        accjs("sign", manifest, "--pki", self.pki, "-o", signed, *options)
        return signed

    def log(self, *options: object, db: object = None, environment: Mapping[str, str] | None = None) -> Server:
        db = db or self.folder / "log.db"
        return self.start(["log", "serve", "--pki", self.pki, "--db", db, *options], environment or {})

    def witness(self, *options: object) -> Server:
        return self.start(["witness", "--pki", self.pki, "--state", self.folder / "witness", *options], {})

    def web(self) -> Server:
        """`accjs serve`, with a page at /health as the other servers have."""
        log, signed, site = self.log(db=self.folder / "web.db"), self.sign("1"), self.folder / "site"
        log.add(signed)
        site.mkdir()
        (site / "health").write_text("ok")
        return self.start(["serve", site, "--pki", self.pki, "--manifest", signed, "--log", log.url], {})

    def start(self, arguments: list[object], environment: Mapping[str, str]) -> Server:
        server = Server(arguments, self.folder / f"server-{len(self.servers)}.err", environment)
        self.servers.append(server)
        server.start()
        return server

    def key(self, name: str) -> str:
        return (self.pki / f"{name}.vkey").read_text().strip()

    def close(self) -> None:
        for server in self.servers:
            if server.process.returncode is None:
                server.stop(signal.SIGKILL)
            errors = server.errors.read_text()
            assert "panicked" not in errors and "PRIVATE" not in errors, errors
