"""How a browser finds a manifest, what that costs, and how releases follow one another."""

from dataclasses import replace
from datetime import UTC, datetime

import pytest

from engine.parts import BAD, OK, allow, external, inline, script
from protocol.world import INLINE, LINK, NEVER_LOADS, STAPLE, assert_refused, assert_status, awaiting, encode
from serve.origin import Origin, reply
from signing.commands import accjs, in_days
from support.server import HOME, Reply

pytestmark = pytest.mark.engine


def by_link(release):
    return release.files()


def by_link_with_a_staple_file(release):
    return release.files({LINK: release.link})


def by_link_said_twice(release):
    return release.files({**release.headers, LINK: [release.link, f"{release.link}, {release.link}"]})


def by_inline_header(release):
    return release.files({INLINE: encode(release.exchange), STAPLE: encode(release.staple)})


def by_meta(release):
    return replace(release, page=f'<meta name="{LINK}" content="{release.link}">' + release.page).files({})


def extra_requests(world):
    """All that the browser asked for that a stock one would not."""
    return sum(count for path, count in world.server.requests().items() if ".sxg" in path or ".well-known" in path)


@pytest.mark.parametrize(
    ("way", "first", "repeat"),
    [
        (by_link, 1, 0),
        (by_link_said_twice, 1, 0),
        (by_inline_header, 0, 0),
        (by_link_with_a_staple_file, 2, 2),
        (by_meta, 2, 2),
    ],
)
def test_each_way_enrols_from_the_first_script_at_its_documented_cost(world, way, first, repeat):
    release = world.release(inline(f"location.search ? {OK} : location = '/?again'"))

    assert_status(world.visit(way(release), url=HOME + "/?once", keeps=False), "compliant", {"ok"})
    assert (world.server.requests()["/"], extra_requests(world)) == (1, first)

    assert_status(world.visit(way(replace(release, page=release.page + awaiting(["ok"])))), "compliant", {"ok"})
    assert (world.server.requests()["/"], extra_requests(world)) == (2, first + repeat)

    tampered = way(replace(release, page=script(BAD) + release.page))
    assert world.runs_ungated(tampered, {"bad"}, url=HOME + "/?once")
    assert_refused(world.visit(tampered, url=HOME + "/?once", keeps=False), "undeclared", {"ok"})


def test_a_profile_spares_the_fetch_after_a_restart_until_its_copy_is_old_or_damaged(world):
    def fetches(release):
        # Each release is at the same URL, as on a site that overwrites its manifest.
        files = {**release.files({**release.headers, LINK: "/latest.sxg"}), "/latest.sxg": release.exchange}
        assert_status(world.visit(files), "compliant", {"ok"})
        return extra_requests(world)

    one, two = world.release(inline(OK), "1"), world.release(inline(f"{OK} // two"), "2")
    assert [fetches(one), fetches(one), fetches(two), fetches(two)] == [1, 0, 1, 0]
    (copy,) = world.profile.glob("manifests-1/*.sxg")
    copy.write_bytes(copy.read_bytes()[:-1])
    assert [fetches(two), fetches(two)] == [1, 0]

    tampered = replace(two, page=script(BAD) + two.page).files({**two.headers, LINK: "/latest.sxg"})
    assert world.runs_ungated(tampered, {"bad"})
    assert_refused(world.visit(tampered), "undeclared", {"ok"})


def test_a_script_before_the_meta_element_waits_for_the_manifest(world):
    release = world.release(inline(OK))
    markup = f'{script(BAD)}<meta name="{LINK}" content="{release.link}">'
    files = replace(release, page=markup + release.page).files({})
    assert world.runs_ungated(files, {"bad"})
    assert_refused(world.visit(files), "undeclared", {"ok"})


def test_a_page_that_is_not_enrolled_costs_no_request(world):
    assert_status(world.visit({"/": script(OK)}), "not_enrolled", {"ok"})
    assert set(world.server.requests()) <= {"/", "/saw/ok", "/favicon.ico"}


def test_manifest_chain_and_staple_are_fetched_without_cookies_or_referrer(world):
    with Origin() as origin:
        chain = world.folder / "chain.cbor"
        options = ["--pki", world.pki, "--cert-url", f"{origin.url}/chain", "--cert-output", chain]
        release = world.sign(external("/app.js", OK), origin=origin.url, options=options)
        accjs("publish", release.file, "--log", world.deployment.log.url, "--cert", chain)
        staple = release.file.with_suffix(".sxg.staple")
        fetched = {"/m.sxg": release.exchange, "/chain": chain.read_bytes(), "/m.sxg.staple": staple.read_bytes()}
        origin.replies |= {path: reply(body, set_cookie="tracker=1") for path, body in fetched.items()}
        origin.replies["/"] = reply(release.page.document.encode(), set_cookie="user=ada", x_acc_js_link="/m.sxg")
        origin.replies["/app.js"] = reply(world.server.content(OK), content_type="text/javascript")

        assert_status(world.visit({}, url=origin.url), "compliant", {"ok"})

        sent = {path: headers for _, path, headers, _ in origin.seen}
        assert sent["/app.js"]["cookie"] == "user=ada"
        assert [(sent[path]["cookie"], sent[path]["referer"]) for path in fetched] == [(None, None)] * 3


