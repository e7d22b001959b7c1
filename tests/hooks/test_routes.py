"""The patched Servo has no way into SpiderMonkey that patches/servo/routes.toml does not account for."""

import re
import tomllib

import pytest

from support.programs import CACHE, ROOT

pytestmark = pytest.mark.engine

SOURCE = CACHE / "engine/src"
ROUTES = tomllib.loads((ROOT / "patches/servo/routes.toml").read_text())["route"]

# Whole families of SpiderMonkey's API, so that a new member counts too, and Servo's wrappers of them.
ENTRY = (
    r"Compile(?!d\b|Shader)\w*|Evaluate(\d|Utf8\w*)|ModuleEvaluate|JS_Execute\w*|ExecuteIn\w*"
    r"|(Decode|Instantiate\w*)Stencil|JS_NewGlobalObject|JS_DefineDebuggerObject|evaluate_script"
    r"|consume_chunk|create_a_\w+_script|evaluate_js_on_global|parse_an_import_map_string"
    r"|fetch_inline_module_script|fetch_a_single_module_script"
)
CALL = re.compile(rf"(?<!fn )\b({ENTRY})\(|(?:jsapi|wrappers2?)::(Evaluate)\b")
FUNCTION = re.compile(r"^( *)(?:[\w()\"]+ )*fn (\w+).*?^\1\}", re.M | re.S)
COMMENT = re.compile(r"^\s*//[^\n]*|^\s*/\*.*?\*/", re.M | re.S)


def functions(name, text):
    for match in FUNCTION.finditer(COMMENT.sub("", text)):
        yield f"{name} {match[2]}", match[0]


def calls(sources):
    found = set()
    for name, text in sources.items():
        if CALL.search(text):
            inside = [(at, call) for at, body in functions(name, text) for call in CALL.finditer(body)]
            assert len(inside) == len(CALL.findall(COMMENT.sub("", text))), f"a call in {name} is in no function"
            found |= {(at, call[1] or call[2]) for at, call in inside}
    return found


@pytest.fixture(scope="module")
def sources():
    files = {str(path.relative_to(SOURCE)): path.read_text() for path in SOURCE.rglob("*.rs")}
    assert "servo-script/hooks/mod.rs" in files, "run `cargo xtask build` first"
    return files


def bodies(sources, at):
    name = at.split()[0]
    return [body for found, body in functions(name, sources[name]) if found == at]


def test_every_call_is_listed(sources):
    assert calls(sources) == {(route["at"], call) for route in ROUTES for call in route["calls"]}


def test_a_new_call_would_be_noticed():
    added = "impl X {\n    pub(crate) fn run(&self) {\n        CompileUtf8Thing(cx);\n    }\n}\n"
    assert calls({"new.rs": added}) == {("new.rs run", "CompileUtf8Thing")}


@pytest.mark.parametrize("route", ROUTES, ids=lambda route: route["at"])
def test_every_route_is_gated_or_has_a_reason(sources, route):
    assert len(route.keys() & {"gate", "gates", "via", "exempt"}) == 1
    if "gate" in route:
        (body,) = [body for body in bodies(sources, route["at"]) if CALL.search(body)]
        assert route["gate"] in body[: CALL.search(body).start()]
    for at, hook in route.get("gates", {}).items():
        assert any(hook in body for body in bodies(sources, at))
    if "via" in route:
        assert re.fullmatch(ENTRY, route["via"])
        assert any(route["via"] in other["calls"] for other in ROUTES)


def test_no_other_crate_links_spidermonkey():
    packages = tomllib.loads((ROOT / "rust/browser/Cargo.lock").read_text())["package"]
    users = {package["name"] for package in packages if "mozjs" in package.get("dependencies", [])}
    assert users == {"servo-script", "servo-script-bindings"}
