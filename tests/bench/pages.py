"""The pages that are timed, each as a plain site, an enrolled one, and one under a hash CSP."""

import html
import json
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from urllib.parse import urlsplit

from bench.measure import output
from bench.web import PATIENCE, File, Site, Web
from engine.applications import APPLICATIONS, Application
from engine.model import Part, sri
from engine.parts import block, inline, script
from protocol import case_studies
from protocol.case_studies import HOSTS, OK, STUDIES, WWW, Study, Twin, Upstream
from protocol.world import INLINE, Release, World, encode
from serve.deployment import Deployment
from support.programs import BROWSER
from support.server import HOME

#: Gives each page something to paint.
HEADING = "<h1>Benchmark</h1>"


def single(page: Part) -> Study:
    return Study([case_studies.Site(WWW, "/", page)], {"ok"}, Twin({}, "", set()))


def application(which: Application) -> Study:
    return single(which.scenario().page)


def crowded(elements: int) -> Study:
    """Half are inline scripts and half have a handler. No two are alike."""
    markup, blocks = [], []
    for number in range(elements // 2):
        code, click = f"done += {number} >= 0", f"choose({number})"
        markup.append(f'{script(code)}<b onclick="{click}"></b>')
        blocks += [block("inline", code), block("event_handler", click, event="onclick", selector="b")]
    check = inline(f"if (done == {elements // 2}) {OK}")
    return single(inline("let done = 0") + Part("".join(markup), blocks) + check)


PAGES: Mapping[str, Callable[[], Study]] = STUDIES | {each.package: partial(application, each) for each in APPLICATIONS}


class _Origins(Upstream):
    """Fills in the pages' placeholders."""

    def expand(self, text: str) -> str:
        return super().expand(text.replace(HOME, WWW))


class Stage:
    """One study on the web, with its developers and their log."""

    def __init__(self, study: Study, world: World, web: Web) -> None:
        self.world, self.web, self.runs = world, web, study.runs
        first, *others = study.sites
        self._sites = [replace(first, page=HEADING + first.page), *others]
        self.url = world.server.expand(first.url)
        (world.folder / "hosts").write_text("".join(f"127.0.0.1 {host}\n" for host in HOSTS))
        self.options: list[str | Path] = ["--pki", world.pki, "--host-file", world.folder / "hosts"]
        files = replace(study, sites=self._sites).files()
        self.plain: Site = {path: File(world.server.content(body), {}) for path, body in files.items()}
        self.manifests = len(self._sites)
        self._recorded = None if first.page.blocks else self._record()
        self._version = 0

    def release(self, *, inline: bool = False) -> Site:
        """The site under new versions of its manifests, which no browser has seen."""
        self._version += 1
        site = dict(self.plain)
        for each in self._sites:
            release = self._publish(each)
            headers = {**release.headers, **({INLINE: encode(release.exchange)} if inline else {})}
            site[each.path] = File(site[each.path].body, headers)
            site[release.link] = File(release.exchange, {})
        return site

    def under_csp(self) -> Site:
        documents = {
            path: file for path, file in self.plain.items() if file.body.startswith((b"<!doctype", b"<script"))
        }
        return {**self.plain, **{path: self._with_csp(file.body.decode()) for path, file in documents.items()}}

    def _publish(self, site: case_studies.Site) -> Release:
        world, version = self.world, str(self._version)
        if not self._recorded:
            return world.release(site.page, version, origin=site.origin, path=site.path)
        file = world.deployment.sign(f"recorded-{version}.sxg", version, url=self.url, contents=self._recorded)
        return world.publish(Release(site.path, site.page, file, file.read_bytes()))

    def _record(self) -> list[object]:
        self.web.site, file = self.plain, self.world.folder / "recorded.json"
        output(BROWSER, self.url, *self.options, "--generate", file, "--settle", 3000, "--timeout", PATIENCE)
        while not self.web.heard.empty():
            self.web.heard.get()
        return list(json.loads(file.read_text())["contents"])

    def _with_csp(self, markup: str) -> File:
        handlers = [html.unescape(code) for code in re.findall(r' onclick="([^"]*)"', markup)]
        hashes = [sri(code.encode()) for code in handlers + re.findall(r"<script >(.*?)</script>", markup, re.DOTALL)]

        def with_integrity(tag: re.Match[str]) -> str:
            hashes.append(sri(self.plain[urlsplit(tag[1]).path].body))
            return f'{tag[0]} integrity="{hashes[-1]}" crossorigin '

        markup = re.sub(r'<script src="?([^" >]+)"?', with_integrity, markup)
        # A CSP cannot pin workers, `eval` or WebAssembly, so it allows them unchecked.
        sources = " ".join(f"'{source}'" for source in [*hashes, "unsafe-hashes", "unsafe-eval"])
        return File(markup.encode(), {"Content-Security-Policy": f"script-src {sources}; worker-src 'self'"})


@contextmanager
def staged(study: Study, folder: Path) -> Iterator[Stage]:
    folder.mkdir()
    with Deployment(folder) as deployment, Web() as web, _Origins(web.port) as origins:
        world = World(deployment, origins, HOSTS)
        with web.running(world.pki):
            yield Stage(study, world, web)
