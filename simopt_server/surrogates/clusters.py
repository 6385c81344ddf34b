"""The dominant points of reduced Kriging, and the clusters around them of hierarchical Kriging.

A point is dominant if it is the lowest or the highest within a radius (Müller 2010, chapter 7).
"""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy.spatial.distance import cdist

from simopt_server.designs.space_filling import farthest_first

Rebuild = Literal["periodic", "stalled", "random", "crowded", "absorbing"]

_BETWEEN = math.cos(math.radians(30))


@dataclass(frozen=True)
class Clusters:
    """Points are known by their row."""

    top: tuple[int, ...]
    """Those of the global model."""
    groups: tuple[tuple[int, ...], ...]
    """Those of each local model, with its dominant point first."""
    built: int
    """The points that there were when the clusters were formed."""
    placed: int


def form_clusters(x: np.ndarray, y: np.ndarray, radius: float | None, shields: bool) -> Clusters:
    """`radius` is a fraction of the diagonal; by default 1/√n."""
    count, dimension = x.shape
    distances = cdist(x, x)
    near = distances <= math.sqrt(dimension) * (radius or 1 / math.sqrt(count))
    dominant = sorted({*_minima(x, y, near, shields), *_minima(x, -y, near, shields)})
    others = np.setdiff1d(np.arange(count), dominant)
    centres = np.array(dominant)
    owners = centres[distances[np.ix_(others, centres)].argmin(axis=1)]
    # A cluster with fewer points than dimensions is dissolved into its neighbours.
    centres = centres[np.bincount(owners, minlength=count)[centres] + 1 >= max(dimension, 2)]
    groups = []
    if len(centres):
        owners = centres[distances[np.ix_(others, centres)].argmin(axis=1)]
        groups = [(centre, *others[owners == centre].tolist()) for centre in centres.tolist()]
    top = farthest_first(x, dominant, max(2 * dimension + 2, 10))
    return Clusters(tuple(top), tuple(groups), count, count)


def with_new_points(clusters: Clusters, x: np.ndarray, y: np.ndarray, rule: Rebuild) -> Clusters:
    """They join the global model; under `absorbing`, the cluster that they lie in, if any."""
    top, groups = list(clusters.top), [list(group) for group in clusters.groups]
    for new in range(clusters.placed, len(x)):
        gaps = [
            (gap, index)
            for index, group in enumerate(groups if rule == "absorbing" else ())
            if (gap := math.dist(x[group[0]], x[new])) < cdist(x[group[:1]], x[group]).max()
        ]
        if not gaps:
            top.append(new)
            continue
        group = groups[min(gaps)[1]]
        is_minimum = y[group[0]] <= np.median(y[group])
        if (y[new] < y[group[0]]) == is_minimum:
            top[top.index(group[0])] = new
            group.insert(0, new)
        else:
            group.append(new)
    return replace(clusters, top=tuple(top), groups=tuple(map(tuple, groups)), placed=len(x))


def is_outdated(
    clusters: Clusters, x: np.ndarray, y: np.ndarray, rule: Rebuild, every: int, draw: float
) -> bool:
    """`draw` is uniform in 0..1."""
    groups = clusters.groups
    if rule == "periodic":
        return len(y) - clusters.built >= every
    if rule == "stalled":
        return len(y) - max(clusters.built, int(y.argmin()) + 1) >= every
    if rule == "random":
        centres, new = [group[0] for group in groups], np.arange(clusters.built, len(y))
        beaten: set[int] = set()
        if centres and len(new):
            nearest = np.array(centres)[cdist(x[new], x[centres]).argmin(axis=1)]
            beaten = set(nearest[y[new] < y[nearest]].tolist())
        return draw < (len(beaten) + 1) / (len(groups) + 1)
    added = sum(point >= clusters.built for point in clusters.top)
    return added > len(y) / len(groups) if groups else added >= every


def _minima(x: np.ndarray, y: np.ndarray, near: np.ndarray, shields: bool) -> list[int]:
    """With `shields`, also those that a higher point parts from every lower minimum nearby."""
    lowest = y <= np.where(near, y, np.inf).min(axis=1)
    for point in np.argsort(y, kind="stable") if shields else ():
        if lowest[point]:
            continue
        rivals = np.flatnonzero(near[point] & lowest & (y < y[point]))
        higher = x[near[point] & (y > y[point])]
        if len(rivals):
            lowest[point] = all(_between(x[point], x[rival], higher).any() for rival in rivals)
    return list(np.flatnonzero(lowest).tolist())


def _between(a: np.ndarray, b: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Seen from each end, the point is within a small angle of the other end."""
    length = math.dist(a, b)
    from_a = (points - a) @ (b - a) > _BETWEEN * length * np.linalg.norm(points - a, axis=1)
    from_b = (points - b) @ (a - b) > _BETWEEN * length * np.linalg.norm(points - b, axis=1)
    return np.asarray(from_a & from_b)
