"""The rows that load pages in the browser."""

import statistics
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from pathlib import Path

from bench.measure import Plan, Result, Target, duration, interleave, ratio
from bench.pages import PAGES, Stage, crowded, staged
from bench.web import BrowserEnded, Load, Site, Tab

ROUND_TRIPS = (0.0, 0.05)
NO_HOOK, OFF = ["--no-hook"], ["--mode", "off"]

#: A browser's options, and what it is served on each load.
Arm = tuple[Sequence[str | Path], Callable[[], Site]]
#: A name, a target, the arms to compare, and a second arm like the baseline.
Comparison = tuple[str, Target | None, str, str, str]

UNENROLLED: Comparison = ("not enrolled / no hook", Target(1.005), "unenrolled", "no hook", "no hook again")
REPEAT: Comparison = ("repeat visit / gate off", Target(1.02), "repeat", "off", "off again")
CSP: Comparison = ("repeat visit / hash CSP", Target(1), "repeat", "csp", "csp again")
FIRST: Comparison = ("first visit / gate off", None, "first", "off", "off again")
CROWDED: Comparison = ("repeat visit / gate off", Target(1.05), "repeat", "off", "off again")


def open_tab(stage: Stage, *options: str | Path) -> closing[Tab]:
    return closing(Tab(stage.web, stage.world.folder, stage.url, [*stage.options, *options]))


def arms_of(stage: Stage) -> Mapping[str, Arm]:
    enrolled, csp = stage.release(), stage.under_csp()
    return {
        "unenrolled": ([], lambda: stage.plain),
        "repeat": ([], lambda: enrolled),
        "first": ([], stage.release),
        **dict.fromkeys(["no hook", "no hook again"], (NO_HOOK, lambda: stage.plain)),
        **dict.fromkeys(["off", "off again"], (OFF, lambda: enrolled)),
        **dict.fromkeys(["csp", "csp again"], (NO_HOOK, lambda: csp)),
    }


def timed(plan: Plan, name: str, stage: Stage, comparisons: Sequence[Comparison]) -> Iterator[Result]:
    """Keeps a browser open for each arm, and has them take turns."""
    arms, medians = arms_of(stage), {}
    with ExitStack() as tabs:

        def loader(options: Sequence[str | Path], site: Callable[[], Site]) -> Callable[[], Load]:
            tab = tabs.enter_context(open_tab(stage, *options))
            return lambda: tab.load(site(), stage.runs)

        wanted = {arm for comparison in comparisons for arm in comparison[2:]}
        loaders = {arm: loader(*arms[arm]) for arm in wanted}
        # These loads start the processes, open connections and fill caches.
        interleave(loaders, plan.size(2, 1))
        for stage.web.delay in ROUND_TRIPS:
            loads = interleave(loaders, plan.rounds)
            for moment in ("paint", "load"):
                times = {arm: [load.timings[moment] for load in each] for arm, each in loads.items()}
                for title, target, *compared in comparisons:
                    case = f"{title}, +{stage.web.delay * 1000:.0f} ms, {moment}: {name}"
                    yield ratio(case, target, *(times[arm] for arm in compared))
            medians[stage.web.delay] = statistics.median(times["off"])
    for title, target, subject, *_ in comparisons:
        if subject in ("unenrolled", "repeat") and title != CSP[0]:
            own = time_in_hooks(plan, stage, arms[subject][1]())
            detail = f"{duration(own)} added to {duration(medians[0])}"
            yield Result(f"{title}, time in hooks: {name}", detail, 1 + own / medians[0], target)


def time_in_hooks(plan: Plan, stage: Stage, site: Site) -> float:
    """Seconds that a load spends in the adapter, trust and the gate. Whole loads cannot resolve half a percent."""
    stage.web.delay, file = 0, stage.world.folder / "hook-times"
    with open_tab(stage, "--time-hooks", file) as tab:
        for _ in range(plan.rounds + 2):
            tab.load(site, stage.runs)
    # A line is written as the next load begins. The first is of no load, and the second is of the first visit.
    _, _, *repeats = map(int, file.read_text().split())
    if len(repeats) != plan.rounds:
        raise RuntimeError(f"{len(repeats)} of {plan.rounds} loads were timed")
    return statistics.median(repeats) / 1e9


def pages(plan: Plan) -> Iterator[Result]:
    comparisons = [REPEAT, CSP] if plan.quick else [UNENROLLED, REPEAT, CSP, FIRST]

    def measure(name: str, folder: str) -> list[Result]:
        with staged(PAGES[name](), plan.folder / folder) as stage:
            return list(timed(plan, name, stage, comparisons))

    for name in ["self_contained"] if plan.quick else PAGES:
        try:
            yield from measure(name, name)
        except BrowserEnded as error:
            if plan.quick:
                raise
            # One crash in thousands of loads should not cost the other pages' results.
            print(f"Measuring {name} once more, since {error}", file=sys.stderr)
            yield from measure(name, f"{name}-again")


def elements(plan: Plan) -> Iterator[Result]:
    with staged(crowded(plan.size(10_000, 10)), plan.folder / "crowded") as stage:
        yield from timed(plan, "10,000 elements", stage, [CROWDED])


def requests(plan: Plan) -> Iterator[Result]:
    with staged(PAGES["compartments"](), plan.folder / "requests") as stage:
        site, profile = stage.release(), ["--profile", str(stage.world.profile)]

        def extra(case: str, most: int, load: Load) -> Result:
            own = {*stage.plain, "/timed", "/favicon.ico"}
            count = sum(n for path, n in load.requests.items() if path not in own and not path.startswith("/saw/"))
            return Result(case, f"{count} for {stage.manifests} manifests", count / stage.manifests, Target(most))

        with open_tab(stage, *profile) as tab:
            yield extra("first visit", 1, tab.load(site, stage.runs))
            yield extra("repeat visit", 0, tab.load(site, stage.runs))
        with open_tab(stage, *profile) as tab:
            yield extra("repeat visit after a restart", 0, tab.load(site, stage.runs))
        with open_tab(stage) as tab:
            yield extra("first visit, inline manifest", 0, tab.load(stage.release(inline=True), stage.runs))