def test_a_witnessed_log_meets_a_policy_that_demands_it(world):
    policy = world.demand_witness()
    witness = world.deployment.start("witness", "--pki", "pki", "--state", "witness", "--listen", "0")
    options = ["--policy", policy, "--witness", witness.url, "--db", "witnessed.db", "--listen", "0"]
    world.deployment.log = world.deployment.start("log", "serve", "--pki", "pki", *options)
    assert_status(world.visit(world.release(inline(OK)).files()), "compliant", {"ok"})


def test_the_browser_does_not_need_the_log(world):
    release = world.release(inline(OK))
    world.deployment.log.stop()
    assert_status(world.visit(release.files()), "compliant", {"ok"})


def test_an_expired_signature_is_renewed_through_its_validity_url(world):
    expired = world.sign(
        inline(OK), options=["--pki", world.pki, "--at", in_days(-0.5), "--lifetime", "1h", "--unchecked"]
    )
    renewed, validity = world.folder / "renewed.sxg", world.folder / "validity"
    accjs("sign", expired.file, "--pki", world.pki, "-o", renewed, "--validity-output", validity)
    files = replace(expired, staple=world.publish(replace(expired, file=renewed)).staple).files()

    assert_refused(world.visit(files), "signature_expired")
    assert_status(world.visit({**files, "/manifest.sxg.validity": validity.read_bytes()}), "compliant", {"ok"})


def test_a_cached_manifest_expires_while_the_browser_is_open(world):
    # The first load must beat the expiry. A slow machine gets another try, with longer to go.
    for lifetime in (5, 20, 60):
        now = datetime.now(UTC)
        wait = f"{round((now.timestamp() + lifetime + 1.5) * 1000)} - Date.now()"
        page = inline(f"location.search ? {BAD} : ({OK}, setTimeout(() => location = '/?again', {wait}))") + NEVER_LOADS
        options = ["--pki", world.pki, "--at", now.isoformat(), "--lifetime", f"{lifetime}s", "--unchecked"]
        brief = world.sign(page, str(lifetime), options=options)
        release = replace(brief, staple=world.release(page, str(lifetime)).staple)
        seen = world.visit(release.files())
        if "ok" in seen.ran:
            break
    assert_refused(seen, "signature_expired", {"ok"})
    assert world.runs_ungated(release.files(), {"bad"}, url=HOME + "/?again")


def then(first, second):
    """The server deploys the second release once it has sent the page of the first."""
    return {**second.files(), **first.files(), "/": replace(first.reply(), then=second.reply())}


def test_an_open_tab_keeps_its_release_while_a_new_tab_takes_the_next(world):
    # Each tab tries the late code of both releases. Each of those says where it runs.
    late = {version: f"fetch('{HOME}/saw/{version}-in-' + tab)" for version in ("one", "two")}
    attempts = "".join(f"try {{ (0, eval)(`{code}`) }} catch {{}}" for code in late.values())
    old = inline(f"var tab = 'old'; onmessage = () => {{ {attempts} }}; open('/')") + allow("eval", late["one"])
    new = inline(f"var tab = 'new'; {attempts} opener.postMessage('', '*')") + allow("eval", late["two"])
    files = then(world.release(old + awaiting(["one-in-old"]), "1"), world.release(new, "2"))

    assert world.runs_ungated(files, {"one-in-old", "two-in-old", "one-in-new", "two-in-new"})
    assert_refused(world.visit(files), "undeclared", {"one-in-old", "two-in-new"})


def test_a_script_cached_under_one_release_is_judged_anew_under_the_next(world):
    def cached(name):
        code = f"fetch('{HOME}/saw/{name}-' + release, {{keepalive: true}})"
        return Reply(code, headers={"Cache-Control": "max-age=3600"})

    # Added by a script, since the engine may fetch a file in markup twice, once ahead of the parser.
    one = inline("""
        var release = 1;
        const load = src => new Promise(onload =>
            document.body.append(Object.assign(document.createElement('script'), {src, onload})));
        load('/kept.js').then(() => load('/changed.js')).then(() => location = '/?again')""")
    one += allow("external", cached("kept"), src="/kept.js") + allow("external", cached("old"), src="/changed.js")
    one += NEVER_LOADS
    two = inline("var release = 2") + external("/kept.js", cached("kept")) + external("/changed.js", cached("new"))
    files = then(world.release(one, "1"), world.release(two, "2"))

    assert world.runs_ungated(files, {"old-2"})
    assert_refused(world.visit(files), "altered", {"kept-1", "old-1", "kept-2"})
    assert (world.server.requests()["/kept.js"], world.server.requests()["/changed.js"]) == (1, 1)
