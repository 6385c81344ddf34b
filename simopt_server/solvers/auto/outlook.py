"""What the models of one region say: where the optimum is, and where it still might be."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import expit, ndtr

from simopt_server.designs.neighbourhood import distinct, neighbours
from simopt_server.solvers.auto.knobs import k
from simopt_server.solvers.auto.region import Region
from simopt_server.surrogates.algebra import factorize
from simopt_server.surrogates.climbing import Climber
from simopt_server.surrogates.failures import Failures
from simopt_server.surrogates.kriging import Joint, Kriging
from simopt_server.surrogates.rows import Rows

_DRAWS = 200


@dataclass(frozen=True, eq=False)
class Merit:
    """The loss, plus a price for each requirement that is not met with a margin of its error."""

    models: Sequence[Kriging]
    prices: np.ndarray
    caution: float = k('caution', 0.5)
    margin: float = k('margin', 1.0)

    @classmethod
    def priced(cls, models: Sequence[Kriging], x: np.ndarray) -> "Merit":
        """Each price is high enough that no point of `x` gains by missing its requirement."""
        if len(models) == 1:
            return cls(models, np.empty(0))
        loss = models[0].mean(x)[0]
        predictions = [model.predict(x) for model in models[1:]]
        met = np.all([p.mean <= 0 for p in predictions], axis=0)
        prices = []
        for mean, error, *_ in predictions:
            usual = (loss.std() + 1e-9) / (mean.std() + 1e-9)
            gains = (loss[met].min() - loss) / (np.abs(mean) + error) if met.any() else 10 * usual
            prices.append(3 * max(np.max(gains), 0.3 * usual))
        return cls(models, np.array(prices))

    def __call__(self, x: np.ndarray, slopes: bool) -> tuple[np.ndarray, np.ndarray | None]:
        """Negated, for a `Climber`."""
        value, gradient = np.zeros(len(x)), np.zeros_like(x)
        for output, model in enumerate(self.models):
            mean, error, mean_slope, error_slope = model.predict(x, slopes)
            caution = self.margin if output else self.caution
            term, weight = mean + caution * error, np.ones(len(x))
            if output:  # A hinge, rounded over a part of the error.
                price, bend = self.prices[output - 1], 0.2 * error
                term, weight = (
                    price * bend * np.logaddexp(0, term / bend),
                    price * expit(term / bend),
                )
            value -= term
            if mean_slope is not None and error_slope is not None:
                gradient -= weight[:, None] * (mean_slope + caution * error_slope)
        return value, gradient if slopes else None


class Outlook:
    """A set of points in the region, of which the first is the best, with joint beliefs on them."""

    def __init__(
        self,
        region: Region,
        rows: Rows,
        models: Sequence[Kriging],
        failures: Failures,
        rng: np.random.Generator,
        broad: bool,
    ) -> None:
        """A `broad` outlook also looks around the best rows, and evenly over the whole space."""
        self.region, self.models, self._rng = region, models, rng
        self._rows, space, features = rows, region.space, rows.features
        reach = region.reach(rows.points)
        run = distinct(rows.points[reach <= max(reach.min(), 1)])
        drawn = region.sample(rng, k("drawn", 200) // (1 + broad))
        merit = Merit.priced(models, features(np.vstack([run[-200:], drawn])))
        run = run[np.argsort(-merit(features(run), False)[0], kind="stable")][:60]
        if broad:
            centres = run[(len(run) * rng.random(100) ** 2).astype(int)]
            near = neighbours(space, rng, centres, 10 ** rng.uniform(-1.7, -0.7, (100, 1)))
            drawn = np.vstack(
                [drawn, self._hopeful(np.vstack([near, space.sample(rng, 600)]), merit)]
            )
        if space.size <= 300 and space.points is not None:
            drawn = space.points[region.reach(space.points) <= 1]
        drawn = np.vstack([region.centre, drawn])
        points = np.vstack([run, drawn[failures.safe(drawn)]])
        values = merit(features(points), False)[0]
        starts = distinct(np.vstack([points[np.nanargmax(values)], run[0]]))
        corners = region.corners if broad else replace(region, radii=region.radii * k("stride", 1.0)).corners
        ends = Climber(space, features, merit, *corners).climb(rng, starts)
        ends = np.vstack([ends, starts, points])
        ends = ends[failures.safe(ends)][: 2 * len(starts)] if failures.safe(ends).any() else run
        best = ends[np.nanargmax(merit(features(ends), False)[0])]
        close = replace(region, centre=best, radii=region.radii / 2).sample(rng, k("close", 60))
        self.points = distinct(np.vstack([best, points, close[failures.safe(close)]]))
        self.prices = merit.prices
        self.best_run = int((self.points == run[0]).all(axis=1).argmax())
        """The position of the best point that has been run."""

    def foresee(self, pending: Rows, count: int, group: int | None) -> None:
        """Works out the beliefs, for new rows of `count` replications on the group's seeds."""
        planned = Rows.planned(self._rows, self.points, count, group)
        self.joints: list[Joint] = [
            model.expecting(pending.data(output)).joint(planned.data(output))
            for output, model in enumerate(self.models)
        ]

    @cached_property
    def draws(self) -> np.ndarray:
        """Merits of the points, with a column for each world that the evidence leaves possible."""
        total = np.zeros((len(self.points), _DRAWS))
        for output, joint in enumerate(self.joints):
            factor = factorize(joint.ff, max(joint.ff.diagonal().max(), 1e-12) * 1e4)[0]
            noise = factor @ self._rng.standard_normal((len(factor), _DRAWS // 2))
            drawn = joint.mean[:, None] + np.hstack([noise, -noise])
            total += self.prices[output - 1] * np.maximum(drawn, 0.0) if output else drawn
        return total

    @cached_property
    def odds(self) -> np.ndarray:
        """The probability that each point is the best."""
        return np.bincount(self.draws.argmin(axis=0), minlength=len(self.points)) / _DRAWS

    @cached_property
    def behind(self) -> tuple[np.ndarray, np.ndarray]:
        """How far each point is expected to be behind the first, and the error of that."""
        gaps = self.draws - self.draws[0]
        return gaps.mean(axis=1), gaps.std(axis=1)

    @cached_property
    def binding(self) -> list[np.ndarray]:
        """For each requirement, how much its value at each point counts in the merit."""
        weights = []
        for price, joint in zip(self.prices, self.joints[1:], strict=True):
            errors = np.sqrt(np.maximum(joint.ff.diagonal(), 1e-20))
            weights.append(price * ndtr(joint.mean / errors))
        return weights

    @cached_property
    def meeting(self) -> np.ndarray:
        """Which points meet every requirement with as wide a margin as the first, or one error."""
        met = np.ones(len(self.points), dtype=bool)
        for joint in self.joints[1:]:
            z = joint.mean / np.sqrt(np.maximum(joint.ff.diagonal(), 1e-20))
            met &= z <= max(z[0], -1.0)
        return met

    def _hopeful(self, points: np.ndarray, merit: Merit) -> np.ndarray:
        bounds = -replace(merit, caution=-2.0, margin=-1.0)(self._rows.features(points), False)[0]
        return np.asarray(points[np.argsort(bounds, kind="stable")[:150]])
