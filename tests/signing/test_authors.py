"""The exchanges that the paper's authors made with WICG's gen-signedexchange."""

import hashlib

import pytest

from signing.commands import accjs, findings, refusal
from support.programs import ROOT

pytestmark = pytest.mark.shared

DATA = ROOT.parent / "shared/authors-data"
THEN = "2022-12-30T00:00:00Z"
NAMES = [
    "casedelegatetrust",
    "compart-baseline",
    "compart-keyguard",
    "compart-wallet",
    "helloworld",
    "jquerytrusted",
    "untrustedadsensenimiq",
    "wallet",
    "whatsapp",
]


@pytest.mark.parametrize("name", NAMES)
def test_the_signature_is_good_and_the_certificate_is_not(name, pki):
    exchange = DATA / f"{name}.sxg"
    own, other = ("cert2", "cert") if name == "compart-keyguard" else ("cert", "cert2")
    # Even for one who trusts the certificate itself.
    for roots in [pki / "ca.pem", DATA / f"{own}.pem"]:
        found = findings(exchange, "--roots", roots, "--cert", DATA / f"{own}.cbor", "--at", THEN, trusted=False)
        assert found["good_signature"] and found["code"] == "certificate_expired"
    assert found["payload_sha256"] == hashlib.sha256((DATA / f"{name}.json").read_bytes()).hexdigest()
    assert found["url"] is not None, "the payload is a manifest"
    assert refusal(exchange, "--pki", pki, "--cert", DATA / f"{other}.cbor", "--at", THEN) == "chain_mismatch"
    assert refusal(exchange, "--pki", pki, "--cert", DATA / f"{own}.pem") == "signature_expired"
    assert refusal(exchange, "--pki", pki, "--at", THEN) == "chain_missing"


def test_four_span_two_records():
    assert sorted(path.stem for path in DATA.glob("*.sxg")) == NAMES
    overhead = {}
    for name in NAMES:
        exchange, payload = (DATA / f"{name}.sxg").read_bytes(), (DATA / f"{name}.json").read_bytes()
        overhead[name] = len(exchange.partition((4096).to_bytes(8))[2]) - len(payload)
    assert sorted(overhead.values()) == [0] * 5 + [32] * 4


def test_the_other_faults_are_found_too(pki, tmp_path):
    """Expiry hides them, so each is tried on a certificate that has no other."""
    developer, signed = pki / "developer/localhost", tmp_path / "m.sxg"
    key = ["--key", developer.with_suffix(".key"), "--cert", developer.with_suffix(".cbor"), "--unchecked"]
    accjs("sign", DATA / "whatsapp.json", *key, "-o", signed)
    assert refusal(signed, "--pki", pki) == "certificate_wrong_host"

    (tmp_path / "ocsp").write_bytes((DATA / "cert.cbor").read_bytes().partition(b"\x64ocsp")[2][1:])
    accjs("sign", DATA / "helloworld.json", *key, "--ocsp", tmp_path / "ocsp", "-o", signed)
    assert refusal(signed, "--pki", pki) == "ocsp_malformed"
