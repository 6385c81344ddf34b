"""The feasible configurations of a study: the one place where solvers get points from."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from simopt_server.study.box import Box
from simopt_server.study.compound import Permutation
from simopt_server.study.constraints import Constraints
from simopt_server.study.space.convex import Convex
from simopt_server.study.space.guide import Guide
from simopt_server.study.space.lattice import Lattice
from simopt_server.study.space.orders import all_with_orders, count_with_orders
from simopt_server.study.space.polytope import Polytope
from simopt_server.study.space.projection import inward
from simopt_server.study.space.rounding import apportion, eased
from simopt_server.study.space.walk import Walk
from simopt_server.study.variables import Configuration

MOST_LISTED = 200_000
_LEAST_ACCEPTANCE = 0.01
_MOST_APPORTIONED = 20
_MOST_WALKED = 12
"""With more coordinates, a chain is too slow to mend points, or to sample under a curve."""
_NOISES = (0.0, 0.03, 0.1, 0.3)
"""Of the tries to lead a point to a branch, in the unit cube."""
_LED_DRAWS, _LED_ROUNDS = 300, 8


@dataclass(frozen=True, eq=False)
class Space:
    """Points are the rows of an array, with a column for each variable that is not fixed.

    Everything that it caches depends on the study alone, so draws depend only on the generator.
    """

    box: Box
    constraints: Constraints
    candidates: np.ndarray | None
    """If given, these are the only points."""
    known: np.ndarray
    """Feasible points that the user gave."""

    @cached_property
    def empty(self) -> bool:
        """Proven where the constraints are linear or the points can be listed; else searched."""
        if len(self.known):
            return False
        if self._sampled_from_list:
            return not self.size
        if self._lattice and not self._lattice.size:
            return True
        return not (self._acceptance or len(self._led[0]) or self._convex or self._can_walk)

    @cached_property
    def size(self) -> float:
        """The number of points. Where they cannot be counted, an upper bound or infinity."""
        if self._sampled_from_list and self.points is not None:
            return len(self.points)
        return self._most_points

    @cached_property
    def points(self) -> np.ndarray | None:
        """All points, or None if there are more than `MOST_LISTED`."""
        if self.candidates is not None:
            return self.candidates
        if not self._lattice or self._most_points > MOST_LISTED:
            return None
        if not self._most_points:
            return np.empty((0, self.box.dimension))
        has_orders = bool(self.constraints.orders)
        points = (
            all_with_orders(self.box, self.constraints) if has_orders else self._lattice.points()
        )
        if self.constraints.layout.whens:
            points = np.unique(self.constraints.layout.settled(points), axis=0)
        return np.asarray(points[self.constraints.hold(points) & self.box.contains(points)])

    def feasible(self, points: np.ndarray) -> np.ndarray:
        """Which points are within bounds, on the grid, and meet every constraint."""
        if self.candidates is not None:
            return np.array([point in self._members for point in configurations(points)], bool)
        on_grid = (self.box.snap(points) == points).all(axis=1)
        return np.asarray(on_grid & self.constraints.hold(points))

    def sample(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """Independent uniform draws; in thin continuous regions, draws from Markov chains.

        Where uniform draws would all but miss a branch of the constraints, each gets its share.
        """
        if not self._is_fair and len(self._led[0]):
            return self._sample_branches(rng, count)
        if self._sampled_from_list and self.points is not None and not self._is_layered:
            return self.points[rng.integers(len(self.points), size=count)]
        is_thin = self._acceptance < _LEAST_ACCEPTANCE
        if is_thin and self.constraints.curved and (convex := self._convex):
            drawn, spare = convex.draw(rng, count), rng.choice(convex.pool, count)
            return self._inside(np.where(self.feasible(drawn)[:, None], drawn, spare))
        if is_thin and self._can_walk and self._walk:
            return self._inside(self._walk.sample(rng, count))
        if not self._acceptance:
            fallback = self.known if self.points is None else self.points
            return np.asarray(fallback[rng.integers(len(fallback), size=count)])
        found = np.empty((0, self.box.dimension))
        while len(found) < count:
            drawn = self._propose(rng, min(math.ceil(count / self._acceptance), 50_000))
            found = np.vstack([found, drawn[self._accepts(drawn)]])
        return found[:count]

    def repair(self, rng: np.random.Generator, points: np.ndarray) -> np.ndarray:
        """Each point if it is feasible once rounded, or else a feasible one near it."""
        repaired = self.constraints.layout.settled(self.box.snap(points))
        broken = ~self.feasible(repaired)
        targets = np.clip(points, self.box.low, self.box.high)
        for mend in self._mends(rng) if broken.any() else ():
            repaired[broken] = mended = mend(targets[broken])
            broken[broken] = ~self.feasible(mended)
            if not broken.any():
                break
        if broken.any():
            repaired[broken] = self.sample(rng, int(broken.sum()))
        return self._inside(repaired)

    def within(self, low: np.ndarray, high: np.ndarray) -> "Space":
        """The part between narrower bounds, which must lie on the grid. It may be `empty`."""
        box = replace(self.box, low=low, high=high)
        listed = None if self.candidates is None else self.candidates[box.contains(self.candidates)]
        return Space(box, self.constraints, listed, self.known[box.contains(self.known)])

    def _mends(self, rng: np.random.Generator) -> Iterator[Callable[[np.ndarray], np.ndarray]]:
        """The ways to a feasible point, the best first. Each gets what the others have left."""
        box, constraints, guide = self.box, self.constraints, self._guide
        if self.candidates is None:
            if guide and (self.points is None or self._is_layered):
                for noise in _NOISES:
                    yield partial(self._lead, rng, noise)
            elif 0 < len(constraints.matrix) <= _MOST_APPORTIONED:
                yield partial(apportion, box, constraints, rng)
        if (points := self.points) is not None:
            yield lambda targets: points[self._tree.query(box.to_unit(targets))[1]]
            return
        if (lattice := self._lattice) and len(constraints.matrix) and not guide:
            yield lambda targets: lattice.nearest(rng, eased(box, constraints, targets))
        if convex := self._convex:
            yield partial(convex.nearest, rng)
        if len(led := convex.pool if convex else self._led[0]):
            from scipy.spatial.distance import cdist

            yield lambda targets: led[cdist(box.to_unit(targets), box.to_unit(led)).argmin(axis=1)]
        elif self._can_walk and self._walk:
            yield partial(self._walk.approach, rng)

    def _lead(self, rng: np.random.Generator, noise: float, targets: np.ndarray) -> np.ndarray:
        assert self._guide is not None
        shifts = noise * (self.box.high - self.box.low) * rng.uniform(-1, 1, targets.shape)
        return self._guide.lead(rng, targets + shifts, noise)

    def _sample_branches(self, rng: np.random.Generator, count: int) -> np.ndarray:
        pool, acceptance = self._led
        found = np.empty((0, self.box.dimension))
        for _ in range(_LED_ROUNDS):
            if (missing := count - len(found)) > 0:
                wanted = min(math.ceil(1.2 * missing / acceptance) + 2, 10 * missing + 100)
                found = np.vstack([found, self._draw_led(rng, wanted)])
        return np.vstack([found, pool[rng.integers(len(pool), size=count)]])[:count]

    def _draw_led(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """Those of so many tries that are feasible."""
        assert self._guide is not None
        points = self._relaxed.sample(rng, count)
        for order in self.constraints.orders:
            points[:, order.columns] = self.box.sample(rng, count)[:, order.columns]
        points = self._guide.lead(rng, points, None)
        return np.asarray(points[self.feasible(points)])

    def _inside(self, points: np.ndarray) -> np.ndarray:
        box, constraints = self.box, self.constraints
        if self.candidates is not None or box.discrete.all() or not constraints.conditions:
            return points
        if (moved := inward(box, constraints, points)) is points:
            return points
        return np.where(self.feasible(moved)[:, None], moved, points)

    @cached_property
    def _sampled_from_list(self) -> bool:
        needs_list = self.candidates is not None or bool(self.constraints.nonlinear)
        return needs_list and self.points is not None

    @property
    def _is_layered(self) -> bool:
        """With absent variables, a value of what they depend on may have but one point."""
        return self.candidates is None and bool(self.constraints.layout.whens)

    @cached_property
    def _most_points(self) -> float:
        if self.constraints.orders:
            return count_with_orders(self.box, self.constraints)
        return self._lattice.size if self._lattice else math.prod(self.box.counts.tolist())

    @cached_property
    def _guide(self) -> Guide | None:
        return Guide.build(self.box, self.constraints) if self.candidates is None else None

    @cached_property
    def _is_fair(self) -> bool:
        if self._guide is None:
            return True
        if self._sampled_from_list and self.points is not None and not self._is_layered:
            return not len(self.points) or self._guide.is_fair(self.points)
        return self._acceptance >= _LEAST_ACCEPTANCE and self._guide.is_fair(self._accepted)

    @cached_property
    def _relaxed(self) -> "Space":
        """Under the linear constraints alone, but for those on orders."""
        taken = {column for order in self.constraints.orders for column in order.columns}
        kept = [one for one in self.constraints.linear if taken.isdisjoint(one.columns)]
        return Space(self.box, Constraints(kept, self.constraints.layout), None, self.known)

    @cached_property
    def _led(self) -> tuple[np.ndarray, float]:
        """Points from all branches, and the share of the tries that gave one."""
        if self._guide is None or self._relaxed.empty:
            return np.empty((0, self.box.dimension)), 0.0
        found = self._draw_led(np.random.default_rng(0), _LED_DRAWS)
        return (np.vstack([found, self.known]) if len(found) else found), len(found) / _LED_DRAWS

    @cached_property
    def _can_walk(self) -> bool:
        """A chain cannot keep to a permutation, or leave absent variables at rest."""
        layout = self.constraints.layout
        if layout.whens or any(isinstance(one, Permutation) for one in layout.variables):
            return False
        return bool(self._walk and len(self._walk.pool))

    @cached_property
    def _convex(self) -> Convex | None:
        """For a region with many walls, if that way finds points in it."""
        constraints = self.constraints
        has_many = constraints.curved or len(constraints.matrix) > _MOST_APPORTIONED
        if self._guide or self.box.dimension <= _MOST_WALKED or not has_many:
            return None
        convex = Convex.build(self.box, constraints)
        return convex if convex and len(convex.pool) else None

    @cached_property
    def _lattice(self) -> Lattice | None:
        return Lattice.build(self.box, self.constraints)

    @cached_property
    def _walk(self) -> Walk | None:
        polytope = Polytope.build(self.box, self.constraints)
        return Walk(polytope, self.constraints, self.known) if polytope else None

    @cached_property
    def _acceptance(self) -> float:
        return len(self._accepted) / 1000 if self.constraints.conditions else 1.0

    @cached_property
    def _accepted(self) -> np.ndarray:
        if self._lattice and not self._lattice.size:
            return np.empty((0, self.box.dimension))
        drawn = self._propose(np.random.default_rng(0), 1000)
        return np.asarray(drawn[self._accepts(drawn)])

    @cached_property
    def _members(self) -> set[Configuration]:
        return set() if self.points is None else set(configurations(self.points))

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import KDTree

        assert self.points is not None
        return KDTree(self.box.to_unit(self.points))

    def _propose(self, rng: np.random.Generator, count: int) -> np.ndarray:
        points = (self._lattice or self.box).sample(rng, count)
        return self._guide.shuffled(rng, points) if self._guide else points

    def _accepts(self, points: np.ndarray) -> np.ndarray:
        return np.asarray(self.constraints.hold(points) & self.box.contains(points))


def configurations(points: np.ndarray) -> list[Configuration]:
    return list(map(tuple, points.tolist()))


def as_points(rows: Sequence[Configuration], dimension: int) -> np.ndarray:
    return np.array(rows, dtype=float).reshape(len(rows), dimension)
