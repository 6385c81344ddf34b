"""Where selection stands: the order of the finalists, and what its procedure has left in doubt."""

import math

from simopt_server.evidence.intervals import corrected
from simopt_server.evidence.statistics import Evidences, Statistics
from simopt_server.phases.budget import Budget
from simopt_server.phases.plan import Plan
from simopt_server.selection.assessment import Assessment
from simopt_server.selection.closing import still_in_doubt
from simopt_server.selection.feasibility import PARTS, FeasibilityTest, Verdicts
from simopt_server.selection.procedure import Procedure, negligible
from simopt_server.study.study import Study
from simopt_server.study.variables import Configuration

_UNDER_A_LIMIT = 5
"""The closing check is so many times stricter where a budget could cut the procedure short."""
_SPARE = 2.2
"""Times a procedure's median need, this is enough nine times in ten."""


class Standings:
    def __init__(self, study: Study, procedure: Procedure, budget: Budget, searches: bool) -> None:
        self._study, self._procedure = study, procedure
        self._budget, self._searches = budget, searches

    def ranking(self, plan: Plan, evidences: Evidences) -> list[Configuration]:
        """The finalists, with the winner first."""
        tournament, evidence = plan.tournament, evidences["selection"]
        assert tournament is not None
        ranked = tournament.ranking(evidence)
        seen = [finalist for finalist in ranked if evidence[finalist].count >= 2]
        if not seen or (self._searches and len(seen) < len(ranked)):
            ranked = list(tournament.candidates)  # The search knows more than this stub of a phase.
        elif (self._study.goals.requirements or plan.beliefs) and not self._is_proven(
            plan, evidences
        ):
            assessment = self.assessment(plan, evidences)
            ranked = [assessment.finalists[i] for i in assessment.order]
        return sorted(ranked, key=lambda c: c in plan.refuted or evidence.abandoned(c))

    def assessment(
        self, plan: Plan, evidences: Evidences, proof_size: int | None = None
    ) -> Assessment:
        assert plan.tournament is not None
        return Assessment(
            self.statistics(plan, evidences),
            plan.tournament.candidates,
            [evidences["selection"], evidences["confirmation"]],
            plan.beliefs,
            plan.refuted,
            proof_size or self._budget.proof_size(plan),
        )

    def statistics(
        self, plan: Plan, evidences: Evidences, centre: Configuration | None = None
    ) -> Statistics:
        return Statistics(self._study, evidences.values(), centre or plan.ranked[0], plan.suspects)

    def unbeaten(self, plan: Plan, evidences: Evidences) -> dict[Configuration, int]:
        """The finalists that the closing check leaves in doubt, with the runs that would tell."""
        tournament, evidence = plan.tournament, evidences["selection"]
        assert tournament is not None
        if not tournament.survivors or tournament.best > 1:
            return {}
        alive, verdicts = set(tournament.survivors), plan.verdicts or Verdicts()
        winner = next(c for c in tournament.ranking(evidence) if c in alive)
        out = {winner, *verdicts.infeasible, *verdicts.unsettled}
        rivals = [candidate for candidate in tournament.candidates if candidate not in out]
        family = (len(tournament.candidates) - 1) * (PARTS if plan.verdicts else 1)
        may_be_cut = self._budget.is_limited and self._procedure.proven
        family *= _UNDER_A_LIMIT if may_be_cut else 1
        level = max(corrected(self._study.selection.confidence, family), 0.5) * 2 - 1
        zone = tournament.indifference or negligible(evidence[winner].sample)
        objective = self.statistics(plan, evidences, winner).objective
        first_stage = tournament.first_stage if may_be_cut else None
        return still_in_doubt(objective, evidence, winner, rivals, zone, level, first_stage)

    def shaken_winner(self, plan: Plan, evidences: Evidences) -> Configuration | None:
        """The winner, if its verdict no longer stands now that the session has seen more events."""
        if not (plan.verdicts and plan.tournament and plan.tournament.ended):
            return None
        level = corrected(self._study.selection.confidence, PARTS)
        for winner in plan.tournament.survivors[:1]:
            statistics = self.statistics(plan, evidences, winner)
            if statistics.verdict(evidences["selection"][winner], level) != "feasible":
                return winner
        return None

    def still_needed(self, plan: Plan, evidences: Evidences) -> int:
        """For a proven procedure that has not ended: enough further replications, as a rule."""
        tournament, evidence = plan.tournament, evidences["selection"]
        if not (self._procedure.proven and tournament and tournament.candidates):
            return 0
        if self._study.goals.formulas:  # No number of replications would earn a guarantee.
            return 0
        doubts = self.unbeaten(plan, evidences)
        if tournament.ended and not (doubts or self.shaken_winner(plan, evidences)):
            return 0
        had = sum(evidence[entrant].count for entrant in tournament.entrants)
        expected = tournament.standing.expected - had if tournament.standing else 0
        # An estimate from a few replications can be wild. The winner keeps up with the longest.
        totals = sorted(min(count, 10 * evidence[c].count + 50) for c, count in doubts.items())
        checking = sum(totals) + sum(totals[-1:]) - sum(evidence[c].count for c in doubts)
        testing = 0
        if plan.verdicts:
            statistics = self.statistics(plan, evidences)
            test = FeasibilityTest(statistics, evidence, tournament)
            for entrant in plan.verdicts.undecided(tournament.entrants):
                series = evidence[entrant]
                counts = [r.estimate(series, test.level(series)) for r in statistics.requirements]
                testing += max(e.count_for_verdict() for e in counts) - series.count
        needed = max(_SPARE * expected, checking, 1) + testing
        # A larger budget also keeps more for confirmation, which may then be of another winner.
        return math.ceil(1.1 * needed) + self._budget.confirmation_runs(had)

    def _is_proven(self, plan: Plan, evidences: Evidences) -> bool:
        """A proven procedure has ended with a winner, which no belief may then overrule."""
        tournament = plan.tournament
        has_winner = (
            self._procedure.proven and tournament and tournament.ended and tournament.survivors
        )
        return bool(has_winner) and not self.shaken_winner(plan, evidences)
