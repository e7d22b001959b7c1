"""The checks of accjs-trust that are under test, and how to take each out of a copy of its source.

In a patch, `$old` is the text that it replaces, and `$off` is true when this check is the one taken out. A check that
the code makes in several places has a patch for each.
"""

from dataclasses import dataclass

ORIGIN, TRANSPARENCY, END_TO_END, ACCOUNTABILITY = "origin", "transparency", "end-to-end", "accountability"


@dataclass(frozen=True)
class Patch:
    file: str
    #: It must occur exactly once.
    old: str
    new: str


@dataclass(frozen=True)
class Check:
    name: str
    #: For each property that it guards, a word of the counterexample that shows the attack to be the expected one.
    guards: dict[str, str]
    patches: list[Patch]


def never(file: str, condition: str) -> Patch:
    """For the condition under which the code refuses."""
    return Patch(file, condition, "(!$off && $old)")


def always(file: str, condition: str) -> Patch:
    """For a condition that the code demands."""
    return Patch(file, condition, "($off || $old)")


def skip(file: str, statement: str) -> Patch:
    return Patch(file, statement, "if !$off { $old }")


def succeed(file: str, opening: str) -> Patch:
    """For a function that only checks. `opening` ends with its brace."""
    return Patch(file, opening, "$old if $off { return Ok(()); }")


def forgery(attack: str, **more: str) -> dict[str, str]:
    return {ORIGIN: attack, END_TO_END: attack, **more}


def uncovered(*names: str) -> Patch:
    """Leaves components out of what a receipt's signature covers, for signer and verifier alike."""
    listed = ", ".join(f'"{name}"' for name in names)
    return Patch(TRANSCRIPT, ".chain(present)", f"$old.filter(|part| !$off || ![{listed}].contains(&part.0))")


CERTIFICATE = "certificate/verify.rs"
OCSP = "certificate/ocsp.rs"
JUDGE = "visit/judge.rs"
STAPLE = "staple/verify.rs"
TRANSCRIPT = "receipt/transcript.rs"
CLAIM = "claim/verify.rs"

OFFERED_ROOTS = """&$old.iter().cloned().chain(self.intermediates.iter().filter(|_| $off)
    .filter_map(|root| Some(webpki::anchor_from_trusted_cert(root).ok()?.to_owned()))).collect::<Vec<_>>().leak()[..]"""

MANIFEST_CHECKS = [
    Check(
        "exchange-signature",
        forgery("MovedSignature"),
        [skip("exchange/mod.rs", "self.check_signed_by(&chain.public_key()?)?;")],
    ),
    Check(
        "payload-digest",
        forgery("SwappedPayload"),
        [never("exchange/mice.rs", "proof(rest, None).as_ref() != expected")],
    ),
    Check("signature-expiry", {ORIGIN: "Brief"}, [never("exchange/mod.rs", "period.ends_before(now)")]),
    Check("expiry-after-fetch", {ORIGIN: "Brief"}, [never(JUDGE, "!verified.period().contains(self.now)")]),
    Check(
        "trusted-root",
        forgery("OwnAuthority", accountability="OwnAuthority"),
        [Patch(CERTIFICATE, "roots.anchors()", OFFERED_ROOTS)],
    ),
    Check(
        "certificate-host",
        forgery("OtherHost", accountability="OtherHost"),
        [succeed(CERTIFICATE, "fn check_host(&self, url: &Url) -> Result<(), Error> {")],
    ),
    Check(
        "certificate-expiry",
        forgery("ExpiredKey", accountability="Expired"),
        [
            Patch(
                CERTIFICATE,
                "unix_time(now),",
                "unix_time(if $off { period(&decode(self.leaf())?).start } else { now }),",
            )
        ],
    ),
    Check("can-sign-exchanges", forgery("ServerKey"), [never(CERTIFICATE, "!can_sign_exchanges(leaf)")]),
    Check(
        "ocsp-present",
        forgery("Absent"),
        [Patch(CERTIFICATE, "let response =", "if $off && self.ocsp().is_none() { return Ok(path.period); } $old")],
    ),
    Check(
        "ocsp-signature", forgery("Forged"), [always(OCSP, "envelope.is_signed_by(&webpki::spki_for_anchor(issuer))")]
    ),
    Check("ocsp-serial", forgery("OfAnother"), [always(OCSP, "id.serial_number == *serial")]),
    Check(
        "ocsp-status",
        forgery("Truthful"),
        [
            never(OCSP, "matches!(answer.cert_status, CertStatus::Revoked(_))"),
            always(OCSP, "matches!(answer.cert_status, CertStatus::Good(_))"),
        ],
    ),
    Check("ocsp-expiry", forgery("FromBefore"), [never(OCSP, "period.ends_before(now)")]),
    Check("manifest-covers-page", {ORIGIN: "Elsewhere"}, [never(JUDGE, "!manifest.covers(subject)")]),
]

