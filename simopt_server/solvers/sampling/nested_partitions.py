"""Nested Partitions (Shi and Ólafsson 2000).

Each iteration splits the most promising region, and samples each part uniformly, as well as all
that surrounds the region. A region's promising index is the best value among its samples. If a part
has the best index, the search moves into it; if the surroundings have, it backtracks. Every
iteration runs new replications, so the regions visited form a Markov chain, and the answer is the
region of greatest depth that it visited most often.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal

import numpy as np

from simopt_server.solvers.arena import Arena
from simopt_server.solvers.solver import Situation, Solver, Step, Support
from simopt_server.study.errors import InputError
from simopt_server.study.space import Space, configurations
from simopt_server.study.study import Study
from simopt_server.study.tables import as_one_of, option
from simopt_server.study.variables import Configuration

Path = tuple[int, ...]
"""A region, as the part taken at each depth."""


@dataclass(frozen=True)
class Options:
    samples: int = option(5, "Configurations drawn from each region.", at_least=1, at_most=10_000)
    backtrack: Literal["parent", "root"] = option(
        "parent", "Where to go when the surroundings win: one level up, or to the whole space."
    )
    order: tuple[str, ...] = option(
        (), "Variables to split first, such as the bottleneck. The others follow as declared."
    )
    parts: int = option(
        3, "Parts that a continuous or wide variable is split into.", at_least=2, at_most=100
    )
    singles: int = option(
        12,
        "A variable with at most this many values left is split into them.",
        at_least=1,
        at_most=1000,
    )
    depth: int = option(5, "Times that each continuous variable is split.", at_least=1, at_most=30)


@dataclass(frozen=True)
class Visits:
    path: Path
    count: int
    best: Configuration
    """The best sample at the latest visit; in a finite space, the region's only point."""


@dataclass(frozen=True)
class State:
    path: Path = ()
    drawn: tuple[tuple[Configuration, ...], ...] = ()
    """This iteration's samples of each part, and last those of the surroundings."""
    replication: int = 0
    visits: tuple[Visits, ...] = ()
    backtracks: int = 0


@dataclass(frozen=True)
class Region:
    space: Space
    splits: tuple[int, ...]
    """How often each variable has been split on the way here."""


class NestedPartitions(Solver[State]):
    name = "nested-partitions"
    summary = "Large discrete spaces such as allocations, with thousands of cheap replications."
    support = Support(structures=True)
    options_type = Options
    state_type = State
    options: Options

    def __init__(self, study: Study, options: Options) -> None:
        self.study, self.options = study, options
        names = [variable.name for variable in study.free]
        for position, name in enumerate(options.order):
            as_one_of(name, f"solver.order[{position}]", names)
            if name in options.order[:position]:
                raise InputError(f"solver.order[{position}]", f"{name!r} is listed twice")
        self._order = [names.index(name) for name in dict.fromkeys([*options.order, *names])]
        self._fresh = study.replication.rule == "fixed" and not study.general.deterministic
        self.parts = lru_cache(maxsize=512)(self._parts)

    def step(self, situation: Situation, state: State | None) -> Step[State]:
        if state is None:
            state = State(replication=situation.evidence.first_unused)
        else:
            state = self._move(situation, state)
        regions = self.parts(state.path) or [self.region(state.path)]
        drawn = [region.space.sample(situation.rng, self.options.samples) for region in regions]
        drawn.append(self.surroundings(situation.rng, state.path))
        state = replace(state, drawn=tuple(tuple(dict.fromkeys(configurations(d))) for d in drawn))
        needs = [
            self._arena(situation, state).need(point) for group in state.drawn for point in group
        ]
        leader = next(iter(self.contenders(situation, state)), None)
        gauges = {"depth": len(state.path), "backtracks": state.backtracks}
        return Step(needs, state, leader=leader, gauges=gauges)

    def contenders(self, situation: Situation, state: State | None) -> Sequence[Configuration]:
        visits = sorted(state.visits if state else (), key=lambda visits: -visits.count)
        return [entry.best for entry in visits]

    def describe(self, state: State | None) -> str:
        count = state.backtracks if state else 0
        return f"Nested Partitions, which backtracked {count} time{'s' * (count != 1)}"

    def region(self, path: Path) -> Region:
        if not path:
            return Region(self.study.space, (0,) * len(self._order))
        return self.parts(path[:-1])[path[-1]]

    def surroundings(self, rng: np.random.Generator, path: Path) -> np.ndarray:
        """Uniform draws from outside the region, by rejection."""
        space, box, wanted = self.study.space, self.region(path).space.box, self.options.samples
        found = np.empty((0, box.dimension))
        for attempt in range(4 if path else 0):
            drawn = space.sample(rng, wanted * 4 ** (attempt + 1))
            found = np.vstack([found, drawn[~box.contains(drawn)]])
            if len(found) >= wanted:
                break
        return found[:wanted]

    def _arena(self, situation: Situation, state: State) -> Arena:
        return Arena(situation, state.replication if self._fresh else None)

    def _move(self, situation: Situation, state: State) -> State:
        entries = [
            (self._arena(situation, state).merit(point), part, point)
            for part, group in enumerate(state.drawn)
            for point in group
        ]
        lowest = min(index for index, _, _ in entries)
        tied = [(part, point) for index, part, point in entries if index == lowest]
        part, point = tied[situation.rng.integers(len(tied))]
        state = replace(state, replication=state.replication + situation.replications)
        if part == len(state.drawn) - 1:
            path = state.path[:-1] if self.options.backtrack == "parent" else ()
            return replace(state, path=path, backtracks=state.backtracks + 1)
        path = (*state.path, part) if self.parts(state.path) else state.path
        if self.parts(path) or lowest[0] == np.inf:
            return replace(state, path=path)
        visits = {entry.path: entry for entry in state.visits}
        visits[path] = Visits(path, visits[path].count + 1 if path in visits else 1, point)
        return replace(state, path=path, visits=tuple(visits.values()))

    def _parts(self, path: Path) -> list[Region]:
        """The parts that hold a feasible point; none at the greatest depth."""
        region = self.region(path)
        while region.space.size > 1:
            box = region.space.box
            columns = [
                column
                for column in self._order
                if box.counts[column] > 1
                and (box.discrete[column] or region.splits[column] < self.options.depth)
            ]
            if not columns:
                break
            parts = self._split(region, min(columns, key=lambda column: region.splits[column]))
            if len(parts) != 1:
                return parts
            region = parts[0]  # The constraints leave no choice in this variable.
        return []

    def _split(self, region: Region, column: int) -> list[Region]:
        box, count = region.space.box, region.space.box.counts[column]
        if count <= self.options.singles:
            lows = highs = box.levels(column)
        else:
            fractions = np.arange(self.options.parts) / self.options.parts
            lows = np.unique(box.from_unit(np.outer(fractions, np.ones(box.dimension)))[:, column])
            lows[0] = box.low[column]
            highs = np.append(lows[1:] - box.step[column], box.high[column])
        splits = tuple(n + (i == column) for i, n in enumerate(region.splits))
        parts = []
        for bounds in zip(lows, highs, strict=True):
            corners = np.array([box.low, box.high])
            corners[:, column] = bounds
            space = region.space.within(*box.snap(corners))
            if not space.empty:
                parts.append(Region(space, splits))
        return parts
