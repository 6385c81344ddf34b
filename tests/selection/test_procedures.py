import numpy as np
import pytest
from scipy import stats

from benchmarks.contests import normal_candidates, play, slippage
from simopt_server.selection.constants import qog_constant, rinott_constant
from simopt_server.selection.registry import PROCEDURES

PROVEN = [name for name, procedure in PROCEDURES.items() if procedure.proven]


@pytest.mark.parametrize(
    ("arguments", "published"),
    [
        ((2, 0.95, 10), 2.614),
        ((10, 0.95, 10), 4.289),
        ((10, 0.95, 20), 3.875),
        ((5, 0.9, 20), 2.916),
    ],
)
def test_rinotts_constant_is_the_published_one(arguments, published):
    assert rinott_constant(*arguments) == pytest.approx(published, rel=0.001)


@pytest.mark.parametrize(
    ("n", "published"), [(3, 7.8591), (10, 16.6191), (50, 38.4873), (99, 54.4461)]
)
def test_qogs_constant_is_the_published_one(n, published):
    assert qog_constant(n, 0.95, 3) == pytest.approx(published, rel=0.005)


@pytest.mark.parametrize("name", PROVEN)
@pytest.mark.parametrize(("size", "unequal"), [(2, False), (5, True)])
def test_a_proven_procedure_keeps_its_promise_in_the_slippage_configuration(name, size, unequal):
    rng = np.random.default_rng(1)
    games = [play(name, slippage(rng, size, unequal), 0.5, confidence=0.9) for _ in range(400)]
    correct = sum(selected[0] == 0 for selected, _ in games)
    assert stats.binomtest(correct, 400, 0.9, alternative="less").pvalue > 0.01


def test_rinotts_second_stage_follows_its_formula():
    candidates = normal_candidates(np.random.default_rng(2), [0, 1], [2, 3])
    spent = play("rinott", candidates, 0.5)[1]
    variances = [np.var(candidate(10).row, ddof=1) for candidate in candidates]
    assert spent == pytest.approx(sum(np.ceil((2.614 / 0.5) ** 2 * v) for v in variances), abs=2)


def test_kn_gains_from_common_random_numbers():
    def spent(shared):
        rng = np.random.default_rng(3)
        runs = (normal_candidates(rng, np.arange(5) / 5, np.ones(5), shared) for _ in range(20))
        return np.mean([play("kn", candidates, 0.2)[1] for candidates in runs])

    assert spent(0.95) < spent(0.0) / 5


def test_ocba_is_right_more_often_than_equal_on_the_same_budget():
    def correct(name):
        rng = np.random.default_rng(4)
        runs = (normal_candidates(rng, np.arange(10), np.full(10, 6)) for _ in range(400))
        return sum(play(name, candidates, budget=800)[0][0] == 0 for candidates in runs)

    assert correct("ocba") > correct("equal") + 20


@pytest.mark.parametrize("name", [name for name, p in PROCEDURES.items() if p.selects_several])
def test_the_best_three_are_selected(name):
    rng = np.random.default_rng(5)
    runs = (normal_candidates(rng, [0, 0, 0, 1, 1, 1, 2, 2], np.ones(8)) for _ in range(50))
    games = [play(name, candidates, 0.5, best=3, budget=400) for candidates in runs]
    assert sum(set(selected[:3]) == {0, 1, 2} for selected, _ in games) >= 45
