"""Workers of each kind, importScripts and worklets."""

from collections.abc import Callable

from engine.model import Part, Route, Scenario
from engine.parts import (
    BAD,
    OK,
    allow,
    blind_frame,
    family,
    fed,
    file,
    inline,
    label_of,
    other_page,
    script,
    stranger,
    swap,
    tampered,
)
from support.server import HOME, OTHER, SIBLING, Reply, redirect, saw

SERVICE_WORKERS = ("service-workers",)
WORKLETS = ("worklets",)


def dedicated(code: str) -> Part:
    return inline("window.worker = new Worker('/worker.js')") + allow("worker", code, src="/worker.js")


def module_worker(code: str) -> Part:
    start = inline("window.worker = new Worker('/worker.js', {type: 'module'})")
    return start + allow("worker", code, src="/worker.js", module=True)


def shared(code: str) -> Part:
    return inline("window.worker = new SharedWorker('/worker.js')") + allow("worker", code, src="/worker.js")


def service(code: str) -> Part:
    return inline("navigator.serviceWorker.register('/worker.js')") + allow("worker", code, src="/worker.js")


def worklet(code: str) -> Part:
    """A worklet cannot reach the network, so the page says when the engine has run it."""
    start = inline(f"CSS.paintWorklet.addModule('/worklet.js').then(() => {OK})")
    return start + allow("worker", code, src="/worklet.js", module=True)


def importing(start: Callable[[str], Part]) -> Callable[[str], Part]:
    return lambda code: start("importScripts('/part.js')") + allow("worker", code, src="/part.js")


def local_worker(use: str, name: str) -> Part:
    return fed(f"(window.workers ??= []).push({use})", saw(name), label_of(name)) + allow("worker", saw(name))


def worker_strings(start: Callable[[str], Part]) -> Callable[[str], Part]:
    use = "fetch('/input.txt').then(reply => reply.text()).then(text => { setTimeout(text); eval(text) })"
    return lambda code: start(use) + file("/input.txt", code) + allow("eval", code)


BLOB = "URL.createObjectURL(new Blob([text], {type: 'text/javascript'}))"
CHOSEN = "window.worker = new Worker(text)"

DEDICATED = [
    swap(
        "worker",
        Route.WORKER,
        dedicated,
        "altered",
        "worker",
        tampered("redirected", file("/worker.js", redirect("/other.js")) + file("/other.js", BAD), "altered", "worker"),
    ),
    swap("module-worker", Route.WORKER, module_worker, "altered", "worker"),
    swap(
        "module-worker-import",
        Route.WORKER,
        lambda code: module_worker("import '/part.js'") + allow("module", code, src="/part.js"),
        "altered",
        "module",
    ),
    swap(
        "worker-dynamic-import",
        Route.WORKER,
        lambda code: dedicated("import('/part.js')") + allow("module", code, src="/part.js"),
        "altered",
        "module",
    ),
    swap(
        "nested-worker",
        Route.WORKER,
        lambda code: dedicated("self.inner = new Worker('/inner.js')") + allow("worker", code, src="/inner.js"),
        "altered",
        "worker",
    ),
    family(
        "local-workers",
        Route.WORKER,
        local_worker,
        {"blob": f"new Worker({BLOB})", "data": "new Worker('data:text/javascript,' + encodeURIComponent(text))"},
        "worker",
    ),
    swap("worker-strings", Route.WORKER, worker_strings(dedicated), "undeclared", "eval"),
    Scenario(
        "chosen-worker",
        Route.WORKER,
        fed(CHOSEN, "/worker.js") + allow("worker", OK, src="/worker.js") + allow("external", BAD, src="/page.js"),
        [tampered("a-page-script", fed(CHOSEN, "/page.js"), "undeclared", "worker")],
        recordable=False,
    ),
    Scenario(
        "blind-worker",
        Route.TRUST,
        inline("window.worker = new Worker('/worker.js')")
        + allow("worker", src="/worker.js", trust="blindtrust")
        + file("/worker.js", OK),
        recordable=False,
    ),
    swap(
        "import-scripts",
        Route.IMPORT_SCRIPTS,
        importing(dedicated),
        "altered",
        "worker",
        tampered(
            "redirected-to-another-origin",
            file("/part.js", redirect(f"{OTHER}/copy.js")) + file("/copy.js", OK),
            "opaque_script",
            "worker",
            stops={"ok"},
        ),
    ),
    Scenario(
        "import-scripts-twice",
        Route.IMPORT_SCRIPTS,
        dedicated("importScripts('/part.js', '/part.js')") + allow("worker", OK, src="/part.js"),
        [tampered("good-then-bad", file("/part.js", Reply(OK, then=Reply(BAD))), "altered", "worker", runs={"ok"})],
    ),
]


