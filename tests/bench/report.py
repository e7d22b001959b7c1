"""Results as a Markdown table and as an SVG chart."""

import math
import statistics
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import astuple
from html import escape

from bench.measure import Result, Spread
from bench.rows import ROWS

Results = Mapping[str, Sequence[Result]]

HEADER = "| Row | Case | Measured | Figure | Quartiles | A/A | Target | Verdict |\n" + "|---" * 8 + "|"
COLOURS = {"met": "#0072b2", "within noise": "#767676", "miss": "#d55e00"}


def line(title: str, result: Result) -> str:
    def number(value: float) -> str:
        return f"{value:.3f}" if result.target and 1 <= result.target.limit < 1.1 else f"{value:.2f}"

    def quartiles(spread: Spread | None) -> str:
        return f"{number(spread.low)} to {number(spread.high)}" if spread else ""

    target = result.target and f"{'≥' if result.target.is_floor else '≤'} {result.target.limit:g}"
    figure = "" if result.figure is None else f"{result.figure:g}" if result.figure % 1 == 0 else number(result.figure)
    verdict = "**miss**" if result.verdict == "miss" else result.verdict
    cells = [title, result.case, result.detail, figure, quartiles(result.ratio), quartiles(result.control)]
    return f"| {' | '.join([*cells, target or '', verdict])} |"


def condensed(results: Sequence[Result]) -> Iterator[Result]:
    """Joins the results that differ only in their page, whose name follows a colon. A miss also stands alone."""

    def median(spreads: Sequence[Spread | None]) -> Spread | None:
        columns = zip(*(astuple(spread) for spread in spreads if spread), strict=True)
        return Spread(*map(statistics.median, columns)) if all(spreads) else None

    groups: dict[str, list[Result]] = {}
    for result in results:
        groups.setdefault(result.case.partition(": ")[0], []).append(result)
    for case, group in sorted(groups.items()) if any(": " in each.case for each in results) else groups.items():
        if len(group) == 1:
            yield Result(case, *(getattr(group[0], key) for key in ("detail", "figure", "target", "ratio", "control")))
            continue
        worst = max(group, key=lambda each: each.figure or 0)
        detail = f"worst {worst.figure:.3f}, {worst.case.partition(': ')[2]}: {worst.detail}"
        figure = statistics.median(each.figure or 0 for each in group)
        spreads = median([each.ratio for each in group]), median([each.control for each in group])
        yield Result(case, detail, figure, worst.target, *spreads)
        yield from (each for each in group if each.verdict == "miss")


def table(results: Results) -> str:
    lines = [
        line(ROWS[name].title if index == 0 else "", result)
        for name, row in results.items()
        for index, result in enumerate(condensed(row))
    ]
    return "\n".join([HEADER, *lines])


def chart(results: Results) -> str:
    """Each timing that has a target, as its cost over the cost that the target allows."""
    left, width, pitch, top = 470, 360, 16, 44
    marks: list[str] = []

    def x(cost: float) -> str:
        return f"{left + width * (min(max(math.log2(cost), -2), 2) + 2) / 4:.1f}"

    for name, row in results.items():
        for result in condensed(row):
            if not (result.ratio and result.target):
                continue
            y, colour, limit = top + pitch * len(marks), COLOURS[result.verdict], result.target.limit
            low, middle, high = (x(limit / v if result.target.is_floor else v / limit) for v in astuple(result.ratio))
            label = escape(f"{ROWS[name].title}: {result.case}".replace("`", ""))
            marks.append(
                f'<text x="{left - 10}" y="{y + 4}" text-anchor="end">{label}</text>'
                f'<path d="M{low} {y}H{high}" stroke="{colour}" stroke-width="2"/>'
                f'<circle cx="{middle}" cy="{y}" r="3.5" fill="{colour}"/>'
                f'<text x="{left + width + 10}" y="{y + 4}" fill="{colour}">{result.verdict}</text>'
            )
    height = top + pitch * len(marks)
    axis = [
        f'<path d="M{x(cost)} 34V{height - 6}" stroke="{"#000" if cost == 1 else "#ddd"}"/>'
        f'<text x="{x(cost)}" y="29" text-anchor="middle">{"target" if cost == 1 else f"{cost}x"}</text>'
        for cost in (0.25, 0.5, 1, 2, 4)
    ]
    title = "Cost over what the target allows: median and quartiles. Left is better."
    return "\n".join(
        [
            f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {left + width + 90} {height}" '
            f'font-family="sans-serif" font-size="11"><title>{title}</title>',
            '<rect width="100%" height="100%" fill="#fff"/>',
            f'<text x="{left + width // 2}" y="13" text-anchor="middle" font-weight="bold">{title}</text>',
            *axis,
            *marks,
            "</svg>\n",
        ]
    )
