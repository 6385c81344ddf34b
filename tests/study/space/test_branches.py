"""Regions with branches, orders and tiny scales are sampled fairly, and hold exactly."""

import math
from collections import Counter
from itertools import pairwise

import numpy as np
import pytest
from scipy import stats

from simopt_server.study.reader import read_study
from simopt_server.study.space import configurations
from tests.support import choice, floats, integers, study

UNIT = floats(0, 1)


def drawn(variables, *constraints, count=400, **changes):
    """Samples, and the repairs of points that were moved off them."""
    found = read_study(study(variables=variables, constraints=[*constraints], **changes))
    space, rng = found.space, np.random.default_rng(0)
    points = space.sample(rng, count)
    moves = (space.box.high - space.box.low) * rng.uniform(-0.1, 0.1, points.shape)
    repaired = space.repair(rng, points + moves)
    assert space.feasible(points).all() and space.feasible(repaired).all()
    return [[found.params(one) for one in configurations(some)] for some in (points, repaired)]


def order(items):
    return {"type": "permutation", "values": [*items]}


@pytest.mark.parametrize(
    "w", [UNIT, integers(0, 500), floats(-1, 1)], ids=["float", "int", "inner"]
)
def test_a_branch_without_volume_gets_its_share_and_keeps_its_points(w):
    variables = {"rule": choice("fifo", "prio"), "w": w, "x": UNIT}
    points, repaired = drawn(variables, "rule == 'prio' or w == 0")
    assert 0.2 < np.mean([p["rule"] == "fifo" for p in points]) < 0.6
    assert all(p["w"] == 0 for p in points + repaired if p["rule"] == "fifo")
    assert [p["rule"] for p in points] == [p["rule"] for p in repaired]


def test_each_equality_of_an_or_is_reached():
    points, _ = drawn({"x": UNIT, "y": UNIT}, "x + y == 1 or x == y or x * y == 0.5")
    x, y = np.array([[*p.values()] for p in points]).T
    for excess in (x + y - 1, x - y, x * y - 0.5):
        assert np.mean(np.abs(excess) < 1e-8) > 0.25


@pytest.mark.parametrize(
    ("element", "total"), [(UNIT, 1), (integers(0, 20), 20)], ids=["float", "int"]
)
def test_a_limit_on_how_many_are_not_zero_goes_with_a_total(element, total):
    points, repaired = drawn(
        {"w": element | {"size": 12}}, "sum(w != 0) <= 3", f"sum(w) == {total}"
    )
    for p in points + repaired:
        assert np.count_nonzero(p["w"]) <= 3 and sum(p["w"]) == pytest.approx(total)
    assert stats.chisquare(np.count_nonzero([p["w"] for p in points], axis=0)).pvalue > 0.001


def test_a_fixed_charge_lets_amounts_be_zero():
    points, _ = drawn({"a": floats(0, 10, size=6)}, "sum(a + 10 * (a > 0)) <= 30")
    assert {np.count_nonzero(p["a"]) for p in points} >= {0, 1, 2}


def test_a_limit_on_each_step_is_counted_and_drawn_exactly():
    steps = np.abs(np.subtract.outer(range(13), range(13))) <= 2
    definition = study(
        variables={"s": integers(0, 12, size=48)}, constraints=["abs(s[1:] - s[:-1]) <= 2"]
    )
    assert read_study(definition).space.size == pytest.approx(
        np.linalg.matrix_power(1.0 * steps, 47).sum()
    )
    points, repaired = drawn(definition["variables"], *definition["constraints"], "sum(s) <= 200")
    assert all(np.abs(np.diff(p["s"])).max() <= 2 and sum(p["s"]) <= 200 for p in points + repaired)


@pytest.mark.parametrize(
    ("text", "holds"),
    [
        ("abs(a - b) >= 4", lambda a, b, c: abs(a - b) >= 4),
        ("max(a, b - c) == 2", lambda a, b, c: max(a, b - c) == 2),
        ("min(a, b) == 2", lambda a, b, c: min(a, b) == 2),
        ("3 - 2 * min(a, b) < c / 2", lambda a, b, c: 3 - 2 * min(a, b) < c / 2),
        ("abs(a - 2) + abs(b - c) / -2 <= 0", lambda a, b, c: abs(a - 2) - abs(b - c) / 2 <= 0),
        ("not (a > 1 and b < 3)", lambda a, b, c: not (a > 1 and b < 3)),
        ("(a > 3 if b else c == 1)", lambda a, b, c: a > 3 if b else c == 1),
        ("(a > 1) - (b > 1) + (c != 2) == 1", lambda a, b, c: (a > 1) - (b > 1) + (c != 2) == 1),
        ("(a > 1) + (b > 1) > (c > 1)", lambda a, b, c: (a > 1) + (b > 1) > (c > 1)),
        ("a != b and b != c and a != c", lambda a, b, c: len({a, b, c}) == 3),
    ],
)
def test_a_rewritten_constraint_has_the_points_that_python_gives(text, holds):
    space = read_study(
        study(variables=dict.fromkeys("abc", integers(0, 5)), constraints=[text])
    ).space
    assert {*configurations(space.points)} == {p for p in np.ndindex(6, 6, 6) if holds(*p)}


