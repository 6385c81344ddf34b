"""A benchmark problem: a study, its model, and the true worth of an answer."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

Params = dict[str, Any]
Model = Callable[[Params, int], Any]

UNSEEN = 2**40
"""Scoring seeds start here, above any that an optimizer is given."""


@dataclass(frozen=True)
class Problem:
    """The model returns the loss. With a `penalty`, it adds excesses that have to be at most 0."""

    name: str
    kind: str
    variables: dict[str, dict[str, Any]]
    budget: int
    model: Model
    reference: Params
    """The best configuration known beforehand."""
    exact: Callable[[Params], float] | None = None
    """The expected loss, where it has a closed form."""
    scoring_seeds: int = 5000
    total: float | None = None
    """What the variables must add up to."""
    penalty: float = 0.0
    """The loss that each unit of expected excess adds to an answer's score."""
    noiseless: bool = False
    """Only the peers are told, so that they waste no replications."""
    settings: dict[str, Any] = field(default_factory=dict)

    def study(self, seed: int) -> dict[str, Any]:
        study = {
            "name": self.name,
            "seed": seed,
            "minimize": "loss",
            "variables": self.variables,
            "stop": {"replications": self.budget},
            **self.settings,
        }
        if self.total is not None:
            study["constraints"] = [f"{' + '.join(self.variables)} == {self.total}"]
        if self.penalty:
            study["requirements"] = [f"{name} <= 0" for name in self.model(self.reference, 1)][1:]
        return study

    def score(self, params: Params, seeds: range | list[int]) -> float:
        outputs = [self.model(params, seed) for seed in seeds]
        if not self.penalty:
            return float(np.mean(outputs))
        loss, *excesses = np.mean([[*one.values()] for one in outputs], axis=0)
        return float(loss + self.penalty * np.maximum(excesses, 0.0).sum())

    def truth(self, params: Params) -> float:
        if self.exact:
            return float(self.exact(params))
        return self.score(params, range(UNSEEN, UNSEEN + self.scoring_seeds))


def floats(count: int, low: float, high: float) -> dict[str, dict[str, Any]]:
    return {f"x{i}": {"type": "float", "low": low, "high": high} for i in range(count)}


def integers(count: int, low: int, high: int) -> dict[str, dict[str, Any]]:
    return {f"x{i}": {"type": "int", "low": low, "high": high} for i in range(count)}


def named(*values: float) -> Params:
    return {f"x{i}": value for i, value in enumerate(values)}


def vector(params: Params) -> np.ndarray:
    return np.array(list(params.values()), dtype=float)


def own_noise(params: Params, seed: int) -> float:
    """A standard normal value that common seeds do not cancel, and that can still be repeated."""
    key = zlib.crc32(repr(list(params.values())).encode())
    return float(np.random.default_rng([seed, key]).standard_normal())
