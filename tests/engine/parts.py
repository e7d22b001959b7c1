"""Builders for scenarios. Each part writes its markup and its block together, without asking the product."""

from collections.abc import Callable, Mapping, Set
from html import escape
from typing import Any
from urllib.parse import urljoin, urlsplit

from engine.model import FORBIDDEN, Block, Change, Digest, Part, Route, Scenario
from support.server import HOME, OTHER, SIBLING, Body, saw

OK = saw("ok")
BAD = saw(FORBIDDEN)

#: The keys of a block for an element that a script adds and may take away.
ADDED: dict[str, Any] = {"dynamic": True, "persistent": False}


def path_of(url: str) -> str:
    for origin in (HOME, SIBLING, OTHER):
        url = url.removeprefix(origin)
    return urlsplit(urljoin("/", url)).path


def block(kind: str, code: Body | None = None, **keys: object) -> Block:
    digest = {} if code is None else {"hash": Digest(code)}
    return {"type": kind, "trust": "assert", **digest, **keys}


def file(url: str, body: Body) -> Part:
    return Part(files={path_of(url): body})


def declared(part: Part, **keys: object) -> Part:
    """The blocks and files of `part` with these keys, for markup that is not in the served page."""
    return Part("", [{**each, **keys} for each in part.blocks], part.files)


def allow(kind: str, code: Body | None = None, **keys: object) -> Part:
    """A dynamic block. With a `src`, the server has `code` there."""
    source = keys.get("src")
    files = {path_of(source): code} if isinstance(source, str) and code is not None else {}
    return Part("", [block(kind, code, **{"dynamic": True, **keys})], files)


def script(code: str, attributes: str = "") -> str:
    return f"<script {attributes}>{code}</script>"


def inline(code: str, attributes: str = "", **keys: object) -> Part:
    return Part(script(code, attributes), [block("inline", code, **keys)])


def external(url: str, code: Body, attributes: str = "", **keys: object) -> Part:
    declaration = block("external", code, **{"src": url, **keys})
    return Part(script("", f'src="{url}" {attributes}'), [declaration], {path_of(url): code})


def inline_module(code: str) -> Part:
    return inline(code, "type=module", module=True, load="defer")


def external_module(url: str, code: Body) -> Part:
    return external(url, code, "type=module", module=True, load="defer")


def handler(element: str, event: str, code: str, attributes: str = "", **keys: object) -> Part:
    """A start tag with a handler."""
    declaration = block("event_handler", code, **{"event": event, "selector": element, **keys})
    return Part(f'<{element} {attributes} {event}="{escape(code)}">', [declaration])


def broken_image(code: str) -> Part:
    """A handler that fires by itself."""
    return handler("img", "onerror", code, "src=/absent.png")


def frame(url: str, content: Part, attributes: str = "", **keys: object) -> Part:
    declaration = block("iframe", None, **{"src": url, "src_type": "link", "manifest": content.blocks, **keys})
    files = {path_of(url): content.document, **content.files}
    return Part(f'<iframe src="{url}" {attributes}></iframe>', [declaration], files)


def srcdoc(content: Part, attributes: str = "", **keys: object) -> Part:
    declaration = block("iframe", None, src_type="srcdoc", manifest=content.blocks, **keys)
    return Part(f'<iframe srcdoc="{escape(content.markup)}" {attributes}></iframe>', [declaration], content.files)


def blind_frame(url: str, attributes: str = "") -> Part:
    return Part(f'<iframe src="{url}" {attributes}></iframe>', [block("iframe", src=url, trust="blindtrust")])


def other_page(path: str, content: Part) -> Part:
    """Another page of the site, which gives the manifest a prefix scope."""
    return Part(files={path: content.document, **content.files}, pages={path: content.blocks})


def stranger(path: str, markup: str) -> Part:
    """A page that no manifest covers."""
    return file(path, Part(markup).document)


def fed(use: str, text: str, label: str = "input") -> Part:
    """A declared script that does `use` with `text`, which it reads from markup that the server is free to change."""
    reader = inline(f"{{const text = document.getElementById('{label}').content; {use}}}")
    return f'<meta id={label} content="{escape(text)}">' + reader


def tampered(
    name: str,
    served: Part | str,
    reason: str,
    kind: str | None = None,
    *,
    stops: Set[str] = frozenset({FORBIDDEN}),
    runs: Set[str] = frozenset(),
    count: int = 1,
) -> Change:
    return Change(name, Part() + served, reason, kind, stops, runs, count)


def harmless(name: str, served: Part | str, runs: Set[str] = frozenset({"ok"})) -> Change:
    return Change(name, Part() + served, runs=runs)


def thwarted(name: str, served: Part) -> Change:
    """An attempt that comes to nothing, so that there is no violation to report."""
    return Change(name, served, stops={FORBIDDEN}, runs={"ok"})


def swap(
    name: str, route: Route, build: Callable[[str], Part], reason: str, kind: str | None, *more: Change, **keys: Any
) -> Scenario:
    """A site built around some code, and a server that builds it around other code."""
    return Scenario(name, route, build(OK), [tampered("swapped", build(BAD), reason, kind), *more], **keys)


def family(
    name: str, route: Route, build: Callable[[str, str], Part], uses: Mapping[str, str], kind: str, **keys: Any
) -> Scenario:
    """Like `swap`, with several ways into one route on one page. `build` takes a use and the name of its code."""

    def page(prefix: str) -> Part:
        return sum((build(use, prefix + label) for label, use in uses.items()), Part())

    stops = {f"{FORBIDDEN}-{label}" for label in uses}
    change = tampered("swapped", page(f"{FORBIDDEN}-"), "undeclared", kind, stops=stops, count=len(uses))
    return Scenario(name, route, page(""), [change], runs=set(uses), **keys)


def label_of(name: str) -> str:
    """What a member of a family is called, whether its code is the developer's or the server's."""
    return name.removeprefix(f"{FORBIDDEN}-")


def additions(name: str, page: Part, kind: str, markups: Mapping[str, Callable[[str], str]]) -> Change:
    """The server appends several pieces of undeclared code. Each is blocked, and the page goes on."""
    added = "".join(markup(saw(f"{FORBIDDEN}-{label}")) for label, markup in markups.items())
    stops = {f"{FORBIDDEN}-{label}" for label in markups}
    return tampered(name, page + added, "undeclared", kind, stops=stops, runs={"ok"}, count=len(markups))
