"""Event handler attributes."""

from html import escape

from engine.model import Part, Route, Scenario
from engine.parts import (
    ADDED,
    BAD,
    OK,
    additions,
    allow,
    block,
    broken_image,
    external,
    family,
    fed,
    file,
    frame,
    handler,
    harmless,
    inline,
    label_of,
    script,
    swap,
    tampered,
)
from support.server import saw

PLAIN = inline(OK)
CLICK_ALL = inline("document.querySelectorAll('.press').forEach(each => each.click()); window.erase?.focus()")
BUTTONS = (
    handler("button", "onclick", OK, "id=save class=press", selector="button#save")
    + "</button>"
    + handler("button", "onclick", BAD, "id=erase", selector="button#erase")
    + "</button>"
)
WHOLE_ELEMENT = f'<img src="/absent.png" onerror="{OK}">'

#: Fires at the body every event that the engine has a handler property for, however new.
FIRE_ALL = inline(
    f"{OK}; for (const name in document.body) if (name.startsWith('on')) "
    "document.body.dispatchEvent(new Event(name.slice(2)))"
)

NEW_DIV = "const div = document.body.appendChild(document.createElement('div'));"
IMAGE = '`<img src=/absent.png onerror="${text}">`'
KEPT = "(window.kept ??= []).push(div);"


def added_handler(use: str, name: str) -> Part:
    return fed(use, saw(name), label_of(name)) + allow("event_handler", saw(name), **ADDED)


SANITISER = f"""
    const template = document.createElement('template');
    template.innerHTML = text;
    const parsed = new DOMParser().parseFromString(text, 'text/html');
    const blank = document.implementation.createHTMLDocument();
    blank.body.innerHTML = text;
    for (const root of [template.content, parsed.body, blank.body]) {{
        root.querySelectorAll('iframe, script').forEach(element => element.remove());
        root.querySelector('img').removeAttribute('onerror');
        document.body.append(...root.childNodes);
    }}
    {OK}
"""
DIRTY = broken_image(BAD).markup + script(BAD) + f'<iframe srcdoc="{escape(script(BAD))}"></iframe>'

