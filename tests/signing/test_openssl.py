"""Keys, certificates and OCSP responses as OpenSSL makes them, with none of our code on the issuing side."""

import pytest

from signing.commands import accjs, findings, manifest, openssl, refusal

P256 = "-newkey ec -pkeyopt ec_paramgen_curve:P-256"
AUTHORITY = "-addext basicConstraints=critical,CA:TRUE"
LEAF = "-addext basicConstraints=CA:FALSE"
DEVELOPER = f"{LEAF} -addext subjectAltName=DNS:localhost -addext 1.3.6.1.4.1.11129.2.1.22=ASN1:NULL"


def run(command):
    return openssl(*command.split())


def certify(name, key, issuer, extensions):
    signer = f"-CA {issuer}.pem -CAkey {issuer}.key" if issuer else ""
    run(f"req -x509 {key} -noenc -keyout {name}.key -out {name}.pem -subj /CN={name} -days 90 {signer} {extensions}")


@pytest.fixture(scope="module")
def hierarchy(tmp_path_factory):
    """A P-384 root and an RSA intermediate, as public authorities have."""
    folder = tmp_path_factory.mktemp("openssl")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        certify("root", "-newkey ec -pkeyopt ec_paramgen_curve:P-384", None, AUTHORITY)
        certify("issuer", "-newkey rsa:2048", "root", AUTHORITY)
        certify("responder", P256, "issuer", f"{LEAF} -addext extendedKeyUsage=OCSPSigning")
        certify("foreign", P256, "root", f"{LEAF} -addext extendedKeyUsage=OCSPSigning")
        certify("localhost", P256, "issuer", DEVELOPER.replace("DNS:localhost", "DNS:other.example"))
        certify("developer", P256, "issuer", DEVELOPER)
    manifest(folder)
    return folder


@pytest.fixture(autouse=True)
def _work_in(hierarchy, monkeypatch):
    monkeypatch.chdir(hierarchy)


def sign(folder, name="developer", responder="issuer", status="V", ocsp="-ndays 6", digest="-sha1"):
    serial = run(f"x509 -in {name}.pem -noout -serial").strip().removeprefix("serial=")
    revoked = "200101000000Z" if status == "R" else ""
    (folder / "index").write_text(f"{status}\t491231000000Z\t{revoked}\t{serial}\tunknown\t/CN={name}\n")
    run(f"ocsp -issuer issuer.pem {digest} -cert {name}.pem -no_nonce -reqout request.der")
    signer = f"-rsigner {responder}.pem -rkey {responder}.key"
    run(f"ocsp -index index -CA issuer.pem {signer} -reqin request.der -respout ocsp.der {ocsp}")
    (folder / "chain.pem").write_text((folder / f"{name}.pem").read_text() + (folder / "issuer.pem").read_text())
    accjs(*f"sign manifest.json --key {name}.key --cert chain.pem --ocsp ocsp.der --unchecked -o m.sxg".split())
    return folder / "m.sxg"


@pytest.mark.parametrize("how", [{}, {"responder": "responder"}, {"digest": "-sha256"}, {"ocsp": "-ndays 7"}])
def test_a_chain_with_an_intermediate_is_trusted(hierarchy, how):
    findings(sign(hierarchy, **how), "--roots", "root.pem", trusted=True)


@pytest.mark.parametrize(
    ("how", "code"),
    [
        ({"status": "R"}, "certificate_revoked"),
        ({"responder": "developer"}, "ocsp_signature_invalid"),
        ({"responder": "foreign"}, "ocsp_signature_invalid"),
        ({"responder": "root"}, "ocsp_signature_invalid"),
        ({"ocsp": "-ndays 8"}, "ocsp_too_long"),
        ({"ocsp": ""}, "ocsp_too_long"),
        # The common name is right, and does not count.
        ({"name": "localhost"}, "certificate_wrong_host"),
    ],
)
def test_each_fault_has_its_code(hierarchy, how, code):
    assert refusal(sign(hierarchy, **how), "--roots", "root.pem") == code


