"""Turns the replications of a configuration into what the study asks about them.

There is one `Statistic` for each objective, each requirement and each output.
Every verdict and interval of a result comes from these. The procedures and the solvers read a value
for each replication from the series, which has one also where the goal is no mean.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from simopt_server.evidence.evidence import Evidence
from simopt_server.evidence.intervals import (
    Estimate,
    Verdict,
    combined,
    difference,
    estimate,
    trusted_count,
)
from simopt_server.evidence.samples import UNKNOWN_SEED, Sample, paired_values
from simopt_server.evidence.seeds import Phase
from simopt_server.evidence.series import Series
from simopt_server.evidence.shapes import Shape
from simopt_server.evidence.summaries import Summary
from simopt_server.evidence.summarized import SummarizedSeries, summary_of
from simopt_server.study.expressions import evaluate
from simopt_server.study.measures import Formula
from simopt_server.study.study import Study
from simopt_server.study.variables import Configuration

Evidences = Mapping[Phase, Evidence]

_NEIGHBOURS = 25
"""Of each phase, the repeated configurations that a shape is taken from."""
_OTHERS = 40
"""Of the configurations that were run once, those that show the range of the values."""


@dataclass(frozen=True, eq=False)
class Statistic:
    """The expected value of a quantity, in internal units.

    In those, a smaller objective is better, and a requirement is met at 0 or below.
    """

    text: str
    source: int | str | None
    """A position among a score's excesses, an output's name, or None for the first objective."""
    sign: float = 1.0
    bound: float = 0.0
    requirements: int = 0
    shape: Shape = field(default_factory=Shape)

    def sample(self, series: Series) -> Sample:
        if self.source is None:
            return series.sample
        if isinstance(self.source, str):
            return Sample(series.output(self.source), series.sample.seeds)
        return Sample(series.excesses(self.requirements)[:, self.source], series.sample.seeds)

    def estimate(self, series: Series, confidence: float) -> Estimate:
        return estimate(self.sample(series).values, confidence, self.shape)

    def difference(self, one: Series, other: Series, confidence: float) -> Estimate:
        if one is other:
            return Estimate(0.0, 0.0, 0.0, one.count)
        return difference(self.sample(one), self.sample(other), confidence, self.shape)

    def trusted_count(self, series: Series) -> int:
        return trusted_count(self.sample(series).values, self.shape)

    def natural(self, internal: Estimate) -> Estimate:
        """In the units and the direction that the study uses."""
        return internal.mapped(self.sign, self.bound)


@dataclass(frozen=True, eq=False)
class Summarized(Statistic):
    """A formula of statistics. Its samples hold each replication's influence on it."""

    formula: Formula = field(kw_only=True)
    enough: int = field(kw_only=True)

    def estimate(self, series: Series, confidence: float) -> Estimate:
        linear = super().estimate(series, confidence)
        if self.shape.exact or series.count < 2:
            return linear
        found = self._summary(series).interval(self.natural(linear), confidence)
        return found.mapped(self.sign, -self.sign * self.bound)

    def difference(self, one: Series, other: Series, confidence: float) -> Estimate:
        ours, theirs = (self.estimate(series, confidence) for series in (one, other))
        tails = [measure.tail for measure in self.formula.measures if measure.kind == "quantile"]
        if one is other or self.shape.exact or not (tails or ours.width + theirs.width == math.inf):
            return super().difference(one, other, confidence)
        a, b = paired_values(self.sample(one), self.sample(other))
        if len(a) < 3 or not (np.ptp(a) and np.ptp(b)):
            return combined(ours, theirs)
        # Only the shared seeds move together, and few runs in the tail show little of that.
        beyond = len(a) * min(tails, default=0.0)
        part = len(a) / math.sqrt(one.count * other.count) * beyond / (beyond + 1)
        return combined(ours, theirs, part * float(np.corrcoef(a, b)[0, 1]))

    def trusted_count(self, series: Series) -> int:
        if self.shape.exact or not series.count:
            return 0
        if any(measure.kind in ("mean", "std") for measure in self.formula.measures):
            return max(self.enough, super().trusted_count(series))
        return max(self.enough, self._summary(series).count_for_tails())

    def _summary(self, series: Series) -> Summary:
        assert isinstance(series, SummarizedSeries) and not isinstance(self.source, str)
        return series.summaries[0 if self.source is None else 1 + self.source]


