"""What each option of the shell does, and how bad ones are refused."""

import json
import os
import socket
import struct

import pytest

from browser.launch import browse, page
from support.server import OTHER, Reply, saw

pytestmark = pytest.mark.engine


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--multiprocess"], "unchecked"),
        (["--timeout", "0"], "above zero"),
        (["--settle", "soon"], "--settle"),
        (["--document-hash"], "--generate"),
        (["--generate", "m.json", "--mode", "off"], "--mode"),
        (["--report", "/absent/report.json"], "/absent/report.json"),
        (["--screenshot", "/"], "folder"),
        (["--user-script", "/absent.js"], "/absent.js"),
        (["--host-file", "/absent"], "/absent"),
        (["--profile", "/dev/null"], "/dev/null"),
        (["--window"], "display"),
    ],
)
def test_a_bad_option_exits_2_before_any_request(server, options, cause):
    result = browse(server.home, *options, DISPLAY="")
    assert result.returncode == 2
    assert cause in result.stderr
    assert not server.requests()


def test_a_url_without_a_scheme_gets_a_hint():
    result = browse("localhost:8000")
    assert (result.returncode, "whole URL" in result.stderr) == (2, True)


def test_a_screenshot_is_a_png_of_the_viewport(server, tmp_path):
    def shoot(markup):
        server.serve({"/": page(markup=markup)})
        assert browse(server.home, "--settle", "0", "--screenshot", tmp_path / "page.png").returncode == 0
        return (tmp_path / "page.png").read_bytes()

    blank = shoot("")
    assert (blank[1:4], struct.unpack(">II", blank[16:24])) == (b"PNG", (1024, 768))
    assert shoot("<body bgcolor=red>") != blank


def test_recording_names_an_opaque_script_and_trusts_it_only_when_asked(server, tmp_path):
    server.serve({"/": page(markup=f"<script src={OTHER}/ad.js></script>"), "/ad.js": "0"})

    def record(*options):
        result = browse(server.home, "--generate", tmp_path / "m.json", *options)
        assert result.returncode == 0
        assert server.expand(f"{OTHER}/ad.js") in result.stderr and "crossorigin" in result.stderr
        return json.loads((tmp_path / "m.json").read_text())

    strict = record()
    assert "blindtrust" not in json.dumps(strict) and "document_hash" not in strict
    lax = record("--blindtrust-opaque", "--document-hash", "--manifest-version", "2.1")
    assert (lax["contents"][0]["trust"], lax["manifest_version"]) == ("blindtrust", "2.1")
    assert lax["document_hash"].startswith("sha")


@pytest.mark.parametrize("status", [204, 404, 500])
def test_an_error_page_is_not_recorded(server, tmp_path, status):
    server.serve({"/": Reply(status=status)})
    result = browse(server.home, "--generate", tmp_path / "m.json")
    assert (result.returncode, f"HTTP {status}" in result.stderr) == (2, True)
    assert not (tmp_path / "m.json").exists()


REMEMBERS = page(
    f"""
    if (localStorage.seen) {saw("storage")};
    if (document.cookie) {saw("cookie")};
    localStorage.seen = 1;
    document.cookie = 'seen=1; max-age=3600';
    {saw("page")};
    """
)


def test_a_profile_keeps_cookies_and_storage(server, tmp_path):
    for expected in ({"page"}, {"page", "storage", "cookie"}):
        server.serve({"/": REMEMBERS})
        assert browse(server.home, "--profile", tmp_path / "profile").returncode == 0
        assert server.ran() == expected


def test_without_a_profile_nothing_is_kept(server, tmp_path):
    killed_run = tmp_path / "accjs-browser-storage-0"
    killed_run.mkdir()
    os.utime(killed_run, (0, 0))
    server.serve({"/": REMEMBERS})
    for _ in range(2):
        assert browse(server.home, TMPDIR=str(tmp_path)).returncode == 0
    assert server.ran() == {"page"}
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("host", ["localhost", "127.0.0.1", "mapped.test"])
def test_loopback_and_mapped_names_bypass_the_proxy(server, tmp_path, host):
    (tmp_path / "hosts").write_text("127.0.0.1 mapped.test # ours\n")
    server.serve({"/": page(saw("page"))})
    # The proxy's port is ours, and nothing listens on it.
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        proxy = f"http://127.0.0.1:{reserved.getsockname()[1]}"
        result = browse(server.home.replace("localhost", host), "--host-file", tmp_path / "hosts", http_proxy=proxy)
    assert (result.returncode, server.ran()) == (0, {"page"})


def test_a_feature_is_off_until_it_is_enabled(server):
    for options, expected in (([], set()), (["--enable", "service-workers"], {"on"})):
        server.serve({"/": page(f"if (navigator.serviceWorker) {saw('on')}")})
        assert browse(server.home, *options).returncode == 0
        assert server.ran() == expected


def test_the_console_is_printed_only_when_asked_and_as_text(server):
    server.serve({"/": page(r"console.log('hello\x1b[2J\nblocked: forged')")})
    quiet = browse(server.home, "--settle", "0")
    assert "hello" not in quiet.stdout + quiet.stderr
    assert "error" not in quiet.stderr
    loud = browse(server.home, "--settle", "0", "--console")
    assert r"console: hello\u{1b}[2J\nblocked: forged" in loud.stderr
    assert "\x1b" not in loud.stdout + loud.stderr
