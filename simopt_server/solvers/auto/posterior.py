"""The posterior of a region's models: where the optimum is, and where it still might be."""

from functools import cached_property

import numpy as np
from scipy.special import ndtr

from simopt_server.solvers.auto import tuning
from simopt_server.solvers.auto.candidates import Candidates
from simopt_server.solvers.auto.region import Region
from simopt_server.surrogates.finalists import draws_of
from simopt_server.surrogates.kriging import joints_of
from simopt_server.surrogates.rows import Rows


class CandidatePosterior:
    """Joint over the candidates, and over the rows that are `planned`, one at each of them."""

    def __init__(
        self,
        region: Region,
        candidates: Candidates,
        pending: Rows,
        planned: Rows,
        rng: np.random.Generator,
    ) -> None:
        self.region, self._rng = region, rng
        self.points, self.best_run = candidates.points, candidates.best_run
        self.merit = candidates.merit
        self.models, self._prices = self.merit.models, self.merit.prices
        self.joints = joints_of(self.models, planned.data(0), pending.data(0))
        self.chances = candidates.chances

    @cached_property
    def draws(self) -> np.ndarray:
        """Merits of the points, with a column for each draw from the posterior."""
        total = np.zeros((len(self.points), tuning.DRAWS))
        for output, drawn in enumerate(draws_of(self.joints, self._rng, tuning.DRAWS)):
            total += self._prices[output - 1] * np.maximum(drawn, 0.0) if output else drawn
        return total

    @cached_property
    def odds(self) -> np.ndarray:
        """The probability that each point is the best."""
        return np.bincount(self.draws.argmin(axis=0), minlength=len(self.points)) / tuning.DRAWS

    @cached_property
    def behind(self) -> tuple[np.ndarray, np.ndarray]:
        """How far each point is expected to be behind the first, and the error of that."""
        gaps = self.draws - self.draws[0]
        return gaps.mean(axis=1), gaps.std(axis=1)

    @cached_property
    def binding(self) -> list[np.ndarray]:
        """For each requirement, how much its value at each point counts in the merit."""
        weights = []
        for price, joint in zip(self._prices, self.joints[1:], strict=True):
            errors = np.sqrt(np.maximum(joint.ff.diagonal(), 1e-20))
            weights.append(price * ndtr(joint.mean / errors))
        return weights
