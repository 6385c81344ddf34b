"""Quick optimization through guessing (Osogami and Kato 2007).

Candidates challenge the best so far one at a time, the most promising first. The holder has its
full N_i = max(n₀, ⌈h² S_i² / δ²⌉) replications. After r of its own, a challenger is dropped if its
mean is worse by more than W = max(0, δ (h² S_i² / δ² - r) / (2r)), and is run to N_i if it is
better by that much.
"""

import numpy as np

from simopt_server.evidence.samples import mean_of
from simopt_server.selection.constants import qog_constant
from simopt_server.selection.procedure import (
    Contest,
    Procedure,
    Standing,
    everyone,
    grown,
    whole_counts,
)


class Qog(Procedure):
    name = "qog"
    summary = "Runs one challenger at a time against the best so far; suits many weak candidates."
    proven = independent = True

    def step(self, contest: Contest, standing: Standing | None) -> Standing:
        first = contest.first_counts()
        if contest.lacks(first):
            return everyone(contest, first)
        if standing and standing.memory:
            holder, *waiting = standing.survivors
        else:
            holder, *waiting = np.argsort(contest.means(first), kind="stable").tolist()
        h = qog_constant(contest.size, contest.confidence, contest.first_stage)
        while True:
            total = self._total(contest, holder, h)
            if contest.samples[holder].count < total:
                return self._ask(contest, holder, waiting, {holder: total}, h)
            if not waiting:
                return Standing((holder,), {})
            challenger, mark = waiting[0], mean_of(contest.samples[holder].values[:total])
            wins, wanted = self._challenge(contest, challenger, mark, h)
            if wanted:
                return self._ask(contest, holder, waiting, {challenger: wanted}, h)
            holder, waiting = challenger if wins else holder, waiting[1:]

    @staticmethod
    def _reach(contest: Contest, candidate: int, h: float) -> float:
        variance = contest.variances({candidate: contest.first_stage})[0]
        return float((h / contest.indifference) ** 2 * variance)

    def _total(self, contest: Contest, candidate: int, h: float) -> int:
        return max(
            contest.first_stage, *whole_counts(np.array([self._reach(contest, candidate, h)]))
        )

    def _challenge(
        self, contest: Contest, candidate: int, mark: float, h: float
    ) -> tuple[bool, int]:
        """Whether the challenger wins; or else the observations it needs, if it is undecided."""
        total = self._total(contest, candidate, h)
        values = contest.samples[candidate].values[:total]
        lengths = np.arange(1, len(values) + 1)
        sums = np.cumsum(values - mark)
        reach = self._reach(contest, candidate, h)
        margins = np.maximum(contest.indifference * (reach - lengths) / 2, 0.0)
        exits = np.flatnonzero((np.abs(sums) > margins) & (lengths >= contest.first_stage))
        if len(exits) and sums[exits[0]] > 0:
            return False, 0
        if len(values) < total:
            return False, total if len(exits) else min(grown(len(values), 0.1), total)
        return bool(sums[-1] < 0), 0

    def _ask(
        self, contest: Contest, holder: int, waiting: list[int], counts: dict[int, int], h: float
    ) -> Standing:
        # A challenger that is δ behind takes about a third of its N_i.
        typical = self._total(contest, holder, h) / 3 - contest.first_stage
        more = sum(n - contest.samples[i].count for i, n in counts.items())
        expected = int(contest.counts.sum() + more + max(typical, 0) * len(waiting))
        return Standing((holder, *waiting), counts, expected, memory=(1,))
