"""Module scripts, their imports, and import maps."""

from engine.model import Part, Route, Scenario
from engine.parts import (
    BAD,
    OK,
    allow,
    block,
    external,
    external_module,
    family,
    fed,
    file,
    harmless,
    inline,
    inline_module,
    label_of,
    script,
    swap,
    tampered,
)
from support.server import OTHER, Reply, redirect, saw


def imported(url: str, code: str) -> Part:
    return allow("module", code, src=url)


def graph(code: str) -> Part:
    """Three modules, with a cycle."""
    return (
        external_module("/main.js", "import './lib/a.js'")
        + imported("/lib/a.js", "export * from './b.js'")
        + imported("/lib/b.js", f"import './a.js'; {code}")
    )


MOVED = (
    file("/lib/a.js", redirect("/moved/a.js"))
    + file("/moved/a.js", "export * from './b.js'")
    + file("/moved/b.js", BAD)
)
STRICT = f"this === undefined ? {OK} : {BAD}"
UNUSED = inline(OK) + imported("/admin.js", BAD)


def json_module(name: str) -> Part:
    use = inline_module("import data from '/data.json' with {type: 'json'}; fetch('/saw/' + data.name)")
    return use + imported("/data.json", f'{{"name": "{name}"}}')


MODULES = [
    swap("inline-module", Route.MODULE, inline_module, "undeclared", "inline", in_markup=True),
    Scenario(
        "module-file",
        Route.MODULE,
        external_module("/main.js", STRICT),
        [
            tampered("altered", file("/main.js", BAD), "altered", "external"),
            tampered("made-classic", external("/main.js", STRICT, "defer"), "mismatch", "external"),
        ],
        in_markup=True,
    ),
    swap(
        "import-graph",
        Route.MODULE,
        graph,
        "altered",
        "module",
        tampered("importer-redirected", MOVED, "undeclared", "module"),
        tampered("preloaded", "<link rel=modulepreload href=/lib/b.js>" + graph(BAD), "altered"),
        harmless(
            "preloaded-unchanged",
            "<link rel=modulepreload href=/main.js><link rel=modulepreload href=/lib/b.js>" + graph(OK),
        ),
        in_markup=True,
    ),
    swap(
        "dynamic-import",
        Route.MODULE,
        lambda code: inline("import('/lazy.js')") + imported("/lazy.js", code),
        "altered",
        "module",
        in_markup=True,
    ),
    swap(
        "cross-origin-import",
        Route.MODULE,
        lambda code: inline_module(f"await import('{OTHER}/lib.js')") + imported(f"{OTHER}/lib.js", code),
        "altered",
        "module",
    ),
    family(
        "local-imports",
        Route.MODULE,
        lambda use, name: fed(f"import({use})", saw(name), label_of(name)) + allow("module", saw(name)),
        {
            "blob": "URL.createObjectURL(new Blob([text], {type: 'text/javascript'}))",
            "data": "'data:text/javascript,' + encodeURIComponent(text)",
        },
        "module",
    ),
    Scenario(
        "json-module",
        Route.MODULE,
        json_module("ok"),
        [tampered("altered", json_module("bad"), "altered", "module")],
        in_markup=True,
    ),
    Scenario(
        "unused-module",
        Route.MODULE,
        UNUSED,
        [
            tampered("imported-by-a-stranger", UNUSED + script("import '/admin.js'", "type=module"), "undeclared"),
            tampered(
                "imported-by-an-unlisted-file",
                UNUSED + external_module("/more.js", "import '/admin.js'"),
                "undeclared",
            ),
            tampered("run-as-a-classic-script", UNUSED + script("", "src=/admin.js"), "undeclared", "external"),
        ],
        recordable=False,
    ),
    # The engine fetches a module once, whoever asks for it.
    Scenario(
        "element-and-import",
        Route.MODULE,
        external_module("/store.js", "export const name = 'ok'")
        + inline_module("import {name} from '/store.js'; fetch('/saw/' + name)"),
        [tampered("altered", file("/store.js", "export const name = 'bad'"), "altered", "external")],
        recordable=False,
        in_markup=True,
    ),
    Scenario(
        "optional-import",
        Route.MODULE,
        inline(f"import('/absent.js').catch(() => {OK})"),
    ),
    Scenario(
        "blind-import",
        Route.TRUST,
        inline_module(f"import '{OTHER}/lib.js'")
        + allow("module", src=f"{OTHER}/lib.js", trust="blindtrust")
        + file("/lib.js", OK),
        [
            tampered(
                "trust-does-not-spread",
                file("/lib.js", "import './more.js'") + file("/more.js", Reply(BAD)),
                "undeclared",
                "module",
            )
        ],
        recordable=False,
    ),
]


def import_map(target: str) -> Part:
    text = f'{{"imports": {{"/lib.js": "{target}"}}}}'
    return Part(script(text, "type=importmap"), [block("import_map", text)])


#: Both modules are declared, so only the map decides which of them runs.
IMPORTER = inline_module("import '/lib.js'")
CHOICE = imported("/safe.js", OK) + imported("/lib.js", BAD)

IMPORT_MAPS = [
    Scenario(
        "import-map",
        Route.IMPORT_MAP,
        import_map("/safe.js") + IMPORTER + imported("/safe.js", OK),
        [tampered("altered", import_map("/other.js") + IMPORTER + file("/other.js", BAD), "undeclared", "import_map")],
        in_markup=True,
    ),
    Scenario(
        "import-map-decides",
        Route.IMPORT_MAP,
        import_map("/safe.js") + IMPORTER + CHOICE,
        [
            tampered("left-out", IMPORTER, "out_of_order"),
            tampered("after-its-user", IMPORTER + import_map("/safe.js"), "out_of_order"),
            tampered(
                "another-in-front",
                import_map("/lib.js") + import_map("/safe.js") + IMPORTER,
                "undeclared",
                "import_map",
            ),
        ],
        recordable=False,
    ),
]

SCENARIOS = MODULES + IMPORT_MAPS
