"""Counts, lists and samples the grid points that meet linear constraints, exactly.

Variables are fixed one after another, and partial assignments with equal partial sums are merged.
That gives a layered graph whose paths are the solutions. For a sum constraint it stays small
however many solutions there are, and counting the paths backwards gives uniform sampling.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simopt_server.study.box import Box
from simopt_server.study.conditions import ROUNDING
from simopt_server.study.constraints import Constraints

_LARGEST_LAYER = 400_000
_LARGEST_GRAPH = 4_000_000


@dataclass(frozen=True, eq=False)
class Lattice:
    box: Box
    columns: list[int]
    """The variables that appear in a linear constraint."""
    edges: list[np.ndarray]
    """For each of them, the next node by (node, level), or -1 where no solution follows."""

    @classmethod
    def build(cls, box: Box, constraints: Constraints) -> "Lattice | None":
        """None if a constrained variable is continuous, or the graph would be too large."""
        matrix, bound, equal = constraints.matrix, constraints.bound, constraints.equal
        columns = np.flatnonzero(matrix.any(axis=0)).tolist()
        least = np.minimum(matrix * box.low, matrix * box.high)
        most = np.maximum(matrix * box.low, matrix * box.high)
        slack = ROUNDING * (np.maximum(-least, most).sum(axis=1) + np.abs(bound)) + 1e-300
        sums = np.zeros((1, len(bound)))
        edges: list[np.ndarray] = []
        is_used = matrix != 0
        for column in columns:
            # Only the constraints that have begun and not ended tell nodes apart.
            live = is_used[:, : column + 1].any(axis=1) & is_used[:, column:].any(axis=1)
            live |= ~is_used.any(axis=1)
            size = max(len(sums), 1) * box.counts[column] * live.sum()
            is_large = max(len(sums) * len(bound) / 10, size) > _LARGEST_LAYER
            if is_large or sum(edge.size for edge in edges) > _LARGEST_GRAPH:
                return None
            levels, upper, lower = box.levels(column), (bound + slack)[live], (bound - slack)[live]
            reached = sums[:, None, live] + levels[None, :, None] * matrix[live, column]
            lowest = reached + least[live, column + 1 :].sum(axis=1)
            highest = reached + most[live, column + 1 :].sum(axis=1)
            alive = ((lowest <= upper) & (~equal[live] | (highest >= lower))).all(axis=2)
            # Nor does one that can no longer be broken.
            decided = (highest <= upper) & (~equal[live] | (lowest >= lower))
            keys = np.where(decided, np.inf, np.rint(reached / slack[live]))[alive]
            first, nodes = _distinct_rows(keys)
            edge = np.full(alive.shape, -1)
            edge[alive] = nodes
            edges.append(edge)
            sums = np.zeros((len(first), len(bound)))
            sums[:, live] = reached[alive][first]
        return cls(box, columns, edges)

    @cached_property
    def size(self) -> float:
        """The number of points in the box that meet the linear constraints."""
        paths = np.ones(self._ends)
        with np.errstate(over="ignore"):
            for edge in reversed(self.edges):
                paths = np.append(paths, 0.0)[edge].sum(axis=1)
            others = np.prod(np.delete(self.box.counts, self.columns))
            return float(paths[0] * others) if paths[0] else 0.0

    def sample(self, rng: np.random.Generator, count: int) -> np.ndarray:
        points = self.box.sample(rng, count)
        nodes = np.zeros(count, dtype=int)
        for column, edge, weights in zip(self.columns, self.edges, self._weights, strict=True):
            cumulative = np.cumsum(weights[nodes], axis=1)
            drawn = rng.random((count, 1)) * cumulative[:, -1:]
            levels = (cumulative <= drawn).sum(axis=1)
            points[:, column] = self.box.levels(column)[levels]
            nodes = edge[nodes, levels]
        return points

    def nearest(self, rng: np.random.Generator, targets: np.ndarray) -> np.ndarray:
        """Takes for one variable after another the nearest value that a solution follows from."""
        points, nodes = self.box.snap(targets), np.zeros(len(targets), dtype=int)
        for column, edge, weights in zip(self.columns, self.edges, self._weights, strict=True):
            values = self.box.levels(column)
            aims = targets[:, column] + self.box.step[column] * rng.uniform(-0.4, 0.4, len(targets))
            gaps = np.where(weights[nodes] > 0, np.abs(values - aims[:, None]), np.inf)
            levels = gaps.argmin(axis=1)
            points[:, column], nodes = values[levels], edge[nodes, levels]
        return points

    def points(self) -> np.ndarray:
        """All of them, in lexicographic order."""
        points = self.box.low[None, :].copy()
        nodes = np.zeros(1, dtype=int)
        for column in range(self.box.dimension):
            values = self.box.levels(column)
            if column in self.columns:
                layer = self.columns.index(column)
                rows, levels = np.nonzero(self._weights[layer][nodes])
                nodes = self.edges[layer][nodes[rows], levels]
            else:
                rows, levels = np.divmod(np.arange(len(points) * len(values)), len(values))
                nodes = nodes[rows]
            points = points[rows]
            points[:, column] = values[levels]
        return points

    @property
    def _ends(self) -> int:
        return int(self.edges[-1].max(initial=-1)) + 1 if self.edges else 1

    @cached_property
    def _weights(self) -> list[np.ndarray]:
        """The probability mass behind each edge, up to a factor for each layer."""
        weights = []
        mass = np.ones(self._ends)
        for column, edge in zip(reversed(self.columns), reversed(self.edges), strict=True):
            weight = np.append(mass, 0.0)[edge]
            if self.box.log[column]:
                weight = weight / self.box.levels(column)
            weights.append(weight)
            mass = weight.sum(axis=1)
            mass = mass / (mass.max(initial=0.0) or 1.0)
        return weights[::-1]


def _distinct_rows(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A row of each kind, and each row's kind. It is several times as quick as `np.unique`."""
    order = np.lexsort(keys.T[::-1])
    ordered, is_new = keys[order], np.ones(len(keys), dtype=bool)
    is_new[1:] = (ordered[1:] != ordered[:-1]).any(axis=1)
    kinds = np.empty(len(keys), dtype=int)
    kinds[order] = np.cumsum(is_new) - 1
    return order[is_new], kinds
