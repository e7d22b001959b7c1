"""Every case, on accjs-browser, under the manifest written for its scenario."""

from collections import Counter

import pytest

from engine.browser import ACCJS_BROWSER
from engine.judge import Outcome, judge
from engine.model import Route
from engine.scenarios import CASES
from engine.servo import NOT_RUN


@pytest.mark.engine
@pytest.mark.parametrize("case", [case for case in CASES if case.name not in NOT_RUN], ids=lambda case: case.name)
def test_case(server, case):
    verdict = judge(server, ACCJS_BROWSER, case)
    assert verdict.outcome == Outcome.PASSED, str(verdict)
    assert verdict.visit.exit_code == (1 if case.change.reason else 0)


@pytest.mark.engine
@pytest.mark.parametrize("case", [case for case in CASES if case.name in NOT_RUN], ids=lambda case: case.name)
def test_servo_still_lacks_the_feature(server, case):
    assert judge(server, ACCJS_BROWSER, case, patience=2).outcome == Outcome.NOT_RUN, NOT_RUN[case.name]


def test_names_are_unique_and_known():
    names = Counter(case.name for case in CASES)
    assert [name for name, count in names.items() if count > 1] == []
    assert set(NOT_RUN) <= set(names)


def test_every_route_has_honest_and_tampered_cases():
    for tampered in (False, True):
        assert {case.scenario.route for case in CASES if case.tampered == tampered} == set(Route)
