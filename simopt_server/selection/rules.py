"""Replication rules: how often a search runs each configuration before it moves on."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from simopt_server.evidence.evidence import Evidence
from simopt_server.evidence.intervals import Estimate, estimate
from simopt_server.evidence.needs import Need
from simopt_server.evidence.ranking import rank
from simopt_server.evidence.series import Series
from simopt_server.selection.procedure import grown
from simopt_server.selection.registry import find_procedure
from simopt_server.selection.tournament import Tournament
from simopt_server.study.errors import InputError
from simopt_server.study.study import Study
from simopt_server.study.variables import Configuration

_MOST_IN_CONTEST = 200


@dataclass(frozen=True)
class RuleState:
    last_run: int = 0
    """The iteration at which the procedure last began."""
    tournament: Tournament | None = None


class ReplicationRule:
    """Works on the evidence alone, between a solver's steps, and so with any solver."""

    def __init__(self, study: Study, solver_default: int) -> None:
        self._settings = settings = study.replication
        self._confidence = study.selection.confidence
        self._zone = settings.indifference or study.selection.indifference
        self.adaptive = settings.rule != "fixed" and not study.general.deterministic
        minimum = settings.minimum or max(solver_default, study.batch, 3 if self.adaptive else 1)
        if settings.rule != "fixed":
            minimum = settings.minimum or min(minimum, settings.maximum)
            self._check(minimum)
        self.minimum = 1 if study.general.deterministic else minimum
        if settings.rule == "selection":
            self._procedure = find_procedure(
                settings.procedure, self._zone, settings.best, "replication"
            )

    def step(
        self, evidence: Evidence, latest: Sequence[Configuration], iteration: int, state: RuleState
    ) -> tuple[tuple[Need, ...], RuleState]:
        """What should be run before the solver's next step; nothing once the rule is satisfied."""
        if self._settings.rule == "selection":
            return self._select(evidence, iteration, state)
        if self._settings.rule == "conf":
            width, relative = self._settings.width, self._settings.relative_width
            short = [
                series
                for series in map(evidence.__getitem__, dict.fromkeys(latest))
                if not self._estimate(series).is_narrow(width, relative)
            ]
        else:
            short = self._overlapping(evidence)
        most = self._settings.maximum
        needs = (
            Need(series.configuration, min(grown(series.count, 0.2), most))
            for series in short
            if series.count < most and not evidence.abandoned(series.configuration)
        )
        return tuple(needs), state

    def _check(self, minimum: int) -> None:
        settings = self._settings
        if not 2 <= minimum <= settings.maximum:
            raise InputError(
                "replication.minimum",
                f"the rule {settings.rule!r} needs 2 <= minimum <= maximum, "
                f"got {minimum} and {settings.maximum}",
            )
        if settings.rule == "conf" and not (settings.width or settings.relative_width):
            raise InputError("replication.width", "missing; 'conf' needs it, or `relative_width`")
        if settings.rule == "relaxed" and not self._zone:
            raise InputError("replication.indifference", "missing; 'relaxed' accepts this overlap")
        if settings.shrink_until is not None and settings.shrink_until <= settings.shrink_from:
            raise InputError("replication.shrink_until", "must be above `shrink_from`")

    def _estimate(self, series: Series) -> Estimate:
        return estimate(series.sample.values, self._confidence)

    def _overlapping(self, evidence: Evidence) -> list[Series]:
        """Of each two whose intervals overlap by more than is accepted, the one run less often."""
        accepted = self._zone or 0.0 if self._settings.rule == "relaxed" else 0.0
        seen = [series for series in evidence if series.count >= 2]
        estimates = [self._estimate(series) for series in seen]
        low, high = np.array([e.low for e in estimates]), np.array([e.high for e in estimates])
        counts = np.array([series.count for series in seen])
        short = []
        for i in np.flatnonzero(counts < self._settings.maximum):
            overlaps = np.minimum(high, high[i]) - np.maximum(low, low[i]) > accepted
            overlaps[i] = False
            if (overlaps & (counts >= counts[i])).any():
                short.append(seen[i])
        return short

    def _select(
        self, evidence: Evidence, iteration: int, state: RuleState
    ) -> tuple[tuple[Need, ...], RuleState]:
        settings, tournament = self._settings, state.tournament
        if tournament is None:
            if iteration < state.last_run + settings.every:
                return (), state
            ranked = rank(evidence, _MOST_IN_CONTEST)
            tournament = self._tournament(evidence, ranked, self.best_at(iteration))
            state = RuleState(iteration)
        while True:
            spent = sum(evidence[c].count for c in tournament.candidates) - sum(tournament.initial)
            budget = max(self.minimum * settings.every - spent, 0)
            tournament = tournament.advanced(self._procedure, evidence, budget, self._confidence)
            needs = tuple(
                replace(need, count=min(need.count, settings.maximum))
                for need in tournament.needs
                if evidence[need.configuration].count < min(need.count, settings.maximum)
            )
            if needs:
                return needs, replace(state, tournament=tournament)
            if not settings.intensive or tournament.best == 1:
                return (), replace(state, tournament=None)
            kept = tournament.ranking(evidence)[: tournament.best]
            tournament = self._tournament(evidence, kept, tournament.best - 1)

    def best_at(self, iteration: int) -> int:
        """Falls in a straight line from `best` to 1."""
        settings = self._settings
        if settings.shrink_until is None or iteration <= settings.shrink_from:
            return settings.best
        done = (iteration - settings.shrink_from) / (settings.shrink_until - settings.shrink_from)
        return max(1, math.ceil(settings.best * (1 - done)))

    def _tournament(
        self, evidence: Evidence, ranked: Sequence[Configuration], best: int
    ) -> Tournament:
        zone, weight = self._zone or 0.0, self._settings.adaptive_weight
        if len(ranked) >= 2:
            gap = abs(evidence[ranked[0]].mean - evidence[ranked[1]].mean)
            zone = (1 - weight) * zone + weight * self._settings.adaptive_factor * gap or zone
        initial = tuple(evidence[configuration].count for configuration in ranked)
        return Tournament(tuple(ranked), self.minimum, zone, best, initial)
