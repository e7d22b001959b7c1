"""Frames and scripts that answer to a signed manifest of their own."""

from dataclasses import replace

import pytest

from engine.model import Part
from engine.parts import BAD, OK, allow, block, external, inline, script
from protocol.world import assert_refused, assert_status
from support.server import HOME, OTHER, SIBLING, Reply, redirect, saw

pytestmark = pytest.mark.engine

FRAME, LIBRARY = OTHER + "/frame", OTHER + "/library.js"


def iframe(url):
    return f'<iframe src="{url}"></iframe>'


def delegated_frame(url=FRAME, **keys):
    return Part(iframe(url), [block("iframe", src=url, trust="delegate", **keys)])


def delegated_script(**keys):
    element = script("", f'src="{LIBRARY}" crossorigin')
    return Part(element, [block("external", src=LIBRARY, trust="delegate", **keys)])


def framed(world, page, origin=OTHER, path="/frame"):
    return world.release(page, origin=origin, path=path)


def library(world, code, *more):
    """The vendor's release of a script, and what the vendor's server sends."""
    declared = sum(more, external(LIBRARY, code, dynamic=True))
    release = world.release(declared, origin=OTHER, path="/library.js")
    return release, {**release.files(), "/library.js": Reply(code, headers=release.headers)}


def assert_blocked(world, files, code, ran=frozenset(), url=HOME + "/"):
    assert world.runs_ungated(files, {"bad"}, url=url)
    assert_refused(world.visit(files, url=url), code, ran)


def test_a_delegate_may_release_without_its_parent(world):
    parent = world.release(delegated_frame()).files()
    for version in ("1", "2"):
        frame = world.release(inline(saw(version)), version, origin=OTHER, path="/frame")
        assert_status(world.visit({**parent, **frame.files()}), "compliant", {version})


def test_a_block_may_say_where_its_delegates_manifest_is(world):
    frame = framed(world, inline(OK))
    parent = world.release(delegated_frame(manifest_url=OTHER + frame.link))
    assert_status(world.visit({**parent.files(), **frame.files({})}), "compliant", {"ok"})


def test_a_delegate_without_a_manifest(world):
    files = {**world.release(inline(OK) + delegated_frame()).files(), "/frame": script(BAD)}
    assert_blocked(world, files, "delegate_missing", {"ok"})


def test_a_delegate_that_is_not_logged(world):
    frame = world.sign(inline(BAD), origin=OTHER, path="/frame")
    assert_blocked(world, {**world.release(delegated_frame()).files(), **frame.files()}, "not_logged")


def test_a_delegate_redirected_to_another_enrolled_site(world):
    stranger = framed(world, inline(BAD), SIBLING, "/stranger")
    files = {**world.release(delegated_frame()).files(), **stranger.files(), "/frame": redirect(SIBLING + "/stranger")}
    assert_status(world.visit(files, url=SIBLING + "/stranger"), "compliant", {"bad"})
    assert_blocked(world, files, "delegate_origin")


def test_a_delegation_cycle(world):
    page = inline(f"location.search ? {BAD} : {OK}") + delegated_frame()
    # A query, since an engine by itself loads no frame at the very URL of an ancestor.
    frame = framed(world, inline(saw("frame")) + delegated_frame(HOME + "/?again"))
    assert_blocked(world, {**world.release(page).files(), **frame.files()}, "delegation_cycle", {"ok", "frame"})


def test_a_pinned_page_framed_by_another_site_with_its_header_stripped(world):
    world.pin(world.release(inline(OK)))
    files = {"/outer": script(saw("outer")) + iframe(HOME + "/"), "/": script(BAD)}
    assert_blocked(world, files, "manifest_missing", {"outer"}, url=OTHER + "/outer")


def test_an_enrolled_frame_does_not_restrict_its_plain_parent(world):
    frame = framed(world, inline(OK))
    tampered = replace(frame, page=frame.page + script(BAD))
    parent = f'<iframe src="{FRAME}" onload="eval(`{saw("parent")}`)"></iframe>'
    assert_blocked(world, {"/": parent, **tampered.files()}, "undeclared", {"ok", "parent"})


def test_a_delegated_script_brings_its_dynamic_blocks(world):
    _, vendor = library(world, f"eval(`{saw('late')}`)", allow("eval", saw("late")))
    files = {**world.release(delegated_script() + inline(OK)).files(), **vendor}
    assert_status(world.visit(files), "compliant", {"late", "ok"})


def test_a_delegated_script_found_by_its_block(world):
    release, vendor = library(world, OK)
    parent = world.release(delegated_script(manifest_url=OTHER + release.link))
    assert_status(world.visit({**parent.files(), **vendor, "/library.js": OK}), "compliant", {"ok"})


@pytest.mark.parametrize(("has_headers", "code"), [(True, "altered"), (False, "delegate_missing")])
def test_a_delegated_script_that_its_vendor_did_not_sign_halts_the_page(world, has_headers, code):
    release, vendor = library(world, OK)
    swapped = Reply(BAD, headers=release.headers if has_headers else {})
    parent = world.release(delegated_script() + inline(saw("after")))
    assert_blocked(world, {**parent.files(), **vendor, "/library.js": swapped}, code)


def test_a_delegated_script_cannot_be_rolled_back(world):
    _, old = library(world, BAD)
    new = world.release(external(LIBRARY, OK, dynamic=True), "2", origin=OTHER, path="/library.js")
    parent = world.release(delegated_script()).files()
    current = {**parent, **new.files(), "/library.js": Reply(OK, headers=new.headers)}
    assert_status(world.visit(current), "compliant", {"ok"})
    assert_blocked(world, {**parent, **old}, "rollback")
