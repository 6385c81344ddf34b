"""Other optimizers of several objectives. Each returns its front, with its own estimates.

The names end as in `benchmarks.peers`. Optuna gets a problem's limits as constraints.
"""

import math
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from benchmarks.lattice_peers import solve_on_a_lattice
from benchmarks.problems.fronts import FrontProblem

Front = list[dict[str, Any]]
"""Each point has `params` and `means`."""


def optuna_peer(sampler: str, replications: int | None, problem: FrontProblem, run: int) -> Front:
    """Without `replications`, the budget is spread over 60 trials."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    warnings.simplefilter("ignore")
    count, is_limited = replications or math.ceil(problem.budget / 60), np.isfinite(problem.bounds)

    def objectives(trial: Any) -> list[float]:
        for name, variable in problem.variables.items():
            getattr(trial, f"suggest_{variable['type']}")(name, variable["low"], variable["high"])
        first = 1 + 100_000 * run + trial.number * (count == 1)
        means = problem.score(trial.params, range(first, first + count))
        trial.set_user_attr("beyond", (means - problem.bounds)[is_limited].tolist())
        return means

    options: dict[str, Any] = {"seed": run}
    if problem.limits:
        options["constraints_func"] = lambda trial: trial.user_attrs["beyond"]
    if sampler == "NSGAIISampler":  # Its usual 50 would leave only a few generations.
        options["population_size"] = min(50, max(problem.budget // count // 8, 12))
    study = optuna.create_study(
        directions=["minimize"] * len(problem.objectives),
        sampler=getattr(optuna.samplers, sampler)(**options),
    )
    study.optimize(objectives, problem.budget // count)
    return [{"params": trial.params, "means": trial.values} for trial in study.best_trials]


def r_perle(problem: FrontProblem, run: int) -> Front:
    found = solve_on_a_lattice("RPERLE", problem.variables, problem.score, problem.budget, run, 2)
    return [{"params": params, "means": means} for params, means in found]


PEERS: dict[str, Callable[[FrontProblem, int], Front]] = {
    "NSGA-II-1": partial(optuna_peer, "NSGAIISampler", 1),
    "NSGA-II-3": partial(optuna_peer, "NSGAIISampler", 3),
    "TPE-1": partial(optuna_peer, "TPESampler", 1),
    "TPE-3": partial(optuna_peer, "TPESampler", 3),
    "TPE-8": partial(optuna_peer, "TPESampler", 8),
    "GP": partial(optuna_peer, "GPSampler", None),
    "R-PERLE": r_perle,
}


def takes(method: str, problem: FrontProblem) -> bool:
    is_whole = all(variable["type"] == "int" for variable in problem.variables.values())
    return method != "R-PERLE" or (is_whole and len(problem.objectives) == 2)
