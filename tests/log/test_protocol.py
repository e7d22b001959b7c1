"""The log's endpoints, and `accjs publish`."""

import base64
import gzip
import re
import socket
from concurrent.futures import ThreadPoolExecutor

import pytest

from log.harness import SITE, Bench, accjs


def staple_of(signed):
    return signed.with_suffix(".sxg.staple")


def test_versions_only_go_up_and_signing_again_is_no_new_version(bench, db):
    log = bench.log(db=db)
    assert log.lookup("staple").refusal == log.lookup("latest").refusal == (404, "not_logged")
    v9, v10 = bench.sign("v9"), bench.sign("v10")
    assert log.add(v9).json() == {"index": 0, "new": True}
    assert log.add(v10).json() == {"index": 1, "new": True}

    signed_again = bench.sign("v10")
    assert signed_again.read_bytes() != v10.read_bytes()
    assert log.add(signed_again).json() == {"index": 1, "new": False}
    assert log.add(v9).refusal == (409, "version_superseded")
    assert log.add(bench.sign("v10", name="other content")).refusal == (409, "version_taken")
    assert log.add(bench.sign("v1", SITE + "other")).json()["index"] == 2

    assert log.lookup("latest", "HTTPS://App.example:443").body == v10.read_bytes()
    history = log.lookup("history").json()
    assert [(entry["index"], entry["version"]) for entry in history["entries"]] == [(0, "v9"), (1, "v10")]
    assert len(log.lookup("history", **{"from": 1}).json()["entries"]) == 1
    listed = accjs("log", "history", SITE, "--log", log.url, "--pki", bench.pki).stdout
    assert re.findall(r"version (\S+)", listed) == ["v9", "v10"]

    metrics = log.request("/metrics").text
    for sample in ("tree_size 3", 'submissions_total{outcome="added"} 3', 'submissions_total{outcome="refused"} 2'):
        assert f"\naccjs_log_{sample}\n" in metrics
    assert log.request("/health").text == "ok\n"
    assert log.stop() == 0


def test_of_rival_contents_for_one_version_exactly_one_is_logged(bench, db):
    replicas = [bench.log(db=db), bench.log(db=db)]
    rivals = [bench.sign("1", name=f"rival {number}") for number in range(12)]
    with ThreadPoolExecutor(12) as pool:
        statuses = list(pool.map(lambda number: replicas[number % 2].add(rivals[number]).status, range(12)))
    assert sorted(statuses) == [200] + [409] * 11
    for replica in replicas:
        assert replica.lookup("latest").body == rivals[statuses.index(200)].read_bytes()


def test_only_a_valid_signature_is_logged(bench, tmp_path_factory):
    log = bench.log()
    good = bench.sign("1", name="honest").read_bytes()
    stranger = Bench(tmp_path_factory.mktemp("stranger")).sign("1").read_bytes()
    for body, code in [
        (b"", "exchange_malformed"),
        (good[:-1], "payload_altered"),
        (good.replace(b"honest", b"hacked"), "payload_altered"),
        (stranger, "unknown_authority"),
    ]:
        assert log.request("/add", body).refusal == (422, code)
    assert log.add(bench.sign("1", SITE + "x" * 2048)).refusal == (422, "name_too_long")
    assert log.size() == 0
    assert log.request("/add", good).status == 200


def test_the_log_fetches_no_chain_but_takes_one(bench):
    log = bench.log()
    with socket.create_server(("127.0.0.1", 0)) as named:
        named.setblocking(False)
        signed = bench.sign("1", SITE, "--cert-url", f"http://127.0.0.1:{named.getsockname()[1]}/chain")
        assert log.add(signed).refusal == (422, "chain_missing")
        chain = bench.pki / "developer/app.example.cbor"
        accjs("publish", signed, "--log", log.url, "--cert", chain)
        with pytest.raises(BlockingIOError):
            named.accept()
    assert log.request("/entry/0/chain").body == chain.read_bytes()
    wrong = base64.b64encode((bench.pki / "developer/other.example.cbor").read_bytes()).decode()
    assert log.request("/add", signed.read_bytes(), {"x-acc-js-cert-chain": wrong}).refusal == (422, "chain_mismatch")