SCENARIOS = [
    swap("handler", Route.HANDLER, broken_image, "undeclared", "event_handler", in_markup=True),
    swap(
        "body-handler",
        Route.HANDLER,
        lambda code: handler("body", "onload", code),
        "undeclared",
        "event_handler",
        in_markup=True,
    ),
    Scenario(
        "no-handlers",
        Route.HANDLER,
        PLAIN,
        [
            additions(
                "added",
                PLAIN,
                "event_handler",
                {
                    "upper-case": lambda code: f'<img src=/absent.png OnErRoR="{code}">',
                    "window": lambda code: f'<body onpageshow="{code}">',
                    "details": lambda code: f'<details open ontoggle="{code}"></details>',
                    "link": lambda code: f'<link rel=stylesheet href=/absent.css onerror="{code}">',
                    "video": lambda code: f'<video><source onerror="{code}"></video>',
                    "in-svg": lambda code: (
                        f'<svg onerror="{code}"><foreignObject><img src=/absent.png onerror="{code}"></svg>'
                    ),
                    "shadow-root": lambda code: (
                        f"<p><template shadowrootmode=open>{broken_image(code).markup}</template></p>"
                    ),
                    "animation": lambda code: (
                        "<style>@keyframes k{to{opacity:0}}</style>"
                        f'<p style="animation:k 1ms" onanimationend="{code}">.</p>'
                    ),
                },
            ),
            tampered(
                "frameset",
                file("/", f'<!doctype html>{PLAIN.markup}<frameset onload="{BAD}"></frameset>'),
                "undeclared",
                "event_handler",
            ),
            harmless("not-handlers", PLAIN + f'<p once="{BAD}" online data-onclick="{BAD}">'),
            harmless("in-a-template", PLAIN + f"<template>{DIRTY}</template>"),
        ],
        recordable=False,
    ),
    Scenario(
        "rare-events",
        Route.HANDLER,
        FIRE_ALL,
        [
            tampered(
                "added",
                "<body "
                + " ".join(
                    f'on{event}="{saw(f"bad-{event}")}"' for event in ("cuechange", "formdata", "webkitanimationend")
                )
                + ">"
                + FIRE_ALL,
                "undeclared",
                "event_handler",
                stops={"bad-cuechange", "bad-formdata", "bad-webkitanimationend"},
                runs={"ok"},
                count=3,
            )
        ],
        recordable=False,
    ),
    Scenario(
        "buttons",
        Route.HANDLER,
        BUTTONS + CLICK_ALL,
        [
            tampered(
                "moved-to-another-element",
                BUTTONS.markup.replace("id=erase", "id=other class=press") + CLICK_ALL,
                "undeclared",
                "event_handler",
            ),
            tampered(
                "moved-to-another-event",
                handler("button", "onclick", OK, "id=save")
                + "</button>"
                + handler("button", "onfocus", BAD, "id=erase")
                + "</button>"
                + CLICK_ALL,
                "undeclared",
                "event_handler",
            ),
            harmless("other-attributes", BUTTONS.markup.replace("id=save", "id=save title=Save") + CLICK_ALL),
        ],
        in_markup=True,
    ),
    Scenario(
        "whole-element-hash",
        Route.HANDLER,
        Part(WHOLE_ELEMENT, [block("event_handler", WHOLE_ELEMENT)]),
        [tampered("other-element", WHOLE_ELEMENT.replace("absent", "other"), "undeclared", stops={"ok"})],
        recordable=False,
    ),
    Scenario(
        "element-before-its-handlers",
        Route.HANDLER,
        external("/app.js", "", f'onload="{saw("script")}"')
        + Part(blocks=handler("script", "onload", saw("script")).blocks)
        + frame("/frame.html", Part(), f'onload="{saw("frame")}"')
        + Part(blocks=handler("iframe", "onload", saw("frame")).blocks)
        + PLAIN,
        runs={"script", "frame", "ok"},
        in_markup=True,
    ),
    # The parser copies a formatting element that is closed in the wrong place, with its attributes.
    Scenario(
        "misnested-handler",
        Route.HANDLER,
        "<p>"
        + handler("b", "onclick", OK)
        + "one<p>two</b>"
        + Part(blocks=handler("b", "onclick", OK).blocks)
        + inline("document.querySelectorAll('b')[1].click()"),
    ),
    family(
        "added-handlers",
        Route.HANDLER,
        added_handler,
        {
            "inner-html": NEW_DIV + f"div.innerHTML = {IMAGE}",
            "outer-html": NEW_DIV + f"div.outerHTML = {IMAGE}",
            "adjacent-html": NEW_DIV + f"div.insertAdjacentHTML('afterend', {IMAGE})",
            "unsafe-html": NEW_DIV + f"div.setHTMLUnsafe({IMAGE})",
            "detached": f"const div = document.createElement('div'); {KEPT} div.innerHTML = {IMAGE}",
            "set-attribute": NEW_DIV + "div.setAttribute('onclick', text); div.click()",
            "set-attribute-ns": NEW_DIV + "div.setAttributeNS(null, 'onclick', text); div.click()",
            "attribute-node": NEW_DIV
            + "const a = document.createAttribute('onclick'); a.value = text; div.setAttributeNode(a); div.click()",
            "read-as-function": NEW_DIV + "div.setAttribute('onclick', text); div.onclick?.()",
            "svg": "const g = document.createElementNS('http://www.w3.org/2000/svg', 'g');"
            "g.setAttribute('onclick', text); g.dispatchEvent(new Event('click'))",
            "window": "document.createElement('body').setAttribute('onhashchange', text); onhashchange?.()",
        },
        "event_handler",
    ),
    swap(
        "handler-replaced",
        Route.HANDLER,
        lambda code: (
            handler("p", "onclick", "0", persistent=False)
            + fed(
                "const p = document.querySelector('p'); p.click(); p.attributes.onclick.value = text; p.click()", code
            )
            + allow("event_handler", code, **ADDED)
        ),
        "undeclared",
        "event_handler",
    ),
    Scenario(
        "function-handlers",
        Route.HANDLER,
        inline(f"document.body.onclick = () => {OK}; document.body.click(); document.body.onclick = '0'"),
        in_markup=True,
    ),
    Scenario("sanitiser", Route.HANDLER, fed(SANITISER, DIRTY)),
]