STAPLE_CHECKS = [
    Check(
        "statement-signature",
        {TRANSPARENCY: "OwnStatement"},
        [never(STAPLE, "verified_signatures(&self.statement, &log_keys)?.is_empty()")],
    ),
    Check(
        "statement-names-entry",
        {TRANSPARENCY: "OtherStatement"},
        [always("staple/format.rs", "signed.text() == staple.statement_text().as_bytes()")],
    ),
    Check(
        "witness-quorum",
        {TRANSPARENCY: "Unwitnessed"},
        [never("staple/checkpoint.rs", "!policy.is_quorum(&cosigners)")],
    ),
    Check(
        "cosignature",
        {TRANSPARENCY: "FalseCosignature"},
        [always("staple/key.rs", "key.verify(&cosigned_message(time, text), signature).is_ok()")],
    ),
    Check(
        "inclusion-proof",
        {TRANSPARENCY: "OutsideTree"},
        [Patch(STAPLE, ".map_err(|_| StapleError::BadProof)", ".or_else(|e| if $off { Ok(()) } else { Err(e) })$old")],
    ),
    Check("staple-names-release", {TRANSPARENCY: "Genuine"}, [never(STAPLE, "self.release() != release")]),
    Check("staple-expiry", {TRANSPARENCY: "TwoDaysPass"}, [never(STAPLE, "now > end")]),
]

PIN_CHECKS = [
    Check("no-rollback", {TRANSPARENCY: "CloseTab"}, [never("pin.rs", "found < pinned")]),
    Check("no-version-reuse", {TRANSPARENCY: "Twin"}, [never("pin.rs", "found == pinned && other_content")]),
    Check("longest-url-governs", {TRANSPARENCY: "WholeSite"}, [never("pin.rs", "offered.reach() < pin.reach()")]),
    Check(
        "pin-is-learnt",
        {TRANSPARENCY: "CloseTab", END_TO_END: "CloseTab"},
        [skip("visit/flow.rs", "self.trust.remember(&self.response.partition, pin);")],
    ),
    Check("pin-is-preloaded", {END_TO_END: "Strip"}, [skip("trust.rs", "pins.add(pin.clone());")]),
    Check(
        "manifest-missing",
        {END_TO_END: "StripHeaders"},
        [Patch(JUDGE, "demand(&response.url)", "$old.filter(|_| !$off)")],
    ),
    Check(
        "redirect-unenrolled", {END_TO_END: "Redirect"}, [Patch(JUDGE, ".find_map(demand)", "$old.filter(|_| !$off)")]
    ),
]

DELEGATION_CHECKS = [
    Check("delegate-origin", {ORIGIN: "RedirectDelegate"}, [never(JUDGE, "block.src.origin() != url.origin()")]),
    Check(
        "delegate-is-enrolled",
        {ORIGIN: "StripDelegate"},
        [Patch(JUDGE, "= &response.delegation {", "= response.delegation.as_ref().filter(|_| !$off) {")],
    ),
]

RECEIPT_CHECKS = [
    Check(
        "receipt-signature",
        {ACCOUNTABILITY: "Uncertified"},
        [skip(TRANSCRIPT, "self.check_signature(&signature, &chain)?;")],
    ),
    Check(
        "receipt-coverage",
        {ACCOUNTABILITY: "ContentType"},
        [never(TRANSCRIPT, "!signature.covers(&part.identifier())")],
    ),
    Check("receipt-body", {ACCOUNTABILITY: "Body)"}, [never(TRANSCRIPT, "body_sha256 != sha256(body)")]),
    Check("receipt-covers-digest", {ACCOUNTABILITY: "BodyAndDigest"}, [uncovered("unencoded-digest")]),
    Check("receipt-covers-status", {ACCOUNTABILITY: "Status"}, [uncovered("@status")]),
    Check("receipt-covers-type", {ACCOUNTABILITY: "ContentType"}, [uncovered("content-type")]),
    Check("receipt-covers-staple", {ACCOUNTABILITY: ", Staple)"}, [uncovered("x-acc-js-staple")]),
    # The nonce's header is itself signed for the method and URL, so each of these is bound twice.
    Check("receipt-covers-method", {ACCOUNTABILITY: "Method"}, [uncovered("@method", "x-acc-js-nonce")]),
    Check("receipt-covers-url", {ACCOUNTABILITY: "Url"}, [uncovered("@target-uri", "x-acc-js-nonce")]),
    Check(
        "receipt-names-nonce",
        {ACCOUNTABILITY: "Ask"},
        [uncovered("x-acc-js-nonce"), never(TRANSCRIPT, 'signature.text("nonce") != Some(&nonce.to_base64())')],
    ),
    Check(
        "nonce-is-fresh",
        {ACCOUNTABILITY: "Ask"},
        [Patch("receipt/challenge.rs", "let url = target(url);", "$old let seed = if $off { [0; 32] } else { seed };")],
    ),
    Check(
        "not-the-developer",
        {ACCOUNTABILITY: "SignedWith(Developer"},
        [skip(TRANSCRIPT, "check_not_developer(&chain)?;")],
    ),
    Check(
        "claim-staple-signatures",
        {ACCOUNTABILITY: "OwnLog"},
        [skip(CLAIM, "staple.verify_signatures(policy, release).map_err(refuse)?;")],
    ),
    Check(
        "claim-staple-names-release",
        {ACCOUNTABILITY: "Claim"},
        [
            always(CLAIM, "staple.release() == release"),
            never(STAPLE, "self.release() != release"),
            always("receipt/mod.rs", "*staple.release() == release"),
        ],
    ),
    Check(
        "claim-not-backdated",
        {ACCOUNTABILITY: "Expired"},
        [never("receipt/mod.rs", "staple.issued() > self.created + MAX_CLOCK_SKEW")],
    ),
]

CHECKS = [*MANIFEST_CHECKS, *STAPLE_CHECKS, *PIN_CHECKS, *DELEGATION_CHECKS, *RECEIPT_CHECKS]
