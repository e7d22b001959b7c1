"""What the servers and their clients print holds no secret, and cannot drive a terminal."""

import json
from urllib.parse import urlencode

import pytest

from log.harness import SITE, accjs, wait_until
from serve.origin import Origin, reply

HOSTILE = "\x1b[2J\x9b\u202eforged"


def assert_shown_as_text(output):
    assert "forged" in output and not set(output) & set("\x1b\x9b\u202e"), output


def test_a_key_in_the_wrong_place_is_not_printed(bench):
    signed, pki = bench.sign("1"), ["--pki", bench.pki, "--listen", 0]
    log = ["log", "serve", "--db", bench.folder / "log.db", *pki]
    witness = ["witness", "--state", bench.folder / "witness", *pki]
    web = ["serve", bench.folder, "--log", bench.log(db=bench.folder / "other.db").url, *pki]
    for name in ["log.key", "tls.key"]:
        key, damaged = bench.pki / name, bench.folder / "damaged.key"
        text = key.read_text()
        secret = max(text.split(), key=len)[-24:]
        damaged.write_text(text.replace(secret, secret + "!"))
        commands = [[*server, "--policy", key] for server in (log, witness)]
        commands += [[*server, "--key", damaged] for server in (log, witness)]
        commands += [[*server, "--tls-cert", damaged, "--tls-key", damaged] for server in (log, witness)]
        commands += [[*log, "--roots", damaged], [*web, "--manifest", signed, "--trust", key]]
        if name == "log.key":
            commands += [[*server, "--key", text] for server in (log, witness)]
        for command in commands:
            done = accjs(*command, expect=2)
            assert secret not in done.stdout + done.stderr, command


def test_a_damaged_key_for_receipts_is_not_printed(bench):
    command = bench.web().command[1:]
    key = bench.pki / "receipt/app.example.key"
    secret = key.read_text().splitlines()[1]
    key.write_text(key.read_text().replace(secret, secret + "!"))
    errors = accjs(*command, "--listen", 0, expect=2).stderr
    assert key.name in errors and secret not in errors


@pytest.mark.parametrize(
    "db",
    [
        "host=127.0.0.1 port=1 password=hunter2",
        "postgres:/accjs:hunter2@127.0.0.1:1/log",
        "accjs:hunter2@127.0.0.1:1",
        "postgres://accjs@127.0.0.1:1/log?password=a&hunter2=b",
    ],
)
def test_a_mistyped_database_neither_shows_its_password_nor_starts_an_empty_log(bench, monkeypatch, db):
    monkeypatch.chdir(bench.folder)
    assert "hunter2" not in accjs("log", "serve", "--pki", bench.pki, "--db", db, "--listen", 0, expect=2).stderr
    assert list(bench.folder.iterdir()) == [bench.pki]


def test_a_password_in_a_logs_url_is_not_printed(bench):
    with Origin() as log:
        log.replies["/add"] = reply(b"", 503)
        url = log.url.replace("://", "://ada:hunter2@")
        done = accjs("publish", bench.sign("1"), "--log", url, "--pki", bench.pki, expect=2)
    assert "ada:***@" in done.stderr and "hunter2" not in done.stdout + done.stderr


def test_a_hostile_witness_cannot_drive_the_logs_terminal(bench):
    (bench.pki / "policy").write_text(f"log {bench.key('log')}\nwitness w {bench.key('witness')}\nquorum w\n")
    with Origin() as witness:
        witness.replies["/add-checkpoint"] = reply(HOSTILE.encode(), 500)
        log = bench.log("--witness", witness.url)
        wait_until(lambda: "forged" in log.errors.read_text())
    assert_shown_as_text(log.errors.read_text())
    assert log.add(bench.sign("1")).status == 200


def test_a_hostile_log_cannot_drive_its_clients_terminals(bench):
    refusal = reply(json.dumps({"code": HOSTILE, "message": HOSTILE}).encode(), 400)
    with Origin() as log:
        log.replies = dict.fromkeys(["/add", "/checkpoint", f"/staple?{urlencode({'url': SITE})}"], refusal)
        signed = bench.sign("1")
        for command in [
            ["publish", signed],
            ["log", "history", SITE],
            ["monitor", "--state", bench.folder / "state", "--once"],
            ["serve", bench.folder, "--manifest", signed, "--listen", 0],
        ]:
            assert_shown_as_text(accjs(*command, "--log", log.url, "--pki", bench.pki, expect=2).stderr)


def test_a_refused_checkpoint_is_one_line_in_the_witnesss_output(bench):
    log, witness = bench.log(), bench.witness()
    log.add(bench.sign("1"))
    request = f"old 0\n{'A' * 43}=\n\n{log.checkpoint()}— \x9b\u202eforged AAAAAAAA\n"
    assert witness.request("/add-checkpoint", request.encode()).status == 422
    (line,) = witness.errors.read_text().splitlines()
    assert "not shown to extend" in line and not set(line) & set("\x9b\u202e")
