"""The log, the witness and `serve` keep serving through slow, oversized, malformed and numerous requests."""

import contextlib
import re
import resource
import select
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from log.harness import PATIENCE, accjs, wait_until


def post(path, *headers):
    return "\r\n".join([f"POST {path} HTTP/1.1", "host: server", *headers, "", ""]).encode()


@pytest.fixture(params=["log", "witness", "web"])
def target(request, bench):
    """A server, and the path at which it takes a body."""
    return getattr(bench, request.param)(), {"log": "/add", "witness": "/add-checkpoint", "web": "/"}[request.param]


def first_answer(server, *parts):
    """The start of the answer, which may come, with a hang-up, before all is sent."""
    with server.connect() as client:
        with contextlib.suppress(ConnectionError):
            for part in parts:
                client.sendall(part)
        return client.recv(12)


def test_oversized_requests_are_refused(target):
    server, path = target
    refusal = b"HTTP/1.1 405" if path == "/" else b"HTTP/1.1 413"
    assert first_answer(server, post(path, "content-length: 99999999999")) == refusal
    chunks = [b"100000\r\n" + bytes(0x100000) + b"\r\n"] * 34
    assert first_answer(server, post(path, "transfer-encoding: chunked"), *chunks) == refusal
    assert first_answer(server, post(path, "x: " + "x" * 1_000_000)) == b"HTTP/1.1 431"
    assert first_answer(server, b"\x16\x03\x01 nonsense\r\n\r\n") == b"HTTP/1.1 400"
    assert server.request("/health").status == 200


def test_trickled_requests_are_cut_off_while_others_are_served(bench):
    servers = {bench.log(): "/add", bench.witness(): "/add-checkpoint", bench.web(): "/"}
    with contextlib.ExitStack() as stack:
        silent = [stack.enter_context(server.connect()) for server in (*servers, bench.log("--tls"))]
        trickling = []
        for server, path in servers.items():
            for start in (b"GET /health HTTP/1.1\r\nx: ", post(path, "content-length: 100000")):
                trickling.append(stack.enter_context(server.connect()))
                trickling[-1].sendall(start)
        deadline = time.monotonic() + PATIENCE
        while waiting := set(silent + trickling) - set(select.select(silent + trickling, [], [], 0)[0]):
            assert time.monotonic() < deadline
            for client in waiting.intersection(trickling):
                with contextlib.suppress(ConnectionError):
                    client.sendall(b"x")
            assert all(server.request("/health").status == 200 for server in servers)
            time.sleep(0.5)


@pytest.mark.parametrize("descriptors", [1024, 100])
def test_idle_connections_cannot_lock_others_out(target, descriptors):
    server, _ = target
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
    resource.prlimit(server.process.pid, resource.RLIMIT_NOFILE, (descriptors, descriptors))
    with contextlib.ExitStack() as stack:
        idle = []
        for number in range(descriptors + 20):
            idle.append(stack.enter_context(server.connect()))
            if number % 100 == 0:
                # Lets the server catch up: past its backlog, the kernel makes a client wait a second.
                server.request("/nothing")
        assert server.request("/health").status == 200
        assert idle[0].recv(1) == b""
        idle[-1].sendall(b"GET /health HTTP/1.1\r\nhost: server\r\n\r\n")
        assert idle[-1].recv(12) == b"HTTP/1.1 200"


def test_a_flood_of_large_submissions_leaves_room_for_an_honest_one(bench):
    log, honest = bench.log(), bench.sign("1")
    with contextlib.ExitStack() as stack:
        for _ in range(100):
            with contextlib.suppress(ConnectionError):
                stack.enter_context(log.connect()).sendall(post("/add", "content-length: 4000000") + bytes(3_999_999))
        assert log.add(honest).status == 200
    with open(f"/proc/{log.process.pid}/status") as status:
        assert int(re.search(r"VmHWM:\s+(\d+) kB", status.read())[1]) < 300_000


def test_a_flood_of_submissions_is_answered_one_by_one(bench):
    log = bench.log()
    good = bench.sign("1").read_bytes()
    with ThreadPoolExecutor(64) as pool:
        statuses = list(pool.map(lambda body: log.request("/add", body).status, [good, good[:-9]] * 150))
    assert statuses == [200, 422] * 150
    assert log.size() == 1 and log.errors.read_text() == ""


def test_a_flood_of_submitters_who_hang_up_leaves_the_log_working(bench):
    log, body = bench.log(), bench.sign("1").read_bytes()
    for number in range(1500):
        with log.connect() as client:
            client.sendall(post("/add", f"content-length: {len(body)}") + body)
        if number % 100 == 0:
            assert log.request("/health").status == 200
    honest = bench.sign("2")
    wait_until(lambda: log.add(honest).status == 200)


def test_odd_paths_reach_nothing(bench):
    log, witness = bench.log(), bench.witness()
    log.add(bench.sign("1"))
    for path in [
        *("/tile/../../pki/log.key", "/tile/0/..%2f..%2flog.db", "/tile/%ff", "/tile/0/000.p/0", "/tile/64/000"),
        *("/tile/7/x018/x446/x744/x073/x709/x551/615", "/tile/entries/x018/x446/x744/x073/x709/x551/615"),
        *("/entry/18446744073709551615/exchange", "/entry/-1/chain", "/entry/1/chain", "/..%2fpki/checkpoint"),
    ]:
        assert log.request(path).refusal == (404, "not_found"), path
        assert witness.request(path).status == 404, path
    assert log.request("/staple").refusal == log.lookup("history", "' OR 1 --").refusal == (400, "bad_request")
    assert log.lookup("history", **{"from": 2**64 - 1}).json()["entries"] == []


def test_servers_listen_on_loopback_unless_told_otherwise(bench):
    for server, command in [(bench.log(), ["log", "serve"]), (bench.witness(), ["witness"]), (bench.web(), ["serve"])]:
        assert server.url.startswith("http://127.0.0.1:")
        assert "[default: 127.0.0.1:" in accjs(*command, "--help").stdout
