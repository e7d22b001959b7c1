"""Nothing acknowledged is lost and the log never forks. ACCJS_KILLS=200 runs the full round."""

import contextlib
import hashlib
import http.client
import os
import random
import shutil
import signal
import sqlite3
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from log.harness import PATIENCE, SITE, accjs, wait_until

KILLS = int(os.environ.get("ACCJS_KILLS", "12"))
CLIENTS = 8
BACKLOG = 24


class Traffic:
    """Submitters and readers, and all that the log has ever told them."""

    def __init__(self, bench):
        self.bench = bench
        self.waiting = []
        self.acknowledged = {}
        self.checkpoints, self.staples = set(), set()
        self.interrupted = 0
        self.answers = threading.Semaphore(0)

    def refill(self):
        while len(self.waiting) < BACKLOG:
            url = f"{SITE}{len(self.acknowledged) + len(self.waiting)}"
            self.waiting.append((url, self.bench.sign("1", url, name="x" * random.randrange(20_000))))

    def submit(self, replica, url, signed):
        try:
            reply = replica.add(signed)
            assert reply.status == 200, reply.body
            self.acknowledged[url] = (reply.json()["index"], hashlib.sha256(signed.read_bytes()).hexdigest())
            self.answers.release()
            self.checkpoints.add(replica.checkpoint())
            self.staples.add(replica.lookup("staple", url).text)
        except ConnectionRefusedError:
            pass
        except (OSError, http.client.HTTPException):
            self.interrupted += 1

    def watch(self, replica):
        with contextlib.suppress(OSError, http.client.HTTPException):
            while True:
                self.checkpoints.add(replica.checkpoint())

    def kill_in_flight(self, replicas, victim):
        self.refill()
        self.answers = threading.Semaphore(0)
        with ThreadPoolExecutor(CLIENTS + 1) as pool:
            work = [pool.submit(self.watch, victim)]
            work += [pool.submit(self.submit, random.choice(replicas), *job) for job in self.waiting]
            for _ in range(random.randrange(BACKLOG // 2)):
                self.answers.acquire(timeout=PATIENCE)
            time.sleep(random.uniform(0, 0.005))
            assert victim.stop(signal.SIGKILL) == -signal.SIGKILL
        for job in work:
            job.result()
        self.waiting = [job for job in self.waiting if job[0] not in self.acknowledged]

    def audit(self, go, log):
        entries = go.audit(self.bench, log, self.checkpoints, self.staples)
        for url, (index, digest) in self.acknowledged.items():
            assert entries[index] == {"url": url, "version": "1", "exchange": digest}
        assert len({entry["url"] for entry in entries}) == len(entries)


def test_kill_9_under_concurrent_submissions(bench, go, db):
    replicas = [bench.log(db=db) for _ in range(2 if str(db).startswith("postgres:") else 1)]
    traffic = Traffic(bench)
    for _ in range(KILLS):
        victim = random.choice(replicas)
        traffic.kill_in_flight(replicas, victim)
        if random.random() < 0.25:
            # Again, while it recovers.
            victim.launch()
            time.sleep(random.uniform(0, 0.03))
            victim.stop(signal.SIGKILL)
        victim.start()
    for replica in replicas:
        traffic.audit(go, replica)
    assert len(traffic.acknowledged) >= KILLS and traffic.interrupted > 0
    print(f"{KILLS} kills: {len(traffic.acknowledged)} entries, {len(traffic.checkpoints)} checkpoints")


def test_a_full_disk_gives_an_error_and_loses_nothing(bench, go, db, disk):
    log = bench.log(db=db, environment=disk.environment)
    assert log.add(bench.sign("1")).status == 200
    before = log.checkpoint()
    large = bench.sign("2", name=random.randbytes(100_000).hex())
    disk.begin("full")
    try:
        assert log.add(large).refusal == (507, "storage_full")
        assert "disk is full" in accjs("publish", large, "--log", log.url, expect=2).stderr
        assert log.checkpoint() == before
        staple = log.lookup("staple").text
    finally:
        disk.end("full")
    assert "disk is full" in log.errors.read_text()
    assert log.add(large).json() == {"index": 1, "new": True}
    log.stop(signal.SIGKILL)
    log.start()
    assert [entry["version"] for entry in go.audit(bench, log, [before], [staple])] == ["1", "2"]


def test_an_entry_that_cannot_be_synced_is_neither_acknowledged_nor_signed(bench, disk):
    log = bench.log(environment=disk.environment)
    assert log.add(bench.sign("1")).status == 200
    signed = bench.sign("2")
    disk.begin("unsynced")
    try:
        assert log.add(signed).refusal == (503, "storage_failed")
        assert log.size() == 1
    finally:
        disk.end("unsynced")
    assert log.add(signed).json()["index"] == 1


def test_replicas_outlive_a_crash_of_postgres(bench, go, postgres):
    db = postgres.new_database()
    first, second = bench.log(db=db), bench.log(db=db)
    v1, v2 = bench.sign("1"), bench.sign("2")
    assert first.add(v1).status == 200
    postgres.crash()
    try:
        assert first.request("/health").refusal == second.add(v2).refusal == (503, "storage_failed")
    finally:
        postgres.start()
    assert second.add(v2).json() == {"index": 1, "new": True}
    assert len(go.audit(bench, first)) == 2


def test_postgres_over_tls_and_no_password_in_errors(bench, postgres):
    db = postgres.new_database().replace("accjs@", "accjs:hunter2@")
    serve = ("log", "serve", "--pki", bench.pki, "--db", db, "--listen", 0, "--db-roots")
    assert "hunter2" not in accjs(*serve, bench.pki / "ca.pem", expect=2).stderr
    for name in ("tls.pem", "tls.key"):
        postgres.own(shutil.copy(bench.pki / name, postgres.folder / name))
    postgres.crash()
    postgres.start("ssl=on", "ssl_cert_file=../tls.pem", "ssl_key_file=../tls.key")
    assert bench.log("--db-roots", bench.pki / "ca.pem", db=db).add(bench.sign("1")).status == 200
    accjs("dev-pki", bench.folder / "stranger", "127.0.0.1")
    assert "certificate" in accjs(*serve, bench.folder / "stranger/ca.pem", expect=2).stderr


@pytest.mark.parametrize("entries_in_backup", [0, 1, 2])
def test_a_running_log_will_not_sign_a_database_that_was_swapped(bench, entries_in_backup):
    other = bench.log(db=bench.folder / "other.db")
    for version in range(entries_in_backup):
        other.add(bench.sign(f"other {version}"))
    other.stop()
    log = bench.log()
    log.add(bench.sign("1"))
    assert log.size() == 1
    with (
        contextlib.closing(sqlite3.connect(bench.folder / "other.db")) as backup,
        contextlib.closing(sqlite3.connect(bench.folder / "log.db")) as live,
    ):
        backup.backup(live)
    for reply in (log.add(bench.sign("z")), log.request("/checkpoint"), log.request("/health")):
        assert reply.refusal == (503, "storage_failed")
    assert "would fork the log" in log.errors.read_text()


def test_shutdown_finishes_a_submission_under_way(bench):
    log = bench.log()
    body = bench.sign("1").read_bytes()
    with log.connect() as client, log.connect() as idle:
        client.sendall(b"POST /add HTTP/1.1\r\nhost: log\r\nexpect: 100-continue\r\n")
        client.sendall(b"content-length: %d\r\n\r\n" % len(body))
        assert client.recv(100).startswith(b"HTTP/1.1 100")
        log.process.terminate()
        with contextlib.suppress(ConnectionResetError):
            assert idle.recv(1) == b""
        client.sendall(body)
        assert client.recv(100).startswith(b"HTTP/1.1 200")
    wait_until(lambda: log.process.poll() is not None)
    assert log.stop() == 0
    assert not (bench.folder / "log.db-wal").exists()
    log.start()
    assert log.size() == 1
