"""Debian's Chromium as a second implementation of signed exchanges."""

import base64
import hashlib

import pytest

from signing import chromium
from signing.commands import accjs, manifest, openssl
from support.server import Reply, Server

HEADERS = {"Content-Type": "application/signed-exchange;v=b3", "X-Content-Type-Options": "nosniff"}


@pytest.fixture
def load(pki, tmp_path):
    """Signs a manifest of three records, and has Chromium load it after `change`."""
    openssl("pkey", "-in", pki / "developer/localhost.key", "-pubout", "-outform", "DER", "-out", tmp_path / "spki")
    key_hash = base64.b64encode(hashlib.sha256((tmp_path / "spki").read_bytes()).digest()).decode()

    def load(change):
        with Server() as server:
            # On refusal Chromium falls back to this URL, where our server speaks no TLS.
            source = manifest(tmp_path, server.home.replace("http:", "https:"), padding="." * 9000)
            accjs("sign", source, "--pki", pki, "-o", tmp_path / "m.sxg")
            server.serve({"/m.sxg": Reply(change((tmp_path / "m.sxg").read_bytes()), headers=HEADERS)})
            return chromium.load(f"{server.home}/m.sxg", tmp_path / "profile", key_hash)

    return load


def test_chromium_accepts_our_exchange(load, tmp_path):
    loaded = load(lambda exchange: exchange)
    assert loaded.errors == []
    assert loaded.url.startswith("https://localhost:")
    assert loaded.body == (tmp_path / "manifest.json").read_text()


def test_chromium_refuses_a_changed_signature(load):
    def change(exchange):
        at = exchange.index(b"sig=*") + 20
        return exchange[:at] + (b"B" if exchange[at] == ord("A") else b"A") + exchange[at + 1 :]

    loaded = load(change)
    assert loaded.body is None
    assert any("verify signature" in error for error in loaded.errors), loaded.errors


def test_chromium_refuses_a_changed_payload(load):
    loaded = load(lambda exchange: exchange.replace(b"padding", b"Padding"))
    assert loaded.body is None
    assert loaded.errors == ["net::ERR_CONTENT_DECODING_FAILED"]
