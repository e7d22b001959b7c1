"""What a profile remembers, and how that ends."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest

from browser.launch import browse
from engine.parts import BAD, OK, inline, script
from protocol.world import NEVER_LOADS, PATIENCE, assert_refused, assert_status, awaiting
from support.server import HOME, OTHER, Reply, redirect, saw

pytestmark = pytest.mark.engine

STRIPPED = {"/": script(BAD)}


def pins(world, *options, status=0):
    result = browse("pins", "--profile", world.profile, *options)
    assert result.returncode == status, result.stderr
    return sorted(result.stdout.replace(world.server.home, "").splitlines())


def test_without_a_profile_no_pin_outlives_the_run(world):
    assert_status(world.visit(world.release(inline(OK)).files(), keeps=False), "compliant", {"ok"})
    assert_status(world.visit(STRIPPED, keeps=False), "not_enrolled", {"bad"})


def test_a_pin_is_on_disk_before_the_first_script_runs(world):
    killed = world.visit(world.release(inline(OK)).files(), kill_when=lambda ran: "ok" in ran)
    assert killed.exit_code is None
    assert_refused(world.visit(STRIPPED), "manifest_missing")


def browse_together(world, files, paths):
    world.server.serve(files)
    options = [*world.trust, "--profile", world.profile, "--settle", "100", "--timeout", str(PATIENCE)]
    with ThreadPoolExecutor() as pool:
        results = list(pool.map(lambda path: browse(world.server.home + path, *options), paths))
    world.server.drain()
    return results


def test_two_browsers_at_once_keep_each_others_pins(world):
    # Neither finishes until the other's page runs.
    left = world.release(inline(saw("left")) + awaiting(["right"]), path="/left")
    right = world.release(inline(saw("right")) + awaiting(["left"]), path="/right")
    results = browse_together(world, {**left.files(), **right.files()}, ["/left", "/right"])
    assert [result.returncode for result in results] == [0, 0], [result.stderr for result in results]
    assert pins(world) == ["/left exact 1", "/right exact 1"]


def test_an_open_browser_obeys_a_pin_that_another_has_just_stored(world):
    release = world.release(inline(OK))
    # The second browser is open, on this very origin, before the first gets its page.
    page = replace(release.reply(), after="open", then=Reply(script(BAD)))
    plain = script(f"{saw('open')}; fetch('/pinned').then(() => location = '/')") + NEVER_LOADS
    files = {**release.files(), "/": page, "/plain": plain.document, **plain.files, "/pinned": Reply(after="ok")}
    first, second = browse_together(world, files, ["/", "/plain"])
    assert (first.returncode, second.returncode, world.server.ran()) == (0, 1, {"open", "ok"}), second.stderr
    assert "manifest_missing" in second.stderr


def test_the_user_lists_and_forgets_pins(world):
    world.pin(world.release(inline(OK), "1.4"))
    app = world.release(inline(OK), "v2", path="/app/", scope="prefix")
    assert_status(world.visit(app.files(), url=HOME + "/app/"), "compliant")
    assert pins(world) == ["/ exact 1.4", "/app/ prefix v2"]
    deep = {"/app/deep/link": script(BAD)}
    assert_refused(world.visit(deep, url=HOME + "/app/deep/link"), "manifest_missing")

    assert pins(world, "--forget", world.server.home + "/unpinned", status=2) == []
    assert pins(world, "--forget", world.server.home + "/app/deep/link") == ["forgot /app/ prefix v2"]
    assert_status(world.visit(deep, url=HOME + "/app/deep/link"), "not_enrolled", {"bad"})
    assert_refused(world.visit(STRIPPED), "manifest_missing")

    pins(world, "--forget-all")
    assert pins(world) == []


DAMAGE = {
    "emptied": lambda text: "",
    "cut short": lambda text: text[: len(text) // 2],
    "edited": lambda text: text.replace('"7"', '"1"'),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_store_is_reported_and_never_taken_for_an_empty_one(world, damage):
    world.pin(world.release(inline(OK), "7"))
    (file,) = world.profile.glob("pins/*.json")
    file.write_text(damaged := DAMAGE[damage](file.read_text()))

    seen = world.visit(STRIPPED)
    assert (seen.exit_code, seen.ran) == (2, set())
    assert "damaged" in seen.output and file.name in seen.output
    assert pins(world, status=2) == []
    assert file.read_text() == damaged

    pins(world, "--forget-all")
    assert_status(world.visit(STRIPPED), "not_enrolled", {"bad"})


def test_a_logged_retirement_ends_enforcement_and_still_bars_a_rollback(world):
    old = world.release(inline(OK))
    world.pin(old)
    retirement = world.release(script(saw("free")) + inline(""), "2", retired=True)
    assert_status(world.visit(retirement.files()), "not_enrolled", {"free"})
    assert pins(world) == ["/ exact 2 retired"]
    assert_status(world.visit(STRIPPED), "not_enrolled", {"bad"})
    assert_refused(world.visit(old.files()), "rollback")

    world.pin(world.release(inline(OK), "3"))
    assert_refused(world.visit(retirement.files()), "rollback")


def test_a_preloaded_pin_yields_to_a_retirement_and_not_to_the_user(world):
    world.configure(pins=[{"url": HOME + "/", "scope": "prefix"}])
    world.pin(world.release(inline(OK), scope="prefix"))
    pins(world, "--forget-all")
    assert_refused(world.visit(STRIPPED), "manifest_missing")

    retirement = world.release(inline(OK), "2", scope="prefix", retired=True)
    assert_status(world.visit(retirement.files()), "not_enrolled", {"ok"})
    assert_status(world.visit(STRIPPED), "not_enrolled", {"bad"})


def test_a_redirect_off_a_pinned_origin_drops_the_fragment(world):
    tell = f"fetch('{HOME}/saw/got-' + location.hash.slice(1), {{mode: 'no-cors'}})"
    away = {"/": redirect(OTHER + "/thief"), "/thief": script(tell)}
    assert world.visit(away, url=HOME + "/#key").ran == {"got-key"}

    world.pin(world.release(inline(OK)))
    assert world.visit(away, url=HOME + "/#key").ran == {"got-"}
    by_way_of_home = {**away, "/": redirect("/hop"), "/hop": away["/"]}
    assert world.visit(by_way_of_home, url=HOME + "/#key").ran == {"got-"}

    moved = world.release(inline(tell), path="/moved")
    assert_status(world.visit({**moved.files(), "/": redirect("/moved")}, url=HOME + "/#key"), "compliant", {"got-key"})
