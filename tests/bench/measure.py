"""Interleaved sampling, and the ratios that come of it."""

import json
import os
import random
import statistics
import subprocess
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from support.programs import ROOT, direct_environment

#: The folder in which cargo left accjs-bench and the C++ API's Rust half.
BUILD = Path(os.environ.get("ACCJS_BUILD") or ROOT / "target/debug").absolute()

T = TypeVar("T")


@dataclass(frozen=True)
class Plan:
    folder: Path
    rounds: int
    #: Tiny sizes, which show that the benchmarks work and say nothing of speed.
    quick: bool = False

    def size(self, full: int, quick: int) -> int:
        return quick if self.quick else full


@dataclass(frozen=True)
class Spread:
    """A median with its quartiles."""

    low: float
    middle: float
    high: float

    @staticmethod
    def of_ratios(tops: Sequence[float], bottoms: Sequence[float]) -> "Spread":
        ratios = [top / bottom for top, bottom in zip(tops, bottoms, strict=True)]
        return Spread(*statistics.quantiles(ratios, method="inclusive"))


@dataclass(frozen=True)
class Target:
    limit: float
    #: The figure is a rate, so more is better.
    is_floor: bool = False

    def is_met(self, figure: float) -> bool:
        return figure >= self.limit if self.is_floor else figure <= self.limit


@dataclass(frozen=True)
class Result:
    case: str
    #: What was measured, in its own units.
    detail: str
    figure: float | None = None
    target: Target | None = None
    #: For a ratio of timings: its spread, and that of the baseline against itself.
    ratio: Spread | None = None
    control: Spread | None = None

    @property
    def verdict(self) -> str:
        if not self.target or self.figure is None:
            return ""
        if self.ratio and self.control:
            noise = max(self.control.high, 1 / self.control.low, 1)
            bounds = self.ratio.low, self.ratio.high, self.figure / noise, self.figure * noise
            if len({self.target.is_met(bound) for bound in bounds}) > 1:
                return "within noise"
        return "met" if self.target.is_met(self.figure) else "miss"


def interleave(arms: Mapping[str, Callable[[], T]], rounds: int) -> dict[str, list[T]]:
    """Samples each arm once a round, in a new order each time, so that drift hits all alike."""
    samples: dict[str, list[T]] = {name: [] for name in arms}
    for _ in range(rounds):
        for name in random.sample(list(arms), len(arms)):
            samples[name].append(arms[name]())
    return samples


def ratio(
    case: str, target: Target | None, subject: Sequence[float], baseline: Sequence[float], again: Sequence[float]
) -> Result:
    """Compares seconds round by round. `again` is the baseline's second run."""
    is_rate = target is not None and target.is_floor
    spread = Spread.of_ratios(baseline, subject) if is_rate else Spread.of_ratios(subject, baseline)
    detail = f"{duration(statistics.median(subject))} / {duration(statistics.median(baseline))}"
    return Result(case, detail, spread.middle, target, spread, Spread.of_ratios(again, baseline))


def compare(
    plan: Plan, case: str, target: Target | None, subject: Callable[[], float], baseline: Callable[[], float]
) -> Result:
    samples = interleave({"subject": subject, "baseline": baseline, "again": baseline}, plan.rounds)
    return ratio(case, target, **samples)


def duration(seconds: float) -> str:
    scale, unit = next(pair for pair in ((1, "s"), (1e3, "ms"), (1e6, "µs"), (1e9, "ns")) if seconds * pair[0] >= 1)
    return f"{seconds * scale:.3g} {unit}"


def output(*command: object) -> str:
    words = [str(word) for word in command]
    result = subprocess.run(words, capture_output=True, text=True, env=direct_environment(), check=False)
    if result.returncode != 0:
        raise RuntimeError(f"{' '.join(words)} failed:\n{result.stderr}")
    return result.stdout


def probe(count: int, *arguments: object) -> dict[str, float]:
    """One sample from accjs-bench."""
    return dict(json.loads(output(BUILD / "accjs-bench", count, *arguments)))


def seconds(count: int, *arguments: object) -> Callable[[], float]:
    return lambda: probe(count, *arguments)["seconds"]


def cpu_time(process: int) -> float:
    """Seconds of CPU that all of a process's threads have had."""
    # What clock_getcpuclockid(3) gives on Linux. Python does not wrap it.
    return time.clock_gettime(~process << 3 | 2)