def test_orders_and_subsets_are_uniform():
    variables = {
        "o": order("abc"),
        "s": {"type": "subset", "values": [*"wxyz"], "min": 1, "max": 2},
        "x": UNIT,
    }
    counts = Counter(repr([p["o"], p["s"]]) for p in drawn(variables, count=3000)[0])
    assert len(counts) == 6 * (4 + math.comb(4, 2))
    assert stats.chisquare([*counts.values()]).pvalue > 0.001


def test_a_long_chain_of_precedences_is_met():
    chain = [f"position(o, '{a}') < position(o, '{b}')" for a, b in pairwise("abcdefg")]
    points, repaired = drawn({"o": order("abcdefghijkl")}, *chain, "o[0] == 'l'")
    for p in points + repaired:
        assert [one for one in p["o"] if one < "h"] == [*"abcdefg"] and p["o"][0] == "l"
    assert len({tuple(p["o"]) for p in points}) > 300


def test_each_value_that_others_depend_on_gets_its_share():
    variables = {
        "rule": choice("fifo", "prio"),
        "w": integers(0, 99, when="rule == 'prio'"),
        "order": order("ab") | {"when": "w > 49"},
    }
    points, _ = drawn(variables)
    assert Counter(map(len, points)) == pytest.approx({1: 200, 2: 100, 3: 100}, abs=40)
    assert read_study(study(variables=variables)).space.size == 1 + 50 + 2 * 50


@pytest.mark.parametrize("scale", [1e-14, 1, 1e14])
def test_an_equality_holds_at_any_scale(scale):
    batches = drawn(dict.fromkeys("ab", floats(scale, 100 * scale)), f"a + b == {100 * scale}")
    for p in (p for batch in batches for p in batch):
        assert p["a"] + p["b"] == pytest.approx(100 * scale, rel=1e-8, abs=0)


@pytest.mark.parametrize("text", ["0.1 * a + b / 3 + 0.7 * c <= 0.3", "a * b + c <= 0.3"])
def test_an_inequality_holds_when_the_model_checks_it(text):
    found = read_study(study(variables=dict.fromkeys("abc", UNIT), constraints=[text]))
    a, b = np.random.default_rng(0).uniform(0, 0.5, (2, 500))
    c = (0.3 - 0.1 * a - b / 3) / 0.7 if "/" in text else 0.3 - a * b
    on_the_bound = np.column_stack([a, b, c * (1 + 1e-15)])
    points = found.space.repair(np.random.default_rng(0), on_the_bound)
    assert np.abs(points - on_the_bound).max() < 1e-9
    assert all(eval(text, found.params(one)) for one in configurations(points))


def test_a_start_settles_feasibility_where_no_search_would_find_it():
    variables = dict.fromkeys("ab", integers(1, 10**9))
    points, _ = drawn(
        variables,
        "(a * 7919 + b) % 1000003 + abs(a - 123456789) // 5 == 0",
        count=5,
        start=[{"a": 123456789, "b": 1000003 - 123456789 * 7919 % 1000003}],
    )
    assert all((p["a"] * 7919 + p["b"]) % 1000003 == 0 for p in points)


@pytest.mark.parametrize("element", [integers, floats])
@pytest.mark.parametrize(
    ("constraints", "holds"),
    [
        (["max(s) - min(s) <= 4"], lambda s: np.ptp(s) <= 4),
        (["sum(abs(s[1:] - s[:-1])) / 2 < 10"], lambda s: np.abs(np.diff(s)).sum() < 20),
        (
            ["2 * max(s) <= 2 * min(s) + 8", "sum(s) == 250"],
            lambda s: np.ptp(s) <= 4 and sum(s) == pytest.approx(250),
        ),
    ],
)
def test_a_limit_on_a_whole_long_list_gets_varied_points_and_near_repairs(
    element, constraints, holds
):
    points, repaired = (
        np.array([params["s"] for params in some])
        for some in drawn({"s": element(0, 12, size=48)}, *constraints, count=100)
    )
    assert all(map(holds, [*points, *repaired])) and len(np.unique(points, axis=0)) > 70
    assert np.median(np.abs(points - repaired).mean(axis=1)) < 0.8
