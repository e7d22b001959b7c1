"""What accjs-browser says and how it exits: modes, reports, and the jobs that it cannot do."""

import json
import socket
import subprocess

import pytest

from engine.browser import ENFORCE, HUNG_AFTER, accjs_browser
from engine.judge import witness
from engine.model import Digest, Route, Scenario
from engine.parts import BAD, OK, external, file, inline, script
from engine.scenarios import CASES
from support.programs import BROWSER, direct_environment
from support.server import HOME, OTHER, SIBLING, Reply, redirect

pytestmark = pytest.mark.engine

BY_NAME = {case.name: case for case in CASES}
PLAIN = Scenario("plain", Route.INLINE, inline(OK))


def load(server, name, *options, wanted=frozenset()):
    case = BY_NAME[name]

    def complete(seen):
        return wanted <= seen.ran and len(seen.violations) >= case.tampered

    scenario = case.scenario
    files = scenario.files(case.change)
    return witness(server, [*ENFORCE, *options], scenario, files, complete, scenario.manifest(server))


def run(*arguments):
    command = [BROWSER, *arguments]
    return subprocess.run(
        command, capture_output=True, text=True, timeout=HUNG_AFTER, env=direct_environment(), check=False
    )


@pytest.mark.parametrize(
    "name", ["external/altered", "lock-then-use/swapped", "eval/swapped", "no-frames/added", "sandbox/loosened"]
)
def test_report_mode_blocks_nothing_and_finds_the_same(server, name):
    reported = load(server, name, "--mode", "report", wanted=BY_NAME[name].change.stops)
    enforced = load(server, name)
    assert (reported.exit_code, reported.report["status"]) == (1, "violation")
    assert reported.violations[0] == enforced.violations[0] | {"message": reported.violations[0]["message"]}


def test_mode_off_ignores_the_manifest(server):
    case = BY_NAME["external/altered"]
    command = accjs_browser("--manifest", "{manifest}", "--mode", "off")
    files, manifest = case.scenario.files(case.change), case.scenario.manifest(server)
    assert witness(server, command, case.scenario, files, lambda seen: "bad" in seen.ran, manifest).exit_code == 0


def test_a_page_that_is_not_enrolled_runs_everything(server):
    case = BY_NAME["eval/swapped"]
    command, files = accjs_browser("--report", "{report}"), case.scenario.files(case.change)
    seen = witness(server, command, case.scenario, files, lambda seen: case.change.stops <= seen.ran)
    assert (seen.exit_code, seen.report["status"], seen.violations) == (0, "not_enrolled", [])


def test_a_violation_says_what_where_and_what_was_expected(server):
    seen = load(server, "external/altered")
    violation = seen.violations[0]
    assert violation["document"] == server.home + "/"
    assert server.home + "/app.js" in violation["location"]
    assert (violation["expected"], violation["found"]) == (Digest(OK).sri(server), Digest(BAD).sri(server))
    for key in ("location", "expected", "found"):
        assert violation[key] in seen.output


def test_a_refusal_in_a_service_worker_is_reported_once(server):
    (violation,) = load(server, "wasm-in-service-worker/swapped").violations
    assert (violation["reason"], violation["kind"]) == ("undeclared", "wasm")
    assert violation["document"].startswith(server.home)


def test_a_report_lists_what_was_allowed_and_on_what_trust(server):
    allowed = load(server, "blind-script/honest", wanted={"ok"}).report["allowed"]
    assert {(entry["kind"], entry["trust"]) for entry in allowed} == {("external", "blindtrust"), ("inline", "assert")}


@pytest.mark.parametrize("declared", [True, False])
def test_the_hash_of_an_opaque_script_is_never_told(server, declared):
    page = external(f"{OTHER}/private.js", OK)
    scenario = Scenario("opaque", Route.EXTERNAL, page if declared else inline("0") + page.markup)
    files = scenario.files() | file("/private.js", BAD).files
    seen = witness(server, ENFORCE, scenario, files, lambda seen: bool(seen.violations), scenario.manifest(server))
    assert not seen.ran
    assert Digest(BAD).sri(server) not in json.dumps(seen.report) + seen.output
    if declared:
        assert seen.violations[0]["reason"] == "opaque_script"
        assert "crossorigin" in seen.violations[0]["message"]


