"""Settled runs in columns, so that a million of them load in seconds and take little memory."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simopt_server.evidence.series import Run, Status
from simopt_server.study.goals import Score
from simopt_server.study.variables import Configuration


@dataclass(frozen=True, eq=False)
class Archive:
    """Each array has a row for each run, in the order that they were asked for."""

    configurations: Sequence[Configuration]
    """In the order that they first appear."""
    owners: np.ndarray
    """Positions in `configurations`."""
    replications: np.ndarray
    """-1 for a run that has no number."""
    seeds: np.ndarray
    statuses: np.ndarray
    scores: np.ndarray
    """A column for the loss, and one for each requirement's excess."""
    outputs: np.ndarray
    """As JSON text."""

    def count(self, wanted: np.ndarray) -> np.ndarray:
        """For each configuration, how many of its runs are among the `wanted`."""
        return np.bincount(self.owners[wanted], minlength=len(self.configurations))

    def means(self) -> np.ndarray:
        """Of the scores. They are updated run by run, to match a live series to the last bit."""
        observed = self.statuses == Status.OBSERVED
        owners, columns = self.owners[observed].tolist(), []
        for column in self.scores[observed].T:
            means, counts = [0.0] * len(self.configurations), [0] * len(self.configurations)
            for owner, value in zip(owners, column.tolist(), strict=True):
                counts[owner] += 1
                means[owner] += (value - means[owner]) / counts[owner]
            columns.append(means)
        return np.array(columns).T

    def runs_of(self, owner: int) -> Iterator[Run]:
        order, starts = self._by_owner
        rows, configuration = order[starts[owner] : starts[owner + 1]], self.configurations[owner]
        columns = (self.replications, self.seeds, self.statuses, self.scores, self.outputs)
        for number, seed, status, score, outputs in zip(
            *(column[rows].tolist() for column in columns), strict=True
        ):
            run = Run(configuration, None if number < 0 else number, seed, Status(status))
            if status == Status.OBSERVED:
                run.score, run.outputs = Score(score[0], tuple(score[1:])), json.loads(outputs)
            yield run

    @cached_property
    def _by_owner(self) -> tuple[np.ndarray, np.ndarray]:
        return np.argsort(self.owners, kind="stable"), np.append(
            0, np.bincount(self.owners).cumsum()
        )
