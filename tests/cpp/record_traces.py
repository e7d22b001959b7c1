"""Records the traces that replay_test.cc replays, from the engine tests' pages in accjs-browser.

From tests/: python3 -m cpp.record_traces [FOLDER]
"""

import sys
from pathlib import Path

from engine.browser import ACCJS_BROWSER, ENFORCE, Browser
from engine.conformance import select
from engine.judge import Outcome, judge
from support.server import Server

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
]


def main() -> None:
    folder = Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parent / "traces"
    folder.mkdir(parents=True, exist_ok=True)
    for name in CASES:
        (case,) = select([name])
        command = [*ENFORCE, "--trace", str(folder / f"{name.replace('/', '.')}.jsonl")]
        with Server() as server:
            verdict = judge(server, Browser(command, ACCJS_BROWSER.ungated), case)
        if verdict.outcome != Outcome.PASSED:
            sys.exit(f"{name}: {verdict}")


if __name__ == "__main__":
    main()
