"""Receipts between the real browser and `accjs serve`, and the claims that come of them."""

import base64
import json
import time

import pytest

from engine.model import Part
from engine.parts import BAD, OK, allow, external, external_module, inline, script, srcdoc
from protocol.relay import NONCE, Relay
from protocol.world import NEVER_LOADS, assert_refused, assert_status, awaiting
from serve.deployment import wait_for
from serve.origin import Origin, reply
from support.server import HOME, saw

pytestmark = pytest.mark.engine

APP = inline(saw("page")) + external("/app.js", OK)


@pytest.fixture
def front():
    with Origin() as origin:
        yield origin


@pytest.fixture
def relay(world, front):
    return Relay(world, front)


def visit(world, relay, *options, awaits=()):
    return world.visit(awaiting(awaits).files, *options, url=relay.url)


def held_until(*names):
    """As `awaiting`, for a page that is not on the witnessing server."""
    return awaiting(names).markup.replace("src=", f"src={HOME}")


def test_a_first_get_is_repeated_with_a_nonce_and_no_nonce_or_key_is_used_twice(world, relay):
    code = f"sessionStorage.again ? {saw('page')} : (sessionStorage.again = 1, location.reload())"
    relay.deploy(external("/app.js", OK) + inline(code) + held_until("page"), receipts=True)
    assert_status(visit(world, relay, awaits=["page"]), "compliant", {"page", "ok"})

    first, *later = relay.nonces("/")
    sent = later + relay.nonces("/app.js")
    assert (first, len(later), len(sent)) == (None, 2, 4)
    parts = [part for header in sent for part in header.split(";")]
    assert len(set(parts)) == len(parts) == 12


def test_a_post_that_lacked_a_nonce_is_refused_and_not_sent_again(world, relay, front):
    relay.deploy(APP, receipts=True)
    visit(world, relay)
    page = relay.answers["/"]
    relay.changes["/"] = lambda _: page
    form = f"<form method=post action={relay.url}></form>{script('document.forms[0].submit()')}" + NEVER_LOADS
    files = {"/": form.document, **form.files}
    assert world.runs_ungated(files, {"page"})

    front.seen.clear()
    assert_refused(world.visit(files), "receipt_missing")
    assert [method for method, path, *_ in front.seen if path == "/"] == ["POST"]


def test_other_pages_send_no_nonce(world, relay, front):
    relay.deploy(APP)
    front.replies["/plain"] = reply(world.server.content(APP.document))
    assert_status(visit(world, relay), "compliant", {"page", "ok"})
    assert_status(world.visit({}, url=relay.url + "plain"), "not_enrolled", {"page", "ok"})
    assert relay.nonces("/") == [None]
    assert [path for _, path, headers, _ in front.seen if NONCE in headers] == []


def test_no_nonce_goes_to_another_origin(world, relay):
    with Origin() as cdn:
        cdn.replies["/library.js"] = reply(
            world.server.content(OK), content_type="text/javascript", access_control_allow_origin="*"
        )
        relay.deploy(external(f"{cdn.url}/library.js", OK, "crossorigin"), receipts=True)
        assert_status(visit(world, relay), "compliant", {"ok"})
        assert [(method, headers[NONCE]) for method, _, headers, _ in cdn.seen] == [("GET", None)]


ATTACKS = {
    "receipt_replayed": Relay.replay,
    "receipt_missing": Relay.strip_receipt,
}


@pytest.mark.parametrize("code", ATTACKS)
@pytest.mark.parametrize(("path", "runs"), [("/", set()), ("/app.js", {"page"})])
def test_without_a_fresh_receipt_even_declared_code_does_not_run(world, relay, code, path, runs):
    relay.deploy(APP, receipts=True)
    assert_status(visit(world, relay), "compliant", {"page", "ok"})
    ATTACKS[code](relay, path)
    assert world.runs_ungated({}, {"page", "ok"}, url=relay.url)
    assert_refused(visit(world, relay), code, runs)


def test_markup_that_is_changed_on_the_way_breaks_the_receipt(world, relay):
    relay.deploy(APP + "<p>Pay Ada", receipts=True)
    relay.rewrite("/", lambda body: body.replace(b"Ada", b"Eve"))
    assert world.runs_ungated({}, {"page", "ok"}, url=relay.url)
    assert_refused(visit(world, relay), "receipt_body_altered")


