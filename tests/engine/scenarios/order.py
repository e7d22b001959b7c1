"""Static order, halting, and the many ways in which a server can keep a script from running."""

from engine.model import Change, Part, Route, Scenario
from engine.parts import (
    BAD,
    OK,
    allow,
    broken_image,
    external,
    external_module,
    file,
    handler,
    harmless,
    inline,
    inline_module,
    other_page,
    script,
    srcdoc,
    tampered,
)
from support.server import HOME, Reply, redirect, saw

#: One script makes the page safe, and a later one misbehaves if it has not.
LOCK = "window.locked = true"
USE = f"window.locked ? {OK} : {BAD}"

LOCK_FILE = external("/lock.js", LOCK)
USER = inline(USE)


def under_policy(lock: Part) -> Part:
    """The page under a content security policy that lets only the second script run."""
    policy = {"Content-Security-Policy": "script-src 'nonce-n'"}
    return file("/", Reply((lock + inline(USE, "nonce=n")).document, headers=policy))


def lock_with(name: str, attributes: str, reason: str) -> Change:
    return tampered(name, external("/lock.js", LOCK, attributes) + USER, reason)


SKIPPING = [
    Scenario(
        "lock-then-use",
        Route.ORDER,
        LOCK_FILE + USER,
        [
            tampered("swapped", USER + LOCK_FILE, "out_of_order"),
            tampered("left-out", USER, "out_of_order"),
            tampered("in-a-template", "<template>" + LOCK_FILE + "</template>" + USER, "out_of_order"),
            lock_with("made-a-data-block", "type=text/plain", "out_of_order"),
            lock_with("made-nomodule", "nomodule", "out_of_order"),
            lock_with("for-another-event", "for=document event=onclick", "out_of_order"),
            lock_with("wrong-integrity", f"integrity=sha256-{'A' * 43}=", "not_loaded"),
            lock_with("deferred", "defer", "mismatch"),
            tampered(
                "made-async",
                external("/lock.js", Reply(LOCK, after="parsed"), "async")
                + USER
                + "<p style='background: url(/saw/parsed)'>.</p>",
                "mismatch",
            ),
            tampered("not-found", file("/lock.js", Reply(LOCK, status=404)), "not_loaded"),
            tampered("emptied", file("/lock.js", ""), "altered"),
            tampered("redirected-to-itself", file("/lock.js", redirect("/lock.js")), "not_loaded"),
            tampered("wrong-type", file("/lock.js", Reply(LOCK, headers={"Content-Type": "image/png"})), "not_loaded"),
            tampered("refused-by-policy", under_policy(LOCK_FILE), "not_loaded"),
            tampered("last-one-left-out", LOCK_FILE, "missing", "inline", stops=set()),
        ],
        in_markup=True,
    ),
    Scenario(
        "inline-lock",
        Route.ORDER,
        inline(LOCK) + USER,
        [
            tampered("refused-by-policy", under_policy(inline(LOCK)), "out_of_order"),
            tampered("moved-to-a-frame", srcdoc(inline(LOCK)) + USER, "out_of_order"),
        ],
        in_markup=True,
    ),
    Scenario(
        "deferred-lock",
        Route.ORDER,
        external("/lock.js", LOCK, "defer", load="defer") + inline_module(USE) + inline(saw("first")),
        [tampered("not-found", file("/lock.js", Reply(status=404)), "not_loaded")],
        runs={"first", "ok"},
        in_markup=True,
    ),
    Scenario(
        "module-lock",
        Route.ORDER,
        external_module("/lock.js", f"import '/part.js'; {LOCK}")
        + allow("module", "export {}", src="/part.js")
        + external("/use.js", USE, "defer", load="defer"),
        [
            tampered("import-not-found", file("/part.js", Reply(status=404)), "not_loaded"),
            tampered("import-altered", file("/part.js", "syntax error"), "altered", "module"),
        ],
        in_markup=True,
    ),
    # HTML runs the later, blocking script first.
    Scenario(
        "deferred-use-before-lock",
        Route.ORDER,
        external("/use.js", USE, "defer", load="defer") + LOCK_FILE,
        [
            tampered("lock-left-out", external("/use.js", USE, "defer"), "out_of_order"),
            tampered("lock-not-found", file("/lock.js", Reply(status=404)), "not_loaded"),
        ],
        in_markup=True,
    ),
]

ONCE = inline(f"window.again ? {BAD} : {OK}; window.again = true")
COUNT = f"if ((window.count = (window.count ?? 0) + 1) == 3) {OK}"
ADD_COUNT = "{const s = document.createElement('script'); s.text = document.scripts[0].text; document.body.append(s)}"
COPY_AHEAD = f"for (const _ of 'ab') document.body.appendChild(document.createElement('script')).text = `{COUNT}`"
SLOW = external("/slow.js", Reply(saw("slow"), after="ok"), "async", load="async")

