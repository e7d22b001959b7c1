"""Runs benchmarks. `cargo xtask bench` builds the programs first, and docs/performance.md has the method."""

import argparse
import json
import os
import sys
from dataclasses import asdict
from pathlib import Path
from tempfile import TemporaryDirectory

from bench import report
from bench.measure import Plan, Result, Spread, Target
from bench.rows import ROWS
from support.programs import ROOT


def read(file: Path) -> list[Result]:
    kinds = {"target": Target, "ratio": Spread, "control": Spread}
    return [
        Result(**saved | {key: kind(**saved[key]) for key, kind in kinds.items() if saved[key]})
        for saved in json.loads(file.read_text())["results"]
    ]


def main() -> None:
    parser = argparse.ArgumentParser(prog="cargo xtask bench")
    parser.add_argument("rows", nargs="*", metavar="ROW", help=", ".join(ROWS))
    parser.add_argument("--rounds", type=int, default=11)
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--no-engine", action="store_true")
    parser.add_argument("--output", type=Path, default=ROOT / "target/bench")
    options = parser.parse_args()
    if unknown := [name for name in options.rows if name not in ROWS]:
        parser.error(f"there is no row {unknown[0]!r}: choose from {', '.join(ROWS)}")
    if options.rounds < 2:
        parser.error("a spread takes at least 2 rounds")
    folder = options.output / "quick" if options.quick else options.output
    folder.mkdir(parents=True, exist_ok=True)

    print(report.HEADER)
    for name in options.rows or ROWS:
        row, results = ROWS[name], []
        if options.no_engine and row.needs_engine:
            print(f"Left out: {name} (--no-engine).", file=sys.stderr)
            continue
        # Not in the system's temporary folder, where a sync of the disk may cost nothing.
        with TemporaryDirectory(dir=folder) as scratch:
            plan = Plan(Path(scratch).absolute(), 2 if options.quick else options.rounds, options.quick)
            for result in row.run(plan):
                print(report.line(row.title, result), flush=True)
                results.append(asdict(result))
        saved = {"format": 1, "rounds": plan.rounds, "load_average": os.getloadavg()[0], "results": results}
        (folder / f"{name}.json").write_text(json.dumps(saved, indent=1))

    latest = {name: read(file) for name in ROWS if (file := folder / f"{name}.json").exists()}
    (folder / "results.md").write_text(report.table(latest) + "\n")
    (folder / "performance.svg").write_text(report.chart(latest))
    print(f"The latest results of every row are in {folder}.", file=sys.stderr)


if __name__ == "__main__":
    main()
