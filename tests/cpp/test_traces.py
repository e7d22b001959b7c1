"""The stored traces stand for the adapter only while it still writes the like."""

import json
from pathlib import Path

import pytest

from cpp.record_traces import TRACES, record


def calls(trace: Path) -> set[tuple[str, bool | None, frozenset[str]]]:
    events = map(json.loads, trace.read_text().splitlines()[1:])
    return {(event["call"], event["allows"], frozenset(event)) for event in events if "allows" in event}


@pytest.mark.engine
def test_a_fresh_trace_has_the_stored_calls_and_verdicts(tmp_path: Path) -> None:
    fresh = record("cross-origin/swapped", tmp_path)
    assert calls(fresh) == calls(TRACES / fresh.name)
    assert {allows for _, allows, _ in calls(fresh)} == {True, False}
