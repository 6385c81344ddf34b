"""Tabu search (Glover 1989).

It always moves to the best neighbour, even a worse one, and so climbs out of a local optimum. The
places that it has lately been are forbidden, unless one beats the best so far.
"""

from dataclasses import dataclass, replace

import numpy as np

from simopt_server.solvers.arena import Arena, Points
from simopt_server.solvers.rounds import Progress, Round, RoundSolver
from simopt_server.solvers.solver import Support
from simopt_server.study.tables import option
from simopt_server.study.variables import Configuration


@dataclass(frozen=True)
class Options:
    neighbours: int = option(6, "Tried in each round.", at_least=1, at_most=10_000)
    tenure: int = option(12, "Rounds for which a place stays forbidden.", at_least=1, at_most=1000)
    step: float = option(
        0.12, "The neighbours' distance, as a part of each range.", above=0, at_most=1
    )
    patience: int = option(40, "Rounds without a new best before it starts again.", at_least=1)


@dataclass(frozen=True)
class Memory:
    trail: Points
    """The forbidden places, with the current one last."""
    best: Configuration
    tried: Points = ()
    stalled: int = 0


class Tabu(RoundSolver[Memory]):
    name = "tabu"
    title = "tabu search"
    summary = "Integers and choices with many local optima."
    support = Support(structures=True)
    options_type = Options
    state_type = Progress[Memory]
    options: Options

    def begin(self, arena: Arena, start: Configuration) -> Round[Memory]:
        return self._look(arena, Memory((start,), start))

    def advance(self, arena: Arena, memory: Memory) -> Round[Memory] | None:
        if memory.stalled >= self.options.patience:
            return None
        chosen = arena.best(memory.tried)
        if arena.merit(chosen) < arena.merit(memory.best):
            memory = replace(memory, best=chosen, stalled=-1)
        else:
            # A continuous variable never has the same value twice, so a place has some width.
            width = np.where(arena.space.box.discrete, 1e-12, self.options.step / 8)
            gaps = np.abs(arena.units(memory.tried)[:, None] - arena.units(memory.trail))
            forbidden = (gaps <= width).all(axis=2).any(axis=1)
            allowed = [point for point, no in zip(memory.tried, forbidden, strict=True) if not no]
            chosen = arena.best(allowed or memory.trail[-1:])
        trail = (*memory.trail, chosen)[-self.options.tenure :]
        return self._look(arena, replace(memory, trail=trail, stalled=memory.stalled + 1))

    def adopt(self, arena: Arena, memory: Memory, point: Configuration) -> Memory:
        return replace(memory, tried=(*memory.tried, point))

    def _look(self, arena: Arena, memory: Memory) -> Round[Memory]:
        tried = arena.around(memory.trail[-1], self.options.neighbours, self.options.step)
        return tried, replace(memory, tried=tried)
