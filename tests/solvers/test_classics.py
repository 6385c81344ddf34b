"""Each classic method beats random search."""

from functools import cache

import pytest

from benchmarks.solvers import SUITE, truths

pytestmark = pytest.mark.slow


@cache
def mean_gap(solver, problem):
    return truths(SUITE[problem], solver, 3).mean()


@pytest.mark.parametrize(
    ("solver", "problem"),
    [
        *(
            (name, 0)
            for name in ("rsm", "pattern-search", "nelder-mead", "hill-climb", "spsa", "fdsa")
        ),
        *(
            (name, 0)
            for name in ("gradient", "particle-swarm", "evolution-strategy", "annealing", "tabu")
        ),
        *((name, 0) for name in ("amp", "saa")),
        *((name, 1) for name in ("genetic", "nsga2", "pbil", "ant-colony")),
    ],
)
def test_it_beats_random_search_on_a_noisy_problem_that_suits_it(solver, problem):
    assert mean_gap(solver, problem) < mean_gap("random", problem) / 3
