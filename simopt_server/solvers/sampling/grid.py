"""Grid search: every feasible point of a grid, once."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simopt_server.solvers.solver import Situation, Solver, Step, Support
from simopt_server.study.errors import InputError
from simopt_server.study.space import MOST_LISTED, configurations
from simopt_server.study.study import Study
from simopt_server.study.tables import option


@dataclass(frozen=True)
class Options:
    levels: int | None = option(
        None,
        "At most this many evenly spaced values of each ordered variable. By default 11 of a "
        "continuous one, and all of the others.",
        at_least=2,
    )
    shuffle: bool = option(
        True, "Visit the points in random order, so that a search cut short has looked everywhere."
    )


@dataclass(frozen=True)
class State:
    position: int


class Grid(Solver[State]):
    name = "grid"
    summary = "Few variables with few values. Tries every combination, and ends by itself."
    support = Support(objectives=True, ends_by_itself=True)
    options_type = Options
    state_type = State
    options: Options

    def __init__(self, study: Study, options: Options) -> None:
        self.study, self.options = study, options
        self._points = self._list()
        if not len(self._points):
            raise InputError(
                "solver.levels",
                "no point of this grid meets the constraints; give the variables a `step`, "
                "change `levels`, or use 'random'",
            )

    def step(self, situation: Situation, state: State | None) -> Step[State]:
        start = state.position if state else 0
        end = min(start + situation.affordable(100), len(self._points))
        return Step(
            situation.needs(configurations(self._points[self._order[start:end]])),
            State(end),
            waits=False,
            iterations=end - start,
            exhausted=end == len(self._points),
        )

    def describe(self, state: State | None) -> str:
        return f"a grid of {len(self._points):,} configurations"

    @cached_property
    def _order(self) -> np.ndarray:
        if not self.options.shuffle:
            return np.arange(len(self._points))
        return np.random.default_rng((self.study.seed or 0) % 2**64).permutation(len(self._points))

    def _list(self) -> np.ndarray:
        space, levels = self.study.space, self.options.levels
        box = space.box
        if space.candidates is not None or (levels is None and space.points is not None):
            assert space.points is not None
            return space.points
        most = np.where(box.unordered, np.inf, levels or np.where(box.discrete, np.inf, 11))
        counts = np.minimum(box.counts, most)
        if math.prod(counts.tolist()) > 10 * MOST_LISTED:
            raise InputError(
                "solver.name",
                f"this grid has {math.prod(counts.tolist()):.3g} points, and the limit is "
                f"{10 * MOST_LISTED:,}; set `levels`, or use 'auto'",
            )
        axes = []
        for column, count in enumerate(counts.astype(int)):
            spaced = np.geomspace if box.log[column] else np.linspace
            values = spaced(box.low[column], box.high[column], count)
            # Fourteen digits keep 0.3 from showing as 0.30000000000000004.
            values = np.array([float(f"{value:.14g}") for value in values])
            values = np.unique(
                box.snap(np.repeat(values[:, None], box.dimension, axis=1))[:, column]
            )
            axes.append(box.levels(column) if count == box.counts[column] else values)
        points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, box.dimension)
        return np.asarray(points[space.constraints.hold(points)])
