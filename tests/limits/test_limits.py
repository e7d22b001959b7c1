"""Past a limit, `accjs` names the cause. Past it or just below, it stays within caps on memory and CPU time."""

import json
import resource
import subprocess

import pytest

from engine.model import sri
from support.programs import ACCJS, ROOT

URL = "https://example.com/"
FORMATS = ROOT / "tests/formats"
MIB = 1 << 20
EVAL = {"type": "eval", "trust": "blindtrust"}


def capped(*words, expect):
    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (1024 * MIB, 1024 * MIB))
        resource.setrlimit(resource.RLIMIT_CPU, (30, 30))

    done = subprocess.run([ACCJS, *map(str, words)], capture_output=True, text=True, preexec_fn=cap, check=False)
    said = done.stdout + done.stderr
    assert done.returncode == expect, said[:2000]
    return said


def manifest(**keys):
    return json.dumps({"url": URL, "manifest_version": "1", "contents": [], **keys}).encode()


def exchange(signature, headers):
    sizes = len(URL).to_bytes(2, "big") + URL.encode() + signature.to_bytes(3, "big") + headers.to_bytes(3, "big")
    return b"sxg1-b3\0" + sizes + bytes(signature + headers)


def claim(scripts):
    found = json.loads((FORMATS / "claim-1/targeted.claim").read_text())
    script = {"receipt": {**found["page"]["receipt"], "nonce": "", "headers": {}}, "body": ""}
    return json.dumps({**found, "scripts": [script] * scripts}).encode()


FILES = {
    "blocks": (lambda: manifest(contents=[EVAL] * 200_001), "200000 blocks"),
    "url": (lambda: manifest(url=URL + "a" * 4096), "4096 bytes"),
    "page path": (lambda: manifest(scope="prefix", pages={"/" + "a" * 4096: []}), "4096 bytes"),
    "url in each block": (
        lambda: manifest(url=URL + "a" * MIB + "/", contents=[{**EVAL, "type": "module", "src": "a"}] * 2000),
        "4096 bytes",
    ),
    "url in each page": (
        lambda: manifest(url=URL + "a" * 4000 + "/", scope="prefix", pages={f"{n}": [] for n in range(20_000)}),
        "bytes of resolved URLs",
    ),
    "selector": (
        lambda: manifest(contents=[{"seq": 0, "type": "event_handler", "hash": sri(b""), "selector": "a" * 513}]),
        "512",
    ),
    "exchange": (lambda: exchange(1, 1) + bytes(33 * MIB), "large"),
    "signature": (lambda: exchange(16 * 1024 + 1, 1), "16 KiB"),
    "signed headers": (lambda: exchange(1, 512 * 1024 + 1), "headers"),
    "chain": (lambda: (FORMATS / "trust-1/ca.pem").read_bytes() * 9, "certificates"),
    "staple": (lambda: (FORMATS / "log-1/app.staple").read_bytes() + b"a" * 144 * 1024, "large"),
    "scripts in a claim": (lambda: claim(4097), "scripts"),
}


@pytest.mark.parametrize("name", FILES)
def test_a_file_past_a_limit_is_refused(tmp_path, name):
    content, cause = FILES[name]
    (tmp_path / "input").write_bytes(content())
    said = capped("inspect", tmp_path / "input", expect=2)
    assert cause in said.replace(str(tmp_path), "")
    assert len(said) < 1000


def test_an_endless_file_is_refused():
    assert "bytes" in capped("lint", "/dev/zero", expect=1)


PAGES = {
    "depth": ("<div>" * 2100, "2048 levels"),
    "frames": ("<iframe srcdoc=a></iframe>" * 1001, "1000 frames"),
    "repeated body": ("".join(f"<body a{n}>" for n in range(20_000)), "attributes"),
    "unclosed formatting": ("<p>" + "".join(f"<b a={n}>" for n in range(100)) + "<p>a" * 2000, "attributes"),
}


@pytest.mark.parametrize("name", PAGES)
def test_a_page_past_a_limit_is_refused(tmp_path, name):
    markup, cause = PAGES[name]
    (tmp_path / "index.html").write_text(markup)
    assert cause in capped("generate", tmp_path, "--url", URL, "-o", tmp_path / "manifest.json", expect=2)


def test_files_included_in_every_page_stop_at_the_most_blocks(tmp_path):
    for number in range(1000):
        (tmp_path / f"{number}.html").write_text("<script>a()</script>")
        (tmp_path / f"{number}.js").write_text("")
    words = ("generate", tmp_path, "--url", URL, "--include", "*.js", "-o", tmp_path / "manifest.json")
    assert "200000 blocks" in capped(*words, expect=2)


def test_many_frames_and_foreign_scripts_are_checked(tmp_path):
    tags = (
        f"<iframe src=https://other.example/{n}></iframe>"
        f"<script async crossorigin integrity={sri(b'')} src=https://other.example/{n}.js></script>"
        for n in range(4000)
    )
    (tmp_path / "index.html").write_text("".join(tags))
    capped("generate", tmp_path, "--url", URL, "-o", tmp_path / "manifest.json", expect=0)
    assert "not_read" in capped("check", tmp_path, "--manifest", tmp_path / "manifest.json", expect=0)
