"""Turns evidence into the data of Kriging models: one for the loss, one for each requirement."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simopt_server.evidence.evidence import Evidence
from simopt_server.evidence.samples import UNKNOWN_SEED, mean_of, variance_of
from simopt_server.evidence.series import Run, Status
from simopt_server.study.space import as_points
from simopt_server.study.study import Study
from simopt_server.study.variables import Configuration
from simopt_server.surrogates.covariance import Data
from simopt_server.surrogates.features import Features

_SINGLE_BLOCKS = 32


@dataclass(frozen=True, eq=False)
class Rows:
    features: Features
    points: np.ndarray
    values: np.ndarray
    """A column for the loss and one for each requirement's excess; NaN while results are out."""
    counts: np.ndarray
    variances: np.ndarray
    groups: np.ndarray

    @classmethod
    def planned(
        cls, like: "Rows", points: np.ndarray, count: int, group: int | None = None
    ) -> "Rows":
        """Rows that have no values yet. Without a group, each is on seeds of its own."""
        blank = np.full((len(points), like.values.shape[1]), np.nan)
        groups = -(2**40) - np.arange(len(points)) if group is None else np.full(len(points), group)
        return cls(like.features, points, blank, np.full(len(points), float(count)), blank, groups)

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, rows: np.ndarray | slice) -> "Rows":
        fields = (self.points, self.values, self.counts, self.variances, self.groups)
        return Rows(self.features, *(field[rows] for field in fields))

    @cached_property
    def x(self) -> np.ndarray:
        return self.features(self.points)

    @property
    def observed(self) -> np.ndarray:
        return np.asarray(~np.isnan(self.values[:, 0]))

    def data(self, output: int) -> Data:
        y, variances = self.values[:, output], self.variances[:, output]
        return Data(self.x, self.features.owners, y, self.counts, variances, self.groups)


def by_configuration(evidence: Evidence, features: Features, positions: np.ndarray) -> Rows:
    """A row for each of these series. Where it has replications, their variance gives its noise."""
    requirements = len(evidence.study.goals.requirements)
    counts = evidence.counts[positions]
    values = np.zeros((len(positions), 1 + requirements))
    values[:, 0] = evidence.means[positions]
    variances = np.full_like(values, np.nan)
    for row in np.flatnonzero(counts >= (1 if requirements else 2)):
        series = evidence.at(positions[row])
        variances[row, 0] = series.sample.variance
        if requirements:
            columns = series.excesses(requirements)[~np.isnan(series.sample.row)].T
            values[row, 1:] = [mean_of(column) for column in columns]
            variances[row, 1:] = [variance_of(column) for column in columns]
    if (counts >= 2).any():
        # A variance from a few values is often far too small, so it is mixed with the typical one.
        typical, n = np.median(variances[counts >= 2], axis=0), counts[:, None]
        variances = ((n - 1) * variances + 2 * typical) / (n + 1) / n
    return Rows(features, evidence.points[positions], values, counts, variances, -1 - positions)


def block_at(replication: int, batch: int = 1) -> range:
    """The replications that form one row with this one.

    Blocks grow with the index, so that a long session has few rows and still uses all its results.
    """
    size = batch << (replication // batch // _SINGLE_BLOCKS).bit_length()
    first = replication - replication % size
    return range(first, first + size)


def by_seeds(
    study: Study, features: Features, search: Iterable[Run], others: Iterable[Run] = ()
) -> Rows:
    """A row for each configuration and block of replications. Its group is its first one.

    Runs from elsewhere, and `others`, make one row for each configuration.
    """
    common = study.general.common_random_numbers
    cells: dict[tuple[Configuration, int], list[Run]] = {}
    firsts: dict[int | None, int] = {None: -1}
    for run in search:
        if run.score or run.status is Status.PENDING:
            if run.replication not in firsts:
                firsts[run.replication] = block_at(run.replication or 0, study.batch).start
            cells.setdefault((run.configuration, firsts[run.replication]), []).append(run)
    for run in others:
        if run.score:
            cells.setdefault((run.configuration, -1), []).append(run)
    width = study.goals.width
    values = np.array([_means(runs, width) for runs in cells.values()]).reshape(-1, width)
    seed_sets: dict[object, int] = {}
    groups = []
    for row, ((_, first), runs) in enumerate(cells.items()):
        if first >= 0:  # A solver that knows no blocks may have run only a later seed of one.
            first = min(run.replication or 0 for run in runs)
        if first < 0 or not common:
            seeds = frozenset(run.seed for run in runs)
            first = -1 - seed_sets.setdefault(row if UNKNOWN_SEED in seeds else seeds, row)
        groups.append(first)
    points = as_points([configuration for configuration, _ in cells], features.box.dimension)
    counts = np.array([float(len(runs)) for runs in cells.values()])
    return Rows(features, points, values, counts, np.full_like(values, np.nan), np.array(groups))


def _means(runs: Sequence[Run], width: int) -> list[float]:
    scores = [run.score for run in runs if run.score]
    if len(scores) < len(runs):
        return [np.nan] * width
    columns = zip(*((score.loss, *score.excesses) for score in scores), strict=True)
    return [sum(column) / len(scores) for column in columns]


def focused(x: np.ndarray, merits: np.ndarray, centre: np.ndarray, most: int) -> np.ndarray:
    """At most `most` rows: the nearest to the centre, the best, and an even share of the rest."""
    if len(x) <= most:
        return np.arange(len(x))
    chosen = np.zeros(len(x), dtype=bool)
    near, best = most // 2, most // 5
    chosen[np.argpartition(((x - centre) ** 2).sum(axis=1), near)[:near]] = True
    chosen[np.argpartition(np.where(chosen, np.inf, merits), best)[:best]] = True
    rest = np.flatnonzero(~chosen)
    chosen[rest[np.linspace(0, len(rest) - 1, most - near - best).astype(int)]] = True
    return np.flatnonzero(chosen)
