"""One number by which the models rank a point."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from simopt_server.solvers.auto import tuning
from simopt_server.surrogates.kriging import Kriging


@dataclass(frozen=True, eq=False)
class Merit:
    """The loss, plus a price for each requirement that is not met with a margin of its error."""

    models: Sequence[Kriging]
    prices: np.ndarray
    caution: float = tuning.CAUTION
    """The part of its error that is added to the loss, against wild extrapolation."""
    margin: float = tuning.MARGIN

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
            gains = tuning.PRICE_IF_NONE_MEETS * usual
            if met.any():
                gains = np.max((loss[met].min() - loss) / (np.abs(mean) + error))
            prices.append(tuning.PRICE_FACTOR * max(gains, tuning.LEAST_PRICE * usual))
        return cls(models, np.array(prices))

    def __call__(self, x: np.ndarray, slopes: bool) -> tuple[np.ndarray, np.ndarray | None]:
        """Negated, for a `Climber`."""
        value, gradient = np.zeros(len(x)), np.zeros_like(x)
        is_pooled = len(self.models) > 2 and self.models[1].kin is self.models[2].kin
        for output, model in enumerate(self.models[:1] if is_pooled else self.models):
            mean, error, mean_slope, error_slope = model.predict(x, slopes)
            caution = self.margin if output else self.caution
            term, weight = mean + caution * error, np.ones(len(x))
            if output:
                term, weight = _hinge(term, error, self.prices[output - 1])
            value -= term
            if mean_slope is not None and error_slope is not None:
                gradient -= weight[:, None] * (mean_slope + caution * error_slope)
        if is_pooled:
            pool = self.models[1].predict_all(self.models[1:], x, slopes)
            error = pool.error[:, None]
            terms, weights = _hinge(pool.means + self.margin * error, error, self.prices)
            value -= terms.sum(axis=1)
            if pool.error_slope is not None:
                margins = self.margin * weights.sum(axis=1, keepdims=True)
                gradient -= pool.slope_of_sum(weights) + margins * pool.error_slope
        return value, gradient if slopes else None


def _hinge(
    excess: np.ndarray, error: np.ndarray, price: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """What the excess costs, and the slope of that. It is rounded over a part of the error."""
    bend = tuning.HINGE_BEND * error
    return price * bend * np.logaddexp(0, excess / bend), price * expit(excess / bend)
