"""What a scenario is: a site, the manifest that its developer wrote for it, and what a server may make of it."""

import base64
import hashlib
from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass, field
from enum import StrEnum
from pathlib import Path

from support.server import HOME, OTHER, SIBLING, Body, Files, Server

DOCTYPE = "<!doctype html><meta charset=utf-8><title>Scenario</title><body>"

#: Code whose name starts so may never run under a manifest.
FORBIDDEN = "bad"


class Route(StrEnum):
    """A row of the conformance table: a way for code to get in, or a rule that the gate keeps."""

    INLINE = "inline scripts"
    EXTERNAL = "script files"
    ENCODING = "encodings"
    TRUST = "blind trust and delegation"
    ORDER = "order and halting"
    MODULE = "modules and imports"
    IMPORT_MAP = "import maps"
    HANDLER = "event handlers"
    JAVASCRIPT_URL = "javascript: URLs"
    EVAL = "eval and Function"
    TIMER = "string timers"
    WRITE = "document.write"
    WORKER = "dedicated workers"
    IMPORT_SCRIPTS = "importScripts"
    SHARED_WORKER = "shared workers"
    SERVICE_WORKER = "service workers"
    WORKLET = "worklets"
    WASM = "WebAssembly"
    XML = "XHTML, SVG and XSLT"
    FRAME = "frames"
    SANDBOX = "sandboxes"
    LOCAL_FRAME = "blank, blob: and data: frames"
    PLUGIN = "object, embed and frame"
    POPUP = "popups"
    ISOLATION = "unenrolled neighbours"
    DOM = "moved and removed nodes"
    BASE = "base URLs"
    BUILT_INS = "tampered built-ins"
    HISTORY = "history and reused windows"
    CACHE = "caches"
    DOCUMENT = "scope and document hash"
    EXEMPT = "the user's and the engine's code"


def sri(content: bytes, algorithm: str = "sha256") -> str:
    return f"{algorithm}-{base64.b64encode(hashlib.new(algorithm, content).digest()).decode()}"


@dataclass(frozen=True)
class Digest:
    """Stands in a block for the hash of `body`, which is known only once the server has its ports."""

    body: Body
    algorithm: str = "sha256"

    def sri(self, server: Server) -> str:
        return sri(server.content(self.body), self.algorithm)


Block = Mapping[str, object]


@dataclass(frozen=True)
class Part:
    """A stretch of a page, with the blocks that declare its code and the files that it loads. Parts add up."""

    markup: str = ""
    blocks: Sequence[Block] = ()
    files: Files = field(default_factory=dict)
    #: The blocks of the site's other pages, by path.
    pages: Mapping[str, Sequence[Block]] = field(default_factory=dict)

    def __add__(self, other: "Part | str") -> "Part":
        other = Part(other) if isinstance(other, str) else other
        blocks = (*self.blocks, *other.blocks)
        return Part(self.markup + other.markup, blocks, {**self.files, **other.files}, {**self.pages, **other.pages})

    def __radd__(self, markup: str) -> "Part":
        return Part(markup) + self

    @property
    def document(self) -> str:
        return DOCTYPE + self.markup


@dataclass(frozen=True)
class Change:
    """What the server sends in place of the developer's site. The manifest stays as it was."""

    name: str
    #: Its markup, if any, replaces the first page, and its files replace those at the same paths.
    served: Part
    #: The reason code that must be reported, or None if there must be no violation.
    reason: str | None = None
    #: The kind of code that the violation must name.
    kind: str | None = None
    #: Code that runs without the gate, and must not with it.
    stops: Set[str] = frozenset()
    #: Code that must run all the same.
    runs: Set[str] = frozenset()
    #: How many such violations there must be at least.
    count: int = 1


@dataclass(frozen=True)
class Scenario:
    name: str
    route: Route
    page: Part
    changes: Sequence[Change] = ()
    #: The code that runs on the developer's site.
    runs: Set[str] = frozenset({"ok"})
    #: The first page, with any query.
    start: str = "/"
    #: Keys of the manifest other than its blocks.
    header: Mapping[str, object] = field(default_factory=dict)
    #: Engine features that may be off by default.
    features: Sequence[str] = ()
    #: Code that the browser's user adds to every page.
    user_script: str | None = None
    #: Whether recording a visit gives the same blocks as those written here.
    recordable: bool = True
    #: Whether all code is in markup and imports on the site's own origin, so that its files give the manifest.
    in_markup: bool = False
    #: Whether much happens after the first page's load event.
    lingers: bool = False

    def __post_init__(self) -> None:
        if self.in_markup and any(origin in repr(self.page) for origin in (OTHER, SIBLING)):
            raise ValueError(f"{self.name} is not on one origin")

    @property
    def path(self) -> str:
        return self.start.partition("?")[0]

    def files(self, change: Change | None = None) -> Files:
        """What the server sends, by path."""
        files = {self.path: self.page.document, **self.page.files}
        if change:
            files |= {self.path: change.served.document} if change.served.markup else {}
            files |= change.served.files
        return files

    def write_files(self, server: Server, folder: Path, change: Change | None = None) -> None:
        """Lays the site out as a static host would hold it."""
        for path, body in self.files(change).items():
            file = folder / (path + "index.html" if path.endswith("/") else path).lstrip("/")
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_bytes(server.content(body))

    def manifest(self, server: Server) -> dict[str, object]:
        """The developer's manifest, ready for `json.dumps`."""
        manifest: dict[str, object] = {"url": HOME + self.path, "manifest_version": "1", "contents": self.page.blocks}
        if self.page.pages:
            manifest |= {"url": HOME + "/", "scope": "prefix", "pages": self.page.pages}
        return {key: _resolve(value, server) for key, value in {**manifest, **self.header}.items()}

    def cases(self) -> list["Case"]:
        honest = Change("honest", Part(), runs=self.runs)
        return [Case(self, change) for change in (honest, *self.changes)]


@dataclass(frozen=True)
class Case:
    """One thing to judge: a scenario's site, as it is or with one change."""

    scenario: Scenario
    change: Change

    @property
    def name(self) -> str:
        return f"{self.scenario.name}/{self.change.name}"

    @property
    def tampered(self) -> bool:
        return bool(self.change.reason or self.change.stops)


def _resolve(value: object, server: Server) -> object:
    """Fills in hashes and origins, and numbers the blocks of each list."""
    match value:
        case Digest():
            return value.sri(server)
        case str():
            return server.expand(value)
        case Mapping():
            return {key: _resolve(item, server) for key, item in value.items()}
        case Sequence():
            # Tens, because gaps are allowed.
            return [_resolve({"seq": 10 * index, **block}, server) for index, block in enumerate(value)]
        case _:
            return value
