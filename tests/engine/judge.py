"""Decides one case. The server's account says what ran; the browser's report says only why it did not."""

from collections.abc import Callable, Iterator, Sequence, Set
from dataclasses import dataclass
from enum import Enum, auto

from engine.browser import Browser, Visit, accjs_browser, mentions, visit
from engine.model import FORBIDDEN, Case, Change, Scenario
from support.server import Files, Server

#: Seconds to wait after the load event at first. A visit that ends too early is repeated with more.
SETTLE = 0.25
SETTLE_IF_LINGERING = 1.5
#: The longest such wait, after which what has not happened is taken never to.
PATIENCE = 20.0


class Outcome(Enum):
    PASSED = auto()
    FAILED = auto()
    #: The case proves nothing here: the engine does not run its code even without a gate.
    NOT_RUN = auto()


@dataclass(frozen=True)
class Verdict:
    outcome: Outcome
    why: str = ""
    visit: Visit | None = None

    def __str__(self) -> str:
        return f"{self.why}\n{self.visit.output}" if self.visit else self.why


def judge(server: Server, browser: Browser, case: Case, patience: float = PATIENCE, manifest: object = None) -> Verdict:
    """Judges under `manifest`, or else under the scenario's own."""
    change = case.change
    if case.tampered and not change.stops and not browser.reports:
        return Verdict(Outcome.NOT_RUN, "only a report shows this violation")
    at_least = 0.0
    if change.stops:
        control = _control(server, browser, case, patience)
        if control.outcome != Outcome.PASSED or not control.visit:
            return control
        # A violation shows that the code was reached. With no report, only a long silence shows that it was stopped.
        at_least = control.visit.seconds if browser.reports else patience
    verdict = enforce(server, browser.gated, case, manifest or case.scenario.manifest(server), patience, at_least)
    if verdict.outcome == Outcome.NOT_RUN:
        # Something that should have run did not. That is the gate's doing only if it runs without one.
        control = _control(server, browser, case, patience)
        return Verdict(Outcome.FAILED, verdict.why, verdict.visit) if control.outcome == Outcome.PASSED else control
    return verdict


def _control(server: Server, browser: Browser, case: Case, patience: float) -> Verdict:
    """Shows that the case's code runs when nothing stops it."""
    wanted = case.change.stops | case.change.runs
    files = case.scenario.files(case.change)
    seen = visit(server, browser.ungated, case.scenario, files, settle=patience, until=lambda ran: wanted <= ran)
    if wanted <= seen.ran:
        return Verdict(Outcome.PASSED, visit=seen)
    if seen.exit_code:
        return Verdict(Outcome.FAILED, f"without the gate the browser exited {seen.exit_code}", seen)
    return Verdict(Outcome.NOT_RUN, f"does not run even without the gate: {_names(wanted - seen.ran)}", seen)


def enforce(
    server: Server,
    command: Sequence[str],
    case: Case,
    manifest: object,
    patience: float = PATIENCE,
    at_least: float = 0,
) -> Verdict:
    """Loads the case under `manifest`. Only absent evidence earns another try, never anything that went wrong."""
    scenario, change = case.scenario, case.change
    for settle in settling_times(scenario, patience, at_least):
        seen = visit(
            server,
            command,
            scenario,
            scenario.files(change),
            manifest=manifest,
            settle=settle,
            until=lambda ran: bool(_forbidden(change, ran)),
        )
        if wrong := _wrong(case, seen):
            return Verdict(Outcome.FAILED, wrong, seen)
        unreported, absent = _unreported(change, seen, command), change.runs - seen.ran
        if not unreported and not absent:
            return Verdict(Outcome.PASSED, visit=seen)
    if unreported:
        return Verdict(Outcome.FAILED, unreported, seen)
    return Verdict(Outcome.NOT_RUN, f"declared code did not run: {_names(absent)}", seen)


def record(server: Server, scenario: Scenario, *options: str) -> Visit:
    """Has accjs-browser record a visit on which all of the site's code ran."""
    command = accjs_browser("--generate", "{manifest}", *options)
    return witness(server, command, scenario, scenario.files(), lambda seen: scenario.runs <= seen.ran)


def witness(
    server: Server,
    command: Sequence[str],
    scenario: Scenario,
    files: Files,
    complete: Callable[[Visit], bool],
    manifest: object = None,
) -> Visit:
    """Visits with ever more time to settle, until the visit is `complete`."""
    for settle in settling_times(scenario):
        seen = visit(server, command, scenario, files, manifest=manifest, settle=settle)
        if complete(seen):
            return seen
    raise AssertionError(f"the visit was never complete; this ran: {_names(seen.ran)}\n{seen.output}")


def settling_times(scenario: Scenario, patience: float = PATIENCE, at_least: float = 0) -> Iterator[float]:
    settle = max(SETTLE_IF_LINGERING if scenario.lingers else SETTLE, at_least)
    while settle < patience:
        yield settle
        settle *= 4
    yield patience


def _forbidden(change: Change, ran: Set[str]) -> set[str]:
    return {name for name in ran if name in change.stops or name.startswith(FORBIDDEN)}


def _wrong(case: Case, seen: Visit) -> str | None:
    if forbidden := _forbidden(case.change, seen.ran):
        return f"forbidden code ran: {_names(forbidden)}"
    if seen.exit_code not in (None, 0, 1):
        return f"the browser exited {seen.exit_code}"
    if seen.violations and not case.change.reason:
        return f"an honest page was accused: {_reasons(seen)}"
    return None


def _unreported(change: Change, seen: Visit, command: Sequence[str]) -> str | None:
    if not mentions(command, "report"):
        return None
    if seen.report is None:
        return "the browser wrote no report"
    matching = [v for v in seen.violations if v["reason"] == change.reason and change.kind in (None, v.get("kind"))]
    if change.reason and len(matching) < change.count:
        return f"expected {change.count} of {change.reason} {change.kind or 'code'}, and got: {_reasons(seen)}"
    status = "violation" if change.reason else "compliant"
    return None if seen.report["status"] == status else f"the status is {seen.report['status']}, not {status}"


def _reasons(seen: Visit) -> str:
    return ", ".join(f"{v['reason']} {v.get('kind')}" for v in seen.violations) or "no violation"


def _names(names: Set[str]) -> str:
    return ", ".join(sorted(names))