def test_hostile_text_cannot_drive_the_terminal(server):
    markup = "<p id='\x1b[2J'>" + script("console.log('\x1b[2J')") + "<img id='\x1b]0;x\x07' src=x onerror=0>"
    files = {"/": (PLAIN.page + markup).document}
    seen = witness(server, ENFORCE, PLAIN, files, lambda seen: bool(seen.violations), PLAIN.manifest(server))
    assert not {"\x1b", "\x07"} & set(seen.output)


@pytest.mark.parametrize("url", [SIBLING + "/", OTHER + "/", "https://localhost/", HOME + "/other"])
def test_a_manifest_for_another_url_runs_nothing(server, url):
    manifest = PLAIN.manifest(server) | {"url": server.expand(url)}
    seen = witness(server, ENFORCE, PLAIN, PLAIN.files(), lambda seen: bool(seen.violations), manifest)
    assert (seen.exit_code, seen.violations[0]["reason"], seen.ran) == (1, "wrong_url", set())


def test_a_first_page_redirected_out_of_the_manifest_runs_nothing(server):
    files = {"/": redirect("/other"), "/other": inline(BAD).document}
    seen = witness(server, ENFORCE, PLAIN, files, lambda seen: seen.report is not None, PLAIN.manifest(server))
    assert (seen.exit_code, seen.violations[0]["reason"], seen.ran) == (1, "wrong_url", set())


def with_block(**keys):
    return lambda manifest: json.dumps(manifest | {"contents": [manifest["contents"][0] | keys]})


MALFORMED = {
    "not-json": (lambda manifest: json.dumps(manifest)[:-1], "JSON"),
    "duplicate-key": (lambda manifest: '{"contents": [], ' + json.dumps(manifest)[1:], "contents"),
    "unknown-format": (lambda manifest: json.dumps(manifest | {"format": 2}), "format"),
    "repeated-seq": (lambda manifest: json.dumps(manifest | {"contents": manifest["contents"] * 2}), "seq"),
    "unknown-type": (with_block(type="applet"), "applet"),
    "unknown-trust": (with_block(trust="hope"), "hope"),
    "no-algorithm": (with_block(hash="A" * 43 + "="), "hash"),
    "unknown-algorithm": (with_block(hash="md5-" + "A" * 22 + "=="), "hash"),
    "short-digest": (with_block(hash="sha256-AAAA"), "hash"),
}


@pytest.mark.parametrize("name", MALFORMED)
def test_a_malformed_manifest_exits_2_before_any_request(server, tmp_path, name):
    spoil, cause = MALFORMED[name]
    path = tmp_path / "m"
    path.write_text(spoil(PLAIN.manifest(server)))
    server.serve(PLAIN.files())
    result = run(server.home, "--manifest", path)
    assert result.returncode == 2
    assert cause in result.stderr.replace(str(path), "")
    assert not server.requests()


def test_an_absent_manifest_exits_2(server, tmp_path):
    result = run(server.home, "--manifest", tmp_path / "absent.json")
    assert result.returncode == 2
    assert "absent.json" in result.stderr


@pytest.mark.parametrize("mode", ["--manifest", "--generate"])
def test_an_unreachable_page_exits_2(server, tmp_path, mode):
    # The port is ours, and nothing listens on it.
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{reserved.getsockname()[1]}/"
        path = tmp_path / "manifest.json"
        text = json.dumps(PLAIN.manifest(server) | {"url": url})
        path.write_text(text)
        result = run(url, mode, path)
    assert result.returncode == 2
    assert url in result.stderr
    assert path.read_text() == text


NEVER_FINISHING = {
    "no-answer": {"/": Reply(after="never")},
    "endless-page": {"/": Reply(PLAIN.page.document + " " * 4096, endless=True)},
    "endless-script": {"/": inline("for (;;);").document},
}


@pytest.mark.parametrize("name", NEVER_FINISHING)
def test_a_page_that_never_finishes_exits_2(server, name):
    server.serve(NEVER_FINISHING[name])
    result = run(server.home, "--timeout", "2")
    assert result.returncode == 2
    assert "did not finish loading" in result.stderr
