"""A site under `accjs serve`, behind a network that sees every request and may change any answer."""

from collections.abc import Callable
from dataclasses import replace

from engine.model import Part
from protocol.world import World
from serve.deployment import Response, request, write_files
from serve.origin import Origin, Request, reply

NONCE = "x-acc-js-nonce"
FORWARDED = ("Host", "Referer", "If-None-Match", NONCE)
HOP_BY_HOP = {"connection", "content-length", "transfer-encoding"}


class Relay:
    def __init__(self, world: World, front: Origin) -> None:
        self.url = front.url + "/"
        self._world, self._front = world, front
        #: What becomes of the answers at a path.
        self.changes: dict[str, Callable[[Response], Response]] = {}
        #: The server's own last answer at each path.
        self.answers: dict[str, Response] = {}

    def deploy(self, page: Part, **keys: object) -> None:
        """Releases `page`, with `keys` in its manifest, and starts the server."""
        release = self._world.release(page, "1", origin=self._front.url, path="/", **keys)
        self.write(page)
        self._port = self._world.deployment.serve(manifest=release.file.name).port
        link = request(self._port, "/").headers["x-acc-js-link"].removeprefix(self._front.url)
        self._front.replies |= dict.fromkeys(["/", link, *page.files], self._forward)

    def write(self, page: Part) -> None:
        """Replaces the server's files, which it will sign as they are."""
        files = {"/index.html": page.document, **page.files}
        contents = {path[1:]: self._world.server.content(body) for path, body in files.items()}
        write_files(self._world.deployment.site, contents)

    def replay(self, path: str) -> None:
        old = self.answers[path]
        self.changes[path] = lambda _: old

    def rewrite(self, path: str, body: Callable[[bytes], bytes]) -> None:
        self.changes[path] = lambda answer: replace(answer, body=body(answer.body))

    def strip_receipt(self, path: str) -> None:
        def strip(answer: Response) -> Response:
            del answer.headers["signature"]
            return answer

        self.changes[path] = strip

    def nonces(self, path: str) -> list[str | None]:
        """The nonce of each request for `path` so far."""
        return [headers[NONCE] for _, target, headers, _ in self._front.seen if target == path]

    def _forward(self, asked: Request) -> None:
        headers = {name: asked.headers[name] for name in FORWARDED if name in asked.headers}
        answer = self.answers[asked.path] = request(self._port, asked.path, headers, asked.command)
        answer = self.changes.get(asked.path, lambda same: same)(answer)
        kept = {name.replace("-", "_"): value for name, value in answer.headers.items() if name not in HOP_BY_HOP}
        asked.wfile.write(reply(answer.body, answer.status, **kept))
