"""`accjs witness`, alone and with a log that asks it."""

import base64
import hashlib
import signal
from concurrent.futures import ThreadPoolExecutor

import pytest

from log.harness import accjs, wait_until


def submit(witness, old, checkpoint, proof=()):
    lines = [f"old {old}", *(base64.b64encode(node).decode() for node in proof)]
    return witness.request("/add-checkpoint", ("\n".join(lines) + f"\n\n{checkpoint}").encode())


def grow(bench, log, version):
    """Adds an entry. For the second, its leaf hash is the whole proof that size 2 extends size 1."""
    index = log.add(bench.sign(version)).json()["index"]
    return log.checkpoint(), [log.request(f"/tile/0/000.p/{index + 1}").body[-32:]]


def demand_witness(bench):
    policy = f"log {bench.key('log')}\nwitness w {bench.key('witness')}\nquorum w\n"
    (bench.pki / "policy").write_text(policy)


def test_a_witness_cosigns_only_what_extends_what_it_has_seen(bench):
    log, fork, witness = bench.log(), bench.log(db=bench.folder / "fork.db"), bench.witness()
    empty = log.checkpoint()
    (one, _), (two, proof) = grow(bench, log, "1"), grow(bench, log, "2")
    (forked_one, _), (forked_two, forked_proof) = grow(bench, fork, "a"), grow(bench, fork, "b")
    latest = f"/{hashlib.sha256(one.splitlines()[0].encode()).hexdigest()}/checkpoint"
    assert witness.request(latest).status == 404

    assert submit(witness, 0, empty).status == 200
    assert submit(witness, 0, one, proof).status == 422
    line = submit(witness, 0, one).text
    assert witness.request(latest).text == one + line

    witness.stop(signal.SIGKILL)
    witness.start()
    behind = submit(witness, 0, forked_two)
    assert (behind.status, behind.headers["content-type"], behind.body) == (409, "text/x.tlog.size", b"1\n")
    for status, old, checkpoint, hashes in [
        (422, 1, forked_one, []),
        (422, 1, forked_two, forked_proof),
        (422, 1, two, []),
        (409, 0, empty, []),
        (400, 1, empty, []),
        (400, "01", two, proof),
        (400, 1, two, proof * 64),
        (403, 1, two.replace("\n2\n", "\n3\n"), proof),
        (404, 1, "unknown." + two, proof),
        (200, 1, one, []),
        (200, 1, two, proof),
    ]:
        assert submit(witness, old, checkpoint, hashes).status == status, (old, checkpoint)


def test_of_two_forks_sent_at_once_only_one_is_cosigned(bench):
    forks = [grow(bench, bench.log(db=bench.folder / f"{name}.db"), name)[0] for name in "ab"]
    witness = bench.witness()
    with ThreadPoolExecutor(16) as pool:
        statuses = pool.map(lambda checkpoint: submit(witness, 0, checkpoint).status, forks * 8)
    assert sorted(statuses) == [200] + [409] * 15


def test_a_witness_will_not_share_or_forget_its_state(bench):
    witness, state = bench.witness(), bench.folder / "witness"
    assert submit(witness, 0, grow(bench, bench.log(), "1")[0]).status == 200
    again = ("witness", "--pki", bench.pki, "--state", state, "--listen", 0)
    assert "another process" in accjs(*again, expect=2).stderr
    assert witness.stop() == 0
    (saved,) = (path for path in state.iterdir() if path.name != "lock")
    saved.write_text("")
    assert "damaged" in accjs(*again, expect=2).stderr


def test_a_witness_that_cannot_save_does_not_cosign(bench, disk):
    checkpoint, _ = grow(bench, bench.log(), "1")
    witness = bench.start(["witness", "--pki", bench.pki, "--state", bench.folder / "witness"], disk.environment)
    disk.begin("unsynced")
    try:
        assert submit(witness, 0, checkpoint).status == 503
    finally:
        disk.end("unsynced")
    assert submit(witness, 0, checkpoint).status == 200


def test_a_flood_of_the_last_checkpoint_is_answered_without_the_disk(bench, disk):
    checkpoint, _ = grow(bench, bench.log(), "1")
    witness = bench.start(["witness", "--pki", bench.pki, "--state", bench.folder / "witness"], disk.environment)
    assert submit(witness, 0, checkpoint).status == 200
    disk.begin("unsynced")
    try:
        with ThreadPoolExecutor(64) as pool:
            assert set(pool.map(lambda _: submit(witness, 1, checkpoint).status, range(200))) == {200}
    finally:
        disk.end("unsynced")


def test_replicas_staple_what_their_witness_cosigned(bench, go, db):
    demand_witness(bench)
    witness = bench.witness()
    replicas = [bench.log("--witness", witness.url, db=db) for _ in range(2)]
    staples = []
    for version in range(4):
        accjs("publish", bench.sign(str(version)), "--log", replicas[version % 2].url, "--pki", bench.pki)
        staples.append(replicas[0].lookup("staple").text)
    assert len(go.audit(bench, replicas[1], staples=staples, witness=bench.key("witness"))) == 4


def test_without_its_witness_a_log_staples_no_new_release(bench):
    demand_witness(bench)
    witness = bench.witness()
    log = bench.log("--witness", f"w={witness.url}")
    accjs("publish", bench.sign("1", "https://other.example/"), "--log", log.url, "--pki", bench.pki)
    witness.process.send_signal(signal.SIGSTOP)
    signed = bench.sign("1")
    assert "awaiting_witnesses" in accjs("publish", signed, "--log", log.url, expect=2).stderr
    assert log.lookup("staple", "https://other.example/").status == 200
    assert log.size() == 1

    witness.process.send_signal(signal.SIGCONT)
    wait_until(lambda: log.size() == 2)
    accjs("publish", signed, "--log", log.url, "--pki", bench.pki)


def test_an_unwitnessed_staple_is_refused(bench, go):
    demand_witness(bench)
    log, signed = bench.log(), bench.sign("1")
    assert "will not meet the quorum" in log.errors.read_text()
    assert "too_few_witnesses" in accjs("publish", signed, "--log", log.url, "--pki", bench.pki, expect=1).stderr
    assert not signed.with_suffix(".sxg.staple").exists()
    with pytest.raises(ValueError, match="no verifiable signatures"):
        go.audit(bench, log, staples=[log.lookup("staple").text], witness=bench.key("witness"))
