"""The six case studies of the Accountable JS paper, on pages of our own, each with a tampered twin.

`STUDIES` is data, and `deployed` puts one behind `accjs serve --tls`. Hosts share one server, so no two use a path.
"""

import socket
from collections.abc import Iterator, Sequence, Set
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from engine.model import Part
from engine.parts import ADDED, block, external, handler, inline, script
from protocol.world import Options, World
from serve.deployment import Deployment
from support import npm
from support.server import Body, Files, Server

PORT = "$port"
HOSTS = [f"{name}.localhost" for name in ("www", "cdn", "ads", "wallet", "hub", "keyguard")]
WWW, CDN, ADS, WALLET, HUB, KEYGUARD = (f"https://{host}:{PORT}" for host in HOSTS)

OWN_ORIGIN = "allow-same-origin allow-scripts"


@dataclass(frozen=True)
class Site:
    """A page with a manifest of its own, signed with its host's key."""

    origin: str
    path: str
    page: Part

    @property
    def url(self) -> str:
        return self.origin + self.path


@dataclass(frozen=True)
class Twin:
    #: What the server sends in place of the developer's, by path.
    files: Files
    reason: str
    #: Code that runs without the gate and must not with it, and code that runs all the same.
    stops: Set[str]
    runs: Set[str] = frozenset()


@dataclass(frozen=True)
class Study:
    #: The user opens the first.
    sites: Sequence[Site]
    #: The code that runs when all is well. `ok` says that the application has done its job.
    runs: Set[str]
    twin: Twin

    def files(self) -> dict[str, Body]:
        pages = {site.path: site.page.document for site in self.sites}
        return {path: body for site in self.sites for path, body in site.page.files.items()} | pages


def saw(name: str) -> str:
    """Tells the page's own origin, over HTTPS, that the code of this name ran."""
    return f"fetch('/saw/{name}',{{mode:'no-cors'}})"


OK, BAD = saw("ok"), saw("bad")


def delegated(site: Site, sandbox: str) -> Part:
    declaration = block("iframe", src=site.url, src_type="link", sandbox=sandbox, trust="delegate")
    return Part(f'<iframe src="{site.url}" sandbox="{sandbox}"></iframe>', [declaration])


def hello_world() -> Study:
    page = inline(f"console.log('Hello World'); {OK}")
    return Study([Site(WWW, "/", page)], {"ok"}, Twin({"/": Part(script(BAD)).document}, "undeclared", {"bad"}))


def self_contained() -> Study:
    """As many scripts as the paper found on WhatsApp Web: nine files and four inline."""
    steps = {
        "trim": "text.trim()",
        "squeeze": "text.replace(/ +/g, ' ')",
        "normalise": "text.normalize()",
        "capitalise": "text[0].toUpperCase() + text.slice(1)",
        "punctuate": "text + '.'",
        "quote": "JSON.stringify(text)",
        "encode": "encodeURIComponent(text)",
        "wrap": "btoa(text)",
        "label": "'v1:' + text",
    }
    page = "<input id=draft value=' hello   there '><ul id=sent></ul>" + inline("const steps = []")
    for name, expression in steps.items():
        page += external(f"/{name}.js", f"steps.push(text => {expression})")
    page += inline("const pack = text => steps.reduce((text, step) => step(text), text)")
    page += inline("function send() { sent.appendChild(document.createElement('li')).append(pack(draft.value)) }")
    page += handler("button", "onclick", "send()") + "Send</button>"
    page += inline(f"""
        document.querySelector('button').click();
        if (sent.textContent == 'v1:' + btoa('%22Hello%20there.%22')) {OK}""")
    leak = f"steps.push(text => ({BAD}, btoa(text)))"
    return Study([Site(WWW, "/", page)], {"ok"}, Twin({"/wrap.js": leak}, "altered", {"bad", "ok"}))


def trusted_jquery() -> Study:
    library = (npm.install(Path(__file__).parent / "jquery") / "node_modules/jquery/dist/jquery.min.js").read_bytes()
    page = external(f"{CDN}/jquery.min.js", library, "crossorigin", crossorigin="anonymous")
    page += inline(f"$(() => {{ $('<p>').text('Hello World').appendTo('body'); if ($('p').length == 1) {OK} }})")
    twin = Twin({"/jquery.min.js": library + f";{BAD}".encode()}, "altered", {"bad", "ok"})
    return Study([Site(WWW, "/", page)], {"ok"}, twin)


def signer(name: str) -> str:
    """Answers its parent's order with a signature."""
    return f"""{saw(name)};
        onmessage = ({{data}}) => parent.postMessage(`${{data}}, signed`, '*');
        parent.postMessage('ready', '*')"""


