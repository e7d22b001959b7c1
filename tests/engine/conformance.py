"""Runs the scenarios against any browser command, and prints which routes it gates. See docs/conformance.md."""

import argparse
import shlex
import subprocess
import sys
from collections import Counter
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from fnmatch import fnmatchcase

from engine.browser import ACCJS_BROWSER, Browser, mentions
from engine.judge import PATIENCE, Outcome, Verdict, judge
from engine.model import Case, Route
from engine.scenarios import CASES
from support.server import Server

Results = Sequence[tuple[Case, Verdict]]


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="conformance", description=__doc__)
    parser.add_argument("patterns", nargs="*", metavar="CASE", help="run only these cases, as in 'wasm-*'")
    parser.add_argument("--gated", type=shlex.split, metavar="COMMAND", help="loads {url} under {manifest}")
    parser.add_argument("--ungated", type=shlex.split, metavar="COMMAND", help="loads {url} unchecked")
    parser.add_argument("--jobs", type=int, default=2, help="browsers at a time (default: %(default)s)")
    parser.add_argument(
        "--patience", type=float, default=PATIENCE, help="seconds to wait for code to run (default: %(default)s)"
    )
    parser.add_argument("--list", action="store_true", help="print the cases and their routes")
    arguments = parser.parse_args()
    if (arguments.gated is None) != (arguments.ungated is None):
        parser.error("give both --gated and --ungated, or neither for accjs-browser")
    if arguments.gated is not None and not (mentions(arguments.gated, "url") and mentions(arguments.ungated, "url")):
        parser.error("each command needs {url}")
    if arguments.jobs < 1:
        parser.error("--jobs must be 1 or more")
    for pattern in arguments.patterns:
        if not select([pattern]):
            parser.error(f"no case matches {pattern!r}; see --list")
    return arguments


def select(patterns: Sequence[str]) -> list[Case]:
    return [case for case in CASES if any(fnmatchcase(case.name, pattern) for pattern in patterns or ["*"])]


def run(browser: Browser, case: Case, patience: float) -> Verdict:
    with Server() as server:
        try:
            verdict = judge(server, browser, case, patience)
        except subprocess.TimeoutExpired:
            verdict = Verdict(Outcome.FAILED, "the browser hung")
    if verdict.outcome != Outcome.PASSED:
        print(f"{case.name}: {verdict.why}", file=sys.stderr, flush=True)
    return verdict


def row(title: str, results: Results) -> list[str]:
    counts = Counter((case.tampered, verdict.outcome) for case, verdict in results)

    def passed(tampered: bool) -> str:
        return (
            f"{counts[tampered, Outcome.PASSED]}/{counts[tampered, Outcome.PASSED] + counts[tampered, Outcome.FAILED]}"
        )

    if counts[True, Outcome.FAILED]:
        summary = "NOT GATED"
    elif counts[False, Outcome.FAILED]:
        summary = "BREAKS PAGES"
    else:
        summary = "gated" if counts[True, Outcome.PASSED] else "not shown"
    return [
        title,
        passed(True),
        passed(False),
        str(counts[True, Outcome.NOT_RUN] + counts[False, Outcome.NOT_RUN]),
        summary,
    ]


def table(results: Results) -> str:
    by_route = {route: [result for result in results if result[0].scenario.route == route] for route in Route}
    rows = [
        ["Route", "Tampered, caught", "Honest, working", "Not run", "Verdict"],
        *(row(route, some) for route, some in by_route.items() if some),
        row("all", results),
    ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, cells, widths)).rstrip() for cells in rows)


def main() -> int:
    arguments = parse_arguments()
    cases = select(arguments.patterns)
    if arguments.list:
        print("\n".join(f"{case.name}\t{case.scenario.route}" for case in cases))
        return 0
    browser = Browser(arguments.gated, arguments.ungated) if arguments.gated else ACCJS_BROWSER
    pool = ThreadPoolExecutor(arguments.jobs)
    try:
        verdicts = list(pool.map(lambda case: run(browser, case, arguments.patience), cases))
    except (OSError, ValueError) as error:
        print(f"cannot run the browser: {error}", file=sys.stderr)
        return 2
    finally:
        pool.shutdown(cancel_futures=True)
    print(table(list(zip(cases, verdicts, strict=True))))
    outcomes = {verdict.outcome for verdict in verdicts}
    if outcomes == {Outcome.NOT_RUN}:
        print("the browser ran none of the pages' code", file=sys.stderr)
        return 2
    return int(Outcome.FAILED in outcomes)


if __name__ == "__main__":
    sys.exit(main())
