"""The rows that need no server and no browser. All are in CPU time."""

import resource
from collections.abc import Callable, Iterator
from pathlib import Path

from bench.measure import BUILD, Plan, Result, Target, compare, output, probe, seconds
from serve.deployment import write_files
from support.programs import ACCJS, ROOT

SCRIPT_BYTES = 4 << 20
ROUTES = {"eval": "`eval`", "inline": "inline script", "handler": "handler"}


def hashing(plan: Plan) -> Iterator[Result]:
    def openssl() -> float:
        report = output("openssl", "speed", "-mr", "-seconds", 1, "-bytes", 16384, "-evp", "sha256")
        (rates,) = [line for line in report.splitlines() if line.startswith("+F:")]
        return SCRIPT_BYTES / float(rates.rpartition(":")[2])

    count, program, target = plan.size(100, 1), build_cpp_probe(plan), Target(0.9, is_floor=True)
    yield compare(plan, "4 MiB from Rust", target, seconds(count, "download", SCRIPT_BYTES), openssl)
    yield compare(plan, "4 MiB from C++", target, lambda: float(output(program, count, SCRIPT_BYTES)), openssl)


def build_cpp_probe(plan: Plan) -> Path:
    bridge, glue, program = ROOT / "cpp_bridge", BUILD.parent / "cxxbridge", plan.folder / "download"
    sources = [Path(__file__).with_name("download.cc"), bridge / "cc/gate.cc", glue / "accjs-cpp/src/gate_ffi.rs.cc"]
    options = [
        "-std=c++20",
        f"-O{plan.size(2, 0)}",
        *(f"-I{path}" for path in (bridge / "include", bridge / "cc", glue)),
    ]
    output("c++", *options, *sources, BUILD / "libaccjs_cpp.a", "-pthread", "-ldl", "-o", program)
    return program


def verdict(plan: Plan) -> Iterator[Result]:
    count = plan.size(100_000, 10)
    for route, name in ROUTES.items():
        for size in (64, 256, 1024):
            gate = seconds(count, "verdict", route, size, 10, 10)
            yield compare(plan, f"{name}, {size} B", Target(2), gate, seconds(count, "hash", size))
        yield Result(name, "allocations", probe(count, "verdict", route, 64, 10, 10)["allocations"], Target(0))


def blocks(plan: Plan) -> Iterator[Result]:
    count, many = plan.size(100_000, 10), plan.size(100_000, 100)
    for route, name in ROUTES.items():
        small = seconds(count, "verdict", route, 64, 10, 10)
        for used, case in ((10, "ten blocks in use"), (many, "each block used once")):
            yield compare(plan, f"{name}, {case}", Target(2), seconds(count, "verdict", route, 64, many, used), small)


def verify(plan: Plan) -> Iterator[Result]:
    count = plan.size(200, 1)
    # The exchange, its certificate and its OCSP response; the staple's statement and its checkpoint.
    bare = seconds(count, "signatures", "--verify-p256=3", "--verify-ed25519=2")
    for size in (13, 100):
        yield compare(plan, f"{size} blocks", Target(1.5), seconds(count, "verify", size), bare)


def memory(plan: Plan) -> Iterator[Result]:
    def growth(case: str, few: int, many: int, *arguments: object) -> Result:
        before, after = (probe(count, *arguments)["bytes"] for count in (few, many))
        # The count is an argument, which the process holds too.
        return Result(case, f"{after:,} B / {before:,} B", round(after / before, 2), Target(1))

    loads, evals = plan.size(1000, 20), plan.size(1_000_000, 200)
    yield growth("1,000 loads of one URL", 10, loads, "visit-memory", 1)
    yield growth("1,000 loads of different URLs", 10, loads, "visit-memory", 100 * loads)
    yield growth("the same, 10,000 beside 1,000", loads, 10 * loads, "visit-memory", 100 * loads)
    yield growth("a million allowed `eval`s", 10, evals, "eval-memory")
    yield growth("a million different blocked `eval`s", 10, evals, "eval-memory", "--blocked")
    yield growth("the same, beside 1,000", evals // 1000 or 100, evals, "eval-memory", "--blocked")


def generate(plan: Plan) -> Iterator[Result]:
    count = plan.size(10_000, 10)

    def code(number: int) -> str:
        return "".join(f"function f{number}_{line}(a, b) {{ return a * {line} + b.length; }}\n" for line in range(150))

    def imports(number: int) -> str:
        return "".join(f"import './{child}.js';\n" for child in (2 * number + 1, 2 * number + 2) if child < count)

    scripts = {f"{number}.js": code(number) for number in range(count)}
    tags = "".join(f"<script src=/{name}></script>" for name in scripts)
    modules = {f"{number}.js": imports(number) + code(number) for number in range(count)}
    for case, files, markup, target in (
        ("classic scripts", scripts, tags, Target(2)),
        ("a module graph", modules, "<script type=module src=/0.js></script>", None),
    ):
        site, manifest = plan.folder / case, plan.folder / "generated.json"
        write_files(site, {**files, "index.html": f"<!doctype html><meta charset=utf-8>{markup}"})
        command = command_time(manifest, ACCJS, "generate", site, "--url", "https://app.example/", "-o", manifest)
        checksums = command_time(None, "env", "-C", site, "sha256sum", *files)
        result = compare(plan, f"{case}, 8 KB each", target, command, checksums)
        command()
        if manifest.read_text().count("sha256-") != count:
            raise RuntimeError(f"the manifest of {case} does not have one block for each file")
        yield result


def command_time(product: Path | None, *command: object) -> Callable[[], float]:
    def children() -> float:
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime

    def sample() -> float:
        if product:
            product.unlink(missing_ok=True)
        before = children()
        output(*command)
        return children() - before

    return sample
