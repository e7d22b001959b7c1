"""Running `accjs` and `openssl`."""

import json
import subprocess
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from support.programs import ACCJS, direct_environment


def accjs(*arguments: str | Path, status: int = 0) -> str:
    """Returns all that the command printed, once it has exited with `status`."""
    return _run(ACCJS, *arguments, status=status)


def openssl(*arguments: str | Path) -> str:
    return _run("openssl", *arguments, status=0)


def findings(exchange: Path, *arguments: str | Path, trusted: bool) -> dict[str, Any]:
    found: dict[str, Any] = json.loads(accjs("verify", exchange, "--json", *arguments, status=0 if trusted else 1))
    assert found["trusted"] == trusted
    return found


def refusal(exchange: Path, *arguments: str | Path) -> str:
    return str(findings(exchange, *arguments, trusted=False)["code"])


def manifest(folder: Path, url: str = "https://localhost/", **extra: str) -> Path:
    path = folder / "manifest.json"
    path.write_text(json.dumps({"url": url, "manifest_version": "1", "contents": [], **extra}))
    return path


def in_days(days: float) -> str:
    return (datetime.now(UTC) + timedelta(days=days)).isoformat()


def _run(*command: str | Path, status: int) -> str:
    result = subprocess.run(
        command, stdin=subprocess.DEVNULL, capture_output=True, text=True, timeout=120, env=direct_environment()
    )
    assert result.returncode == status, result.stdout + result.stderr
    return result.stdout + result.stderr
