from concurrent.futures import ThreadPoolExecutor

import pytest

from signing.commands import accjs, findings, manifest, openssl


def contents(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_it_makes_every_file_and_keeps_keys_private(pki):
    shared = {"ca.pem", "ca.key", "tls.pem", "tls.key", "policy", "trust.json"}
    shared |= {"log.key", "log.vkey", "witness.key", "witness.vkey"}
    own = {"developer/localhost.key", "developer/localhost.pem", "developer/localhost.cbor"}
    own |= {"receipt/localhost.key", "receipt/localhost.pem"}
    assert set(contents(pki)) == shared | own
    keys = list(pki.rglob("*.key"))
    assert {key.stat().st_mode & 0o777 for key in keys} == {0o600}
    assert len({key.read_bytes() for key in keys}) == len(keys)


def test_openssl_accepts_the_certificates(pki):
    accjs("dev-pki", pki, "127.0.0.1")
    strict = ["verify", "-x509_strict", "-purpose", "sslserver", "-CAfile", pki / "ca.pem"]
    openssl(*strict, "-verify_hostname", "localhost", "-verify_ip", "127.0.0.1", pki / "tls.pem")
    for role in ["developer", "receipt"]:
        openssl(*strict, "-verify_hostname", "localhost", pki / role / "localhost.pem")
        text = openssl("x509", "-in", pki / role / "localhost.pem", "-noout", "-text")
        assert ("1.3.6.1.4.1.11129.2.1.22" in text) == (role == "developer")


def test_a_second_run_adds_hosts_and_replaces_no_key(pki):
    (pki / "policy").write_text((pki / "policy").read_text().replace("quorum none", "quorum dev-witness"))
    before = contents(pki)
    assert "Kept" in accjs("dev-pki", pki, "shop.localhost")
    after = contents(pki)
    assert {name for name in before if before[name] != after[name]} == {"tls.pem", "developer/localhost.cbor"}
    assert "DNS:localhost, DNS:shop.localhost" in openssl("x509", "-in", pki / "tls.pem", "-noout", "-text")


def test_a_certificate_near_its_end_is_renewed(pki):
    certificate = pki / "developer/localhost.pem"
    signer = ["-CA", pki / "ca.pem", "-CAkey", pki / "ca.key"]
    subject = ["-key", pki / "developer/localhost.key", "-subj", "/CN=old", "-addext", "subjectAltName=DNS:localhost"]
    openssl("req", "-x509", *subject, *signer, "-days", "29", "-out", certificate)
    accjs("dev-pki", pki, "localhost")
    openssl("x509", "-in", certificate, "-noout", "-checkend", str(80 * 86400))


@pytest.mark.parametrize("key", [None, "damaged", "another"])
def test_an_authority_without_its_key_is_left_alone(pki, key):
    (pki / "ca.key").unlink()
    if key:
        (pki / "ca.key").write_text((pki / "tls.key").read_text() if key == "another" else key)
    before = contents(pki)
    assert "ca.key" in accjs("dev-pki", pki, "localhost", status=2)
    assert contents(pki) == before


def test_runs_at_once_share_one_authority(tmp_path):
    hosts = [f"{name}.localhost" for name in "abcd"]
    with ThreadPoolExecutor(len(hosts)) as pool:
        list(pool.map(lambda host: accjs("dev-pki", tmp_path, host), hosts))
    for host in hosts:
        certificates = [tmp_path / "tls.pem", tmp_path / f"developer/{host}.pem"]
        openssl("verify", "-CAfile", tmp_path / "ca.pem", "-verify_hostname", host, *certificates)


@pytest.mark.parametrize(
    ("host", "url"),
    [
        ("127.0.0.1", "http://127.0.0.1:8000/"),
        ("::1", "http://[::1]/"),
        ("[::1]", "https://[0::1]/"),
        ("Bücher.Example", "https://bücher.example/"),
        ("*.test.example", "https://a.test.example/"),
    ],
)
def test_names_and_addresses_can_sign(tmp_path, host, url):
    accjs("dev-pki", tmp_path, host)
    accjs("sign", manifest(tmp_path, url), "--pki", tmp_path, "-o", tmp_path / "m.sxg")
    findings(tmp_path / "m.sxg", "--pki", tmp_path, trusted=True)


@pytest.mark.parametrize("host", ["", "../up", "a/b", "localhost:8000", "https://a.example", "a..b", "*.localhost"])
def test_what_is_no_host_makes_nothing(tmp_path, host):
    assert "HOST" in accjs("dev-pki", tmp_path / "pki", "localhost", host, status=2)
    assert not (tmp_path / "pki").exists()
