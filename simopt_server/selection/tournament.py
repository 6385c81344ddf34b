"""Runs a procedure on configurations: the bridge from evidence to contests and back to needs."""

from dataclasses import dataclass, replace

import numpy as np

from simopt_server.evidence.evidence import Evidence
from simopt_server.evidence.needs import Need
from simopt_server.evidence.ranking import comparable_means
from simopt_server.selection.procedure import Contest, Procedure, Standing
from simopt_server.study.variables import Configuration


@dataclass(frozen=True)
class Tournament:
    candidates: tuple[Configuration, ...]
    first_stage: int
    indifference: float
    best: int
    initial: tuple[int, ...] = ()
    standing: Standing | None = None

    @property
    def ended(self) -> bool:
        return self.standing is not None and not self.standing.counts

    @property
    def needs(self) -> tuple[Need, ...]:
        counts = self.standing.counts if self.standing else {}
        return tuple(Need(self.candidates[i], count) for i, count in counts.items())

    def advanced(
        self, procedure: Procedure, evidence: Evidence, budget: int | None
    ) -> "Tournament":
        """One step on. If a candidate has been given up, the others start over on their data."""
        kept = [i for i, c in enumerate(self.candidates) if not evidence.abandoned(c)]
        current = self
        if len(kept) < len(self.candidates):
            current = replace(
                self,
                candidates=tuple(self.candidates[i] for i in kept),
                initial=self.initial and tuple(self.initial[i] for i in kept),
                standing=None,
            )
        if len(kept) <= self.best:
            return replace(current, standing=Standing(tuple(range(len(kept))), {}))
        contest = Contest(
            [evidence[candidate].sample for candidate in current.candidates],
            evidence.study.selection.confidence,
            self.first_stage,
            self.indifference,
            self.best,
            budget,
            current.initial,
        )
        return replace(current, standing=procedure.step(contest, current.standing))

    def ranking(self, evidence: Evidence) -> list[Configuration]:
        """All candidates: survivors before the eliminated, and those never observed last."""
        everyone = range(len(self.candidates))
        survivors = self.standing.survivors if self.standing else tuple(everyone)
        seen = [i for i in everyone if evidence[self.candidates[i]].count]
        means = np.full(len(self.candidates), np.inf)
        if seen:
            means[seen] = comparable_means([evidence[self.candidates[i]].sample for i in seen])[0]
        by_mean = np.argsort(means, kind="stable").tolist()
        alive = set(survivors)
        first = survivors if self.ended else [i for i in by_mean if i in alive]
        return [self.candidates[i] for i in (*first, *(i for i in by_mean if i not in alive))]


def first_stage_for(procedure: Procedure, candidates: int, budget: int | None) -> int:
    """A short first stage widens a proven procedure's constant, more so with many candidates."""
    usual = (10 if candidates <= 10 else 20) if procedure.proven else 10
    affordable = usual if budget is None else budget // (3 * max(candidates, 1))
    return min(usual, max(affordable, 5 if procedure.proven else 3))
