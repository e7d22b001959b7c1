"""Every scenario, as data. `CASES` holds each site as its developer made it, and once for each change."""

from engine.scenarios import (
    documents,
    dom,
    frames,
    handlers,
    history,
    isolation,
    modules,
    order,
    scripts,
    strings,
    wasm,
    windows,
    workers,
)

_TOPICS = (
    scripts,
    order,
    modules,
    handlers,
    strings,
    workers,
    wasm,
    frames,
    windows,
    isolation,
    dom,
    history,
    documents,
)

SCENARIOS = [scenario for topic in _TOPICS for scenario in topic.SCENARIOS]
CASES = [case for scenario in SCENARIOS for case in scenario.cases()]
