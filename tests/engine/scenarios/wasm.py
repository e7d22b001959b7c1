"""WebAssembly. A module names itself by its one export, which only the compiler can tell the page."""

from collections.abc import Callable, Sequence

from engine.model import Part, Route, Scenario
from engine.parts import OK, allow, family, fed, file, harmless, inline, label_of, script, stranger, tampered
from engine.scenarios.workers import SERVICE_WORKERS, WORKLETS, dedicated, service, shared, worklet
from support.server import HOME


def module(name: str) -> bytes:
    """A module that exports an empty function as `name`: https://webassembly.github.io/spec/core/binary/"""

    def section(number: int, entry: bytes) -> bytes:
        return bytes([number, len(entry) + 1, 1]) + entry

    signature, function, code = section(1, b"\x60\0\0"), section(3, b"\0"), section(10, b"\x02\0\x0b")
    export = section(7, bytes([len(name)]) + name.encode() + b"\0\0")
    return b"\0asm\x01\0\0\0" + signature + function + export + code


TELL = f"const tell = name => fetch('{HOME}/saw/' + name, {{mode: 'no-cors'}});"
COMPILED = "(module => tell(WebAssembly.Module.exports(module)[0].name))"
RUN = "(({instance}) => Object.entries(instance.exports).forEach(([name, run]) => { run(); tell(name) }))"
DECODE = "const decode = text => Uint8Array.from(text.match(/../g), pair => parseInt(pair, 16));"


def from_buffer(use: str, name: str) -> Part:
    code = f"{TELL} {DECODE} const bytes = decode(text); {use}"
    return fed(code, module(name).hex(), label_of(name)) + allow("wasm", module(name))


def from_stream(use: str, name: str) -> Part:
    url = f"/{label_of(name)}.wasm"
    return (
        inline(f"{{{TELL} const reply = fetch('{url}'); {use}}}")
        + file(url, module(name))
        + allow("wasm", module(name))
    )


def inside(name: str, start: Callable[[str], Part], features: Sequence[str] = ()) -> Scenario:
    # In a service worker, even ungated Servo never settles the promise of `WebAssembly.compile`.
    build = "bytes => new WebAssembly.Module(bytes)" if start is service else "WebAssembly.compile"
    use = f"{TELL} fetch('/m.wasm').then(reply => reply.arrayBuffer()).then({build}).then({COMPILED})"
    page = start(use) + file("/m.wasm", module("ok")) + allow("wasm", module("ok"))
    swapped = tampered("swapped", file("/m.wasm", module("bad")), "undeclared", "wasm")
    return Scenario(f"wasm-in-{name}", Route.WASM, page, [swapped], features=features)


def in_worklet(name: str) -> Part:
    """The server cannot see into a worklet, so only the violation shows that the bytes were refused."""
    use = f"{DECODE} new WebAssembly.Module(decode('{module(name).hex()}'))"
    return worklet(use)


#: The bytes are the declared ones when the call is made, and others as soon as the page gets control again.
CHANGED_LATER = f"""
    const other = decode('{module("bad").hex()}');
    const options = {{get builtins() {{ bytes.set(other); return [] }}}};
    WebAssembly.compile(bytes, options).then({COMPILED}, () => {{}}).then(() => tell('ok'));
    bytes.set(other);
"""
FRAME = "document.body.appendChild(document.createElement('iframe')).contentWindow"
#: What a page may do to a fresh window `w` before `WebAssembly` is first resolved there, and how it then gets `Module`.
FIRST_USES = {
    "descriptor": "const {Module} = Object.getOwnPropertyDescriptor(w, 'WebAssembly').value",
    "listed": "Object.getOwnPropertyNames(w); const {Module} = 'WebAssembly' in w && w.WebAssembly",
    "no-built-ins": "w.Array.prototype[Symbol.iterator] = w.Proxy = w.Reflect = w.Response = w.globalThis = null;"
    "const {Module} = w.WebAssembly",
    "spying-proxy": "let caught; w.Proxy = function (target, traps) { return new Proxy(caught ??= target, traps) };"
    "const wasm = w.WebAssembly, Module = caught ?? wasm.Module",
    # A second wrapping would hand the page's own function a permit.
    "resolved-again": "const wasm = w.WebAssembly, {Module} = wasm; wasm.Module = Object;"
    "delete w.WebAssembly; w.WebAssembly; if (wasm.Module !== Object) throw 'wrapped again'",
}
#: Whatever the engine does on the first use of `WebAssembly` may run out of stack at any point.
OUT_OF_STACK = f"""
    for (let spare = 0; spare < 400; spare = spare * 2 + 1) {{
        const w = {FRAME};
        let left = spare;
        (function dive() {{ try {{ dive() }} catch (error) {{ if (left-- > 0) throw error; w.WebAssembly }} }})();
        try {{ {COMPILED}(new w.WebAssembly.Module(bytes)) }} catch {{}}
    }}
    {COMPILED}(new WebAssembly.Module(bytes));
"""
WASM_TYPE = "{headers: {'Content-Type': 'application/wasm'}}"
STOCK_BEHAVIOUR = """
    class Mine extends WebAssembly.Module {}
    const mine = new Mine(bytes);
    const throws = (use, type) => { try { use() } catch (error) { return error instanceof type } };
    const facts = [
        mine instanceof Mine && mine instanceof WebAssembly.Module,
        WebAssembly.Module.prototype.constructor === WebAssembly.Module,
        WebAssembly.Module.name == 'Module' && WebAssembly.compile.length == 1,
        WebAssembly.validate(bytes) && !WebAssembly.validate(new Uint8Array(4)),
        throws(() => WebAssembly.Module(bytes), TypeError),
        new WebAssembly.Instance(mine) instanceof WebAssembly.Instance,
    ];
    const instance = WebAssembly.instantiate(mine).then(value => value instanceof WebAssembly.Instance);
    Promise.all([...facts, instance]).then(all => tell(all.every(Boolean) ? 'ok' : 'bad-' + all));
"""
BAD_ARGUMENTS = """
    const names = [x => new WebAssembly.Module(x), WebAssembly.compile, WebAssembly.instantiate]
        .map(use => Promise.resolve('x').then(use).catch(error => error.name));
    Promise.all(names).then(all => tell(all.every(name => name == 'TypeError') ? 'ok' : all.join()));
"""
ANY = f"{TELL} {DECODE} ({COMPILED})(new WebAssembly.Module(decode(text)))"


