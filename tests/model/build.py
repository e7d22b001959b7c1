"""Builds the model checker twice: on accjs-trust, and on a scratch copy in which any check can be switched off.

The copy is compiled by rustc alone, against what Cargo has built, so nothing of it reaches the target folder.
"""

import json
import shutil
import subprocess
from collections.abc import Iterable
from pathlib import Path
from string import Template

from model.checks import Check
from support.programs import ROOT

#: The variable that names the check to take out.
SWITCH = "ACCJS_MODEL_WITHOUT"
SWITCH_FUNCTION = f"""
fn is_taken_out(check: &str) -> bool {{
    static CHOSEN: std::sync::OnceLock<String> = std::sync::OnceLock::new();
    CHOSEN.get_or_init(|| std::env::var("{SWITCH}").unwrap_or_default()) == check
}}
"""


def run(*command: str | Path) -> str:
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stderr
    return result.stdout


def add_switches(source: Path, checks: Iterable[Check]) -> None:
    for check in checks:
        for patch in check.patches:
            file = source / patch.file
            text = file.read_text()
            assert text.count(patch.old) == 1, f"{check.name}: {patch.file} must have `{patch.old}` exactly once"
            new = Template(patch.new).substitute(old=patch.old, off=f'crate::is_taken_out("{check.name}")')
            file.write_text(text.replace(patch.old, new))
    with (source / "lib.rs").open("a") as library:
        library.write(SWITCH_FUNCTION)


class Build:
    """What `cargo build -p accjs-model` makes."""

    def __init__(self) -> None:
        output = run("cargo", "build", "--locked", "-p", "accjs-model", "--message-format=json-render-diagnostics")
        artifacts = [message for line in output.splitlines() if "filenames" in (message := json.loads(line))]
        self.checker = next(Path(each["executable"]) for each in artifacts if each["executable"])
        self._libraries = {
            each["package_id"]: name for each in artifacts for name in each["filenames"] if name.endswith(".rlib")
        }
        host = run("rustc", "--print=host-tuple").strip()
        self._metadata = json.loads(
            run("cargo", "metadata", "--locked", "--format-version=1", "--filter-platform", host)
        )

    def with_switches(self, folder: Path, checks: Iterable[Check]) -> Path:
        source = shutil.copytree(ROOT / "rust/trust/src", folder / "trust")
        add_switches(source, checks)
        library, checker = folder / "libaccjs_trust.rlib", folder / "accjs-model"
        self._compile("accjs-trust", source / "lib.rs", library, "--crate-type=lib", '--cfg=feature="issue"')
        self._compile("accjs-model", ROOT / "rust/model/src/main.rs", checker, f"--extern=accjs_trust={library}")
        return checker

    def _compile(self, name: str, source: Path, output: Path, *options: str) -> None:
        package = next(each for each in self._metadata["packages"] if each["name"] == name)
        node = next(each for each in self._metadata["resolve"]["nodes"] if each["id"] == package["id"])
        externs = [
            f"--extern={each['name']}={self._libraries[each['pkg']]}"
            for each in node["deps"]
            if each["name"] != "accjs_trust" and any(kind["kind"] is None for kind in each["dep_kinds"])
        ]
        common = [f"--crate-name={name.replace('-', '_')}", f"--edition={package['edition']}", "--cap-lints=allow"]
        run("rustc", source, "-o", output, f"-Ldependency={self.checker.parent / 'deps'}", *common, *externs, *options)
