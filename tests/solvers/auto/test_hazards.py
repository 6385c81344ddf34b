"""`auto` where a model misbehaves, under many requirements, and with many workers."""

import random

import numpy as np
import pytest

from benchmarks.hazards import beside_a_wall
from benchmarks.problems import PROBLEMS
from benchmarks.workers import run_session
from simopt_client import Outcome
from simopt_server import optimize
from simopt_server.evidence.evidence import Evidence
from simopt_server.evidence.series import Run, Status
from simopt_server.study.goals import Score
from simopt_server.study.reader import read_study
from simopt_server.surrogates.failures import penalized
from tests.support import bowl, drive_in_batches, floats, noise, study


def auto(budget, **changes):
    return study(solver={}, stop={"replications": budget}, **changes)


@pytest.mark.parametrize("penalty", [1e3, 1e50])
def test_a_huge_constant_is_a_region_to_avoid(penalty):
    assert beside_a_wall(np.array([0.6, 0.3]), penalty, 100, 1)[1] < 0.004


@pytest.mark.parametrize(
    ("series", "expected"),
    [
        ([[1], [1e9], [2], [3], [1e9, 1e9], [2.5]], [1, 4]),
        ([[1], [1e9], [2], [3], [1e9, 2], [2.5]], []),
        ([[1], [10], [100], [1e3], [1e4], [1e5]], []),
        ([[n] for n in range(1, 21)] + [[1e-9 * n] for n in range(30)], []),
    ],
    ids=["a penalty", "a rare event", "a steep wall", "a flat bottom"],
)
def test_only_values_far_beyond_all_others_on_every_seed_are_penalties(series, expected):
    evidence = Evidence(read_study(study()))
    for position, values in enumerate(series):
        for replication, value in enumerate(values):
            evidence.add(run := Run((position / 100, 0.0), replication, replication + 1))
            evidence.settle(run, Status.OBSERVED, Score(value, ()))
    assert penalized(evidence).tolist() == expected


def test_few_runs_fail_with_the_optimum_on_the_edge():
    found = [beside_a_wall(np.array([0.8, 0.5]), np.nan, 150, seed) for seed in range(3)]
    assert max(result.failures for result, _ in found) < 150 / 4
    assert np.median([gap for _, gap in found]) < 0.02


def test_failures_that_come_at_random_are_still_retried(local):
    session = local.open(auto(100))
    while jobs := session.ask(500, planned_only=True):
        fails = [noise(job.params, -job.seed) > 1 for job in jobs]
        session.tell_many(
            Outcome(job, None, "no") if failed else (job, bowl(job.params, job.seed))
            for job, failed in zip(jobs, fails, strict=True)
        )
    worked = [one.params for one in session.observations()]
    assert np.mean([one.params in worked for one in session.failures()]) > 0.8


def test_noise_that_seeds_cancel_exactly_overflows_nothing(local):
    def model(params, seed):
        return {
            "cost": sum((v - 0.3) ** 2 for v in params.values()) + random.Random(seed).gauss(0, 0.1)
        }

    definition = auto(300, variables={f"x{i}": floats(0, 1) for i in range(10)})
    result = drive_in_batches(local.open(definition), model).result()
    assert [*result.params.values()] == pytest.approx([0.3] * 10, abs=0.01)


def test_it_finds_an_optimum_in_the_first_hundredth_of_a_range(local):
    def model(params, seed):
        return {"cost": sum(v / 3 + 3 / v for v in params.values()) + 0.05 * noise(params, seed)}

    definition = auto(150, variables=dict.fromkeys("xyz", floats(0.1, 500)))
    assert [
        *drive_in_batches(local.open(definition), model).result().params.values()
    ] == pytest.approx([3] * 3, rel=0.3)


@pytest.mark.slow
def test_requirements_that_share_their_parameters_are_each_kept(local):
    def model(params, seed):
        x, y = params.values()
        sides = {
            f"r{i}": (x * np.cos(i) + y * np.sin(i) + 0.01 * noise(params, seed + i)) * 10**i
            for i in range(6)
        }
        return bowl(params, seed) | sides

    bounds = [f"r{i} <= {0.5 * 10**i}" for i in range(6)]
    x, y = (
        drive_in_batches(local.open(auto(200, requirements=bounds)), model).result().params.values()
    )
    assert 0.42 < max(x * np.cos(i) + y * np.sin(i) for i in range(6)) <= 0.5 and x + y > 0.6


@pytest.mark.slow
def test_a_crowd_of_workers_is_not_drained_between_the_phases():
    outcome = run_session(bowl, auto(1000), 64)
    assert outcome.busy > 1 / 1.3 and not outcome.result.provisional
    assert outcome.result.params == pytest.approx({"x": 1, "y": 1}, abs=0.15)


@pytest.mark.parametrize("seed", [4, 15, 18])
def test_a_response_that_is_smooth_on_each_seed_does_not_mislead(seed):
    """A controller holds a level. The level is an AR(1) process, which gives the true cost."""

    def tank(params, seed):
        stream, level, squares = random.Random(seed), 0.0, 0.0
        for _ in range(500):
            inflow = -params["gain"] * level
            level += 0.1 * inflow + stream.gauss(0, 0.1**0.5)
            squares += 4 * level**2 + inflow**2
        return squares / 500

    changes = {"variables": {"gain": floats(0.1, 10, log=True)}, "stop": {"replications": 100}}
    gain = optimize(tank, study(solver={}, seed=seed, **changes)).params["gain"]
    assert (4 + gain**2) * 0.1 / (1 - (1 - 0.1 * gain) ** 2) < 1.02 * 2.21


@pytest.mark.slow
def test_four_variables_among_thirty_are_tuned_as_if_they_were_alone(local):
    """Each seed has an optimum of its own, so the answer is only as good as the seeds are many."""
    problem = PROBLEMS["dials"]
    result = drive_in_batches(local.open(problem.study(0)), problem.model).result()
    assert problem.truth(result.params) < problem.truth(problem.reference) + 0.03