def test_tiles_never_change_and_only_they_may_be_cached(bench):
    log = bench.log()
    log.add(bench.sign("1"))
    early = log.request("/tile/0/000.p/2")
    before = {path: log.request(path) for path in ("/tile/0/000.p/1", "/tile/entries/000.p/1", "/entry/0/exchange")}
    log.add(bench.sign("2"))
    for path, reply in before.items():
        assert "immutable" in reply.headers["cache-control"]
        assert log.request(path).body == reply.body
    assert (early.status, log.request("/tile/0/000.p/2").status) == (404, 200)
    for reply in (early, log.request("/checkpoint"), log.lookup("staple"), log.lookup("latest")):
        assert reply.headers["cache-control"] == "no-store"
    packed = log.request("/tile/entries/000.p/1", headers={"accept-encoding": "gzip"})
    assert gzip.decompress(packed.body) == before["/tile/entries/000.p/1"].body


def test_go_verifies_checkpoints_tiles_and_staples(bench, go):
    log = bench.log()
    with ThreadPoolExecutor(2) as pool:
        releases = list(pool.map(lambda number: bench.sign(str(number)), range(260)))
    checkpoints, staples = [log.checkpoint()], []
    for release in releases:
        assert log.add(release).status == 200
        checkpoints.append(log.checkpoint())
        staples.append(log.lookup("staple").text)
    entries = go.audit(bench, log, checkpoints, staples)
    assert [entry["version"] for entry in entries] == [str(number) for number in range(260)]

    assert log.lookup("history").json()["next"] == 256
    assert accjs("log", "history", SITE, "--log", log.url, "--pki", bench.pki).stdout.count("\n") == 260

    # The verifier can fail.
    fork = bench.log(db=bench.folder / "fork.db")
    fork.add(releases[1])
    with pytest.raises(ValueError, match="does not match the entries"):
        go.audit(bench, log, [fork.checkpoint()])
    with pytest.raises(ValueError, match="wrong inclusion proof"):
        go.audit(bench, log, staples=[staples[5].replace("index 5", "index 4")])


def test_publish_is_safe_to_repeat_and_writes_the_staple(bench):
    log = bench.log("--staple-lifetime", "2h")
    v1, v2 = bench.sign("1"), bench.sign("2")
    assert "logged" in accjs("publish", v1, "--log", log.url, "--pki", bench.pki).stdout
    assert "already has" in accjs("publish", v1, "--log", log.url).stdout
    staple = staple_of(v1).read_text()
    issued, expires = map(int, re.search(r"issued (\d+)\nexpires (\d+)", staple).groups())
    assert (expires - issued, log.size()) == (7200, 1)

    accjs("publish", v2, "--log", log.url)
    assert "version_superseded" in accjs("publish", v1, "--log", log.url, expect=1).stderr
    assert staple_of(v1).read_text() == staple
    for path, words in [(staple_of(v2), SITE), (bench.pki / "policy", "quorum"), (bench.pki / "log.key", "public")]:
        shown = accjs("inspect", path).stdout
        assert words in shown and "PRIVATE" not in shown


def test_publish_reaches_every_log_it_can(bench):
    key = bench.folder / "second.key"
    accjs("log", "keygen", "second.example", "-o", key)
    assert "never overwritten" in accjs("log", "keygen", "second.example", "-o", key, expect=2).stderr
    first, second = bench.log(), bench.log("--key", key, db=bench.folder / "second.db")
    signed = bench.sign("1")
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        down = f"http://127.0.0.1:{closed.getsockname()[1]}"
        accjs("publish", signed, "--log", down, "--log", second.url, "--log", first.url, expect=2)
    assert (first.size(), second.size()) == (1, 1)
    assert "log second.example\n" in staple_of(signed).read_text()

    refused = accjs("publish", signed, "--log", second.url, "--log", first.url, "--pki", bench.pki, expect=1)
    assert "staple_unknown_log" in refused.stderr
    assert "second.example" not in staple_of(signed).read_text()


def test_https_is_verified(bench):
    log = bench.log("--tls")
    assert log.url.startswith("https://")
    signed = bench.sign("1")
    assert "certificate" in accjs("publish", signed, "--log", log.url, expect=2).stderr
    accjs("publish", signed, "--log", log.url, "--pki", bench.pki)


def test_a_database_belongs_to_one_key(bench, db):
    bench.log(db=db).stop()
    key = bench.folder / "new.key"
    accjs("log", "keygen", bench.key("log").split("+")[0], "-o", key)
    refused = accjs("log", "serve", "--pki", bench.pki, "--key", key, "--db", db, "--listen", 0, expect=2)
    assert "belongs to another log" in refused.stderr


def test_a_file_that_is_no_database_is_left_alone(bench):
    notes = bench.folder / "notes.txt"
    notes.write_text("not a database\n" * 100)
    accjs("log", "serve", "--pki", bench.pki, "--db", notes, "--listen", 0, expect=2)
    assert notes.read_text() == "not a database\n" * 100
