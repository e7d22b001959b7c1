"""Asks for receipts and writes claims from the documented formats alone."""

import base64
import gzip
import hashlib
import json
import ssl
import subprocess
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from serve.deployment import HOST, ORIGIN, Deployment, Response, request
from support import npm

LIBRARY = Path(__file__).parent / "rfc9421"
KEPT = ["content-type", "content-disposition", "x-acc-js-staple", "unencoded-digest"]
KEPT += ["signature-input", "signature", "x-acc-js-cert"]


def encode(content: bytes) -> str:
    return base64.b64encode(content).decode()


@dataclass(frozen=True)
class Answer:
    response: Response
    receipt: dict[str, Any]
    #: After content decoding.
    body: bytes

    def stored(self) -> dict[str, Any]:
        return {"receipt": self.receipt, "body": encode(self.body)}


class Client:
    """Use it in a `with` statement."""

    def __enter__(self) -> Self:
        command = ["node", str(LIBRARY / "client.mjs")]
        pipe = subprocess.PIPE
        self._node = subprocess.Popen(command, cwd=npm.install(LIBRARY), stdin=pipe, stdout=pipe, text=True)
        return self

    def __exit__(self, *_: object) -> None:
        self._node.communicate()

    def _call(self, name: str, argument: object) -> object:
        assert self._node.stdin and self._node.stdout
        print(json.dumps([name, argument]), file=self._node.stdin, flush=True)
        return json.loads(self._node.stdout.readline())

    def nonce(self, url: str, method: str = "GET") -> str:
        return str(self._call("nonce", {"method": method, "url": url}))

    def ask(
        self,
        port: int,
        path: str,
        headers: Mapping[str, str] | None = None,
        method: str = "GET",
        tls: ssl.SSLContext | None = None,
    ) -> Answer:
        nonce = self.nonce(ORIGIN + path, method)
        response = request(port, path, {"x-acc-js-nonce": nonce, **(headers or {})}, method, tls=tls)
        kept = {name: response.headers[name] for name in KEPT if name in response.headers}
        receipt = {"method": method, "url": ORIGIN + path, "nonce": nonce, "status": response.status, "headers": kept}
        body = gzip.decompress(response.body) if response.headers["content-encoding"] == "gzip" else response.body
        return Answer(response, receipt, body)

    def signature_holds(self, receipt: Mapping[str, Any]) -> bool:
        """What the npm library says of the signature."""
        return self._call("verify", receipt) is True

    def accepts(self, answer: Answer) -> bool:
        digest = f"sha-256=:{encode(hashlib.sha256(answer.body).digest())}:"
        return answer.receipt["headers"].get("unencoded-digest") == digest and self.signature_holds(answer.receipt)


def write_claim(deployment: Deployment, page: Answer, scripts: Sequence[Answer] = (), name: str = "app.sxg") -> Path:
    claim = {
        "accjs_claim": 1,
        "page": page.stored(),
        "scripts": [script.stored() for script in scripts],
        "manifest": encode((deployment.folder / name).read_bytes()),
        "chain": encode((deployment.folder / f"pki/developer/{HOST}.cbor").read_bytes()),
    }
    path = deployment.folder / "visit.claim"
    path.write_text(json.dumps(claim))
    return path
