"""Chooses the configurations that go from the search into selection."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain, zip_longest

import numpy as np

from simopt_server.analysis.surface import some_runs
from simopt_server.evidence.beliefs import Belief
from simopt_server.evidence.evidence import Evidence
from simopt_server.evidence.seeds import Seeds
from simopt_server.phases.budget import Budget
from simopt_server.phases.plan import Plan, SearchState
from simopt_server.phases.search import Search
from simopt_server.selection.feasibility import Verdicts
from simopt_server.selection.procedure import Procedure
from simopt_server.selection.tournament import Tournament, first_stage_for
from simopt_server.study.study import Study
from simopt_server.study.variables import Configuration
from simopt_server.surrogates.finalists import PROVABLE_MARGIN, beliefs_from_runs, margins_of

_MOST_MODELLED_VARIABLES = 50
_FIRST_STAGE_AFTER_A_MODEL = 4
_RUNS_FOR_EACH = {"plain": 12, "requirements": 16, "proven": 60}
"""Selection takes no more finalists than leaves each this many replications."""


class Finalists:
    def __init__(
        self, study: Study, search: Search, procedure: Procedure, budget: Budget, searches: bool
    ) -> None:
        self._study, self._search, self._procedure = study, search, procedure
        self._budget, self._searches = budget, searches

    def choose(self, plan: Plan, evidence: Evidence, issued: int) -> Plan:
        """The plan for selection, or for confirmation if there is nothing to select."""
        study, settings = self._study, self._study.selection
        allowance = self._budget.selection_allowance(plan)
        size = self._size(plan, allowance)
        ranked, beliefs = self.ranking(plan.search, evidence, issued, max(size, 10))
        if beliefs and not (study.goals.requirements or settings.shortlist):
            # A model that has seen every configuration only once may yet be wrong about a few.
            size = min(size, max(len(beliefs), settings.best + (4 if plan.search.exhausted else 1)))
        if self._procedure.proven and not study.space.box.discrete.all():
            # Points made to lie on a bound could never be decided, and would bar any guarantee.
            bold = {b.configuration for b in beliefs if b.excesses and _margin(b) < PROVABLE_MARGIN}
            ranked.sort(key=bold.__contains__)
            size = min(size, max(len(ranked) - len(bold), settings.best + 1))
        finalists = ranked[:size]
        if self._searches and study.control and not evidence.abandoned(study.control):
            finalists = list(dict.fromkeys([*finalists, study.control]))
        plan = replace(plan, needs=(), ranked=tuple(ranked), beliefs=beliefs)
        least = 2 * len(finalists) if self._searches else 1
        if len(finalists) <= settings.best or (allowance is not None and allowance < least):
            if not self._searches:  # They are in the order of the space, whatever is known of them.
                plan = replace(plan, ranked=tuple(sorted(ranked, key=evidence.merit)))
            return replace(plan, stage="confirmation")
        first = settings.first_stage or first_stage_for(self._procedure, len(finalists), allowance)
        if beliefs and study.goals.requirements and not self._procedure.needs_indifference:
            first = settings.first_stage or min(first, _FIRST_STAGE_AFTER_A_MODEL)
        if study.goals.formulas and not settings.first_stage:
            affordable = math.inf if allowance is None else allowance // (2 * len(finalists))
            first = max(first, int(min(study.batch, affordable)))
        tournament = Tournament(
            tuple(finalists), first, settings.indifference or 0.0, settings.best
        )
        is_tested = study.goals.requirements and self._procedure.needs_indifference
        return replace(
            plan,
            stage="selection",
            ranked=tuple(finalists),
            tournament=tournament,
            verdicts=Verdicts() if is_tested else None,
        )

    def ranking(
        self, state: SearchState, evidence: Evidence, issued: int, limit: int
    ) -> tuple[list[Configuration], tuple[Belief, ...]]:
        """Under requirements, a solver that has no model of them gets one here.

        Otherwise its finalists would all be those whose few runs met a requirement by luck.
        """
        study = self._study
        ranked, beliefs = self._search.ranking(state, evidence, issued, limit)
        if not study.goals.requirements or (beliefs and beliefs[0].excesses):
            return ranked, beliefs
        if study.general.deterministic or not self._searches or not ranked:
            return ranked, ()
        beliefs = ()
        if len(study.free) <= _MOST_MODELLED_VARIABLES:
            rng = Seeds(study.seed or 0).generator(state.steps)
            with suppress(np.linalg.LinAlgError):
                beliefs = tuple(beliefs_from_runs(study, some_runs(evidence), rng, min(limit, 30)))
        picks = [b.configuration for b in beliefs] or _safest(evidence, ranked)
        picks = [pick for pick in picks if not evidence.abandoned(pick)]
        mixed = chain.from_iterable(zip_longest(picks[::2], picks[1::2], ranked))
        return [pick for pick in dict.fromkeys(mixed) if pick is not None], beliefs

    def _size(self, plan: Plan, allowance: int | None) -> int:
        settings, is_proven = self._study.selection, self._procedure.proven
        if not self._searches:
            return int(self._study.space.size)
        kind = (
            "proven" if is_proven else "requirements" if self._study.goals.requirements else "plain"
        )
        most = 1000 if plan.search.exhausted else 10 if is_proven else 30
        if kind == "requirements" and not plan.search.exhausted:
            most = 12
        if allowance is not None:
            most = min(most, allowance // max(_RUNS_FOR_EACH[kind], 3 * self._study.batch))
        least = settings.best + (3 if kind == "requirements" and (allowance or 0) >= 20 else 1)
        return settings.shortlist or max(most, least)


def _margin(belief: Belief) -> float:
    means, errors = zip(*((e.mean, max(e.error, 1e-300)) for e in belief.excesses), strict=True)
    return float(margins_of(np.array(means)[:, None], np.array(errors)[:, None])[0])


def _safest(evidence: Evidence, ranked: Sequence[Configuration]) -> list[Configuration]:
    """The best by their means, and after it the one that meets the requirements most amply."""
    seen = [configuration for configuration in ranked if evidence[configuration].count]
    return [*seen[:1], *sorted(seen, key=lambda c: max(evidence[c].mean_excesses))[:1]]
