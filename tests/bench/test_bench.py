"""The benchmarks run and measure what they say. No test here looks at a timing."""

import itertools
from xml.etree import ElementTree

import pytest

from bench import report
from bench.measure import Plan, Result, Spread, Target, compare, interleave
from bench.rows import ROWS


def test_arms_take_turns():
    clock = itertools.count()
    samples = interleave(dict.fromkeys("abc", lambda: next(clock)), 20)
    assert all([turn // 3 for turn in taken] == list(range(20)) for taken in samples.values())
    assert len({turn % 3 for turn in samples["a"]}) > 1


@pytest.mark.parametrize(
    ("target", "figure", "verdict"),
    [
        (Target(2), 4, "miss"),
        (Target(4), 4, "met"),
        (Target(0.2, True), 0.25, "met"),
        (Target(0.5, True), 0.25, "miss"),
    ],
)
def test_a_ratio_is_of_costs_or_of_rates(tmp_path, target, figure, verdict):
    result = compare(Plan(tmp_path, 3), "case", target, lambda: 8.0, lambda: 2.0)
    assert (result.figure, result.verdict, result.control) == (figure, verdict, Spread(1, 1, 1))


def test_noise_that_reaches_the_target_decides_nothing():
    wide, narrow = Spread(0.9, 1.0, 1.1), Spread(0.99, 1.0, 1.01)
    spreads = (wide, narrow), (narrow, wide), (narrow, narrow)
    verdicts = [Result("case", "", 1.0, Target(1.02), *pair).verdict for pair in spreads]
    assert verdicts == ["within noise", "within noise", "met"]


def test_joining_pages_names_the_worst_and_hides_no_miss():
    pages = [Result(f"load: {name}", "", figure, Target(2)) for name, figure in (("a", 1), ("b", 9), ("c", 3))]
    joined, *missed = report.condensed(pages)
    assert missed == pages[1:]
    assert (joined.case, joined.figure, joined.verdict) == ("load", 3, "miss")
    assert joined.detail.startswith("worst 9.000, b")


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.engine] * row.needs_engine) for name, row in ROWS.items()]
)
def test_a_row_runs(tmp_path, name):
    # Each benchmark raises unless its pages ran, its verdicts allowed and its servers answered.
    results = list(ROWS[name].run(Plan(tmp_path, 2, quick=True)))
    assert any(result.verdict for result in results)
    assert all(result.case.partition(": ")[0] in report.table({name: results}) for result in results)
    points = ElementTree.fromstring(report.chart({name: results})).findall("{*}circle")
    assert len(points) == sum(bool(result.ratio and result.target) for result in results)
    if name == "requests":
        assert [result.figure for result in results] == [1, 0, 0, 0]
