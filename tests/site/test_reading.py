"""`lint`, `diff`, `csp`, `inspect`, help, and the guide."""

import json
import os
import re
import shutil
import subprocess

import pytest

from engine.model import sri
from support.npm import install
from support.programs import ACCJS, ROOT

from .commands import URL, accjs, write

AUTHORS = ROOT.parent / "shared/authors-data"


def manifest(path, *blocks, encoding="utf-8"):
    contents = [{"seq": seq, **block} for seq, block in enumerate(blocks)]
    path.write_text(json.dumps({"url": URL, "manifest_version": path.stem, "contents": contents}), encoding)
    return path


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_lint(tmp_path, encoding):
    blind = {"type": "iframe", "trust": "blindtrust", "src": "/ad"}
    blocks = ({**blind, "sandbx": ""}, {**blind, "sandbox": "allow-scripts allow-same-origin"})
    shown = accjs("lint", manifest(tmp_path / "1.json", *blocks, encoding=encoding)).stdout
    assert re.findall(r"\[(\w+)\]$", shown, re.M) == ["narrow_scope", "blind_trust", "unknown_key", "liftable_sandbox"]
    assert 'did you mean "sandbox"' in shown
    assert "\x1b" not in shown
    assert '"hash"' in accjs("lint", manifest(tmp_path / "2.json", {"type": "inline"}), expect=1).stdout


def test_diff_puts_loosened_trust_first(tmp_path):
    script = {"type": "external", "src": "/a.js", "hash": sri(b"a")}
    old = manifest(tmp_path / "1.json", {"type": "inline", "hash": sri(b"1")}, script)
    new = manifest(tmp_path / "2.json", {"type": "inline", "hash": sri(b"2")}, {**script, "trust": "blindtrust"})
    first, *rest = accjs("diff", old, new, "--deny-loosening", expect=1).stdout.splitlines()
    assert re.match("loosened: .*a.js.*assert.*blindtrust", first)
    assert any(sri(b"2") in line for line in rest)
    accjs("diff", new, old, "--deny-loosening")


def test_a_url_cannot_add_to_the_csp(tmp_path):
    path = manifest(tmp_path / "1.json", {"type": "external", "src": "/a;b,c.js", "hash": sri(b"a")})
    assert accjs("csp", path).stdout.startswith(f"script-src {URL}a%3Bb%2Cc.js; ")


@pytest.mark.parametrize(
    "sample", ["manifest-1.json", "report-1.json", "pins-1.json", "log-1/app.staple", "claim-1/targeted.claim"]
)
def test_inspect(sample):
    assert "http" in accjs("inspect", ROOT / "tests/formats" / sample).stdout


def test_help_and_completions():
    for command in ("generate", "check", "lint", "diff", "csp", "inspect", "completions"):
        assert f"accjs {command} " in accjs(command, "--help").stdout.partition("Examples:")[2]
    assert "--include" in accjs("completions", "bash").stdout


def test_guide(tmp_path):
    shutil.copytree(ROOT / "examples/notebook/site", tmp_path / "dist")
    script = "".join(re.findall(r"```sh\n(.*?)```", (ROOT / "docs/site-developers.md").read_text(), re.S))
    environment = {**os.environ, "PATH": f"{ACCJS.parent}:{os.environ['PATH']}"}
    done = subprocess.run(["sh", "-ec", script], cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "manifest_version v1 -> v2" in done.stdout


@pytest.mark.shared
def test_authors_manifests_parse():
    paths = list(AUTHORS.glob("*.json"))
    assert len(paths) == 9
    for path in paths:
        accjs("lint", path)
        assert "no changes" in accjs("diff", path, path.with_suffix(".sxg")).stdout


@pytest.mark.shared
def test_authors_hello_world_has_the_wrong_hash(tmp_path):
    write(tmp_path, {"index.html": '<script>console.log("Hello World")</script>'})
    path = tmp_path / "manifest.json"
    path.write_text(json.dumps({**json.loads((AUTHORS / "helloworld.json").read_text()), "url": URL}))
    shown = accjs("check", tmp_path, "--manifest", path, expect=1).stdout
    assert "found sha256-AfuyZ600rkX8AD+xANHUProHJm+22Tp0bMnvPFk/vas=" in shown


@pytest.mark.shared
def test_authors_handler_hash_covers_the_whole_element(tmp_path):
    frame = '<iframe src="http://localhost:8081/" width="800" height="600" onload="addTransaction()"></iframe>'
    blocks = json.loads((AUTHORS / "casedelegatetrust.json").read_text())["contents"]
    path = manifest(tmp_path / "1.json", *blocks[1:])
    accjs("check", write(tmp_path, {"index.html": frame}), "--manifest", path)
    accjs("check", write(tmp_path, {"index.html": frame.replace("800", "801")}), "--manifest", path, expect=1)


@pytest.mark.shared
def test_authors_jquery_hashes_hold(tmp_path):
    library, inline = json.loads((AUTHORS / "jquerytrusted.json").read_text())["contents"]
    path = manifest(tmp_path / "1.json", {**library, "link": "/jquery.js"}, inline)
    jquery = (install(ROOT / "tests/site/jquery") / "node_modules/jquery/dist/jquery.min.js").read_bytes()
    page = '<script src=/jquery.js crossorigin></script><script>$("body").html("Hello World")</script>'
    accjs("check", write(tmp_path, {"index.html": page, "jquery.js": jquery}), "--manifest", path)
    accjs("check", write(tmp_path, {"jquery.js": jquery + b" "}), "--manifest", path, expect=1)
