"""What ten times the input costs the site developer's commands, in CPU time."""

from collections.abc import Callable, Iterator

from bench.library import command_time
from bench.measure import Plan, Result, Target, compare
from serve.deployment import write_files
from support.programs import ACCJS

URL = "https://app.example/"
# Sorting and larger tables cost a little more than their share.
TARGET = Target(15)
# Each stands in the front page as often as the site has pages. Any one that scales badly shows in the sum.
ELEMENTS = (
    "<script>distinct({})</script>",
    "<script>same()</script>",
    "<script src=/same.js></script>",
    "<p id=p{} onclick=same()></p>",
    "<iframe src=https://other.example/{}></iframe>",
)


def commands(plan: Plan, count: int) -> dict[str, Callable[[], float]]:
    site = plan.folder / f"scaling-{count}"
    manifest, scratch = site.with_suffix(".json"), site.with_suffix(".new")
    front = "".join(element.format(number) for element in ELEMENTS for number in range(count))
    pages = {f"{number}.html": f"<script>page({number})</script>" for number in range(count)}
    write_files(site, {**pages, "index.html": front, "same.js": "same()"})
    command_time(manifest, ACCJS, "generate", site, "--url", URL, "-o", manifest)()
    return {
        "generate": command_time(scratch, ACCJS, "generate", site, "--url", URL, "-o", scratch),
        "check": command_time(None, ACCJS, "check", site, "--manifest", manifest),
        "diff": command_time(None, ACCJS, "diff", manifest, manifest),
        "csp": command_time(None, ACCJS, "csp", manifest),
        "lint": command_time(None, ACCJS, "lint", manifest),
    }


def scaling(plan: Plan) -> Iterator[Result]:
    count = plan.size(500, 2)
    small, large = commands(plan, count), commands(plan, 10 * count)
    for name in small:
        yield compare(plan, f"`{name}`", TARGET, large[name], small[name])