def joined(code: str) -> Part:
    """An unenrolled popup starts the worker, and then the page joins it and sends it a message."""
    join = "const worker = window.worker = new SharedWorker('/worker.js');"
    source = f"onconnect = ({{ports: [port]}}) => {{ port.onmessage = () => {code}; port.postMessage('') }}"
    return (
        inline(f"open('/starter.html'); onmessage = () => {{ {join} worker.port.postMessage('secret') }}")
        + stranger("/starter.html", script(f"{join} worker.port.onmessage = () => opener.postMessage('', '*')"))
        + allow("worker", source, src="/worker.js")
    )


def joined_with_import(code: str) -> Part:
    """The same, where the worker's own script is the declared one and the code is in what it imported."""
    page = joined(code)
    inner = page.files["/worker.js"]
    start = Part(page.markup, page.blocks[:1], page.files)
    return (
        start + allow("worker", "importScripts('/part.js')", src="/worker.js") + allow("worker", inner, src="/part.js")
    )


def shared_by_pages(link: str) -> Part:
    """Two pages share a worker, which has imported a file. The page at /wary does not list that file."""
    join = "const worker = window.worker = new SharedWorker('/worker.js');"
    source = (
        "onconnect = ({ports: [port]}) => { port.onmessage = ({data}) => fetch('/saw/' + data); port.postMessage('') }"
    )
    worker, part = (
        allow("worker", "importScripts('/part.js')", src="/worker.js"),
        allow("worker", source, src="/part.js"),
    )
    return (
        fed(f"{join} worker.port.onmessage = () => open(text)", link)
        + worker
        + part
        + other_page("/alike", inline(f"{join} worker.port.postMessage('ok')") + worker + part)
        + other_page("/wary", inline(f"{join} worker.port.postMessage('bad')") + worker)
    )


def stored(code: str) -> Part:
    """An unenrolled popup installs the service worker, and then the page sends it a message."""
    send = (
        "navigator.serviceWorker.getRegistration().then(r => (r.active ?? r.waiting ?? r.installing).postMessage(''))"
    )
    install = "navigator.serviceWorker.register('/worker.js').then(() => opener.postMessage('', '*'))"
    return (
        inline(f"open('/installer.html'); onmessage = () => {send}")
        + stranger("/installer.html", script(install))
        + allow("worker", f"onmessage = () => {code}", src="/worker.js")
    )


def stored_by_a_frame(code: str) -> Part:
    """The same, by an unenrolled page inside a frame that is blind-trusted on another origin."""
    install = "navigator.serviceWorker.register('/worker.js')"
    return (
        blind_frame(f"{SIBLING}/widget.html")
        + stranger("/widget.html", f"<iframe src={HOME}/installer.html></iframe>")
        + stranger("/installer.html", script(install))
        + allow("worker", code, src="/worker.js")
    )


OTHERS = [
    swap("shared-worker", Route.SHARED_WORKER, shared, "altered", "worker"),
    swap("shared-worker-imports", Route.SHARED_WORKER, importing(shared), "altered", "worker"),
    swap("shared-worker-joined", Route.SHARED_WORKER, joined, "altered", "worker", recordable=False, lingers=True),
    swap(
        "shared-worker-joined-after-import",
        Route.SHARED_WORKER,
        joined_with_import,
        "altered",
        "worker",
        recordable=False,
        lingers=True,
    ),
    Scenario(
        "shared-worker-of-two-pages",
        Route.SHARED_WORKER,
        shared_by_pages("/alike"),
        [tampered("ran-unlisted-code", shared_by_pages("/wary"), "undeclared", "worker")],
        recordable=False,
        lingers=True,
    ),
    swap("service-worker", Route.SERVICE_WORKER, service, "altered", "worker", features=SERVICE_WORKERS),
    swap(
        "service-worker-imports",
        Route.SERVICE_WORKER,
        importing(service),
        "altered",
        "worker",
        features=SERVICE_WORKERS,
    ),
    swap(
        "service-worker-stored",
        Route.SERVICE_WORKER,
        stored,
        "altered",
        "worker",
        features=SERVICE_WORKERS,
        recordable=False,
        lingers=True,
    ),
    swap(
        "service-worker-of-a-blind-frame",
        Route.SERVICE_WORKER,
        stored_by_a_frame,
        "altered",
        "worker",
        features=SERVICE_WORKERS,
        recordable=False,
        lingers=True,
    ),
    Scenario(
        "worklet",
        Route.WORKLET,
        worklet("1"),
        [tampered("altered", file("/worklet.js", "2"), "altered", "worker", stops={"ok"})],
        features=WORKLETS,
    ),
    Scenario(
        "worklet-import",
        Route.WORKLET,
        worklet("import '/part.js'") + allow("module", "1", src="/part.js"),
        [tampered("altered", file("/part.js", "2"), "altered", "module", stops={"ok"})],
        features=WORKLETS,
    ),
]

SCENARIOS = DEDICATED + OTHERS