#: Each way to load /late.js, which says `ok`. The page says `done` once that has worked or failed.
DONE = saw("done")
STARTED = f"worker.onmessage = worker.onerror = () => {DONE}"
ROUTES = {
    "module": external_module("/late.js", OK) + f"<img src={HOME}/saw/done>",
    "import": inline(f"import('/late.js').finally(() => {DONE})") + allow("module", OK, src="/late.js"),
    "frame": srcdoc(external("/late.js", OK)) + f"<img src={HOME}/saw/done>",
    "worker": inline(f"const worker = new Worker('/late.js'); {STARTED}")
    + allow("worker", f"{OK}.then(() => postMessage(0))", src="/late.js"),
    "module worker": inline(f"const worker = new Worker('/late.js', {{type: 'module'}}); {STARTED}")
    + allow("worker", f"{OK}.then(() => postMessage(0))", src="/late.js", module=True),
    "shared worker": inline(f"new SharedWorker('/late.js').onerror = () => {DONE}")
    + allow("worker", f"{OK}.then(() => {DONE})", src="/late.js"),
    "importScripts": inline(f"const worker = new Worker('/worker.js'); {STARTED}")
    + allow("worker", "try { importScripts('/late.js') } finally { postMessage(0) }", src="/worker.js")
    + allow("worker", OK, src="/late.js"),
}


@pytest.mark.parametrize("route", ROUTES)
def test_every_script_of_the_origin_needs_its_own_receipt(world, relay, route):
    relay.deploy(ROUTES[route] + held_until("done", "ok"), receipts=True)
    assert_status(visit(world, relay, awaits=["done", "ok"]), "compliant", {"ok", "done"})
    assert all(relay.nonces("/late.js"))
    relay.replay("/late.js")
    assert world.runs_ungated({}, {"ok"}, url=relay.url)
    assert_refused(visit(world, relay, awaits=["done"]), "receipt_replayed", {"done"})


def test_a_preloaded_script_is_fetched_again_for_its_receipt(world, relay):
    relay.deploy("<link rel=preload as=script href=/app.js>" + APP, receipts=True)
    assert_status(visit(world, relay), "compliant", {"page", "ok"})
    assert None in relay.nonces("/app.js") and any(relay.nonces("/app.js"))

    relay.strip_receipt("/app.js")
    (violation,) = [each for each in visit(world, relay).violations if each["reason"] == "receipt_missing"]
    assert (violation["document"], violation["location"]) == (relay.url, relay.url + "app.js")


def test_a_service_workers_script_needs_a_receipt(world, relay):
    register = inline("navigator.serviceWorker.register('/late.js')")
    relay.deploy(register + allow("worker", OK, src="/late.js") + held_until("ok"), receipts=True)
    enable = ("--enable", "service-workers")
    assert_status(visit(world, relay, *enable, awaits=["ok"]), "compliant", {"ok"})

    # The engine tells a page nothing of a worker that fails to start, so give the worker time instead.
    relay.replay("/late.js")
    for settle in (2, 10, 50):
        seen = world.visit({}, *enable, url=relay.url, settle=settle)
        if seen.violations or seen.ran:
            break
    assert_refused(seen, "receipt_replayed")


def test_a_redirect_to_the_page_gets_its_receipt(world, relay, front):
    relay.deploy(APP, receipts=True)
    front.replies["/start"] = reply(b"", 302, location="/")
    assert_status(world.visit({}, url=relay.url + "start"), "compliant", {"page", "ok"})


@pytest.mark.parametrize("wanted_by", ["manifest", "user"])
def test_a_script_that_is_redirected_within_the_origin_still_runs(world, relay, front, wanted_by):
    moved = external("/latest.js", OK) + Part(files={"/app-1.js": OK})
    relay.deploy(moved, receipts=wanted_by == "manifest")
    front.replies["/latest.js"] = reply(b"", 302, location="/app-1.js")
    assert world.runs_ungated({}, {"ok"}, url=relay.url)
    options = ["--claim", world.folder / "visit.claim"] if wanted_by == "user" else []
    assert_status(visit(world, relay, *options), "compliant", {"ok"})


