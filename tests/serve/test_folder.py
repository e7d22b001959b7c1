"""`accjs serve DIR`: files, and the headers that enrol them."""

import base64
import gzip
import os
import random
import ssl

import pytest

from claims.client import Client
from serve.deployment import ORIGIN, OTHER_HOST, PAGE, SCRIPT, external, request, sri, write_files


def test_a_page_comes_with_a_manifest_and_a_staple_that_verify(deployment):
    signed = deployment.release()
    server = deployment.serve()
    page = server.get("/?query")
    assert (page.status, page.body.decode()) == (200, PAGE)
    assert "warning" not in server.output()

    link = page.headers["x-acc-js-link"]
    manifest = server.get(link)
    assert manifest.body == signed.read_bytes()
    assert manifest.headers["content-type"] == "application/signed-exchange;v=b3"
    assert server.get(f"{link}.staple").body.decode() == page.staple()
    write_files(deployment.folder, {"staple": page.staple(), "validity": server.get("/manifest.sxg.validity").body})
    verified = deployment.run("verify", "app.sxg", "--pki", "pki", "--staple", "staple", "--validity", "validity")
    assert verified.returncode == 0, verified.stdout

    assert "x-acc-js-man" not in page.headers
    assert "x-acc-js-link" not in server.get("/app.js").headers


def test_the_longest_manifest_of_the_host_governs(deployment):
    whole = deployment.release(scope="prefix")
    admin = deployment.release("admin.sxg", url=f"{ORIGIN}/admin", scope="prefix")
    other = deployment.release("other.sxg", url=f"https://{OTHER_HOST}/app.js")
    server = deployment.serve("--manifest", "admin.sxg", "other.sxg")
    cases = [("/admin/x", {}, admin), ("/administer", {}, whole), ("/app.js", {"Host": OTHER_HOST}, other)]
    for path, headers, expected in cases:
        link = server.get(path, headers).headers["x-acc-js-link"]
        assert server.get(link).body == expected.read_bytes(), path


def test_inline_manifests_go_with_pages_and_scripts_while_they_fit(deployment):
    signed = deployment.release(scope="prefix")
    deployment.release("large.sxg", url=f"{ORIGIN}/large", contents=[], note="x" * 60_000)
    write_files(deployment.site, {"logo.png": b"image"})
    server = deployment.serve("--inline", "--manifest", "large.sxg")
    for path in ["/", "/app.js"]:
        assert base64.b64decode(server.get(path).headers["x-acc-js-man"]) == signed.read_bytes()
    for path in ["/logo.png", "/large"]:
        headers = server.get(path).headers
        assert "x-acc-js-link" in headers and "x-acc-js-man" not in headers


def test_cors_is_off_for_all_but_those_named(deployment):
    deployment.release(url=f"{ORIGIN}/app.js")
    friend, stranger = "https://friend.example", "https://stranger.example"
    closed, named, open_ = deployment.serve(), deployment.serve("--cors", friend + "/"), deployment.serve("--cors", "*")
    cases = [(closed, friend, None), (named, friend, friend), (named, stranger, None), (open_, stranger, "*")]
    for server, origin, allowed in cases:
        assert server.get("/app.js", {"Origin": origin}).headers["access-control-allow-origin"] == allowed
    assert "origin" in named.get("/app.js").headers.get_all("vary")


def test_tls(deployment):
    deployment.release()
    server = deployment.serve("--tls")
    context = ssl.create_default_context(cafile=deployment.folder / "pki/ca.pem")
    assert "x-acc-js-staple" in request(server.port, "/", tls=context).headers


def test_files_are_read_on_each_request_and_revalidated(deployment):
    deployment.release()
    server = deployment.serve()
    tag = server.get("/").headers["etag"]
    unchanged = server.get("/", {"If-None-Match": f'"other", W/{tag}'})
    assert (unchanged.status, unchanged.headers["cache-control"]) == (304, "no-cache")
    assert "x-acc-js-staple" in unchanged.headers
    write_files(deployment.site, {"index.html": "changed"})
    assert server.get("/", {"If-None-Match": tag}).body == b"changed"


def test_ranges_compression_and_head(deployment):
    video, text = random.Random(1).randbytes(1_000_000), SCRIPT.encode() * 20_000
    write_files(deployment.site, {"video.mp4": video, "large.js": text, "empty.txt": b""})
    deployment.release()
    server = deployment.serve()
    assert server.get("/video.mp4", {"Accept-Encoding": "gzip"}).body == video
    assert server.get("/empty.txt").body == b""
    for wanted, part in [("5-9", video[5:10]), ("-3", video[-3:]), ("7-", video[7:]), ("9-99999999", video[9:])]:
        response = server.get("/video.mp4", {"Range": f"bytes={wanted}"})
        assert (response.status, response.body) == (206, part)
    assert response.headers["content-range"] == "bytes 9-999999/1000000"
    assert server.get("/video.mp4", {"Range": "bytes=1000000-"}).status == 416
    for ignored in [{"Range": "bytes=9-5"}, {"Range": "bytes=0-1,4-5"}, {"Range": "bytes=0-1", "If-Range": '"old"'}]:
        assert server.get("/video.mp4", ignored).body == video

    for content in [text, text.replace(b"1", b"2")]:
        write_files(deployment.site, {"large.js": content})
        assert gzip.decompress(server.get("/large.js", {"Accept-Encoding": "br, gzip;q=0.5"}).body) == content
    assert server.get("/large.js", {"Accept-Encoding": "gzip;q=0"}).body == content
    for name, size in [("/video.mp4", len(video)), ("/app.js", len(SCRIPT))]:
        assert request(server.port, name, method="HEAD").headers["content-length"] == str(size)
    assert request(server.port, "/", method="POST").status == 405


