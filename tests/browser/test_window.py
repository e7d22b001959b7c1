"""The window under Xvfb: what a user sees, and what the page gets from mouse and keyboard."""

import json

import pytest

from browser.desktop import Desktop
from browser.launch import browse, page
from support.server import OTHER, saw

pytestmark = pytest.mark.engine

GREEN, RED, GREY, BLUE = "#14692e", "#b3261e", "#4a4f57", "#0000ff"
BAR_HEIGHT = 36


@pytest.fixture
def desktop(tmp_path):
    with Desktop(tmp_path) as running:
        yield running


def test_mouse_wheel_keyboard_and_size_reach_the_page(server, desktop):
    markup = "<body bgcolor=blue style='margin:0;height:5000px'><input id=field style='width:200px;height:60px'>"
    code = f"""
        field.onclick = event => fetch(`/saw/click-${{event.clientX}}-${{event.clientY}}`);
        field.onkeyup = event => event.key == 'Enter' && fetch('/saw/typed-' + field.value);
        onscroll = () => scrollY > 0 && {saw("scroll")};
        onresize = () => fetch(`/saw/size-${{innerWidth}}-${{innerHeight}}`);
    """
    server.serve({"/": page(f"{code} onload = () => {saw('loaded')}", markup)})
    desktop.open(server.home)
    desktop.wait_until(lambda: "loaded" in server.ran() and desktop.colour(500, 500) == BLUE)
    for gesture, sign in [
        (["mousemove", "50", str(BAR_HEIGHT + 20), "click", "1"], "click-50-20"),
        (["key", "H", "i", "x", "BackSpace", "Return"], "typed-Hi"),
        (["mousemove", "500", "500", "click", "5"], "scroll"),
        (["windowsize", desktop.window, "1100", "800"], f"size-1100-{800 - BAR_HEIGHT}"),
    ]:
        desktop.xdotool(*gesture)
        desktop.wait_until(lambda sign=sign: sign in server.ran())
    desktop.wait_until(lambda: (desktop.colour(1097, 3), desktop.colour(1000, 790)) == (GREY, BLUE))
    assert desktop.close() == 0


def test_the_bar_follows_the_page_in_front_and_no_page_can_cover_it(server, desktop, tmp_path):
    cover = "<title>Compliant</title><div style='position:fixed;inset:-100px;background:blue'></div>"
    code = f"""
        onkeydown = ({{key}}) => {{
            if (key == 'p') open('{OTHER}/popup');
            if (key == 'e') eval('undeclared');
        }};
        onload = () => {saw("loaded")};
    """
    files = {"/": page(code, cover), "/popup": page("", cover)}
    manifest, report = tmp_path / "manifest.json", tmp_path / "report.json"
    server.serve(files)
    assert browse(server.home, "--generate", manifest).returncode == 0

    def wait_for_bar(colour, title):
        expected = (colour, colour, BLUE)
        desktop.wait_until(lambda: tuple(desktop.colour(3, y) for y in (0, BAR_HEIGHT - 1, BAR_HEIGHT)) == expected)
        assert desktop.title().startswith(server.expand(title))

    server.serve(files)
    desktop.open(server.home, "--manifest", manifest, "--report", report)
    desktop.wait_until(lambda: "loaded" in server.ran())
    wait_for_bar(GREEN, "Compliant - $home")
    desktop.xdotool("key", "p")
    desktop.wait_until(lambda: server.expand(OTHER) in desktop.title())
    wait_for_bar(GREY, "Not enrolled - $other")
    desktop.xdotool("key", "ctrl+w")
    wait_for_bar(GREEN, "Compliant - $home")
    desktop.xdotool("key", "e")
    wait_for_bar(RED, "Blocked - $home")
    assert desktop.close() == 1
    assert json.loads(report.read_text())["violations"][0]["kind"] == "eval"
