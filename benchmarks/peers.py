"""Other optimizers, set up as a careful user would. Each returns its answer to a problem.

A name that ends in -5 averages five replications a trial on common seeds; -1 takes a new seed for
each trial. A fixed sum is met by scaling shares, and a requirement by the penalty that is also used
to score the answers.
"""

import math
import warnings
from collections.abc import Callable
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np

from benchmarks.problems.problem import Params, Problem

Peer = Callable[[Problem, int], Params]


class Trials:
    """Runs a trial's replications."""

    def __init__(self, problem: Problem, run: int, replications: int) -> None:
        self._problem, self._first = problem, 1 + 100_000 * run
        self._replications = 1 if problem.noiseless else replications
        self.count = problem.budget // self._replications
        self._fresh = replications == 1

    def __call__(self, params: Params) -> float:
        self._first += self._fresh
        seeds = range(self._first, self._first + self._replications)
        return self._problem.score(params, seeds)


def optuna_peer(sampler: str, replications: int | None, problem: Problem, run: int) -> Params:
    """Without `replications`, the budget is spread over 60 trials, which suits the slow GP."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    warnings.simplefilter("ignore")
    trials = Trials(problem, run, replications or math.ceil(problem.budget / 60))
    options = {"deterministic_objective": problem.noiseless} if sampler == "GPSampler" else {}
    study = optuna.create_study(sampler=getattr(optuna.samplers, sampler)(seed=run, **options))
    study.optimize(
        lambda trial: trials(_meeting_total(problem, suggest(trial, problem))), trials.count
    )
    return _meeting_total(problem, {name: study.best_params[name] for name in problem.variables})


def suggest(trial: Any, problem: Problem) -> Params:
    params = {}
    for name, variable in problem.variables.items():
        if variable["type"] == "choice":
            params[name] = trial.suggest_categorical(name, variable["values"])
            continue
        whole = variable["type"] == "int" and problem.total is None
        draw = trial.suggest_int if whole else trial.suggest_float
        params[name] = draw(name, variable["low"], variable["high"], log=variable.get("log", False))
    return params


def ngopt(replications: int, problem: Problem, run: int) -> Params:
    import nevergrad

    warnings.simplefilter("ignore")
    trials = Trials(problem, run, replications)
    cube = nevergrad.p.Array(shape=(len(problem.variables),), lower=0, upper=1)
    cube.random_state = np.random.RandomState(run)
    np.random.seed(run)  # Some of its methods use the global generator.
    optimizer = nevergrad.optimizers.NGOpt(cube, budget=trials.count)
    return _decode(problem, optimizer.minimize(lambda x: trials(_decode(problem, x))).value)


def astro_df(problem: Problem, run: int) -> Params:
    """It chooses its own replications, on common seeds, and starts from a random point."""
    from mrg32k3a.mrg32k3a import MRG32k3a
    from simopt.base import Objective, RepResult
    from simopt.solvers.astrodf import ASTRODF

    warnings.simplefilter("ignore")
    size, rng = len(problem.variables), np.random.default_rng(run)

    def simulate(solution: Any, count: int = 1) -> None:
        for _ in range(count):
            seeds = [1 + 100_000 * run + solution.n_reps]
            value = problem.score(_decode(problem, np.array(solution.x)), seeds)
            solution.add_replicate_result(RepResult([Objective(value)]))

    solver = ASTRODF()
    solver.attach_rngs([MRG32k3a() for _ in range(3)])
    steps = solver.run(
        SimpleNamespace(
            dim=size,
            minmax=(-1,),
            lower_bounds=(0.0,) * size,
            upper_bounds=(1.0,) * size,
            gradient_available=False,
            factors={"budget": problem.budget},
            simulate=simulate,
            vector_to_factor_dict=lambda x: {},
            get_random_solution=lambda _: tuple(rng.random(size)),
        )
    )
    return _decode(problem, np.array(steps["solution"].iloc[-1]))


PEERS: dict[str, Peer] = {
    "TPE-1": partial(optuna_peer, "TPESampler", 1),
    "TPE-5": partial(optuna_peer, "TPESampler", 5),
    "TPE-15": partial(optuna_peer, "TPESampler", 15),
    "CMA-ES-1": partial(optuna_peer, "CmaEsSampler", 1),
    "CMA-ES-5": partial(optuna_peer, "CmaEsSampler", 5),
    "GP": partial(optuna_peer, "GPSampler", None),
    "NGOpt-5": partial(ngopt, 5),
    "ASTRO-DF": astro_df,
}


def _decode(problem: Problem, units: np.ndarray) -> Params:
    params = {}
    for unit, (name, variable) in zip(
        np.clip(units, 0, 1 - 1e-12).tolist(), problem.variables.items(), strict=True
    ):
        low, high = variable.get("low"), variable.get("high")
        if variable["type"] == "choice":
            params[name] = variable["values"][int(unit * len(variable["values"]))]
        elif variable["type"] == "int" and problem.total is None:
            params[name] = low + int(unit * (high - low + 1))
        else:
            params[name] = (
                low * (high / low) ** unit if "log" in variable else low + unit * (high - low)
            )
    return _meeting_total(problem, params)


def _meeting_total(problem: Problem, params: Params) -> Params:
    if problem.total is None:
        return params
    shares = np.array(list(params.values())) + 1e-12
    amounts = problem.total * shares / shares.sum()
    if problem.variables["x0"]["type"] == "int":
        whole = amounts.astype(int)
        whole[np.argsort(whole - amounts)[: int(problem.total) - whole.sum()]] += 1
        amounts = whole
    return dict(zip(params, amounts.tolist(), strict=True))
