"""Which finalist is the answer as things stand, and which doubts about that are open."""

import math
from collections.abc import Collection, Sequence
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from simopt_server.evidence.beliefs import Belief
from simopt_server.evidence.evidence import Evidence
from simopt_server.evidence.statistics import Statistic, Statistics
from simopt_server.selection.posterior import Posterior, Prior
from simopt_server.study.variables import Configuration

LIKELY = 0.8
"""No finalist is the answer with a smaller chance of meeting the requirements, if one has this."""
HOPELESS = 0.025
"""Below this chance, it is taken to miss them."""

_SAFE = 0.995
_PRICE, _PRICE_OF_NO_PROOF = 10.0, 20.0
"""Of a miss, in units of what one more error of margin costs. Among close rungs of a ladder, they
pick a chance of about 95% and 98%. Where the only safe finalist is far off, `LIKELY` is enough."""
_FINE, _PRICE_IF_FINE = 30, 3.0
"""A variable with more values than this has rungs right up to a bound, and the one that looks best
has been lucky. The price is then so many times higher."""
_SETTLED = 2.8
"""A margin of so many errors is told from none, at the 95% level, four times in five."""
MODEL_DOUBT = 1.3
"""A model's error for a requirement is widened by this, since its picks are its luckiest points."""


class Assessment:
    """Its arrays have an entry for each finalist."""

    def __init__(
        self,
        statistics: Statistics,
        finalists: Sequence[Configuration],
        evidences: Sequence[Evidence],
        beliefs: Sequence[Belief] = (),
        barred: Collection[Configuration] = (),
        proof_size: int | None = None,
    ) -> None:
        """The replications of all `evidences` are pooled. A barred finalist cannot be the answer.

        With `proof_size`, a finalist qualifies only if so many new replications will probably
        show that it meets the requirements.
        """
        self.finalists, self._proof_size = finalists, proof_size
        self._z = float(ndtri(0.5 + evidences[0].study.selection.confidence / 2))
        self._price = _PRICE if proof_size is None else _PRICE_OF_NO_PROOF
        self._price *= _PRICE_IF_FINE if evidences[0].study.space.box.counts.max() > _FINE else 1.0
        self._bounds = np.array([abs(r.bound) or 1.0 for r in statistics.requirements])

        def posterior(statistic: Statistic) -> Posterior:
            first, *others = ([statistic.sample(e[f]) for f in finalists] for e in evidences)
            samples = [sum(rest, one) for one, *rest in zip(first, *others, strict=True)]
            prior = _prior(beliefs, finalists, statistic)
            return Posterior(samples, statistic.shape, prior, statistic is not statistics.objective)

        self.loss = posterior(statistics.objective)
        self.requirements = [posterior(statistic) for statistic in statistics.requirements]
        self.counts = self.loss.counts
        self.allowed = np.array([finalist not in barred for finalist in finalists])
        believed = {belief.configuration for belief in beliefs}
        self._strangers = np.array([bool(beliefs) and f not in believed for f in finalists])

    @cached_property
    def chances(self) -> np.ndarray:
        """That each meets all requirements."""
        return np.asarray(self._product([ndtr(-r.mean / r.error) for r in self.requirements]))

    @cached_property
    def assurances(self) -> np.ndarray:
        """What has to reach `LIKELY`: the chance, or with `proof_size` that of showing it."""
        parts = [self.assurance(r.mean, r.error, r.wide_deviation) for r in self.requirements]
        return np.asarray(self._product(parts))

    def assurance(self, mean: np.ndarray, error: np.ndarray, deviation: np.ndarray) -> np.ndarray:
        """For one requirement."""
        if self._proof_size is None:
            return np.asarray(ndtr(-mean / error))
        later = deviation / np.sqrt(max(self._proof_size, 1))
        return np.asarray(ndtr(-(mean + self._z * later) / np.hypot(error, later)))

    @cached_property
    def order(self) -> list[int]:
        """Those that qualify, by their expected cost; then the others, the nearest first."""
        usable = self.allowed & (self.counts > 0)
        if (usable & (self.counts >= 2)).any():  # One replication checks nothing.
            usable &= self.counts >= 2
        highest = self.assurances[usable].max(initial=0.0)
        bar = LIKELY if highest >= LIKELY else max(LIKELY * highest, 2 * HOPELESS)
        qualifies = self.assurances >= bar
        # One that the model did not pick has to win by a margin, since it has far less evidence.
        handicaps = self._strangers * self.loss.gap_errors(int(self.counts.argmax()))
        misses = np.zeros(len(self.finalists))
        for requirement, bound in zip(self.requirements, self._bounds, strict=True):
            misses += np.maximum(requirement.mean, 0.0) / bound
        hopes = np.where(self.chances >= 2 * HOPELESS, self.chances, 0.0)
        risks = self.price(qualifies & usable) * (1 - self.assurances) * qualifies
        keys = (self.loss.mean + handicaps + risks, misses * ~qualifies, -hopes * ~qualifies)
        return [int(i) for i in np.lexsort((*keys, ~qualifies, ~usable))]

    @cached_property
    def fallback(self) -> int:
        """The best that is safe to answer with, or else the safest."""
        assurances = self.assurances * self.allowed * (self.counts > 0)
        is_safe = assurances >= min(_SAFE, assurances.max())
        return int(np.where(is_safe, self.loss.mean, np.inf).argmin())

    def price(self, contenders: np.ndarray) -> float:
        """What it costs to miss a requirement, in the units of the loss."""
        if not contenders.any():
            return 0.0
        safe, bold = self.fallback, int(np.where(contenders, self.loss.mean, np.inf).argmin())
        margins = ndtri(np.clip(self.assurances[[safe, bold]], 1e-9, 1 - 1e-9))
        cost = max(self.loss.mean[safe] - self.loss.mean[bold], 0.0)
        return float(self._price * cost / max(margins[0] - margins[1], 0.3))

    def doubts(self, zone: float, best: int = 1) -> np.ndarray:
        """For each of the first `best`, the probability that it misses a requirement.

        For any other, the probability that it meets them and should be among those: because it is
        better than the last by more than `zone`, or because that one misses a requirement.
        """
        chosen = self.order[:best]
        last = chosen[-1]
        doubts = self.chances_to_beat(last, zone)
        if self.fallback != last:
            doubts = np.maximum(
                doubts, (1 - self.assurances[last]) * self.chances_to_beat(self.fallback, zone)
            )
        doubts *= self.chances
        doubts[chosen] = np.minimum(1 - self.assurances[chosen], self.chances[chosen])
        return np.asarray(doubts * self.allowed)

    def doubtful_requirements(self, finalist: int) -> list[int]:
        """The positions of those that it misses with more than a hopeless chance."""
        misses = (ndtr(r.mean[finalist] / r.error[finalist]) for r in self.requirements)
        return [position for position, miss in enumerate(misses) if miss > HOPELESS]

    def runs_to_settle(self, finalist: int) -> int:
        """About how many more replications would show whether it meets the requirements."""
        runs = 0.0
        for position in self.doubtful_requirements(finalist):
            found = self.requirements[position]
            error, margin = found.error[finalist], abs(found.mean[finalist])
            wanted = max(margin, error / 2) / _SETTLED
            runs = max(runs, found.deviation[finalist] ** 2 * (wanted**-2 - error**-2))
        return math.ceil(runs)

    def runs_to_show(self, finalist: int) -> list[int]:
        """For each requirement, about how many new replications would give a verdict."""
        margins = [max(abs(r.mean[finalist]), r.error[finalist] / 2) for r in self.requirements]
        pairs = zip(self.requirements, margins, strict=True)
        return [
            math.ceil((_SETTLED * r.wide_deviation[finalist] / margin) ** 2) for r, margin in pairs
        ]

    def chances_to_beat(self, finalist: int, zone: float) -> np.ndarray:
        leads = self.loss.mean[finalist] - self.loss.mean - zone
        return np.asarray(ndtr(leads / self.loss.gap_errors(finalist)))

    def _product(self, parts: Sequence[np.ndarray]) -> np.ndarray:
        return np.asarray(np.prod([np.ones(len(self.finalists)), *parts], axis=0))


def _prior(
    beliefs: Sequence[Belief], finalists: Sequence[Configuration], statistic: Statistic
) -> Prior | None:
    positions = {finalist: position for position, finalist in enumerate(finalists)}
    column = statistic.source
    if not beliefs or beliefs[0].configuration not in positions or statistic.shape.exact:
        return None
    if column is not None and not beliefs[0].excesses:
        return None
    means, errors = np.zeros(len(finalists)), np.full(len(finalists), np.inf)
    first, reference = beliefs[0], positions[beliefs[0].configuration]
    for belief in beliefs[1:]:
        if (position := positions.get(belief.configuration)) is None:
            continue
        means[position], errors[position] = belief.gap, belief.error
        if isinstance(column, int):
            means[position] = belief.excesses[column].mean - first.excesses[column].mean
            errors[position] = MODEL_DOUBT * belief.excesses[column].gap_error
    if isinstance(column, int):
        means[reference] = first.excesses[column].mean
        errors[reference] = MODEL_DOUBT * first.excesses[column].error
    return Prior(reference, means, errors)
