"""Each fault of a manifest's signature, staple or pin is refused under its own code, before any script runs.

The page's script is the one that its manifest declares, so only the fault can stop it.
"""

import re
import time
from dataclasses import replace

import pytest

from engine.parts import BAD, OK, inline
from protocol.world import HOSTS, INLINE, LINK, STAPLE, assert_refused, assert_status, encode
from serve.deployment import OTHER_HOST, wait_for
from signing.commands import accjs, in_days
from support.server import HOME, SIBLING, Reply, redirect

pytestmark = pytest.mark.engine

PAGE, HONEST = inline(BAD), inline(OK)
FAULTS = []


def refused_as(code):
    """Registers a function that sets a world up, and returns what its server sends."""

    def register(fault):
        FAULTS.append(pytest.param(fault, code, id=fault.__name__))
        return fault

    return register


def signed_with(world, key, certificate):
    options = ["--key", world.pki / key, "--cert", world.pki / certificate, "--unchecked"]
    return restapled(world, world.sign(PAGE, options=options)).files()


def restapled(world, release):
    """With the staple of the same manifest, as its real developer signed it."""
    return replace(release, staple=world.release(release.page).staple)


def edited(world, old, new):
    release = world.release(PAGE)
    assert release.exchange.count(old) == 1
    return replace(release, exchange=release.exchange.replace(old, new)).files()


@refused_as("unknown_authority")
def unknown_authority(world):
    accjs("dev-pki", world.folder / "stranger", *HOSTS)
    return restapled(world, world.sign(PAGE, options=["--pki", world.folder / "stranger"])).files()


@refused_as("certificate_wrong_host")
def certificate_for_another_host(world):
    return signed_with(world, f"developer/{OTHER_HOST}.key", f"developer/{OTHER_HOST}.cbor")


@refused_as("certificate_cannot_sign")
def certificate_without_the_extension(world):
    return signed_with(world, "receipt/localhost.key", "receipt/localhost.pem")


@refused_as("ocsp_missing")
def certificate_without_ocsp(world):
    return signed_with(world, "developer/localhost.key", "developer/localhost.pem")


@refused_as("manifest_wrong_url")
def manifest_for_another_path(world):
    return replace(world.release(PAGE, path="/other"), path="/").files()


@refused_as("manifest_wrong_url")
def manifest_for_another_port(world):
    return world.release(PAGE, origin=SIBLING).files()


@refused_as("manifest_wrong_url")
def manifest_for_another_scheme(world):
    return world.release(PAGE, origin=world.server.home.replace("http:", "https:")).files()


@refused_as("signature_expired")
def expired_signature(world):
    options = ["--pki", world.pki, "--at", in_days(-0.5), "--lifetime", "1h", "--unchecked"]
    return restapled(world, world.sign(PAGE, options=options)).files()


@refused_as("signature_invalid")
def bad_signature(world):
    return edited(world, b"manifest.sxg.validity", b"manifest.sxg.VALIDITY")


@refused_as("payload_altered")
def reformatted_manifest(world):
    return edited(world, b'"manifest_version": "1"', b'"manifest_version" :"1"')


@refused_as("not_logged")
def not_logged(world):
    return world.sign(PAGE).files()


@refused_as("not_logged")
def inline_manifest_without_a_staple(world):
    release = world.release(PAGE)
    return release.files({INLINE: encode(release.exchange)})


def wait_until_past(staple, field, seconds):
    date = int(re.search(rb"^%s (\d+)$" % field, staple, re.MULTILINE)[1])
    wait_for(lambda: time.time() > date + seconds)


@refused_as("staple_stale")
def stale_staple(world):
    world.deployment.log = world.deployment.start(
        "log", "serve", "--pki", "pki", "--db", "brief.db", "--staple-lifetime", "2s", "--listen", "0"
    )
    release = world.release(PAGE)
    wait_until_past(release.staple, b"expires", 0)
    return release.files()


@refused_as("staple_stale")
def staple_older_than_the_client_allows(world):
    world.configure(max_staple_age=1)
    release = world.release(PAGE)
    wait_until_past(release.staple, b"issued", 1)
    return release.files()


@refused_as("staple_mismatch")
def another_manifests_staple(world):
    staple = world.release(HONEST).staple
    return replace(world.sign(PAGE, "2"), staple=staple).files()


@refused_as("staple_unknown_log")
def staple_of_another_log(world):
    accjs("dev-pki", world.folder / "stranger", *HOSTS)
    world.configure(policy="stranger/policy")
    return world.release(PAGE).files()


@refused_as("too_few_witnesses")
def too_few_witnesses(world):
    world.demand_witness()
    return world.release(PAGE).files()


@refused_as("rollback")
def rollback(world):
    old = world.release(PAGE, "v9")
    world.pin(world.release(HONEST, "v10"))
    return old.files()


