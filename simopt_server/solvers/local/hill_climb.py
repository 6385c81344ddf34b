"""Stochastic hill climbing: it moves to the best of a few random neighbours, if that is better."""

from dataclasses import dataclass

from simopt_server.solvers.arena import Arena, Points
from simopt_server.solvers.rounds import Progress, Round, RoundSolver
from simopt_server.solvers.solver import Support
from simopt_server.study.tables import option
from simopt_server.study.variables import Configuration


@dataclass(frozen=True)
class Options:
    neighbours: int = option(4, "Tried in each round.", at_least=1, at_most=10_000)
    step: float = option(0.2, "Their first distance, as a part of each range.", above=0, at_most=1)
    patience: int | None = option(
        None, "Rounds without a move before it starts again; by default 10 + 2d.", at_least=1
    )


@dataclass(frozen=True)
class Memory:
    centre: Configuration
    step: float
    tried: Points
    stalled: int


class HillClimb(RoundSolver[Memory]):
    name = "hill-climb"
    title = "hill climbing"
    summary = "One basin, with variables of any type. The simplest local method."
    support = Support(structures=True)
    options_type = Options
    state_type = Progress[Memory]
    options: Options

    def begin(self, arena: Arena, start: Configuration) -> Round[Memory]:
        return self._look(arena, start, self.options.step, 0)

    def advance(self, arena: Arena, memory: Memory) -> Round[Memory] | None:
        best = arena.best([memory.centre, *memory.tried])
        if best != memory.centre:
            return self._look(arena, best, min(1.2 * memory.step, self.options.step), 0)
        if memory.stalled + 1 >= (self.options.patience or 10 + 2 * arena.dimension):
            return None
        return self._look(arena, best, 0.75 * memory.step, memory.stalled + 1)

    def _look(
        self, arena: Arena, centre: Configuration, step: float, stalled: int
    ) -> Round[Memory]:
        tried = arena.around(centre, self.options.neighbours, step)
        return (centre, *tried), Memory(centre, step, tried, stalled)
