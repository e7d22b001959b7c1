"""`accjs serve --upstream`."""

import socket
import time
from contextlib import contextmanager

import pytest

from serve.deployment import HOST, PAGE, PATIENCE, request
from serve.origin import Origin, reply


@pytest.fixture
def origin():
    with Origin() as origin:
        yield origin


def test_a_page_passes_with_our_headers_in_place_of_the_upstreams(deployment, origin):
    signed = deployment.release()
    forged = {"x_acc_js_link": "/forged", "x_acc_js_man": "forged"}
    origin.replies["/base/?a=b"] = reply(PAGE.encode(), set_cookie="a=b", cache_control="max-age=999999", **forged)
    server = deployment.serve(source=f"{origin.url}/base/")
    page = server.get("/../?a=b")
    assert (page.body.decode(), page.headers["set-cookie"]) == (PAGE, "a=b")
    (link,) = page.headers.get_all("x-acc-js-link")
    assert server.get(link).body == signed.read_bytes()
    assert "x-acc-js-man" not in page.headers
    assert "no-cache" in page.headers.get_all("cache-control")


def test_a_client_cannot_steer_the_upstream(deployment, origin):
    deployment.release()
    steering = ["Host", "X-Forwarded-Host", "X_Forwarded_Host", "Forwarded", "X-Original-URL", "X-HTTP-Method-Override"]
    headers = {**dict.fromkeys([*steering, "X-Hop"], "elsewhere"), "Connection": "x-hop", "Cookie": "a=b"}
    for options, host in [([], origin.url.removeprefix("http://")), (["--preserve-host"], HOST)]:
        request(deployment.serve(*options, source=origin.url).port, "/form", headers, "POST", b"body")
        method, path, seen, body = origin.seen.pop()
        assert (method, path, body, seen["cookie"]) == ("POST", "/form", b"body", "a=b")
        assert (seen["host"], seen["x-forwarded-host"], seen["x-forwarded-proto"]) == (host, HOST, "https")
        assert "elsewhere" not in seen.values()


def test_a_path_cannot_hide_a_way_out_of_the_upstreams_base(deployment, origin):
    deployment.release()
    server = deployment.serve(source=f"{origin.url}/base/")
    for target in ["/..%2fsecret", "/a/%2e%2e%2F%2e.%2fsecret", "/..%5csecret", "/..;/secret", "/a%2f.."]:
        assert server.get(target).status == 400, target
    assert origin.seen == []
    for target in ["/group%2Fproject", "/a..b/...", "/?next=..%2f"]:
        server.get(target)
        assert origin.seen.pop()[1] == f"/base{target}"


def test_redirects_to_the_upstreams_own_address_lead_back_to_us(deployment, origin):
    deployment.release()
    server = deployment.serve(source=origin.url)
    odd = f"{origin.url}//other.example/"
    for location, expected in [(f"{origin.url}/next", "/next"), (odd, odd), ("https://other.example/",) * 2]:
        origin.replies["/"] = reply(b"", 302, location=location)
        assert server.get("/").headers["location"] == expected


def test_a_failing_upstream_gives_an_error_and_the_server_goes_on(deployment):
    deployment.release()
    with Origin() as origin:
        server = deployment.serve("--upstream-timeout", "1s", source=origin.url)
        origin.replies.update({"/garbage": b"garbage", "/nothing": b"", "/hangs": lambda asked: asked.rfile.read()})
        assert [server.get(path).status for path in ["/garbage", "/nothing", "/hangs"]] == [502, 502, 504]
        assert server.get("/absent").body == b"missing"
    down = server.get("/")
    assert down.status == 502 and "x-acc-js-staple" in down.headers
    assert "warning: the upstream" in server.output()


@contextmanager
def websocket(server, origin):
    """A connection whose far end answers each four bytes in upper case."""

    def echo(asked):
        asked.wfile.write(b"HTTP/1.1 101 Switching\r\nConnection: upgrade\r\nUpgrade: websocket\r\n\r\n")
        while word := asked.rfile.read(4):
            asked.wfile.write(word.upper())

    origin.replies["/socket"] = echo
    with (
        socket.create_connection(("127.0.0.1", server.port), PATIENCE) as connection,
        connection.makefile("rb") as file,
    ):
        connection.sendall(b"GET /socket HTTP/1.1\r\nHost: a\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n\r\n")
        assert b" 101 " in b"".join(iter(file.readline, b"\r\n"))
        yield connection, file


def test_websockets_pass_and_close_one_way_at_a_time(deployment, origin):
    deployment.release()
    with websocket(deployment.serve(source=origin.url), origin) as (connection, file):
        connection.sendall(b"ping")
        assert file.read(4) == b"PING"
        connection.sendall(b"last" * 5000)
        connection.shutdown(socket.SHUT_WR)
        assert file.read() == b"LAST" * 5000
    assert origin.seen[0][2]["upgrade"] == "websocket"


def test_a_websocket_is_closed_for_silence_and_not_for_age(deployment, origin):
    deployment.release()
    with websocket(deployment.serve("--websocket-timeout", "3s", source=origin.url), origin) as (connection, file):
        for _ in range(20):
            time.sleep(0.2)
            connection.sendall(b"ping")
            assert file.read(4) == b"PING"
        assert file.read() == b""


def test_an_https_upstream_is_verified(deployment):
    deployment.release()
    inner = deployment.serve("--tls")
    # The certificate does not name 127.0.0.1 yet.
    assert deployment.serve(source=inner.url).get("/").status == 502
    deployment.run("dev-pki", "pki", HOST, "127.0.0.1").check_returncode()
    inner = deployment.serve("--tls")
    assert deployment.serve(source=inner.url).get("/").body.decode() == PAGE
