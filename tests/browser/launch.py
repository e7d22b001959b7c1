"""Runs accjs-browser headless."""

import subprocess
from pathlib import Path

from support.programs import BROWSER, direct_environment

#: Seconds. A loaded machine needs many.
PATIENCE = 120


def browse(*arguments: str | Path, **variables: str) -> "subprocess.CompletedProcess[str]":
    command = [BROWSER, *arguments]
    environment = direct_environment() | variables
    return subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE, env=environment, check=False)


def page(code: str = "", markup: str = "") -> str:
    return f"<!doctype html><meta charset=utf-8>{markup}<script>{code}</script>"
