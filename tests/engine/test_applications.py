"""Real applications work under their recorded manifests every time, and stop when one byte changes."""

import os
from dataclasses import replace

import pytest

from engine.applications import APPLICATIONS
from engine.browser import ACCJS_BROWSER, ENFORCE
from engine.judge import Outcome, enforce, judge, record
from engine.parts import file, tampered

LOADS = int(os.environ.get("ACCJS_APPLICATION_LOADS", "3"))


def with_one_byte_changed(content: bytes, text: bytes) -> bytes:
    """Changes the case of a letter in a comment or message, so that the file still works where nothing checks it."""
    at = content.index(text)
    return content[:at] + content[at : at + 1].swapcase() + content[at + 1 :]


@pytest.mark.engine
@pytest.mark.parametrize("application", APPLICATIONS, ids=lambda application: application.package)
def test_application(server, application):
    scenario = application.scenario()
    recording = record(server, scenario)
    assert recording.exit_code == 0, recording.output
    assert "blindtrust" not in str(recording.manifest)

    (honest,) = scenario.cases()
    for load in range(LOADS):
        verdict = enforce(server, ENFORCE, honest, recording.manifest, at_least=recording.seconds)
        assert verdict.outcome == Outcome.PASSED, f"load {load + 1}: {verdict}"

    for path, text in application.vital.items():
        changed = file(path, with_one_byte_changed(scenario.page.files[path], text))
        reason = "undeclared" if path.endswith(".wasm") else "altered"
        case = replace(honest, change=tampered(path, changed, reason, stops={"ok"}))
        verdict = judge(server, ACCJS_BROWSER, case, manifest=recording.manifest)
        assert verdict.outcome == Outcome.PASSED, f"{path}: {verdict}"
