"""Pattern search (Hooke and Jeeves 1961; Torczon 1997).

Each round tries a step each way along every axis, and the last successful move again, doubled. It
goes to the best of them, or halves the step if none is better.
"""

from dataclasses import dataclass

import numpy as np

from simopt_server.solvers.arena import Arena, Points
from simopt_server.solvers.rounds import Progress, Round, RoundSolver
from simopt_server.study.tables import option
from simopt_server.study.variables import Configuration


@dataclass(frozen=True)
class Options:
    step: float = option(0.25, "The first step, as a part of each range.", above=0, at_most=1)
    tolerance: float = option(0.002, "It has converged at a step below this.", above=0)


@dataclass(frozen=True)
class Memory:
    centre: Configuration
    step: float
    tried: Points


class PatternSearch(RoundSolver[Memory]):
    name = "pattern-search"
    title = "pattern search"
    summary = "One basin and few variables. Steps along the axes, and needs no slopes."
    options_type = Options
    state_type = Progress[Memory]
    options: Options

    def begin(self, arena: Arena, start: Configuration) -> Round[Memory]:
        return self._poll(arena, start, self.options.step, ())

    def advance(self, arena: Arena, memory: Memory) -> Round[Memory] | None:
        best = arena.best([memory.centre, *memory.tried])
        if best != memory.centre:
            old, new = arena.units([memory.centre, best])
            return self._poll(arena, best, memory.step, arena.at(new + 2 * (new - old)))
        if (memory.step <= np.maximum(arena.cells, 2 * self.options.tolerance)).all():
            return None
        return self._poll(arena, best, memory.step / 2, ())

    def _poll(
        self, arena: Arena, centre: Configuration, step: float, more: Points
    ) -> Round[Memory]:
        box, here = arena.space.box, arena.units([centre])
        axes = np.diag(np.maximum(step, arena.cells))[~box.unordered]
        moves = [here + axes, here - axes]
        for column in np.flatnonzero(box.unordered).tolist():  # Every other value is a neighbour.
            others = np.tile(centre, (int(box.counts[column]), 1))
            others[:, column] = box.levels(column)
            moves.append(box.to_unit(others[arena.rng.permutation(len(others))[:20]]))
        # Under an equality, one variable can move only if another gives way.
        if arena.space.constraints.equal.any() and len(axes) > 1:
            partners = np.roll(axes, arena.rng.integers(1, len(axes)), axis=0)
            moves[:2] = [here + axes - partners, here - axes + partners]
        tried = (*arena.at(np.vstack(moves)), *more)
        return (centre, *tried), Memory(centre, step, tried)