def test_folders_names_and_the_fallback(deployment):
    write_files(deployment.site, {"docs/index.html": "docs", "é a.mjs": "module", ".well-known/note": "note"})
    deployment.release(scope="prefix")
    server, application = deployment.serve(), deployment.serve("--fallback", "index.html")
    assert server.get("/docs?a=b").headers["location"] == "/docs/?a=b"
    assert server.get("/docs/").body == b"docs"
    assert server.get("/%C3%A9%20a.mjs").headers["content-type"].endswith("/javascript")
    assert server.get("/.well-known/note").body == b"note"
    assert server.get("/deep/link").status == 404
    assert application.get("/deep/link").body.decode() == PAGE
    assert application.get("/deep/missing.js").status == 404


def test_a_page_is_not_sent_under_a_spelling_that_other_blocks_govern(deployment):
    names = ["about.html", "docs/index.html", "é.html", "both/index.html", "admin/x.html", "~plain.html"]
    write_files(deployment.site, dict.fromkeys(names, "page"))
    pages = ["/about.html", "/docs/", "/%C3%A9.html", "/both/", "/both/index.html"]
    deployment.release(scope="prefix", pages={path: [] for path in pages})
    deployment.release("admin.sxg", url=f"{ORIGIN}/admin/", scope="prefix", contents=[])
    server = deployment.serve("--manifest", "admin.sxg")
    navigation = {"Accept": "text/html,*/*;q=0.8"}
    for alias, path in [
        ("/%61bout.html?a=b", "/about.html?a=b"),
        ("/docs/index.html", "/docs/"),
        ("/%c3%a9.html", "/%C3%A9.html"),
        ("/%61dmin/x.html", "/admin/x.html"),
    ]:
        assert server.get(alias).body == b"page"
        moved = server.get(alias, navigation)
        assert (moved.status, moved.headers["location"]) == (302, path)
    for path in [*pages, "/admin/x.html", "/admin/%78.html", "/%7Eplain.html", "/index.html"]:
        assert server.get(path, navigation).status == 200, path
    with Client() as client:
        assert client.ask(server.port, "/%61bout.html").response.status == 302


def test_nothing_outside_the_folder_or_hidden_in_it_is_served(deployment):
    site = deployment.site
    write_files(deployment.folder, {"secret": "secret", "site-old/secret": "secret"})
    write_files(site, {".env": "secret", ".git/config": "secret", "docs/index.html": "docs"})
    links = {"out": "../secret", "up": "..", "old": "../site-old", "env": ".env", "loop": "loop", "near.js": "app.js"}
    for name, target in {**links, "far.js": site / "app.js"}.items():
        (site / name).symlink_to(target)
    os.mkfifo(site / "pipe")
    deployment.release()
    server = deployment.serve()
    assert server.get("/near.js").body == server.get("/far.js").body == SCRIPT.encode()
    refused = """/../secret /%2e%2e/secret /..%2fsecret /%2e%2e%2fsecret /..\\secret /..%5csecret /docs/../../secret
        /out /up/secret /old/secret /env /.env /%2eenv /.git/config /loop /pipe /app.js%00 /app.js/ //docs /\\docs"""
    for target in [*refused.split(), f"/{deployment.folder}/secret", "/" + "a" * 5000]:
        assert server.get(target).status == 404, target
    assert request(server.port, "*", method="OPTIONS").status == 400


def test_keys_inside_the_folder_are_not_served(deployment):
    deployment.release()
    (deployment.folder / "link").symlink_to("pki")
    server = deployment.serve(source=".")
    assert server.get("/site/app.js").status == 200
    for target in ["/pki/ca.key", "/pki/receipt/app.example.key", "/link/tls.key"]:
        assert server.get(target).status == 404
    write_files(deployment.folder, {"pki/receipt/old/app.example.key": "secret"})
    assert deployment.serve(source="pki/receipt/old").get("/app.example.key").status == 404


@pytest.mark.parametrize(
    "files", [{"app.js": "altered()"}, {"lazy.js": ""}, {"index.html": PAGE + "<script>1</script>"}]
)
def test_files_that_break_the_manifest_are_served_with_a_warning(deployment, files):
    lazy = {"type": "module", "dynamic": True, "src": "/lazy.js", "hash": sri("lazy()")}
    deployment.release(contents=[external(0, "/app.js", SCRIPT), lazy])
    write_files(deployment.site, files)
    server = deployment.serve()
    assert "warning: the files break the manifest" in server.output()
    assert server.get("/").status == 200
