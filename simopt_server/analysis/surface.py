"""What is needed to draw a model: a bounded share of the evidence, and grids to predict on."""

from collections.abc import Sequence

import numpy as np

from simopt_server.evidence.evidence import Evidence
from simopt_server.evidence.series import Run, Series
from simopt_server.study.study import Study
from simopt_server.study.variables import Configuration

_MOST_SERIES = 2000
_MOST_RUNS = 20_000


def some_series(evidence: Evidence, most: int = _MOST_SERIES) -> list[Series]:
    """Observed ones: the best, the most run, and an even share of the rest."""
    seen = np.flatnonzero(evidence.counts)
    if len(seen) > most:
        best = np.argsort(evidence.means, kind="stable")[: most // 4]
        most_run = np.argsort(-evidence.counts, kind="stable")[: most // 4]
        even = seen[np.linspace(0, len(seen) - 1, most // 2).astype(int)]
        seen = np.unique(np.concatenate([best, most_run, even]))
    return [evidence.at(position) for position in seen.tolist()]


def some_runs(evidence: Evidence) -> list[Run]:
    series = some_series(evidence)
    each = None if evidence.settled <= _MOST_RUNS else _MOST_RUNS // max(len(series), 1)
    return [run for one in series for run in one.runs[:each] if run.score]


def grid(
    study: Study, through: Configuration, columns: Sequence[int]
) -> tuple[list[np.ndarray], np.ndarray]:
    """The levels of each of these variables, and all their combinations as points."""
    box, most = study.space.box, 61 if len(columns) == 1 else 25
    even = box.from_unit(np.outer(np.linspace(0, 1, most), np.ones(box.dimension)))
    axes = [box.levels(c) if box.counts[c] <= most else np.unique(even[:, c]) for c in columns]
    mesh = np.meshgrid(*axes, indexing="ij")
    points = np.tile(through, (mesh[0].size, 1))
    for column, values in zip(columns, mesh, strict=True):
        points[:, column] = values.ravel()
    return axes, study.layout.settled(points)
