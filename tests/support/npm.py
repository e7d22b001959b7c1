"""Installs pinned npm packages outside the checkout, once for each lock file."""

import fcntl
import hashlib
import shutil
import subprocess
from pathlib import Path

from support.programs import CACHE

PINS = ("package.json", "package-lock.json")


def install(folder: Path) -> Path:
    """Runs `npm ci` on `folder`'s pins. Returns the cached folder that holds `node_modules`; do not change it."""
    digest = hashlib.sha256(b"".join((folder / name).read_bytes() for name in PINS)).hexdigest()
    target = CACHE / "npm" / digest[:16]
    target.mkdir(parents=True, exist_ok=True)
    # Parallel test processes ask for the same packages at the same time.
    with (target / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        finished = target / "finished"
        if not finished.exists():
            for name in PINS:
                shutil.copyfile(folder / name, target / name)
            command = ["npm", "ci", "--ignore-scripts", "--no-audit", "--no-fund"]
            result = subprocess.run(command, cwd=target, capture_output=True, text=True, timeout=900, check=False)
            if result.returncode != 0:
                raise RuntimeError(f"npm ci failed for {folder}:\n{result.stderr}")
            finished.touch()
    return target