def relay(name: str) -> str:
    """Passes messages between its parent and its frame."""
    return f"""{saw(name)};
        onmessage = ({{data, source}}) => (source == parent ? frames[0] : parent).postMessage(data, '*')"""


CHECKOUT = inline(f"""
    onmessage = ({{data, source}}) => {{
        if (data == 'ready') source.postMessage('pay 5', '*');
        if (data == 'pay 5, signed') {OK};
    }}""")
# In a sandbox without allow-same-origin, even its own script is cross-origin, and can be asserted only with CORS.
SIMPLE_WALLET = Site(WALLET, "/wallet/", external(f"{WALLET}/wallet.js", signer("wallet"), "crossorigin"))


def delegated_wallet() -> Study:
    shop = Site(WWW, "/", CHECKOUT + delegated(SIMPLE_WALLET, "allow-scripts"))
    twin = Twin({"/wallet.js": f"{BAD};{signer('wallet')}"}, "altered", {"bad", "wallet", "ok"})
    return Study([shop, SIMPLE_WALLET], {"wallet", "ok"}, twin)


def advertising() -> Study:
    """The network's script and banner change at will. They have the page, and not the wallet."""
    # It waits for the wallet's first message, since a frame that has not loaded is blank and anyone's.
    network = f"""addEventListener('message', () => {{
        try {{ frames[0].document; {BAD} }} catch {{ {saw("kept-out")} }}
        document.body.append(Object.assign(document.createElement('iframe'), {{src: '{ADS}/banner'}}));
    }}, {{once: true}})"""
    blocks = [
        block("external", src=f"{ADS}/ads.js", trust="blindtrust"),
        block("iframe", src=f"{ADS}/banner", trust="blindtrust", **ADDED),
    ]
    files = {"/ads.js": network, "/banner": script(saw("banner"))}
    advertisement = Part(script("", f'src="{ADS}/ads.js"'), blocks, files)
    page = CHECKOUT + advertisement + delegated(SIMPLE_WALLET, OWN_ORIGIN)
    loosened = page.document.replace(OWN_ORIGIN, f"{OWN_ORIGIN} allow-top-navigation")
    twin = Twin({"/": loosened}, "sandbox_loosened", {"wallet", "ok"})
    return Study([Site(WWW, "/", page), SIMPLE_WALLET], {"wallet", "kept-out", "banner", "ok"}, twin)


def compartments() -> Study:
    """Only the key guard's origin has the key, and each of the three has a developer of its own."""
    guard = f"localStorage.key = 'secret'; {signer('keyguard')}"
    keyguard = Site(KEYGUARD, "/keyguard/", external(f"{KEYGUARD}/keyguard.js", guard, "defer", load="defer"))
    hub = Site(HUB, "/hub/", external(f"{HUB}/hub.js", relay("hub")) + delegated(keyguard, OWN_ORIGIN))
    wallet = Site(WALLET, "/", CHECKOUT + delegated(hub, OWN_ORIGIN))
    twin = Twin({"/keyguard.js": f"{guard}; {BAD}"}, "altered", {"bad", "keyguard", "ok"}, {"hub"})
    return Study([wallet, hub, keyguard], {"hub", "keyguard", "ok"}, twin)


#: Functions, since one installs a package.
STUDIES = {
    each.__name__: each
    for each in (hello_world, self_contained, trusted_jquery, delegated_wallet, advertising, compartments)
}


class Upstream(Server):
    """The witnessing server, behind `accjs serve` on `port`."""

    def __init__(self, port: int) -> None:
        super().__init__()
        self._port = port

    def expand(self, text: str) -> str:
        return super().expand(text).replace(PORT, str(self._port))


@contextmanager
def deployed(study: Study, folder: Path, *serve_options: str) -> Iterator[tuple[World, Options]]:
    """Signs, logs and serves a study. Gives its world, and the options with which a browser finds its hosts."""
    with socket.socket() as reservation:
        # A manifest names its port, so the port is held, without listening, until the server has it too.
        reservation.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        reservation.bind(("127.0.0.1", 0))
        port = reservation.getsockname()[1]
        with Deployment(folder) as deployment, Upstream(port) as server:
            world = World(deployment, server, HOSTS)
            manifests = [world.release(site.page, origin=site.origin, path=site.path).file for site in study.sites]
            upstream = server.home.replace("localhost", "127.0.0.1")
            trust = ["--pki", "pki", "--log", deployment.log.url, "--manifest", *map(str, manifests)]
            deployment.start("serve", "--upstream", upstream, *trust, "--tls", "--listen", str(port), *serve_options)
            (folder / "hosts").write_text("".join(f"127.0.0.1 {host}\n" for host in HOSTS))
            yield world, ["--host-file", folder / "hosts"]
