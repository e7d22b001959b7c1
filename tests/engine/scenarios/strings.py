"""Text that becomes code: eval, Function, timers, javascript: URLs and document.write."""

from engine.model import Part, Route, Scenario
from engine.parts import (
    BAD,
    OK,
    allow,
    block,
    broken_image,
    declared,
    family,
    fed,
    file,
    harmless,
    inline,
    label_of,
    script,
    swap,
    tampered,
)
from support.server import saw


def evaluated(use: str, name: str) -> Part:
    return fed(use, saw(name), label_of(name)) + allow("eval", saw(name))


def function_source(prefix: str, parameters: str, body: str) -> str:
    """https://tc39.es/ecma262/#sec-createdynamicfunction"""
    return f"{prefix} anonymous({parameters}\n) {{\n{body}\n}}"


def constructed(prefix: str, name: str) -> Part:
    call = "().next()" if "*" in prefix else "()"
    use = f"({prefix} () {{}}).constructor(text){call}"
    return fed(use, saw(name), label_of(name)) + allow("eval", function_source(prefix, "", saw(name)))


def default_parameter(code: str) -> Part:
    source = function_source("function", f"a = {code}", "return a")
    return fed("new Function(text, 'return a')()", f"a = {code}") + allow("eval", source)


def surrogate(unit: str) -> Part:
    """Encoding to UTF-8 turns a lone surrogate into U+FFFD, yet the two are different code."""
    source = f"'#' == '\\ufffd' ? {OK} : {BAD}"
    use = f"eval(`{source}`.replace('#', String.fromCharCode(text)))".replace("\\", "\\\\")
    return fed(use, unit) + allow("eval", source.replace("#", "\ufffd"))


LISTED = inline(OK) + allow("eval", BAD)
TWO_FACED = f"let calls = 0; setTimeout({{toString: () => calls++ ? `{BAD}` : `{OK}`}})"

EVAL = [
    family(
        "eval",
        Route.EVAL,
        evaluated,
        {
            "direct": "eval(text)",
            "indirect": "(0, eval)(text)",
            "as-callback": "Promise.resolve(text).then(eval)",
            "as-listener": "addEventListener('x', eval.bind(null, text)); dispatchEvent(new Event('x'))",
        },
        "eval",
    ),
    family(
        "function-constructors",
        Route.EVAL,
        constructed,
        {
            "plain": "function",
            "async": "async function",
            "generator": "function*",
            "async-generator": "async function*",
        },
        "eval",
    ),
    swap("function-parameters", Route.EVAL, default_parameter, "undeclared", "eval"),
    Scenario(
        "replacement-character",
        Route.EVAL,
        surrogate("0xfffd"),
        [tampered("lone-surrogate", surrogate("0xd800"), "undeclared", "eval")],
    ),
    Scenario(
        "eval-of-no-code",
        Route.EVAL,
        inline(f"eval(); eval(1); eval({{}}); JSON.parse('{{}}'); new RegExp('a'); setTimeout(() => {OK})"),
    ),
    Scenario(
        "listed-for-eval",
        Route.EVAL,
        LISTED,
        [tampered("as-a-script", LISTED + script(BAD), "undeclared", "inline", runs={"ok"})],
        recordable=False,
    ),
    Scenario(
        "any-eval",
        Route.TRUST,
        fed("eval(text)", OK) + allow("eval", trust="blindtrust"),
        [
            tampered(
                "is-not-any-script",
                fed("eval(text)", f"{OK}; document.write(`<script>{BAD}<\\/script>`)"),
                "undeclared",
                "inline",
                runs={"ok"},
            )
        ],
        recordable=False,
    ),
    family(
        "timers",
        Route.TIMER,
        evaluated,
        {
            "timeout": "setTimeout(text)",
            "interval": "const id = setInterval(text, 10); setTimeout(() => clearInterval(id), 50)",
            "object": "setTimeout([text])",
        },
        "eval",
    ),
    Scenario("two-faced-timer", Route.TIMER, inline(TWO_FACED) + allow("eval", OK)),
]


