"""`accjs monitor`. Logs that forge their entries are in rust/log/tests/monitor.rs."""

import json
import shutil
import subprocess
import time

from log.harness import SITE, accjs, wait_until
from support.programs import ACCJS, direct_environment


def arguments(bench, log):
    return ["monitor", "--log", log.url, "--pki", str(bench.pki), "--state", str(bench.folder / "monitor.json")]


def monitor(bench, log, *options, expect=0):
    printed = accjs(*arguments(bench, log), "--once", "--json", *options, expect=expect).stdout
    return [json.loads(line) for line in printed.splitlines()]


def codes(findings):
    return [finding["code"] for finding in findings]


def copy_of(bench, log):
    """A second log under the same key, which starts with the same entries."""
    log.stop()
    copy = shutil.copy(bench.folder / "log.db", bench.folder / "copy.db")
    log.start()
    return bench.log(db=copy)


def test_it_resumes_and_reports_watched_releases_with_their_diff(bench):
    log, watch = bench.log(), ("--watch", "app.example")
    assert monitor(bench, log, *watch) == []
    log.add(bench.sign("1"))
    log.add(bench.sign("1", "https://other.example/"))
    (first,) = monitor(bench, log, *watch)
    assert (first["code"], first["url"], first["version"]) == ("release", SITE, "1")
    assert monitor(bench, log, *watch) == []

    advert = {"seq": 0, "type": "external", "src": "https://ads.example/a.js", "trust": "blindtrust"}
    log.add(bench.sign("2", contents=[advert]))
    (second,) = monitor(bench, log, *watch)
    assert "https://ads.example/a.js" in second["changes"][0]

    # A site watched from now on is compared with its release from before.
    log.add(bench.sign("2", "https://other.example/"))
    (third,) = monitor(bench, log, "--watch", "other.example")
    assert "after version 1" in third["message"]


def test_frequent_releases_raise_an_alert(bench):
    log = bench.log()
    for version in "12345":
        log.add(bench.sign(version))
    assert codes(monitor(bench, log)) == ["release"] * 5
    log.add(bench.sign("6"))
    assert codes(monitor(bench, log, expect=1)) == ["release", "frequent_releases"]


def test_a_fork_is_reported_with_both_checkpoints(bench):
    log = bench.log()
    log.add(bench.sign("1"))
    fork = copy_of(bench, log)
    log.add(bench.sign("2"))
    monitor(bench, log)
    assert codes(monitor(bench, fork, expect=1)) == ["fork"]
    for version in ("2.1", "2.2"):
        fork.add(bench.sign(version))
        (finding,) = monitor(bench, fork, expect=1)
        assert "conflict" in finding["message"]
        assert finding["evidence"] == [log.checkpoint(), fork.checkpoint()]

    # The monitor is shown the honest log, and a visitor the fork.
    assert monitor(bench, log) == []
    assert codes(monitor(bench, log, "--staple", f"{fork.url}/staple?url={SITE}", expect=1)) == ["fork"]


def test_a_staple_for_a_superseded_version_is_false_only_if_issued_afterwards(bench):
    log, staple = bench.log(), bench.folder / "seen.staple"
    log.add(bench.sign("1"))
    frozen = copy_of(bench, log)
    staple.write_text(log.lookup("staple").text)
    options = ("--watch", "other.example", "--grace", "0s", "--staple", staple)
    assert monitor(bench, log, *options) == []
    log.add(bench.sign("2"))
    assert codes(monitor(bench, log, *options)) == ["outdated_staple"]

    time.sleep(1.1)
    staple.write_text(frozen.lookup("staple").text)
    (finding,) = monitor(bench, log, *options, expect=1)
    assert (finding["code"], finding["evidence"]) == ("false_staple", [staple.read_text()])


def test_it_keeps_following_through_an_outage_and_prints_hostile_text_safely(bench):
    log, output = bench.log(), bench.folder / "output"
    with output.open("w") as sink:
        command = [ACCJS, *arguments(bench, log), "--interval", "100ms"]
        follower = subprocess.Popen(command, stdout=sink, stderr=sink, env=direct_environment())
    try:
        log.stop()
        wait_until(lambda: "unavailable" in output.read_text())
        assert "another process" in accjs(*arguments(bench, log), "--once", expect=2).stderr
        log.start(log.port)
        assert log.add(bench.sign("1\u202e\x9b2J")).status == 200
        wait_until(lambda: "its first" in output.read_text())
    finally:
        follower.kill()
        follower.wait()
    assert output.read_text().isascii()


def test_damaged_state_is_not_taken_for_a_fresh_start(bench):
    state = bench.folder / "monitor.json"
    state.write_text('{"format": 1')
    assert "damaged" in accjs(*arguments(bench, bench.log()), "--once", expect=2).stderr
    assert state.read_text() == '{"format": 1'
