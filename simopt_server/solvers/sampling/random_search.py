"""Uniform random search: the baseline that every other solver has to beat."""

from collections.abc import Sequence
from dataclasses import dataclass

from simopt_server.solvers.sampling.rotation import best_despite_seeds, rotating_needs
from simopt_server.solvers.solver import Situation, Solver, Step, Support
from simopt_server.study.space import configurations
from simopt_server.study.variables import Configuration


@dataclass(frozen=True)
class State:
    pass


class RandomSearch(Solver[State]):
    name = "random"
    summary = "Any study. Draws feasible configurations uniformly; a baseline, and a first look."
    support = Support(structures=True, objectives=True)
    state_type = State

    def step(self, situation: Situation, state: State | None) -> Step[State]:
        space, evidence = self.study.space, situation.evidence
        wanted = situation.affordable(100)
        drawn = dict.fromkeys(configurations(space.sample(situation.rng, wanted)))
        new = [point for point in drawn if point not in evidence]
        exhausted = False
        if 2 * len(new) < wanted and space.points is not None:
            # Most of a finite space has been seen, so draw from what is left of it.
            left = [point for point in configurations(space.points) if point not in evidence]
            new = [left[i] for i in situation.rng.permutation(len(left))[:wanted]]
            exhausted = len(left) <= wanted
        needs = rotating_needs(situation, new)
        return Step(needs, State(), waits=False, iterations=len(new), exhausted=exhausted)

    def contenders(self, situation: Situation, state: State | None) -> Sequence[Configuration]:
        return best_despite_seeds(situation.evidence)

    def describe(self, state: State | None) -> str:
        return "uniform random sampling"
