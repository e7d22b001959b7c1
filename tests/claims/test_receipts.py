"""The receipts of `accjs serve`, as another implementation of RFC 9421 sees them."""

import gzip
import random

from serve.deployment import ORIGIN, PAGE, SCRIPT, external, request, write_files
from serve.nginx import example, nginx, trusting
from serve.origin import Origin, reply

GZIP = {"Accept-Encoding": "gzip, br"}


def test_another_library_verifies_a_receipt_and_notices_each_change(deployment, client):
    deployment.release(receipts=True)
    page = client.ask(deployment.serve().port, "/?a=b%20c")
    assert client.accepts(page) and page.body.decode() == PAGE
    changes = [
        {"method": "POST"},
        {"url": ORIGIN + "/"},
        {"nonce": client.nonce(ORIGIN + "/?a=b%20c")},
        {"status": 201},
    ]
    for name in ["content-type", "x-acc-js-staple", "unencoded-digest"]:
        changes.append({"headers": {**page.receipt["headers"], name: "other"}})
    for change in changes:
        assert not client.signature_holds({**page.receipt, **change}), change


def test_whatever_is_sent_is_signed(deployment, client):
    write_files(deployment.site, {"app.js": "altered()", "docs/index.html": "", "big.bin": bytes(1_000_000)})
    deployment.release()
    server = deployment.serve()
    for path, method, status in [
        ("/app.js", "GET", 200),
        ("/big.bin", "GET", 200),
        ("/docs/", "GET", 200),
        ("/docs", "GET", 301),
        ("/absent", "GET", 404),
        ("/", "POST", 405),
    ]:
        answer = client.ask(server.port, path, method=method)
        assert answer.response.status == status and client.accepts(answer), path


def test_a_nonce_must_be_signed_for_this_request_on_our_origin(deployment, client):
    deployment.release()
    server = deployment.serve()
    wrong = [
        client.nonce(ORIGIN + "/other"),
        client.nonce(ORIGIN + "/", "POST"),
        client.nonce("https://b.example/"),
        "x",
    ]
    for nonce in wrong:
        response = server.get("/", {"x-acc-js-nonce": nonce, "Host": "b.example"})
        assert response.status == 200 and "signature" not in response.headers


def test_caches_neither_keep_a_receipt_nor_answer_a_nonce(deployment, client):
    deployment.release()
    server = deployment.serve()
    plain, signed = server.get("/app.js"), client.ask(server.port, "/app.js").response
    assert "signature" not in plain.headers and "x-acc-js-nonce" in plain.headers.get_all("vary")
    assert signed.headers.get_all("cache-control") == ["no-store"]


def test_a_nonce_gets_the_whole_body_whatever_the_range_or_condition(deployment, client):
    deployment.release()
    server = deployment.serve()
    tag = server.get("/app.js").headers["etag"]
    for headers, status_without_nonce in [({"If-None-Match": tag}, 304), ({"Range": "bytes=0-3"}, 206)]:
        assert server.get("/app.js", headers).status == status_without_nonce
        answer = client.ask(server.port, "/app.js", headers)
        assert (answer.response.status, answer.body.decode()) == (200, SCRIPT) and client.accepts(answer)
    assert "signature" not in client.ask(server.port, "/app.js", method="HEAD").response.headers


def test_the_digest_is_of_the_decoded_body(deployment, client):
    text = SCRIPT.encode() * 20_000
    write_files(deployment.site, {"large.js": text})
    deployment.release()
    with Origin() as origin:
        origin.replies["/large.js"] = reply(gzip.compress(text), content_encoding="gzip", unencoded_digest="theirs")
        for server in [deployment.serve(), deployment.serve(source=origin.url)]:
            answer = client.ask(server.port, "/large.js", GZIP)
            assert len(answer.response.body) < len(text) == len(answer.body) and client.accepts(answer)


def test_an_upstream_is_asked_for_a_whole_body_and_only_that_is_signed(deployment, client):
    deployment.release()
    download = random.Random(1).randbytes(1 << 20) * 34
    with Origin() as origin:
        origin.replies = {
            "/": reply(PAGE.encode(), cache_control="public, max-age=600", signature="legacy"),
            "/cut": reply(b"half", content_length="8"),
            "/stalls": lambda asked: (asked.wfile.write(reply(b"half", content_length="8")), asked.rfile.read()),
            "/brotli": reply(b"?", content_encoding="br"),
            "/empty": reply(b"", 302, content_encoding="gzip"),
            "/download": reply(download),
        }
        server = deployment.serve(source=origin.url)
        page = client.ask(server.port, "/", {**GZIP, "Range": "bytes=0-3", "If-None-Match": "*"})
        assert client.accepts(page) and page.response.headers.get_all("cache-control") == ["no-store"]
        seen = origin.seen[0][2]
        assert seen["accept-encoding"] == "gzip" and not {"range", "if-none-match", "x-acc-js-nonce"} & set(seen)
        request(server.port, "/", {"x-acc-js-nonce": client.nonce(ORIGIN + "/")}, body=b"unsigned")
        assert origin.seen[1][3] == b""

        hasty = deployment.serve("--upstream-timeout", "1s", source=origin.url)
        for asked, path, status in [(server, "/cut", 502), (server, "/brotli", 502), (hasty, "/stalls", 504)]:
            answer = client.ask(asked.port, path)
            assert answer.response.status == status and client.accepts(answer)
        assert client.accepts(empty := client.ask(server.port, "/empty")) and empty.response.status == 302
        large = client.ask(server.port, "/download")
        assert large.body == download and "signature" not in large.response.headers


def test_a_shared_script_carries_the_staple_of_the_page_that_asks(deployment, client):
    deployment.release()
    deployment.release("b.sxg", url=f"{ORIGIN}/b.html", contents=[external(0, "/app.js", SCRIPT)])
    server = deployment.serve("--manifest", "b.sxg")
    for page in ["/", "/b.html"]:
        script = client.ask(server.port, "/app.js", {"Referer": ORIGIN + page}).response
        assert script.staple() == server.get(page).staple()


def test_receipts_pass_an_nginx_that_caches_and_compresses(deployment, client):
    deployment.release()
    folder, tls = deployment.folder, trusting(deployment.folder)
    with Origin() as origin:
        origin.replies["/app.js"] = reply(SCRIPT.encode(), content_type="text/javascript", cache_control="max-age=600")
        server = deployment.serve(source=origin.url)
        configuration = example("proxy_pass", folder).replace("http://127.0.0.1:8080", server.url)
        extras = "proxy_cache_path cache keys_zone=all:1m; proxy_cache all; gzip on; gzip_types *;"
        with nginx(folder, extras + configuration) as port:
            for _ in range(2):
                assert request(port, "/app.js", tls=tls).status == 200
            assert len(origin.seen) == 1
            for _ in range(2):
                answer = client.ask(port, "/app.js", GZIP, tls=tls)
                assert answer.response.headers["content-encoding"] == "gzip" and client.accepts(answer)
            assert "signature" not in request(port, "/app.js", tls=tls).headers
