import json
import shutil

import pytest

from signing.commands import accjs, findings, in_days, manifest, refusal
from support.programs import ROOT
from support.server import Server

SAMPLES = ROOT / "tests/formats/trust-1"


@pytest.fixture
def signed(pki, tmp_path):
    accjs("sign", manifest(tmp_path), "--pki", pki, "-o", tmp_path / "manifest.sxg")
    return tmp_path / "manifest.sxg"


def test_a_signature_is_trusted_for_seven_days_under_its_own_authority(signed, pki, tmp_path):
    assert accjs("verify", signed, "--pki", pki).startswith("Trusted until")
    findings(signed, "--trust", pki / "trust.json", "--at", in_days(6.9), trusted=True)
    findings(signed, "--roots", pki / "ca.pem", trusted=True)
    assert refusal(signed, "--pki", pki, "--at", in_days(7)) == "signature_expired"
    assert refusal(signed, "--pki", pki, "--at", in_days(-0.1)) == "signature_not_yet_valid"
    assert refusal(signed) == "unknown_authority"
    accjs("dev-pki", tmp_path / "other", "localhost")
    assert "[unknown_authority]" in accjs("verify", signed, "--pki", tmp_path / "other", status=1)


def test_a_bad_file_is_refused_and_a_missing_one_is_an_error(signed, pki, tmp_path):
    signed.write_bytes(signed.read_bytes().replace(b'"1"', b'"2"'))
    assert refusal(signed, "--pki", pki) == "payload_altered"
    assert refusal(tmp_path / "manifest.json", "--pki", pki) == "exchange_malformed"
    assert "absent" in accjs("verify", tmp_path / "absent", "--pki", pki, status=2)
    assert "ca.pem" in accjs("verify", signed, "--pki", tmp_path / "absent", status=2)


def test_renewal_keeps_the_release_and_extends_old_copies(signed, pki, tmp_path):
    old, validity = shutil.copy(signed, tmp_path / "old.sxg"), tmp_path / "validity"
    accjs("sign", signed, "--pki", pki, "-o", signed, "--validity-output", validity, "--at", in_days(6))
    later = ["--pki", pki, "--at", in_days(10)]
    findings(signed, *later, trusted=True)
    assert signed.read_bytes().endswith((tmp_path / "manifest.json").read_bytes())
    assert refusal(old, *later) == "signature_expired"
    findings(old, *later, "--validity", validity, trusted=True)
    assert refusal(old, "--pki", pki, "--at", in_days(14), "--validity", validity) == "renewal_unusable"


def test_renewal_does_not_sign_what_another_key_signed(signed, tmp_path):
    accjs("dev-pki", tmp_path / "other", "localhost")
    before = signed.read_bytes()
    assert "not signed with this key" in accjs("sign", signed, "--pki", tmp_path / "other", "-o", signed, status=2)
    assert signed.read_bytes() == before


def test_a_chain_that_is_not_embedded_is_fetched_only_when_asked(pki, tmp_path):
    signed, chain = tmp_path / "m.sxg", tmp_path / "chain.cbor"
    with Server() as server:
        where = ["--cert-url", f"{server.home}/chain.cbor", "--cert-output", chain]
        accjs("sign", manifest(tmp_path), "--pki", pki, "-o", signed, *where)
        server.serve({"/chain.cbor": chain.read_bytes()})
        assert refusal(signed, "--pki", pki) == "chain_missing"
        findings(signed, "--pki", pki, "--cert", chain, trusted=True)
        assert not server.requests()
        findings(signed, "--pki", pki, "--fetch", trusted=True)
        assert server.requests() == {"/chain.cbor": 1}


@pytest.mark.parametrize(
    ("url", "options", "message"),
    [
        ("https://other.example/", "--pki pki", "accjs dev-pki pki other.example"),
        ("not a URL", "--pki pki", "[manifest_invalid]"),
        ("https://localhost/", "--pki pki --lifetime 8days", "7 days at most"),
        ("https://localhost/", "--pki pki --validity-url https://localhost:1/", "[validity_url_cross_origin]"),
        ("https://localhost/", "--pki pki --cert-url http://cdn.example/chain", "[insecure_url]"),
        ("https://localhost/", "--pki pki --validity-output manifest.json", "would be overwritten"),
        ("https://localhost/", "--key pki/tls.key --cert pki/tls.pem", "[certificate_cannot_sign]"),
        ("https://localhost/", "--key pki/tls.key --cert DEV.cbor", "[key_mismatch]"),
        ("https://localhost/", "--key DEV.key --cert DEV.pem", "[ocsp_missing]"),
        ("https://other.example/", "--key DEV.key --cert DEV.cbor", "[certificate_wrong_host]"),
    ],
)
def test_what_browsers_would_refuse_is_not_signed(signed, tmp_path, monkeypatch, url, options, message):
    monkeypatch.chdir(tmp_path)
    before = signed.read_bytes()
    options = options.replace("DEV", "pki/developer/localhost").split()
    assert message in accjs("sign", manifest(tmp_path, url), "-o", signed, *options, status=2)
    assert signed.read_bytes() == before


def test_unchecked_makes_what_browsers_must_refuse(pki, tmp_path):
    key = ["--key", pki / "tls.key", "--cert", pki / "tls.pem"]
    assert "warning" in accjs("sign", manifest(tmp_path), *key, "--unchecked", "-o", tmp_path / "m.sxg")
    assert refusal(tmp_path / "m.sxg", "--pki", pki) == "certificate_cannot_sign"


def test_a_manifest_cannot_drive_the_terminal(pki, tmp_path):
    signed = tmp_path / "m.sxg"
    source = manifest(tmp_path, manifest_version="1\x1b[2J\x9b\u202e")
    shown = accjs("sign", source, "--pki", pki, "-o", signed) + accjs("verify", signed, "--pki", pki)
    shown += accjs("verify", signed, "--pki", pki, "--json")
    assert not set(shown) & set("\x1b\x9b\u202e")
    assert findings(signed, "--pki", pki, trusted=True)["version"] == "1\x1b[2J\x9b\u202e"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"accjs_trust": 2}, "format 2"),
        ({"pin": []}, "unknown field `pin`"),
        ({"pins": [{"url": "https://localhost/", "scop": "prefix"}]}, "unknown field `scop`"),
        ({"pins": [{"url": "http://app.example/"}]}, "not secure"),
        ({"roots": []}, "`roots` is empty"),
        ({"roots": ["policy"]}, "CERTIFICATE"),
        ({"policy": "ca.pem"}, "line 1"),
    ],
)
def test_a_faulty_trust_file_is_an_error(signed, pki, change, message):
    trust = pki / "trust.json"
    trust.write_text("\ufeff" + json.dumps(json.loads(trust.read_text()) | change))
    assert message in accjs("verify", signed, "--trust", trust, status=2)


def test_files_of_the_first_formats_still_open():
    trust = ["--trust", SAMPLES / "trust.json"]
    findings(SAMPLES / "manifest.sxg", *trust, "--at", "2026-12-21T00:00:00Z", trusted=True)
    renewal = ["--validity", SAMPLES / "manifest.sxg.validity", "--at", "2026-12-30T00:00:00Z"]
    findings(SAMPLES / "manifest.sxg", *trust, *renewal, trusted=True)