@refused_as("version_reused")
def other_content_under_a_pinned_version(world):
    world.pin(world.release(HONEST))
    # Only a log that forks would staple both.
    world.deployment.start_log(database="fork.db")
    return world.release(PAGE).files()


@refused_as("manifest_missing")
def header_stripped_after_a_visit(world):
    world.pin(world.release(HONEST))
    return {"/": PAGE.document}


@refused_as("manifest_missing")
def error_page_in_place_of_a_pinned_one(world):
    world.pin(world.release(HONEST))
    return {"/": Reply(PAGE.document, status=503)}


@refused_as("manifest_overlapped")
def manifest_of_the_whole_site_for_a_page_with_its_own(world):
    own = world.release(HONEST, path="/app")
    assert_status(world.visit(own.files(), url=HOME + "/app"), "compliant")
    site = world.release(PAGE, scope="prefix")
    return {**site.files(), "/": redirect("/app"), "/app": site.reply()}


@refused_as("redirect_unenrolled")
def redirect_to_an_unenrolled_page(world):
    world.pin(world.release(HONEST))
    return {"/": redirect("/elsewhere"), "/elsewhere": PAGE.document}


@refused_as("not_logged")
def retirement_that_is_not_logged(world):
    world.pin(world.release(HONEST))
    return world.sign(PAGE, "2", retired=True).files()


@refused_as("manifest_missing")
def first_visit_to_a_preloaded_site(world):
    world.configure(pins=[{"url": HOME + "/"}])
    return {"/": PAGE.document}


@refused_as("rollback")
def version_below_a_preloaded_one(world):
    world.configure(pins=[{"url": HOME + "/", "version": "2"}])
    return world.release(PAGE, "1").files()


@refused_as("fetch_timeout")
def manifest_server_that_hangs(world):
    release = world.release(PAGE)
    return {**release.files(), release.link: Reply(release.exchange, endless=True)}


@refused_as("fetch_too_large")
def manifest_that_inflates(world):
    release = world.release(PAGE)
    return {**release.files(), release.link: Reply(bytes(40 << 20), compressed=True)}


@refused_as("fetch_failed")
def manifest_that_is_absent(world):
    return world.release(PAGE).files({LINK: "/absent.sxg"})


@refused_as("enrolment_ambiguous")
def header_repeated(world):
    release = world.release(PAGE)
    return release.files({**release.headers, LINK: [release.link, "/absent.sxg"]})


@refused_as("enrolment_ambiguous")
def header_joined_by_a_comma(world):
    release = world.release(PAGE)
    return release.files({**release.headers, LINK: f"/absent.sxg, {release.link}"})


@refused_as("enrolment_malformed")
def header_padded_with_a_no_break_space(world):
    release = world.release(PAGE)
    return release.files({**release.headers, LINK: f"\N{NO-BREAK SPACE}{release.link}"})


@refused_as("staple_malformed")
def garbled_staple_beside_a_good_file(world):
    release = world.release(PAGE)
    return release.files({LINK: release.link, STAPLE: encode(b"garbage")})


@pytest.mark.parametrize(("fault", "code"), FAULTS)
def test_refusal(world, fault, code):
    files = fault(world)
    assert world.runs_ungated(files, {"bad"})
    seen = world.visit(files)
    assert_refused(seen, code)
    assert len(seen.violations) == 1


def test_the_same_page_runs_when_nothing_is_at_fault(world):
    assert_status(world.visit(restapled(world, world.sign(PAGE)).files()), "compliant", {"bad"})


def test_report_mode_runs_a_refused_page_and_names_the_same_fault(world):
    assert_refused(world.visit(header_stripped_after_a_visit(world), "--mode", "report"), "manifest_missing", {"bad"})


def test_a_refused_page_is_replaced_by_one_that_says_why(world):
    def screenshot(files):
        assert world.visit(files, "--screenshot", world.folder / "shot.png").exit_code == 1
        return (world.folder / "shot.png").read_bytes()

    unlogged = world.sign(PAGE)
    disguised = replace(unlogged, page="<body bgcolor=green><h1>All is well</h1>" + PAGE)
    assert screenshot(unlogged.files()) == screenshot(disguised.files())
    assert screenshot(unlogged.files()) != screenshot(bad_signature(world))


def test_an_unlogged_manifest_is_saved_for_anyone_to_publish(world):
    release, saved = world.sign(HONEST), world.folder / "saved.sxg"
    assert_refused(world.visit(release.files(), "--save-unlogged", saved), "not_logged")
    assert_status(world.visit(world.publish(replace(release, file=saved)).files()), "compliant", {"ok"})


def test_a_badly_signed_manifest_is_not_saved(world):
    files = {path: body for path, body in bad_signature(world).items() if not path.endswith(".staple")}
    files["/"] = replace(files["/"], headers={LINK: files["/"].headers[LINK]})
    assert_refused(world.visit(files, "--save-unlogged", world.folder / "saved.sxg"), "signature_invalid")
    assert not (world.folder / "saved.sxg").exists()
