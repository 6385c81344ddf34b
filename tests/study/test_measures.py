"""How a goal with statistics is read."""

from contextlib import nullcontext

import pytest

from simopt_server.study.errors import InputError
from simopt_server.study.goals import Unusable
from simopt_server.study.reader import read_study
from tests.support import floats, integers, study

VARIABLES = {"x": floats(0, 4), "staff": integers(0, 9, size=3)}
PARAMS = {"x": 2.0, "staff": [1, 2, 6]}


def read(**changes):
    return read_study(study(**{"variables": VARIABLES, **changes}))


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("mean(a)", 3),
        ("x * mean(a) - mean(a * b) / x + mean(staff)", 1.5),
        ("100 * probability(a > 2 and b < 9) + probability(b)", 101),
        ("mean(a) if x > 1 else probability(b > 9)", 3),
        ("mean + std", 7),
        ("mean(mean) + 1", 2),
    ],
)
def test_a_goal_that_is_linear_in_means_is_a_plain_mean(text, value):
    found = read(minimize=text)
    assert not found.goals.formulas and found.batch == 1
    assert found.goals.score(PARAMS, {"a": 3, "b": 5, "mean": 1, "std": 6}, "").loss == value


@pytest.mark.parametrize(
    "text", ["mean(a) / mean(b)", "mean(a) * mean(a)", "sqrt(mean(a ** 2))", "max(mean(a), 1)"]
)
def test_any_other_is_a_formula(text):
    assert read(minimize=text).goals.formula is not None


@pytest.mark.parametrize(
    ("text", "passes_at_8", "passes_at_9", "allowed"),
    [
        ("quantile(a, 0.95) <= 8", 0, 1, 0.05),
        ("quantile(a, 0.95) < 8", 1, 1, 0.05),
        ("4 * x >= quantile(objective, 0.9)", 0, 1, 0.1),
        ("quantile(a, 0.1) >= 9", 1, 0, 0.1),
        ("8 < median(a)", 1, 0, 0.5),
    ],
)
def test_a_bound_on_a_quantile_is_one_on_a_probability(text, passes_at_8, passes_at_9, allowed):
    goals = read(minimize="a", requirements=[text]).goals
    found = [goals.score(PARAMS, {"a": a}, "").excesses[0] for a in (8, 9)]
    assert found == [passes_at_8 - allowed, passes_at_9 - allowed] and not goals.formulas


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"minimize": "mean(a) + b"}, r"'b' stands outside .* write mean\(b\)"),
        ({"requirements": ["quantile(a, 0.9) <= b"]}, r"write mean\(b\)"),
        ({"minimize": "std(a - mean(a))"}, "cannot contain another"),
        ({"minimize": "mean(a)", "requirements": ["std(objective) <= 1"]}, "contain another"),
        ({"minimize": "quantile(a, 95)"}, "between 0 and 1"),
        ({"minimize": "cvar(a, x)"}, "between 0 and 1"),
        ({"minimize": "quantile(a)"}, r"like quantile\(wait, 0.95\)"),
        ({"minimize": "probability(a + 1)"}, "takes a condition"),
        ({"minimize": "a + mean(3)"}, "needs an output"),
        ({"minimize": "std(staff)"}, "not over a list"),
        ({"minimize": "x + 1000 * (mean(a) > 5)"}, "put the comparison in `requirements`"),
        ({"minimize": "ceil(mean(a))"}, "compared or rounded"),
        ({"minimize": "quantil(a, 0.5)"}, "did you mean 'quantile'"),
        ({"constraints": ["mean(x) <= 1"]}, "put it in `requirements`"),
        ({"minimize": "std(a)", "deterministic": True}, "has no `std`"),
        ({"minimize": "std(a)", "replication": {"minimum": 1}}, "needs at least 2"),
    ],
)
def test_what_has_no_clear_meaning_is_refused_with_the_mend(changes, message):
    with pytest.raises(InputError, match=message):
        read(**changes)


@pytest.mark.parametrize(
    ("goal", "fails"),
    [
        ("quantile(a / b, 0.9) <= 2", True),
        ("probability(a / b > 2) <= 0.1", True),
        ("probability(a / b > 2 or a > 5) <= 0.1", True),
        ("probability(b > 0 and a / b > 2) <= 0.1", False),
        ("probability((a / b if b else 0) > 2) <= 0.1", False),
        ("(a / b > 2) <= 0.1", False),
    ],
)
def test_a_statistic_does_not_count_an_undefined_value_as_a_pass(goal, fails):
    goals = read(minimize="a", requirements=[goal]).goals
    with pytest.raises(Unusable, match="nan") if fails else nullcontext():
        assert goals.score(PARAMS, {"a": 0.0, "b": 0.0}, "").excesses == (-0.1,)
