"""Records the traces that replay_test.cc replays, from the engine tests' pages in accjs-browser.

From tests/: python3 -m cpp.record_traces [FOLDER]
"""

import sys
from pathlib import Path

from engine.browser import ACCJS_BROWSER, ENFORCE, Browser
from engine.conformance import select
from engine.judge import Outcome, judge
from support.server import Server

TRACES = Path(__file__).parent / "traces"

#: One for each main route, most of them with both verdicts.
CASES = [
    "lock-then-use/not-found",
    "cross-origin/swapped",
    "dynamic-import/swapped",
    "import-map/honest",
    "handler/swapped",
    "replacement-character/lone-surrogate",
    "javascript-urls/swapped",
    "worker/swapped",
    "shared-worker-joined/swapped",
    "wasm-buffers/swapped",
    "srcdoc/swapped",
    "sandbox/loosened",
    "persistent/removed",
    "document-hash/honest",
    "shared-worker-of-two-pages/honest",
    "unenrolled-popup/reads",
    "sandbox-set-by-script/honest",
    "delegated-script/honest",
    "delegated-script/without-its-manifest",
]


def record(name: str, folder: Path) -> Path:
    """Traces one case, which must pass."""
    (case,) = select([name])
    trace = folder / f"{name.replace('/', '.')}.jsonl"
    with Server() as server:
        verdict = judge(server, Browser([*ENFORCE, "--trace", str(trace)], ACCJS_BROWSER.ungated), case)
    if verdict.outcome != Outcome.PASSED:
        raise AssertionError(f"{name}: {verdict}")
    return trace


def main() -> None:
    folder = Path(sys.argv[1]) if sys.argv[1:] else TRACES
    folder.mkdir(parents=True, exist_ok=True)
    for name in CASES:
        record(name, folder)


if __name__ == "__main__":
    main()
