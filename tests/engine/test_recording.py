"""Recording a visit gives the blocks that we wrote by hand, and the site works under them."""

from collections.abc import Iterator
from dataclasses import replace

import pytest

from engine.browser import ENFORCE
from engine.judge import Outcome, enforce, record
from engine.model import Route, Scenario
from engine.parts import BAD, OK, external, file, inline, tampered
from engine.scenarios import SCENARIOS
from engine.servo import NOT_RUN
from support.server import OTHER

pytestmark = pytest.mark.engine

BY_NAME = {scenario.name: scenario for scenario in SCENARIOS}
RECORDABLE = [scenario for scenario in SCENARIOS if scenario.recordable and f"{scenario.name}/honest" not in NOT_RUN]


def every_block(blocks) -> Iterator[dict]:
    for block in blocks:
        yield block
        yield from every_block(block.get("manifest", []))


def lists(manifest):
    return [manifest.get("contents", []), *manifest.get("pages", {}).values()]


def essence(manifest):
    """What a manifest allows, without the keys that are a matter of taste."""
    blocks = [block for each in lists(manifest) for block in every_block(each) if block.get("src") != "about:blank"]
    # A frame's list says what it may run. Recording also hashes a srcdoc, which is stricter.
    return {
        (b["type"], b["trust"], None if "manifest" in b else b.get("hash"), b.get("dynamic", False)) for b in blocks
    }


def assert_passes(server, case, manifest):
    verdict = enforce(server, ENFORCE, case, manifest)
    assert verdict.outcome == Outcome.PASSED, f"{verdict}\n{manifest}"


@pytest.mark.parametrize("scenario", RECORDABLE, ids=lambda scenario: scenario.name)
def test_recording(server, scenario):
    seen = record(server, scenario)
    assert seen.exit_code == 0, seen.output
    assert essence(seen.manifest) == essence(scenario.manifest(server))
    assert_passes(server, scenario.cases()[0], seen.manifest)


@pytest.mark.parametrize(
    "name",
    [
        "buttons/moved-to-another-element",
        "buttons/moved-to-another-event",
        "lock-then-use/deferred",
        "module-file/made-classic",
        "persistent/removed",
        "same-bytes/charset-header",
        "sandbox/loosened",
        "cross-origin/without-cors",
    ],
)
def test_recorded_blocks_are_strict(server, name):
    scenario = BY_NAME[name.partition("/")[0]]
    (case,) = (case for case in scenario.cases() if case.name == name)
    assert_passes(server, case, record(server, scenario).manifest)


def test_document_hash_and_receipts_only_when_asked(server):
    scenario = BY_NAME["document-hash"]
    assert not {"document_hash", "receipts"} & set(record(server, scenario).manifest)
    manifest = record(server, scenario, "--document-hash").manifest
    assert manifest["document_hash"] == scenario.manifest(server)["document_hash"]


OPAQUE = Scenario("opaque", Route.TRUST, external(f"{OTHER}/widget.js", OK))


def test_opaque_script_is_named_and_never_hashed(server):
    seen = record(server, OPAQUE)
    assert "/widget.js" in seen.output
    assert "crossorigin" in seen.output
    assert "blindtrust" not in str(seen.manifest)
    assert OPAQUE.manifest(server)["contents"][0]["hash"] not in f"{seen.manifest}{seen.output}"


def test_opaque_script_is_blind_trusted_when_asked(server):
    manifest = record(server, OPAQUE, "--blindtrust-opaque").manifest
    assert essence(manifest) == {("external", "blindtrust", None, False)}
    assert_passes(server, OPAQUE.cases()[0], manifest)


def test_a_visit_to_several_pages_lists_each(server):
    scenario = BY_NAME["pages"]
    manifest = record(server, scenario).manifest
    assert manifest["scope"] == "prefix"
    assert "/about" in manifest["pages"]
    for case in scenario.cases():
        assert_passes(server, case, manifest)


def test_recording_holds_nothing_that_did_not_load(server):
    page = inline(OK) + file("/unused.js", BAD)
    scenario = Scenario("unused", Route.EXTERNAL, "<link rel=prefetch href=/unused.js>" + page)
    manifest = record(server, scenario).manifest
    added = replace(scenario, changes=[tampered("added", page + external("/unused.js", BAD), "undeclared")])
    assert_passes(server, added.cases()[1], manifest)
