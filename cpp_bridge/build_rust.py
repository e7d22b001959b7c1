#!/usr/bin/env python3
"""Builds the Rust half with cargo, and copies it and its C++ glue to one folder.

gn and CMake both call this. They share cargo's target folder, so it is compiled once.
"""

import argparse
import filecmp
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

MANIFEST = Path(__file__).resolve().parent / "Cargo.toml"


def build(release: bool, gate_only: bool) -> tuple[Path, Path]:
    """Returns the static library, and the folder of cxx's output."""
    command = [os.environ.get("CARGO", "cargo"), "build", "--locked"]
    command += ["--manifest-path", str(MANIFEST), "--message-format=json-render-diagnostics"]
    command += ["--release"] * release + ["--no-default-features"] * gate_only
    cargo = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=False)
    if cargo.returncode != 0:
        sys.exit(cargo.returncode)
    messages = map(json.loads, cargo.stdout.splitlines())
    ours = [one for one in messages if "#accjs-cpp@" in one.get("package_id", "")]
    library = next(one for one in ours if "staticlib" in one.get("target", {}).get("kind", []))
    script = next(one for one in ours if "out_dir" in one)
    return Path(library["filenames"][0]), Path(script["out_dir"]) / "cxxbridge"


def copy(source: Path, target: Path) -> None:
    """Leaves an equal file alone, so that nothing is compiled again."""
    if not (target.exists() and filecmp.cmp(source, target, shallow=False)):
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source, target)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("output", type=Path)
    parser.add_argument("--release", action="store_true")
    parser.add_argument("--gate-only", action="store_true")
    parser.add_argument("--depfile", type=Path, help="list the Rust sources here, for ninja")
    options = parser.parse_args()

    library, glue = build(options.release, options.gate_only)
    copied = options.output / "libaccjs_rust.a"
    copy(library, copied)
    copy(glue / "include/rust/cxx.h", options.output / "rust/cxx.h")
    for bridge in ["gate"] if options.gate_only else ["gate", "trust"]:
        for folder, suffix in [("include", "h"), ("sources", "cc")]:
            name = f"accjs-cpp/src/{bridge}_ffi.rs.{suffix}"
            copy(glue / folder / name, options.output / name)
    if options.depfile:
        _, sources = library.with_suffix(".d").read_text().splitlines()[0].split(": ", 1)
        options.depfile.write_text(f"{copied}: {sources}\n")


if __name__ == "__main__":
    main()
