"""Making small sites, and running the site developer's commands on them."""

import json
import subprocess
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from support.programs import ACCJS, direct_environment

URL = "https://example.com/"


def accjs(*words: object, expect: int = 0) -> subprocess.CompletedProcess[str]:
    command = [str(word) for word in (ACCJS, *words)]
    done = subprocess.run(command, capture_output=True, text=True, env=direct_environment(), timeout=300, check=False)
    assert done.returncode == expect, done.stdout + done.stderr
    return done


def write(folder: Path, files: Mapping[str, str | bytes]) -> Path:
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder


def generate(site: Path, *options: object, url: str = URL) -> Any:
    """Writes the manifest beside `site`, and returns it."""
    accjs("generate", site, "--url", url, "-o", site.with_suffix(".json"), *options)
    return json.loads(site.with_suffix(".json").read_text())


def violations(site: Path, expect: int) -> Any:
    done = accjs("check", site, "--manifest", site.with_suffix(".json"), "--json", expect=expect)
    return json.loads(done.stdout)["violations"]
