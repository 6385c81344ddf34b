"""Moves through feasible regions that are too thin for rejection sampling.

Many hit-and-run chains (Smith 1984) move at once: each picks a direction, and jumps to a uniform
point of its chord through the polytope. Where a nonlinear constraint refuses the jump, the chord
shrinks as in slice sampling (Neal 2003), which keeps the uniform distribution. Some directions are
differences between other chains, so they follow the region's shape however it is slanted.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simopt_server.study.conditions import CONTINUOUS_EQUALITY
from simopt_server.study.constraints import Constraints
from simopt_server.study.space.polytope import Polytope

_CHAINS = 128


@dataclass(frozen=True, eq=False)
class Walk:
    polytope: Polytope
    constraints: Constraints
    known: np.ndarray
    """Feasible points that the user gave. They help where no search would find the region."""

    @cached_property
    def pool(self) -> np.ndarray:
        """Positions spread over the region; none if no feasible point was found.

        They depend on the study alone, so they are the same after a restart.
        """
        rng = np.random.default_rng(0)
        moves = min(40 + 20 * self.polytope.dimension, 3000)
        positions = np.zeros((_CHAINS, self.polytope.dimension))
        if self.constraints.nonlinear:
            positions = self._settle(rng, self._roam(rng, positions, moves, None))
        given = self.polytope.rounded(self.polytope.positions(self.known))
        positions = np.vstack([positions, given])
        positions = positions[self._feasible(positions)]
        if not len(positions) or self._curved:
            return np.asarray(positions)
        return self._roam(
            rng, positions[np.arange(_CHAINS) % len(positions)], moves, self._feasible
        )

    def sample(self, rng: np.random.Generator, count: int) -> np.ndarray:
        starts = self.pool[rng.integers(len(self.pool), size=count)]
        moves = min(10 + 5 * self.polytope.dimension, 400)
        if not self._curved:
            return self.polytope.points(self._roam(rng, starts, moves, self._feasible))
        positions = self._settle(rng, self._roam(rng, starts, moves, None))
        return self.polytope.points(np.where(self._feasible(positions)[:, None], positions, starts))

    def approach(self, rng: np.random.Generator, targets: np.ndarray) -> np.ndarray:
        """Feasible points near the targets, found by descent on the distance."""
        polytope = self.polytope
        metric = polytope.basis / polytope.width
        goals = polytope.positions(targets)
        pool, wanted = self.pool @ metric, goals @ metric
        positions = self.pool[np.argmin((pool**2).sum(axis=1) - 2 * wanted @ pool.T, axis=1)]
        direct = self._project(polytope.rounded(goals))
        missed = ~self._feasible(direct)
        if missed.any() and not self._curved and polytope.dimension:
            positions, goals = positions[missed], goals[missed]
            for move in range(min(10 + 10 * polytope.dimension, 600)):
                directions = self._directions(rng, len(positions), self.pool, move % 2)
                if move == 0:
                    directions = polytope.rounded(goals - positions)
                back, forth, whole = self._chords(positions, directions)
                along = directions @ metric
                best = ((goals - positions) @ metric * along).sum(axis=1)
                best /= np.maximum((along**2).sum(axis=1), 1e-300)
                lengths = np.clip(np.where(whole, np.rint(best), best), back, forth)
                for _ in range(4 if self.constraints.nonlinear else 1):
                    tried = positions + lengths[:, None] * directions
                    accepted = self._feasible(tried)
                    positions = np.where(accepted[:, None], tried, positions)
                    lengths = np.where(whole, np.trunc(lengths / 2), lengths / 2) * ~accepted
            direct[missed] = positions
        else:
            direct[missed] = positions[missed]
        return polytope.points(direct)

    @cached_property
    def _curved(self) -> bool:
        """A nonlinear equality on continuous variables leaves no straight line to move along."""
        return any(c.tolerance == CONTINUOUS_EQUALITY for c in self.constraints.nonlinear)

    def _feasible(self, positions: np.ndarray) -> np.ndarray:
        return self.constraints.hold(self.polytope.points(positions))

    def _directions(
        self, rng: np.random.Generator, count: int, others: np.ndarray, kind: int
    ) -> np.ndarray:
        """Along one axis (kind 0), in the plane of two (1), or between two other chains (2)."""
        whole, walls = self.polytope.whole, self.polytope.walls
        if kind == 2:
            one, other = rng.integers(len(others), size=(2, count))
            return np.asarray(others[one] - others[other])
        rows = np.arange(count)
        i, j = rng.integers(len(whole), size=(2, count))
        directions = np.zeros((count, len(whole)))
        if kind == 1:
            # Slide along a wall where one involves both axes and the second is free to follow.
            wall = walls[rng.integers(len(walls), size=count)]
            slides = (wall[rows, i] != 0) & (wall[rows, j] != 0) & ~whole[j]
            slopes = -wall[rows, i] / np.where(slides, wall[rows, j], 1.0)
            directions[rows, j] = np.where(slides, slopes, rng.choice([-1.0, -1.0, 1.0], count))
        directions[rows, i] = 1.0
        return directions

    def _chords(
        self, positions: np.ndarray, directions: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        back, forth = self.polytope.chords(positions, directions)
        whole = (directions[:, self.polytope.whole] != 0).any(axis=1)
        # Stopping just short of a wall keeps rounding from carrying a point through it.
        back = np.where(whole, np.ceil(back - 1e-9), back * (1 - 1e-9))
        forth = np.where(whole, np.floor(forth + 1e-9), forth * (1 - 1e-9))
        return back, forth, whole

    def _roam(
        self,
        rng: np.random.Generator,
        positions: np.ndarray,
        moves: int,
        accepts: Callable[[np.ndarray], np.ndarray] | None,
    ) -> np.ndarray:
        """Runs the chains; without `accepts`, over the whole polytope."""
        if not self.polytope.dimension:
            return positions
        starts, positions = positions, positions.copy()
        tests = accepts if self.constraints.nonlinear else None
        for move in range(moves):
            directions = self._directions(rng, len(positions), positions, (1, 0, 1, 2)[move % 4])
            back, forth, whole = self._chords(positions, directions)
            rows = np.arange(len(positions))
            for _ in range(12):
                lengths = _uniform(rng, back[rows], forth[rows], whole[rows])
                tried = positions[rows] + lengths[:, None] * directions[rows]
                accepted = tests(tried) if tests else np.ones(len(rows), dtype=bool)
                positions[rows[accepted]] = tried[accepted]
                rows, lengths = rows[~accepted], lengths[~accepted]
                if not len(rows):
                    break
                back[rows] = np.where(lengths < 0, lengths + whole[rows], back[rows])
                forth[rows] = np.where(lengths > 0, lengths - whole[rows], forth[rows])
        return np.where(accepts(positions)[:, None], positions, starts) if accepts else positions

    def _settle(self, rng: np.random.Generator, positions: np.ndarray) -> np.ndarray:
        """Brings positions into the nonlinear constraints, as far as a local search can."""
        positions = self._project(positions)
        if not self.polytope.dimension or self._feasible(positions).mean() > 0.25:
            return positions
        violation = self._violation(positions)
        for move in range(min(300 + 50 * self.polytope.dimension, 3000)):
            directions = self._directions(rng, len(positions), positions, move % 3)
            back, forth, whole = self._chords(positions, directions)
            reach = 10 ** rng.uniform(-3, 0, len(positions))
            back = np.where(whole, np.floor(back * reach), back * reach)
            forth = np.where(whole, np.ceil(forth * reach), forth * reach)
            tried = positions + _uniform(rng, back, forth, whole)[:, None] * directions
            after = self._violation(tried)
            positions = np.where((after <= violation)[:, None], tried, positions)
            violation = np.minimum(after, violation)
            if (violation == 0).mean() > 0.5:
                break
        return self._project(positions)

    def _excesses(self, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """By how much each wall and nonlinear constraint is exceeded, and which are equalities."""
        polytope, conditions = self.polytope, self.constraints.nonlinear
        columns = self.constraints.columns(polytope.anchor + positions @ polytope.basis)
        curved = [np.broadcast_to(c.measure(columns)[0], len(positions)) for c in conditions]
        excesses = np.column_stack([positions @ polytope.walls.T - polytope.room, *curved])
        equal = [False] * len(polytope.room) + [c.relation == "==" for c in conditions]
        return np.nan_to_num(excesses, nan=1e100, posinf=1e100, neginf=-1e100), np.array(
            equal, bool
        )

    def _violation(self, positions: np.ndarray) -> np.ndarray:
        excesses, equal = self._excesses(positions)
        total = np.where(equal, np.abs(excesses), np.maximum(excesses, 0.0)).sum(axis=1)
        return np.where(self._feasible(positions), 0.0, total + 1e-300)

    def _project(self, positions: np.ndarray) -> np.ndarray:
        """Gauss-Newton steps in the continuous coordinates, onto the broken constraints."""
        axes = np.eye(self.polytope.dimension)[~self.polytope.whole]
        positions = positions.copy()
        rows = np.arange(len(positions))
        held = np.zeros(
            (len(rows), len(self.polytope.room) + len(self.constraints.nonlinear)), bool
        )
        for _ in range(40 if len(axes) else 0):
            rows = rows[~self._feasible(positions[rows])]
            if not len(rows):
                break
            excesses, equal = self._excesses(positions[rows])
            # A wall that was broken stays active until the point has moved clear of it.
            active = held[rows] = equal | (excesses > 0) | (held[rows] & (excesses > -1e-8))
            used = active.any(axis=0)
            shifted = (positions[rows] + 1e-7 * axes[:, None, :]).reshape(-1, axes.shape[1])
            changes = self._excesses(shifted)[0].reshape(len(axes), *excesses.shape) - excesses
            slopes = (np.moveaxis(changes, 0, 2) / 1e-7 * active[:, :, None])[:, used]
            norms = np.maximum(np.linalg.norm(slopes, axis=2), 1e-100)
            distances = (excesses[:, used] / norms + 1e-10 * ~equal[used]) * active[:, used]
            inverse = np.linalg.pinv(slopes / norms[:, :, None], rcond=1e-6)
            steps = -(inverse @ distances[:, :, None])[:, :, 0]
            longest = np.abs(steps).max(axis=1, keepdims=True)
            positions[rows] += steps * (0.5 / np.maximum(longest, 0.5)) @ axes
        return positions


def _uniform(
    rng: np.random.Generator, back: np.ndarray, forth: np.ndarray, whole: np.ndarray
) -> np.ndarray:
    lengths = back + rng.random(len(back)) * (forth - back + whole)
    return np.asarray(np.where(whole, np.floor(lengths), lengths))