def followed(use: str, name: str) -> Part:
    code = f"void {saw(name)}"
    return fed(use, f"javascript:{code}", label_of(name)) + allow("javascript_url", code)


def appended(element: str) -> str:
    return f"const e = document.body.appendChild(document.createElement('{element}'));"


def result_document(code: str) -> Part:
    """The value of a javascript: URL becomes a document, whose scripts answer to the page."""
    use = f"window.markup = text; {appended('iframe')} e.contentWindow.location = 'javascript:parent.markup'"
    return fed(use, script(code)) + allow("javascript_url", "parent.markup") + allow("inline", code)


def javascript_frame(code: str) -> Part:
    declaration = block("iframe", f"void {code}", src_type="script")
    return Part(f'<iframe src="javascript:void {code}"></iframe>', [declaration])


JAVASCRIPT_URLS = [
    family(
        "javascript-urls",
        Route.JAVASCRIPT_URL,
        followed,
        {
            "link": appended("a") + "e.href = text; e.click()",
            "encoded": appended("a") + "e.href = ' JaVa\\tScript:' + encodeURIComponent(text.slice(11)); e.click()",
            "location": "location = text",
            "frame-location": appended("iframe") + "e.contentWindow.location = text",
            "open": "open(text, '_self')",
        },
        "javascript_url",
    ),
    family(
        "javascript-form",
        Route.JAVASCRIPT_URL,
        followed,
        {"form": appended("form") + "e.method = 'post'; e.action = text; e.submit()"},
        "javascript_url",
    ),
    Scenario(
        "javascript-frame",
        Route.JAVASCRIPT_URL,
        inline(OK),
        [tampered("added", inline(OK) + f'<iframe src="javascript:void {BAD}"></iframe>', "undeclared", runs={"ok"})],
        recordable=False,
    ),
    swap("javascript-result", Route.JAVASCRIPT_URL, result_document, "undeclared", "inline"),
    Scenario(
        "javascript-link-not-followed",
        Route.JAVASCRIPT_URL,
        '<a href="javascript:void 0">.</a>' + inline(OK) + allow("javascript_url", "void 0"),
        [harmless("other-link", f'<a href="javascript:{BAD}">.</a>' + inline(OK))],
    ),
    swap("declared-javascript-frame", Route.JAVASCRIPT_URL, javascript_frame, "undeclared", None),
]


def written(use: str, name: str) -> Part:
    return fed(use, script(saw(name)), label_of(name)) + allow("inline", saw(name))


def written_file(code: str) -> Part:
    writer = inline("document.write('<script src=/written.js><\\/script>')")
    return writer + allow("external", code, src="/written.js") + inline(saw("after"))


def rewritten(code: str) -> Part:
    use = "onload = () => setTimeout(() => { document.open(); document.write(text); document.close() })"
    return fed(use, script(code)) + allow("inline", code)


def transient(page: Part) -> Part:
    return page.markup + declared(page, persistent=False)


WRITE = [
    family(
        "write",
        Route.WRITE,
        written,
        {
            "whole": "document.write(text)",
            "in-pieces": "for (const character of text) document.write(character)",
            "line": "document.writeln(text)",
        },
        "inline",
    ),
    Scenario(
        "write-file",
        Route.WRITE,
        written_file(OK),
        [tampered("altered", file("/written.js", BAD), "altered", "external", runs={"after"})],
        runs={"ok", "after"},
    ),
    swap(
        "write-handler",
        Route.WRITE,
        lambda code: fed("document.write(text)", broken_image(code).markup) + allow("event_handler", code),
        "undeclared",
        "event_handler",
    ),
    swap(
        "write-after-load", Route.WRITE, lambda code: transient(rewritten(code)), "undeclared", "inline", lingers=True
    ),
]

SCENARIOS = EVAL + JAVASCRIPT_URLS + WRITE
