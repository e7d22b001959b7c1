"""Developers who sign and publish, a server that sends whatever a test likes, and a browser."""

import base64
import json
from collections.abc import Callable, Iterable, Mapping, Sequence, Set
from dataclasses import dataclass, replace
from pathlib import Path

from engine.browser import Visit, visit
from engine.model import Part, Route, Scenario
from serve.deployment import Deployment
from signing.commands import accjs
from support.programs import BROWSER
from support.server import HOME, Files, Reply, Server

LINK, INLINE, STAPLE = "x-acc-js-link", "x-acc-js-man", "x-acc-js-staple"

#: Those of the witnessing server's origins.
HOSTS = ("localhost", "127.0.0.1")

#: Seconds for a page to load. A loaded machine needs many.
PATIENCE = 100

Headers = Mapping[str, str | list[str]]
Options = Sequence[str | Path]


def encode(content: bytes) -> str:
    return base64.b64encode(content).decode()


def awaiting(names: Iterable[str]) -> Part:
    """Images that hold the load event back until the code of these names has run."""
    images = {f"/await/{name}.png": Reply(after=name) for name in names}
    return Part("".join(f"<img src={path}>" for path in images), files=images)


#: For a page that is to navigate before the browser counts it as loaded.
NEVER_LOADS = awaiting(["never"])


@dataclass(frozen=True)
class Release:
    """A page with its signed manifest."""

    path: str
    page: Part
    file: Path
    exchange: bytes
    #: None until it is logged.
    staple: bytes | None = None

    @property
    def link(self) -> str:
        return f"/{self.file.name}"

    @property
    def headers(self) -> Headers:
        return {LINK: self.link, **({STAPLE: encode(self.staple)} if self.staple else {})}

    def reply(self) -> Reply:
        return Reply(self.page.document, headers=self.headers)

    def files(self, headers: Headers | None = None) -> Files:
        """The site as an honest server has it, or with other headers on its page."""
        page = self.reply() if headers is None else replace(self.reply(), headers=headers)
        staple = {f"{self.link}.staple": self.staple} if self.staple else {}
        return {**self.page.files, self.path: page, self.link: self.exchange, **staple}


class World:
    def __init__(self, deployment: Deployment, server: Server, hosts: Sequence[str] = HOSTS) -> None:
        self.deployment, self.server = deployment, server
        self.folder = deployment.folder
        self.pki = self.folder / "pki"
        self.profile = self.folder / "profile"
        #: What the browser is told to trust.
        self.trust: Options = ["--pki", self.pki]
        self._signed = 0
        accjs("dev-pki", self.pki, *hosts)

    def sign(
        self,
        page: Part,
        version: str = "1",
        *,
        origin: str = HOME,
        path: str = "/",
        options: Options = (),
        **keys: object,
    ) -> Release:
        """`keys` go in the manifest's header. `options` go to `accjs sign`, and by default name the keys."""
        header = {"url": origin + path, "manifest_version": version, **keys}
        source = self.folder / "manifest.json"
        source.write_text(json.dumps(Scenario("", Route.TRUST, page, header=header).manifest(self.server)))
        self._signed += 1
        file = self.folder / f"release-{self._signed}.sxg"
        accjs("sign", source, "-o", file, *(options or ["--pki", self.pki]))
        return Release(path, page, file, file.read_bytes())

    def publish(self, release: Release) -> Release:
        accjs("publish", release.file, "--log", self.deployment.log.url)
        return replace(release, staple=Path(f"{release.file}.staple").read_bytes())

    def release(
        self, page: Part, version: str = "1", *, origin: str = HOME, path: str = "/", **keys: object
    ) -> Release:
        return self.publish(self.sign(page, version, origin=origin, path=path, options=(), **keys))

    def configure(self, **keys: object) -> None:
        """Gives the browser a trust file, with these keys added or replaced."""
        settings = {"accjs_trust": 1, "roots": ["pki/ca.pem"], "policy": "pki/policy", **keys}
        file = self.folder / "trust.json"
        file.write_text(self.server.expand(json.dumps(settings)))
        self.trust = ["--trust", file]

    def demand_witness(self) -> Path:
        """Has the browser demand the cosignature of the one witness. Returns the policy."""
        log, witness = ((self.pki / f"{name}.vkey").read_text().strip() for name in ("log", "witness"))
        policy = self.folder / "witnessed"
        policy.write_text(f"log {log}\nwitness w {witness}\nquorum w\n")
        self.configure(policy=policy.name)
        return policy

    def visit(
        self,
        files: Files,
        *options: str | Path,
        url: str = HOME + "/",
        keeps: bool = True,
        settle: float = 0.1,
        kill_when: Callable[[Set[str]], bool] | None = None,
    ) -> Visit:
        """Runs a browser, by default on the world's one profile."""
        command = [BROWSER, self.server.expand(url), "--settle", "{settle}", "--report", "{report}"]
        command += ["--timeout", str(PATIENCE), *self.trust, *(["--profile", self.profile] if keeps else []), *options]
        words, scenario = [str(word) for word in command], Scenario("", Route.TRUST, Part())
        if kill_when:
            return visit(self.server, words, scenario, files, settle=PATIENCE, until=kill_when)
        return visit(self.server, words, scenario, files, settle=settle)

    def runs_ungated(self, files: Files, names: Set[str], *options: str | Path, url: str = HOME + "/") -> bool:
        """Whether this code runs with the gate off, so that there is something to block."""
        seen = self.visit(files, "--mode", "off", *options, url=url, keeps=False, kill_when=lambda ran: names <= ran)
        return names <= seen.ran

    def pin(self, release: Release) -> None:
        """Makes an honest visit."""
        assert_status(self.visit(release.files()), "compliant")


def assert_status(seen: Visit, status: str, ran: Set[str] | None = None) -> None:
    assert (seen.exit_code, seen.report and seen.report["status"]) == (0, status), seen.output
    assert ran is None or seen.ran == ran, f"{set(seen.ran)} ran"


def assert_refused(seen: Visit, code: str, ran: Set[str] = frozenset()) -> None:
    """The visit's first violation is `code`, and exactly the code in `ran` has run."""
    assert seen.ran == ran, f"{set(seen.ran)} ran\n{seen.output}"
    assert (seen.exit_code, [each["reason"] for each in seen.violations[:1]]) == (1, [code]), seen.output
