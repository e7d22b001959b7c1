"""Every benchmark, by the name that selects it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from bench import browser, library, scaling, servers
from bench.measure import Plan, Result


@dataclass(frozen=True)
class Row:
    title: str
    run: Callable[[Plan], Iterator[Result]]
    needs_engine: bool = False


ROWS = {
    "pages": Row("Page loads", browser.pages, needs_engine=True),
    "elements": Row("10,000 active elements", browser.elements, needs_engine=True),
    "requests": Row("Extra requests a manifest", browser.requests, needs_engine=True),
    "hashing": Row("Hashing / `openssl speed`", library.hashing),
    "verdict": Row("One verdict / its hash", library.verdict),
    "blocks": Row("100,000 blocks / 10", library.blocks),
    "verify": Row("New manifest / its signatures", library.verify),
    "memory": Row("Heap / after 10", library.memory),
    "generate": Row("`generate` / `sha256sum`", library.generate),
    "scaling": Row("Ten times the input / once", scaling.scaling),
    "submissions": Row("Log submissions / their signatures", servers.submissions),
    "lookups": Row("A million entries / a thousand", servers.lookups),
    "serve": Row("`accjs serve`", servers.serve),
}