def test_a_certificate_for_clients_is_refused(hierarchy):
    certify("client", P256, "issuer", f"{DEVELOPER} -addext extendedKeyUsage=clientAuth")
    assert refusal(sign(hierarchy, "client"), "--roots", "root.pem") == "certificate_invalid"


@pytest.mark.parametrize(
    "command",
    [
        "ecparam -name prime256v1 -genkey",
        "ecparam -name prime256v1 -genkey -noout",
        "ecparam -name prime256v1 -genkey -text",
        "genpkey -algorithm EC -pkeyopt ec_paramgen_curve:P-256",
    ],
)
@pytest.mark.parametrize("windows", [False, True])
def test_keys_load_in_every_form(hierarchy, command, windows):
    run(f"{command} -out made.key")
    certify("form", "-key made.key", "issuer", DEVELOPER)
    pem = (hierarchy / "made.key").read_text()
    (hierarchy / "form.key").write_text("\ufeff" + pem.replace("\n", "\r\n") if windows else pem)
    findings(sign(hierarchy, "form"), "--roots", "root.pem", trusted=True)


@pytest.mark.parametrize(
    ("command", "code"),
    [
        ("pkey -in developer.key -aes256 -passout pass:test", "key_encrypted"),
        ("ec -in developer.key -aes256 -passout pass:test", "key_encrypted"),
        ("pkey -in issuer.key", "key_rsa"),
        ("rsa -in issuer.key -traditional", "key_rsa"),
        ("pkey -in root.key", "key_wrong_curve"),
        ("ecparam -name secp256k1 -genkey", "key_wrong_curve"),
        ("ec -in developer.key -param_enc explicit", "key_wrong_curve"),
        ("genpkey -algorithm ed25519", "key_wrong_curve"),
        ("ec -in developer.key -no_public", "key_without_public_half"),
        ("ec -in developer.key -conv_form compressed", "key_without_public_half"),
        ("pkey -in developer.key -pubout", "key_missing"),
    ],
)
def test_an_unusable_key_is_named_for_what_it_is_and_not_shown(hierarchy, command, code):
    run(f"{command} -out bad.key")
    shown = accjs("sign", "manifest.json", "--key", "bad.key", "--cert", "developer.pem", "-o", "no.sxg", status=2)
    assert "bad.key" in shown and f"[{code}]" in shown
    assert (hierarchy / "bad.key").read_text().splitlines()[-2] not in shown


@pytest.mark.parametrize("loss", ["-no_public", "-conv_form compressed"])
def test_the_advice_for_a_key_without_its_public_half_works(hierarchy, loss):
    run(f"ec -in developer.key {loss} -out bad.key")
    shown = accjs("sign", "manifest.json", "--key", "bad.key", "--cert", "developer.pem", "-o", "no.sxg", status=2)
    advice = shown.split("`")[1].removeprefix("openssl ").replace("FILE", "bad.key")
    run(f"{advice} -out mended.key")
    (hierarchy / "mended.pem").write_text((hierarchy / "developer.pem").read_text())
    findings(sign(hierarchy, "mended"), "--roots", "root.pem", trusted=True)


def test_openssl_accepts_our_ocsp_response(pki):
    chain = (pki / "developer/localhost.cbor").read_bytes()
    # The last item of the chain: its key, then a byte string with a head of two or three bytes.
    item = chain.partition(b"\x64ocsp")[2]
    (pki / "ocsp.der").write_bytes(item[2:] if item[0] == 0x58 else item[3:])
    ca, certificate = pki / "ca.pem", pki / "developer/localhost.pem"
    shown = openssl("ocsp", "-respin", pki / "ocsp.der", "-CAfile", ca, "-issuer", ca, "-cert", certificate)
    assert "Response verify OK" in shown and "localhost.pem: good" in shown
