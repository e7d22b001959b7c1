"""A developer, a log and web servers on loopback."""

import base64
import hashlib
import json
import socket
import ssl
import subprocess
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from email.message import Message
from http.client import HTTPConnection
from pathlib import Path
from typing import Any, Self, TypeVar

from support.programs import ACCJS, direct_environment

HOST = "app.example"
OTHER_HOST = "cdn.example"
ORIGIN = f"https://{HOST}"
PATIENCE = 60

SCRIPT = "console.log('version 1')\n"
PAGE = '<!doctype html><meta charset="utf-8"><script src="/app.js"></script><p>Hello'

T = TypeVar("T")


def wait_for(condition: Callable[[], T | None]) -> T:
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError("the condition never held")
        time.sleep(0.02)
    return result


def sri(code: str) -> str:
    return "sha256-" + base64.b64encode(hashlib.sha256(code.encode()).digest()).decode()


def external(seq: int, src: str, code: str) -> dict[str, Any]:
    return {"seq": seq, "type": "external", "trust": "assert", "src": src, "hash": sri(code)}


def inline(seq: int, code: str) -> dict[str, Any]:
    return {"seq": seq, "type": "inline", "trust": "assert", "hash": sri(code)}


def write_files(folder: Path, files: Mapping[str, str | bytes]) -> None:
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)


@dataclass(frozen=True)
class Response:
    status: int
    headers: Message
    body: bytes

    def staple(self) -> str:
        return base64.b64decode(self.headers["x-acc-js-staple"]).decode()


def request(
    port: int,
    target: str,
    headers: Mapping[str, str] | None = None,
    method: str = "GET",
    body: bytes | None = None,
    tls: ssl.SSLContext | None = None,
) -> Response:
    """Sends `target` as it is to loopback, by default as a request for HOST."""
    connection = HTTPConnection("127.0.0.1", port, timeout=PATIENCE)
    try:
        if tls:
            plain = socket.create_connection(("127.0.0.1", port), PATIENCE)
            connection.sock = tls.wrap_socket(plain, server_hostname=HOST)
        connection.request(method, target, body, {"Host": HOST, **(headers or {})})
        response = connection.getresponse()
        return Response(response.status, response.headers, response.read())
    finally:
        connection.close()


class Service:
    """A server of the `accjs` command, once it listens."""

    def __init__(self, arguments: list[str | Path], folder: Path, output: Path) -> None:
        self._output = output
        with output.open("wb") as file:
            command = [ACCJS, *arguments]
            self.process = subprocess.Popen(command, cwd=folder, stdout=file, stderr=file, env=direct_environment())
        self.url = ""
        self.port = 0

    def wait_until_listening(self) -> None:
        def address() -> str:
            assert self.process.poll() is None, self.output()
            line, newline, _ = self.output().partition("listening on ")[2].partition("\n")
            return line if newline else ""

        self.url = wait_for(address)
        self.port = int(self.url.rpartition(":")[2])

    def output(self) -> str:
        return self._output.read_text()

    def get(self, target: str, headers: Mapping[str, str] | None = None) -> Response:
        return request(self.port, target, headers)

    def stop(self) -> None:
        self.process.kill()
        self.process.wait()


class Deployment:
    """A folder with keys and a running log. Use it in a `with` statement."""

    def __init__(self, folder: Path, staple_lifetime: str = "24h") -> None:
        self.folder = folder
        self.site = folder / "site"
        self._staple_lifetime = staple_lifetime
        self._services: list[Service] = []

    def __enter__(self) -> Self:
        self.run("dev-pki", "pki", HOST, OTHER_HOST).check_returncode()
        write_files(self.site, {"index.html": PAGE, "app.js": SCRIPT})
        self.start_log()
        return self

    def __exit__(self, *_: object) -> None:
        for service in self._services:
            service.stop()

    def run(self, *arguments: str | Path) -> "subprocess.CompletedProcess[str]":
        return subprocess.run(
            [ACCJS, *arguments],
            cwd=self.folder,
            capture_output=True,
            text=True,
            timeout=PATIENCE,
            env=direct_environment(),
            check=False,
        )

    def start(self, *arguments: str | Path) -> Service:
        service = Service(list(arguments), self.folder, self.folder / f"output-{len(self._services)}")
        self._services.append(service)
        service.wait_until_listening()
        return service

    def start_log(self, port: int = 0, database: str = "log.db") -> None:
        options = ["--db", database, "--staple-lifetime", self._staple_lifetime, "--listen", str(port)]
        self.log = self.start("log", "serve", "--pki", "pki", *options)

    def sign(self, name: str = "app.sxg", version: str = "1", **keys: object) -> Path:
        """Signs a manifest, by default that of PAGE and SCRIPT. `keys` replace those of its header."""
        contents = [external(0, "/app.js", SCRIPT)]
        manifest = {"url": f"{ORIGIN}/", "manifest_version": version, "contents": contents, **keys}
        (self.folder / "manifest.json").write_text(json.dumps(manifest))
        signed = self.run("sign", "manifest.json", "--pki", "pki", "-o", name)
        assert signed.returncode == 0, signed.stderr
        return self.folder / name

    def publish(self, name: str = "app.sxg") -> None:
        published = self.run("publish", name, "--log", self.log.url)
        assert published.returncode == 0, published.stderr

    def release(self, name: str = "app.sxg", version: str = "1", **keys: object) -> Path:
        signed = self.sign(name, version, **keys)
        self.publish(name)
        return signed

    def serve_arguments(self, *options: str, source: str = "site", manifest: str = "app.sxg") -> list[str]:
        """`source` is a folder, or the URL of an upstream."""
        content = ["--upstream", source] if "://" in source else [source]
        common = ["--pki", "pki", "--log", self.log.url, "--listen", "0"]
        return ["serve", *content, "--manifest", manifest, *common, *options]

    def serve(self, *options: str, source: str = "site", manifest: str = "app.sxg") -> Service:
        return self.start(*self.serve_arguments(*options, source=source, manifest=manifest))