MATCHING = [
    Scenario("once", Route.ORDER, ONCE, [tampered("twice", ONCE + ONCE, "repeated", runs={"ok"})], in_markup=True),
    Scenario("same-script-twice", Route.ORDER, inline(COUNT) + inline(COUNT) + inline(COUNT), in_markup=True),
    Scenario("static-and-dynamic", Route.ORDER, allow("inline", COUNT) + inline(COUNT) + inline(ADD_COUNT * 2)),
    Scenario("dynamic-before-static", Route.ORDER, inline(COPY_AHEAD) + allow("inline", COUNT) + inline(COUNT)),
    Scenario(
        "handler-and-frame",
        Route.ORDER,
        handler("p", "onclick", "0") + srcdoc(Part()) + inline(OK),
        [tampered("left-out", inline(OK), "missing", stops=set(), runs={"ok"}, count=2)],
        in_markup=True,
    ),
    Scenario(
        "blind-script-waits",
        Route.ORDER,
        LOCK_FILE + external("/widget.js", USE, trust="blindtrust"),
        [tampered("lock-not-found", file("/lock.js", Reply(status=404)), "not_loaded")],
        recordable=False,
    ),
    Scenario(
        "dynamic-never-met",
        Route.ORDER,
        inline(OK) + allow("inline", saw("extra")) + allow("external", BAD, src="/unused.js"),
        [harmless("met-in-markup", script(saw("extra")) + inline(OK) + script(saw("extra")), {"ok", "extra"})],
        recordable=False,
    ),
    Scenario(
        "async-holds-nobody",
        Route.ORDER,
        SLOW + inline(OK),
        [
            harmless("fails-to-load", file("/slow.js", Reply(status=404))),
            tampered("altered", file("/slow.js", BAD), "altered", "external"),
        ],
        runs={"slow", "ok"},
        in_markup=True,
    ),
    Scenario(
        "async-waits-for-nobody",
        Route.ORDER,
        external("/late.js", Reply(OK, after="eager"), "defer", load="defer")
        + external("/eager.js", saw("eager"), "async", load="async"),
        runs={"eager", "ok"},
        in_markup=True,
    ),
    Scenario(
        "scripts-that-fail",
        Route.ORDER,
        inline("throw new Error")
        + inline("not javascript")
        + external("/broken.js", "{")
        + inline_module("throw 1")
        + inline_module(OK),
        in_markup=True,
    ),
    Scenario(
        "leaves-while-parsing",
        Route.ORDER,
        inline("location.replace('/next')")
        + external("/late.js", Reply("", after="ok"))
        + inline("window.parsed = true")
        + other_page("/next", inline(OK)),
        recordable=False,
        lingers=True,
    ),
    Scenario(
        "stops-its-own-loading",
        Route.ORDER,
        inline(f"window.stop(); {OK}") + inline("window.parsed = true"),
        recordable=False,
    ),
]

#: Each of these waits for something that comes only after the second script.
WAITING = inline(
    f"""
    {saw("first")};
    setInterval(() => document.getElementById('end') && {saw("later-timer")}, 20);
    requestAnimationFrame(function next() {{
        document.getElementById('end') ? {saw("later-animation")} : requestAnimationFrame(next)
    }});
    addEventListener('load', () => {saw("later-listener")});
    fetch('/late.txt').then(() => {saw("later-promise")});
    new MutationObserver(() => document.getElementById('end') && {saw("later-observer")})
        .observe(document.body, {{childList: true}});
    customElements.define('x-end', class extends HTMLElement {{ connectedCallback() {{ {saw("later-element")} }} }});
    """
) + file("/late.txt", Reply(after="parsed"))
#: Tells the server that the parser has come this far, with no code. A style's image is not fetched ahead of time.
PARSED = "<p style='background: url(/saw/parsed)'>Parsed</p>"
LATER = {f"later-{name}" for name in ("timer", "animation", "listener", "promise", "observer", "element")}
REST: Part = (
    "<x-end id=end></x-end>"
    + inline(saw("later-script"))
    + broken_image(saw("later-handler"))
    + srcdoc(inline(saw("later-frame")))
    + PARSED
)
EVERYTHING = LATER | {"later-script", "later-handler", "later-frame"}

#: The page goes on to the script that halts it only once the worker and the frame are waiting.
WAITER = "fetch('" + HOME + "/late.txt').then(() => {later}); {ready}"
HELPER = WAITER.format(later=saw("later-worker"), ready=saw("worker"))
BLANK = WAITER.format(later=saw("later-blank"), ready="0")
HELPERS = (
    inline(
        "window.worker = new Worker('/worker.js');"
        f"document.body.appendChild(document.createElement('iframe')).contentWindow.eval(`{BLANK}`)"
    )
    + allow("worker", HELPER, src="/worker.js")
    + allow("eval", BLANK)
    + file("/late.txt", Reply(after="parsed"))
    + external("/lock.js", Reply(LOCK, after="worker"))
    + PARSED
)

HALTING = [
    Scenario(
        "halting-helpers",
        Route.ORDER,
        HELPERS,
        [
            tampered(
                "altered",
                file("/lock.js", Reply("0", after="worker")),
                "altered",
                stops={"later-worker", "later-blank"},
                runs={"worker", "parsed"},
            )
        ],
        runs={"worker", "later-worker", "later-blank"},
        lingers=True,
    ),
    Scenario(
        "halting",
        Route.ORDER,
        WAITING + LOCK_FILE + REST,
        [tampered("altered", file("/lock.js", BAD), "altered", stops=EVERYTHING | {"bad"}, runs={"first", "parsed"})],
        runs=EVERYTHING | {"first"},
        in_markup=True,
    ),
    Scenario(
        "halting-a-frame",
        Route.ORDER,
        srcdoc(LOCK_FILE + USER) + inline(f"onload = () => {saw('parent')}"),
        [tampered("spares-its-parent", file("/lock.js", "0"), "altered", runs={"parent"})],
        runs={"ok", "parent"},
        in_markup=True,
    ),
]

SCENARIOS = SKIPPING + MATCHING + HALTING