def handed_over(name: str) -> Part:
    """An unenrolled popup compiles a module, and the page runs whatever it is sent."""
    sender = f"{DECODE} opener.postMessage(new WebAssembly.Module(decode('{module(name).hex()}')), '*')"
    receiver = (
        f"{TELL} open('/neighbour.html'); onmessage = ({{data}}) => {RUN}({{instance: new WebAssembly.Instance(data)}})"
    )
    return inline(receiver) + stranger("/neighbour.html", script(sender)) + allow("wasm", module(name))


SCENARIOS = [
    Scenario(
        "wasm-compiled-elsewhere",
        Route.WASM,
        Part(handed_over("ok").markup, handed_over("ok").blocks) + stranger("/neighbour.html", script(OK)),
        [tampered("sent", handed_over("bad"), "unmeasurable", "wasm")],
        recordable=False,
        lingers=True,
    ),
    family(
        "wasm-buffers",
        Route.WASM,
        from_buffer,
        {
            "module": f"{COMPILED}(new WebAssembly.Module(bytes))",
            "compile": f"WebAssembly.compile(bytes.buffer).then({COMPILED})",
            "instantiate": f"WebAssembly.instantiate(bytes).then({RUN})",
            "view": "const padded = new Uint8Array([9, ...bytes, 9]);"
            f"WebAssembly.compile(padded.subarray(1, -1)).then({COMPILED})",
            "constructor": f"{COMPILED}(new WebAssembly.Module.prototype.constructor(bytes))",
            "subclass": f"{COMPILED}(new (class extends WebAssembly.Module {{}})(bytes))",
            "blank-frame": f"{COMPILED}(new ({FRAME}.WebAssembly.Module)(bytes))",
        },
        "wasm",
    ),
    family(
        "wasm-first-use",
        Route.WASM,
        from_buffer,
        {name: f"const w = {FRAME}; {use}; {COMPILED}(new Module(bytes))" for name, use in FIRST_USES.items()},
        "wasm",
    ),
    family(
        "wasm-streams",
        Route.WASM,
        from_stream,
        {
            "compile": f"WebAssembly.compileStreaming(reply).then({COMPILED})",
            "instantiate": f"WebAssembly.instantiateStreaming(reply).then({RUN})",
        },
        "wasm",
    ),
    family(
        "wasm-made-up-response",
        Route.WASM,
        from_buffer,
        {"ok": f"WebAssembly.compileStreaming(new Response(bytes, {WASM_TYPE})).then({COMPILED})"},
        "wasm",
    ),
    family("wasm-first-use-out-of-stack", Route.WASM, from_buffer, {"ok": OUT_OF_STACK}, "wasm"),
    Scenario(
        "wasm-declared-as-a-variable",
        Route.WASM,
        inline("var WebAssembly") + from_buffer(f"{COMPILED}(new WebAssembly.Module(bytes))", "ok"),
    ),
    Scenario("wasm-bytes-changed-later", Route.WASM, from_buffer(CHANGED_LATER, "old"), recordable=False),
    Scenario("wasm-bad-arguments", Route.WASM, from_buffer(BAD_ARGUMENTS, "any"), recordable=False),
    Scenario("wasm-behaves-as-usual", Route.WASM, from_buffer(STOCK_BEHAVIOUR, "any")),
    inside("worker", dedicated),
    inside("shared-worker", shared),
    inside("service-worker", service, SERVICE_WORKERS),
    Scenario(
        "any-wasm",
        Route.TRUST,
        fed(ANY, module("ok").hex()) + allow("wasm", trust="blindtrust"),
        [harmless("other-bytes", fed(ANY, module("newer").hex()), {"newer"})],
        recordable=False,
    ),
    Scenario(
        "wasm-in-worklet",
        Route.WASM,
        Part(in_worklet("ok").markup, in_worklet("ok").blocks[:1], in_worklet("ok").files)
        + allow("worker", src="/worklet.js", module=True, trust="blindtrust")
        + allow("wasm", module("ok")),
        [tampered("swapped", in_worklet("bad"), "undeclared", "wasm", stops=set(), runs={"ok"})],
        features=WORKLETS,
        recordable=False,
    ),
]
