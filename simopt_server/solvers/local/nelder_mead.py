"""The simplex method of Nelder and Mead (1965).

The worst vertex is reflected through the centre of the others, and the step is then lengthened or
shortened. If nothing helps, the simplex shrinks towards the best vertex.
"""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from simopt_server.solvers.arena import Arena, Points
from simopt_server.solvers.rounds import Progress, Round, RoundSolver
from simopt_server.solvers.solver import Support
from simopt_server.study.tables import option
from simopt_server.study.variables import Configuration


@dataclass(frozen=True)
class Options:
    step: float = option(0.3, "The first edges, as a part of each range.", above=0, at_most=0.5)
    shrink: float = option(
        0.5, "What a shrink leaves. With much noise, 0.9 converges less hastily.", above=0, below=1
    )
    tolerance: float = option(0.002, "It has converged at a simplex smaller than this.", above=0)


@dataclass(frozen=True)
class Memory:
    vertices: Points
    stage: Literal["sort", "reflect", "expand", "contract"] = "sort"
    trials: Points = ()
    """The reflection, and then the expansion or contraction."""


class NelderMead(RoundSolver[Memory]):
    name = "nelder-mead"
    title = "the Nelder-Mead simplex"
    summary = "One basin, few continuous variables and little noise. Follows slanted valleys."
    support = Support(choices=False)
    options_type = Options
    state_type = Progress[Memory]
    options: Options

    def begin(self, arena: Arena, start: Configuration) -> Round[Memory]:
        here = arena.units([start])[0]
        edges = np.maximum(self.options.step, arena.cells) * np.where(here < 0.5, 1, -1)
        vertices = (start, *arena.at(here + np.diag(edges)))
        return vertices, Memory(vertices)

    def advance(self, arena: Arena, memory: Memory) -> Round[Memory] | None:
        vertices, merit = memory.vertices, arena.merit
        if memory.stage == "sort":
            return self._reflect(arena, vertices)
        reflected, latest = memory.trials[0], memory.trials[-1]
        if memory.stage == "reflect" and merit(reflected) < merit(vertices[0]):
            return self._try(arena, replace(memory, stage="expand"), 2.0)
        if memory.stage == "reflect" and merit(reflected) >= merit(vertices[-2]):
            outside = merit(reflected) < merit(vertices[-1])
            return self._try(arena, replace(memory, stage="contract"), 0.5 if outside else -0.5)
        if memory.stage == "contract" and merit(latest) >= min(
            merit(reflected), merit(vertices[-1])
        ):
            units = arena.units(vertices)
            moved = arena.at(units[0] + self.options.shrink * (units[1:] - units[0]))
            return moved, Memory((vertices[0], *moved))
        return self._reflect(arena, (*vertices[:-1], arena.best(memory.trials)))

    def _reflect(self, arena: Arena, vertices: Points) -> Round[Memory] | None:
        if np.ptp(arena.units(vertices), axis=0).max() < self.options.tolerance:
            return None
        ordered = tuple(vertices[index] for index in arena.order(vertices))
        return self._try(arena, Memory(ordered, "reflect"), 1.0)

    @staticmethod
    def _try(arena: Arena, memory: Memory, factor: float) -> Round[Memory]:
        units = arena.units(memory.vertices)
        middle = units[:-1].mean(axis=0)
        trial = arena.at(middle + factor * (middle - units[-1]))
        return trial, replace(memory, trials=(*memory.trials, *trial))
