"""The kit as a vendor runs it. It passes a browser that gates, and fails one that does not."""

import re
import shlex
import shutil
import subprocess
import sys

import pytest

from engine.browser import accjs_browser
from support.programs import ROOT

SAMPLE = ["inline/honest", "inline/altered", "eval/swapped", "worker/swapped"]
ROUTES = ["inline scripts", "eval and Function", "dedicated workers"]

CHROMIUM = (
    "chromium --headless --no-sandbox --disable-popup-blocking --disable-background-networking --no-proxy-server "
    "--host-resolver-rules='MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE 127.0.0.1' --user-data-dir={profile} {url}"
)


def kit(*arguments):
    command = [sys.executable, "-m", "engine.conformance", *arguments]
    return subprocess.run(command, cwd=ROOT / "tests", capture_output=True, text=True, timeout=900, check=False)


def verdicts(result):
    rows = [re.split(r"\s\s+", line) for line in result.stdout.splitlines()[1:]]
    return {row[0]: row[-1] for row in rows}


@pytest.mark.engine
def test_accjs_browser_passes():
    result = kit(*SAMPLE)
    assert result.returncode == 0, result.stderr
    assert verdicts(result) == dict.fromkeys([*ROUTES, "all"], "gated")


def test_stock_chromium_fails():
    assert shutil.which("chromium"), "this test needs Debian's chromium package"
    result = kit("--gated", CHROMIUM, "--ungated", CHROMIUM, *SAMPLE)
    assert result.returncode == 1, result.stderr
    assert verdicts(result) == dict.fromkeys([*ROUTES, "all"], "NOT GATED")
    assert result.stderr.count("forbidden code ran") == 3
    assert "inline/honest" not in result.stderr


@pytest.mark.engine
def test_a_browser_that_only_warns_fails():
    warning = accjs_browser("--manifest", "{manifest}", "--report", "{report}", "--mode", "report")
    result = kit("--gated", shlex.join(warning), "--ungated", shlex.join(accjs_browser()), "inline/altered")
    assert (result.returncode, verdicts(result)["inline scripts"]) == (1, "NOT GATED")


@pytest.mark.engine
def test_a_browser_that_runs_nothing_fails():
    result = kit("--gated", "true {url} {settle}", "--ungated", shlex.join(accjs_browser()), "inline/honest")
    assert (result.returncode, verdicts(result)["inline scripts"]) == (1, "BREAKS PAGES")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["no-such-case"], "no-such-case"),
        (["--gated", "browser {url}"], "--ungated"),
        (["--gated", "absent-browser {url}", "--ungated", "absent-browser {url}", "inline/honest"], "absent-browser"),
        (["--gated", "true {url} {typo}", "--ungated", "true {url}", "inline/honest"], "typo"),
        (["--gated", "true {url}", "--ungated", "true {url}", "inline/altered"], "ran none"),
    ],
)
def test_a_kit_that_shows_nothing_exits_2(arguments, cause):
    result = kit(*arguments)
    assert result.returncode == 2
    assert cause in result.stderr
