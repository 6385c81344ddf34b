import math

import pytest

from simopt_server.study import expressions
from simopt_server.study.errors import InputError
from simopt_server.study.parser import parse


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("100 * a - 10 * b", 170),
        ("-a ** 2 + b / a", -2.5),
        ("max(a, b, 1) - min(a, b) + abs(-a)", 3),
        ("sqrt(a) * exp(log(b))", 3 * math.sqrt(2)),
        ("10 if a < b else 20", 10),
        ("5 * (a == 2) + (1 < a < 2)", 5),
        ("`mean wait` + 1", 8),
    ],
)
def test_an_expression_has_its_usual_value(text, expected):
    node = parse(text, "minimize")
    assert expressions.evaluate(node, {"a": 2.0, "b": 3.0, "mean wait": 7.0}) == pytest.approx(
        expected
    )


@pytest.mark.parametrize(
    "text",
    [
        "open('f')",
        "a.b",
        "a[b]",
        "lambda: 1",
        "[a for a in b]",
        "a +",
        "",
        "(" * 500 + "a",
        "a+" * 20_000,
    ],
    ids=lambda text: text[:20],
)
def test_anything_but_arithmetic_is_refused(text):
    with pytest.raises(InputError, match=r"^minimize: "):
        parse(text, "minimize")


def test_a_tower_of_powers_overflows_and_is_not_worked_out():
    assert expressions.evaluate(parse("a ** a ** a ** a", ""), {"a": 9.0}) == math.inf
