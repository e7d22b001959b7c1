"""A headless visit ends, at the right time, whatever the page does."""

import json

import pytest

from browser.launch import browse, page
from support.server import Reply, saw

pytestmark = pytest.mark.engine


def test_a_request_from_a_slow_load_handler_arrives_with_no_time_to_settle(server):
    busy = "for (const end = Date.now() + 500; Date.now() < end;);"
    server.serve({"/": page(f"onload = () => {{ {busy} {saw('loaded')} }}")})
    assert browse(server.home, "--settle", "0").returncode == 0
    assert server.ran() == {"loaded"}


def test_timers_and_animation_frames_run_while_the_page_settles(server):
    frames = f"let n = 5; (function next() {{ n-- ? requestAnimationFrame(next) : {saw('frames')} }})();"
    server.serve({"/": page(f"{frames} onload = () => setTimeout(() => {saw('timer')}, 1000)")})
    assert browse(server.home, "--settle", "4000").returncode == 0
    assert server.ran() == {"frames", "timer"}


RESTLESS = {
    "reloads": "onload = () => setTimeout(() => location.reload())",
    "polls": "setInterval(() => fetch('/poll'), 30)",
    "navigates-to-silence": "onload = () => setTimeout(() => location = '/silent')",
    "opens-a-silent-popup": "open('/silent')",
    "has-a-spinning-worker": "new Worker('/spin.js')",
    "asks-to-stay": "onbeforeunload = event => event.preventDefault()",
}


@pytest.mark.parametrize("name", RESTLESS)
def test_a_page_that_never_rests_is_left_after_settling(server, name):
    server.serve(
        {"/": page(f"{saw('page')}; {RESTLESS[name]}"), "/silent": Reply(after="never"), "/spin.js": "for(;;);"}
    )
    result = browse(server.home)
    assert (result.returncode, server.ran()) == (0, {"page"}), result.stderr


def test_a_page_may_navigate_before_it_loads(server):
    first = page("location = '/next'", "<img src=/silent>")
    server.serve({"/": first, "/silent": Reply(after="never"), "/next": page(saw("next"))})
    assert (browse(server.home).returncode, server.ran()) == (0, {"next"})


def test_a_popup_runs_and_may_close_itself(server):
    # The image holds back the opener's load event.
    opener = page("open('/popup')", "<img src=/held>")
    popup = page(f"{saw('popup')}.then(() => close())")
    server.serve({"/": opener, "/held": Reply(after="popup"), "/popup": popup})
    assert (browse(server.home).returncode, server.ran()) == (0, {"popup"})


def test_popups_are_bounded(server):
    server.serve({"/": page("let n = 0; while (n < 50 && open()) n++; fetch('/saw/' + n)")})
    assert (browse(server.home, "--timeout", "100").returncode, server.ran()) == (0, {"31"})


def test_dialogs_are_dismissed(server):
    server.serve({"/": page(f"alert('hello'); if (!confirm('sure?') && prompt('name?') === null) {saw('on')}")})
    result = browse(server.home)
    assert (result.returncode, server.ran()) == (0, {"on"})
    assert "dialog dismissed: sure?" in result.stderr


@pytest.mark.parametrize("when", ["onload = spin", "onload = () => setTimeout(spin, 50)"])
def test_a_script_that_spins_after_loading_exits_2_and_is_not_called_compliant(server, tmp_path, when):
    server.serve({"/": page(f"function spin() {{ for (;;); }} {when}")})
    result = browse(server.home, "--timeout", "3", "--settle", "1500", "--report", tmp_path / "report.json")
    assert (result.returncode, "--timeout" in result.stderr) == (2, True)
    assert not (tmp_path / "report.json").exists()


def test_a_visit_that_times_out_still_reports_its_violations(server, tmp_path):
    manifest, report = tmp_path / "manifest.json", tmp_path / "report.json"
    manifest.write_text(json.dumps({"url": server.home, "manifest_version": "1", "contents": []}))
    server.serve({"/": page("undeclared()", "<img src=/silent>"), "/silent": Reply(after="never")})
    result = browse(server.home, "--manifest", manifest, "--report", report, "--timeout", "8")
    assert (result.returncode, "blocked: inline script" in result.stderr) == (2, True)
    assert json.loads(report.read_text())["status"] == "violation"