def test_a_redirect_does_not_spare_a_script_its_receipt(world, relay, front):
    relay.deploy(external("/latest.js", OK) + Part(files={"/app-1.js": OK}), receipts=True)
    front.replies["/latest.js"] = reply(b"", 302, location="/app-1.js")
    assert_status(visit(world, relay), "compliant", {"ok"})
    relay.replay("/app-1.js")
    assert_refused(visit(world, relay), "receipt_replayed")

    front.replies["/latest.js"] = reply(b"", 302, location=world.server.home + "/copy.js")
    assert world.runs_ungated({"/copy.js": OK}, {"ok"}, url=relay.url)
    assert_refused(world.visit({"/copy.js": OK}, url=relay.url), "receipt_missing")


def test_without_receipts_a_page_that_is_not_modified_stays_enrolled(world, relay):
    code = f"sessionStorage.again ? {OK} : (sessionStorage.again = 1, location.reload())"
    relay.deploy(inline(code) + held_until("ok"))
    assert_status(visit(world, relay, awaits=["ok"]), "compliant", {"ok"})
    assert relay.answers["/"].status == 304


def claim(world, relay):
    """Visits with --claim. Returns the visit, and the verdict with its exit status."""
    file = world.folder / "visit.claim"
    seen = visit(world, relay, "--claim", file)
    assert "may be private" in seen.output
    return seen, judge(world)


def judge(world):
    verdict = world.deployment.run("claim", "verify", "visit.claim", "--pki", "pki")
    return verdict.stdout.split()[:1], verdict.returncode


def test_an_honest_visit_gives_an_unfounded_claim_that_cannot_be_edited_into_more(world, relay, front):
    relay.deploy(inline("document.cookie = 'session=' + 6 * 7") + APP)
    seen, verdict = claim(world, relay)
    assert_status(seen, "compliant", {"page", "ok"})
    assert verdict == (["unfounded"], 1)

    file = world.folder / "visit.claim"
    assert "session=42" in [headers["cookie"] for _, _, headers, _ in front.seen]
    assert "session=42" not in file.read_text()
    evidence = json.loads(file.read_text())
    assert [each["receipt"]["url"] for each in evidence["scripts"]] == [relay.url + "app.js"]

    evidence["scripts"][0]["body"] = base64.b64encode(BAD.encode()).decode()
    file.write_text(json.dumps(evidence))
    assert judge(world) == (["invalid"], 2)


LOCK, USE = external("/lock.js", saw("lock")), external("/use.js", OK)
FRAME = srcdoc(inline(saw("frame")), "sandbox=allow-scripts", sandbox="allow-scripts")
LOOSENED = FRAME.markup.replace("=allow-scripts", "='allow-scripts allow-same-origin'")
#: What the server sends to one user, and the code that must then not run.
TARGETING = {
    "undeclared": (LOCK + USE + FRAME + script(BAD), "bad"),
    "altered": (LOCK + external("/use.js", BAD) + FRAME, "bad"),
    "out_of_order": (USE + LOCK + FRAME, "ok"),
    "sandbox_loosened": (LOCK + USE + LOOSENED, "frame"),
}


@pytest.mark.parametrize("reason", TARGETING)
def test_a_targeted_visit_is_blocked_and_its_claim_upheld(world, relay, reason):
    relay.deploy(LOCK + USE + FRAME, receipts=True)
    served, stopped = TARGETING[reason]
    relay.write(served)
    assert world.runs_ungated({}, {stopped}, url=relay.url)
    seen, verdict = claim(world, relay)
    assert (seen.exit_code, seen.violations[0]["reason"], stopped in seen.ran) == (1, reason, False)
    assert verdict == (["upheld"], 0)


def test_a_clients_own_limit_on_staples_gives_no_claim_against_the_server(world, relay):
    relay.deploy(APP)
    world.configure(max_staple_age=1)
    deployed = time.time()
    wait_for(lambda: time.time() > deployed + 1)
    seen, verdict = claim(world, relay)
    assert_refused(seen, "staple_stale")
    assert verdict == (["unfounded"], 1)


def test_what_the_network_changed_gives_no_claim_against_the_server(world, relay):
    relay.deploy(APP)
    relay.rewrite("/app.js", lambda _: world.server.content(BAD))
    seen, verdict = claim(world, relay)
    assert_refused(seen, "altered", {"page"})
    assert verdict == (["unfounded"], 1)
