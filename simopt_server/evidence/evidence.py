"""The replications of one phase, by configuration."""

import math
from array import array
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from enum import Enum

import numpy as np

from simopt_server.evidence.samples import Sample
from simopt_server.study.goals import Score
from simopt_server.study.study import Study
from simopt_server.study.variables import Configuration


class Status(Enum):
    PENDING = 1
    OBSERVED = 2
    FAILED = 3
    VOID = 4
    """Retracted, or a failure that is no longer held against its configuration."""


@dataclass(slots=True, eq=False)
class Run:
    """One replication. `replication` is its index in its phase; None if it came from elsewhere."""

    configuration: Configuration
    replication: int | None
    seed: int
    status: Status = Status.PENDING
    score: Score | None = None
    outputs: Mapping[str, float] | None = None


class Series:
    """The replications of one configuration, in the order that they were asked for.

    Statistics cover the unbroken prefix before the first pending one, since the runs that come
    back first are the fast ones, and those are not typical.
    """

    __slots__ = (
        "_excesses", "_sample", "_settled", "configuration", "count", "failures",
        "mean", "numbered", "pending", "position", "runs", "successes",
    )  # fmt: skip

    def __init__(self, configuration: Configuration, position: int) -> None:
        self.configuration = configuration
        self.position = position
        self.runs: list[Run] = []
        self.numbered: dict[int, Run] = {}
        self.pending = self.successes = self.failures = 0
        self.count = 0
        """The observations in the prefix."""
        self.mean = math.nan
        self._excesses: tuple[float, ...] = ()
        self._settled = 0
        self._sample: Sample | None = None

    @property
    def tried(self) -> bool:
        return bool(self.pending or self.successes or self.failures)

    @property
    def observed(self) -> list[Run]:
        return [run for run in self.runs[: self._settled] if run.score]

    @property
    def sample(self) -> Sample:
        """The losses: the objective, with its sign turned if it is maximized."""
        sample = self._sample
        if sample is None or len(sample.row) < self._settled:
            new = self.runs[len(sample.row) if sample else 0 : self._settled]
            row = np.array([run.score.loss if run.score else math.nan for run in new])
            seeds = np.array([run.seed for run in new], dtype=np.int64)
            if sample:
                row, seeds = np.append(sample.row, row), np.append(sample.seeds, seeds)
            sample = self._sample = Sample(row, seeds)
        return sample

    def excesses(self, requirements: int) -> np.ndarray:
        """A row for each observation and a column for each requirement."""
        rows = [run.score.excesses for run in self.runs[: self._settled] if run.score]
        return np.array(rows).reshape(len(rows), requirements)

    def _advance(self) -> None:
        while self._settled < len(self.runs):
            run = self.runs[self._settled]
            if run.status is Status.PENDING:
                return
            self._settled += 1
            if run.score:
                self.count += 1
                if self.count == 1:
                    self.mean, self._excesses = run.score.loss, run.score.excesses
                    continue
                self.mean += (run.score.loss - self.mean) / self.count
                pairs = zip(self._excesses, run.score.excesses, strict=True)
                self._excesses = tuple(old + (new - old) / self.count for old, new in pairs)


class Evidence:
    """Iterates over the series in the order that their configurations were first asked for."""

    def __init__(self, study: Study) -> None:
        self.study = study
        self.series: list[Series] = []
        self.runs: list[Run] = []
        self.pending: dict[Run, None] = {}
        self.failing: set[Series] = set()
        """The series that have had a failure."""
        self.tried = 0
        self.first_unused = 0
        """No configuration has had this replication, or a later one."""
        self.simulated = 0
        """The configurations that this session has issued jobs for."""
        self._by_configuration: dict[Configuration, Series] = {}
        self._scales = [abs(r.bound) or 1.0 for r in study.goals.requirements]
        self._points, self._means = array("d"), array("d")
        self._violations, self._counts = array("d"), array("d")

    def __iter__(self) -> Iterator[Series]:
        return iter(self.series)

    def __contains__(self, configuration: Configuration) -> bool:
        """It has been tried: it has a run that is not void."""
        series = self._by_configuration.get(configuration)
        return series is not None and series.tried

    def __getitem__(self, configuration: Configuration) -> Series:
        """An empty series if the configuration has not been asked for."""
        return self._by_configuration.get(configuration) or Series(configuration, -1)

    def add(self, run: Run) -> None:
        """Appends a pending run."""
        series = self._by_configuration.get(run.configuration)
        if series is None:
            series = Series(run.configuration, len(self.series))
            self._by_configuration[run.configuration] = series
            self.series.append(series)
            self._points.extend(run.configuration)
            self._means.append(math.inf)
            self._violations.append(math.inf)
            self._counts.append(0)
        if run.replication is not None:
            self.first_unused = max(self.first_unused, run.replication + 1)
            self.simulated += not series.numbered
            series.numbered[run.replication] = run
        self.tried += not series.tried
        series.runs.append(run)
        series.pending += 1
        self.runs.append(run)
        self.pending[run] = None

    def settle(
        self,
        run: Run,
        status: Status,
        score: Score | None = None,
        outputs: Mapping[str, float] | None = None,
    ) -> None:
        run.status, run.score, run.outputs = status, score, outputs
        del self.pending[run]
        series = self._by_configuration[run.configuration]
        series.pending -= 1
        series.successes += status is Status.OBSERVED
        if status is Status.FAILED:
            series.failures += 1
            self.failing.add(series)
        self.tried -= not series.tried
        series._advance()
        if series.count:
            self._means[series.position] = series.mean
            self._violations[series.position] = self.violation(series._excesses)
            self._counts[series.position] = series.count

    def violation(self, excesses: tuple[float, ...]) -> float:
        """How far the requirements are missed, each relative to its bound; 0 if all are met."""
        if not excesses:
            return 0.0
        return sum(max(e, 0.0) / scale for e, scale in zip(excesses, self._scales, strict=True))

    def abandoned(self, configuration: Configuration) -> bool:
        """It fails too often to be worth another replication."""
        series = self._by_configuration.get(configuration)
        retries = self.study.general.retries
        return series is not None and series.failures > max(retries, series.successes)

    def merit(self, configuration: Configuration) -> tuple[float, float]:
        """A sort key: those that meet the requirements first, then by mean; the unseen last."""
        series = self._by_configuration.get(configuration)
        if series is None or self.abandoned(configuration):
            return math.inf, math.inf
        return self._violations[series.position], self._means[series.position]

    @property
    def points(self) -> np.ndarray:
        """This array and the next three have a row for each series."""
        return np.array(self._points).reshape(len(self.series), len(self.study.free))

    @property
    def means(self) -> np.ndarray:
        """Infinite where nothing has been observed."""
        return np.array(self._means)

    @property
    def violations(self) -> np.ndarray:
        return np.array(self._violations)

    @property
    def counts(self) -> np.ndarray:
        return np.array(self._counts)

    def leader(self) -> Series | None:
        """The series of the best `merit`, with no allowance for luck."""
        violations = self.violations
        if not len(violations) or violations.min() == math.inf:
            return None
        return self.series[
            int(np.where(violations > violations.min(), np.inf, self.means).argmin())
        ]