class Statistics:
    """Those of a study, with the shapes that the session has seen around one configuration."""

    def __init__(
        self,
        study: Study,
        evidences: Iterable[Evidence],
        centre: Configuration,
        also: Sequence[Configuration] = (),
        noisy: bool = False,
    ) -> None:
        """`also` count as neighbours wherever they lie. `noisy` overrules `deterministic`."""
        self._exact = study.general.deterministic and not noisy
        goals = study.goals
        self._series = [] if self._exact else _neighbours(study, list(evidences), centre, also)

        def made(formula: Formula | None, *fields: Any) -> Statistic:
            if formula is None:
                return Statistic(*fields)
            enough = formula.enough(study.selection.confidence)
            return Summarized(*fields, formula=formula, enough=enough)

        self.goals = [
            self._shaped(
                made(
                    g.formula,
                    g.text,
                    place - 1 if place else None,
                    g.sign,
                    g.bound,
                    goals.width - 1,
                ),
                goals.is_exact(g),
            )
            for place, g in enumerate(goals.by_place)
        ]
        self.objectives = [self.goals[place] for place in goals.objective_places]
        self.requirements: list[Statistic] = [
            self.goals[place] for place in goals.requirement_places
        ]
        self.objective: Statistic = self.goals[0]
        self._study: Study = study

    @cached_property
    def seeds(self) -> int:
        """Those on which the neighbours were run repeatedly."""
        repeated = [s.sample.seeds for s in self._series if s.count >= 2]
        return len(np.setdiff1d(np.concatenate([[UNKNOWN_SEED], *repeated]), [UNKNOWN_SEED]))

    def output(self, name: str, is_shaped: bool = True) -> Statistic:
        """A shape takes a pass over the neighbours' runs, too slow for a thousand outputs."""
        plain = Statistic(name, name)
        return self._shaped(plain, False) if is_shaped or self._exact else plain

    def reported(self, position: int, series: Series, confidence: float) -> Estimate:
        """What a requirement bounds, as the study wrote it."""
        statistic, shown = (
            self.requirements[position],
            self._study.goals.requirements[position].shown,
        )
        found = statistic.natural(statistic.estimate(series, confidence))
        if shown is None or not series.count:
            return found
        summary = summary_of(self._study, shown, series.observed)
        if statistic.shape.exact:
            return Estimate(summary.value, summary.value, summary.value, series.count)
        divisor = self.divisor(position, series)
        if divisor is not None and divisor <= 0:
            return Estimate(summary.value, -math.inf, math.inf, series.count)
        own = summary.interval(estimate(summary.values, confidence), confidence)
        if divisor is None:
            return own
        # The verdict's interval knows of events that this sample has missed.
        below, above = (found.mean - found.low) / divisor, (found.high - found.mean) / divisor
        if statistic.trusted_count(series) <= series.count and own.width:
            return own
        return replace(
            own, low=min(own.low, own.mean - below), high=max(own.high, own.mean + above)
        )

    def divisor(self, position: int, series: Series) -> float | None:
        """Its mean, if the requirement bounds a ratio."""
        study, runs = self._study, series.observed
        if (node := study.goals.requirements[position].divisor) is None or not runs:
            return None
        outputs = [run.outputs or {} for run in runs]
        columns = study.goals.columns(study.params(series.configuration), outputs)
        return float(np.mean(evaluate(node, columns)))

    def verdict(self, series: Series, confidence: float) -> Verdict:
        """On all requirements together."""
        return joint_verdict(r.estimate(series, confidence).verdict() for r in self.requirements)

    def _shaped(self, statistic: Statistic, exact: bool) -> Statistic:
        if exact or self._exact:
            return replace(statistic, shape=Shape(exact=True))
        low, high = sorted(statistic.sign * (level - statistic.bound) for level in (0.0, 1.0))
        samples = [statistic.sample(series).values for series in self._series]
        return replace(statistic, shape=Shape.of(samples, (low, high), self.seeds))


def joint_verdict(verdicts: Iterable[Verdict]) -> Verdict:
    found = set(verdicts)
    if "infeasible" in found:
        return "infeasible"
    return "undecided" if "undecided" in found else "feasible"


def _neighbours(
    study: Study,
    evidences: Sequence[Evidence],
    centre: Configuration,
    also: Sequence[Configuration],
) -> list[Series]:
    """The nearest first, and the longest of equally near ones; then some that were run once."""
    box, found, others = study.space.box, list[tuple[float, int, Series]](), list[Series]()
    for evidence in evidences:
        counts = evidence.counts
        repeated = np.flatnonzero(counts >= 2)
        distances = box.distances(evidence.points[repeated], np.array(centre))
        for index in np.argsort(distances, kind="stable")[:_NEIGHBOURS]:
            series = evidence.at(repeated[index])
            found.append((distances[index], -series.count, series))
        single = np.flatnonzero(counts == 1)
        others += [evidence[configuration] for configuration in also]
        others += map(evidence.at, single[:: 1 + len(single) // _OTHERS])
    nearest = [series for *_, series in sorted(found, key=lambda entry: entry[:2])]
    return [series for series in dict.fromkeys([*nearest, *others]) if series.count]
