"""What `generate` and `csp` write, in real browsers."""

import json
import subprocess
from pathlib import Path

import pytest

from engine.browser import ENFORCE
from engine.judge import Outcome, enforce, record
from engine.model import DOCTYPE, Part, Route, Scenario
from engine.scenarios import SCENARIOS
from engine.servo import NOT_RUN
from support.npm import install
from support.programs import ROOT, direct_environment
from support.server import Reply, Server, saw

from .commands import accjs, generate, violations, write

IN_MARKUP = [one for one in SCENARIOS if one.in_markup and one.recordable and f"{one.name}/honest" not in NOT_RUN]


@pytest.fixture(scope="module")
def server():
    with Server() as running:
        yield running


def in_one_order(blocks):
    """The order of dynamic blocks means nothing."""
    blocks = [{**block, "manifest": in_one_order(block.get("manifest", []))} for block in blocks]
    return sorted(blocks, key=lambda block: json.dumps(block, sort_keys=True))


@pytest.mark.engine
@pytest.mark.parametrize("scenario", IN_MARKUP, ids=lambda scenario: scenario.name)
def test_generate_agrees_with_recording(server, tmp_path, scenario):
    site = tmp_path / "site"
    scenario.write_files(server, site)
    generated = generate(site, url=server.home + scenario.path)
    assert violations(site, 0) == []
    assert in_one_order(generated["contents"]) == in_one_order(record(server, scenario).manifest["contents"])


BUILDS = {
    "vite": (
        "require('child_process').execFileSync('node', [process.env.NODE_PATH + '/vite/bin/vite.js', 'build'])",
        [],
    ),
    "webpack": (
        "require('webpack')({mode: 'production', entry: './main.js', output: {publicPath: '/'}},"
        "(error, stats) => { if (error || stats.hasErrors()) throw error || stats.toString() })",
        ["--include", "*.js"],
    ),
}


@pytest.mark.engine
@pytest.mark.parametrize("bundler", BUILDS)
def test_production_build_with_lazy_chunks(server, tmp_path, bundler):
    sources = {
        "index.html": DOCTYPE + '<script type="module" src="/main.js"></script>',
        "dist/index.html": DOCTYPE + '<script defer src="/main.js"></script>',
        "main.js": "import {state} from './shared.js'; state.ready = true; import('./lazy.js')",
        "shared.js": "export const state = {}",
        "lazy.js": "import {state} from './shared.js'; if (state.ready) " + server.expand(saw("ok")),
    }
    write(tmp_path, sources)
    build, options = BUILDS[bundler]
    modules = install(Path(__file__).parent / "bundlers") / "node_modules"
    environment = {**direct_environment(), "NODE_PATH": str(modules)}
    subprocess.run(["node", "-e", build], cwd=tmp_path, env=environment, check=True, timeout=600)
    dist = tmp_path / "dist"
    files = {f"/{path.relative_to(dist)}": path.read_bytes() for path in dist.rglob("*.js")}
    assert len(files) > 1
    manifest = generate(dist, *options, url=server.home + "/")
    assert violations(dist, 0) == []
    scenario = Scenario(bundler, Route.MODULE, Part(files={**files, "/": (dist / "index.html").read_bytes()}))
    verdict = enforce(server, ENFORCE, scenario.cases()[0], manifest)
    assert verdict.outcome == Outcome.PASSED, verdict


def test_chromium_under_the_derived_csp(server, tmp_path):
    example = {path.name: path.read_text() for path in (ROOT / "examples/notebook/site").iterdir()}
    generate(write(tmp_path / "site", example), url=server.home + "/")
    policy = {"Content-Security-Policy": accjs("csp", tmp_path / "site.json").stdout.strip()}

    def runs(page, headers):
        server.serve({"/": Reply(page, headers=headers), "/app.js": example["app.js"]})
        flags = ["--headless", "--no-sandbox", "--disable-gpu", "--disable-background-networking", "--no-proxy-server"]
        flags += ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE localhost", f"--user-data-dir={tmp_path}/profile"]
        command = ["chromium", *flags, "--dump-dom", server.home]
        dom = subprocess.run(command, env=direct_environment(), capture_output=True, text=True, timeout=300).stdout
        assert "<h1>Notebook" in dom
        return "script has not run" not in dom

    altered = example["index.html"].replace("openNotebook(localStorage)", "openNotebook(sessionStorage)")
    assert runs(example["index.html"], policy)
    assert runs(altered, {})
    assert not runs(altered, policy)
