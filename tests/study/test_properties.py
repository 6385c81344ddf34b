"""Whatever is typed, the readers answer with a study or with a message."""

import copy
import json
import sys
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simopt_server.sessions.registry import prepare
from simopt_server.study import expressions
from simopt_server.study.documents import parse_document
from simopt_server.study.errors import InputError
from simopt_server.study.parser import parse
from simopt_server.study.reader import read_study
from tests.support import choice, floats, integers, study

PIECES = [
    *"()[]{},.:;=<>!+-*/%^&|~@#\\'\"` \n\t\0_",
    *("x", "y", "1", "9", "1e308", "0.5", "1_", "٣", "²", "**", "//", "==", "<=", "min", "sqrt"),
    *("and", "or", "not", "if", "else", "in", "is", "lambda", "for", "true", "_0", "'a'"),
    *("sum", "len", "position", "[x, y]", "[0]", "[1:]"),
    *("__import__", "__class__", "eval", "open", "(x)", "x.y", ":=", "f'{x}'"),
]
texts = st.lists(st.sampled_from(PIECES), max_size=12).map("".join) | st.text(max_size=30)
formulas = st.recursive(
    st.sampled_from(["x", "y", "2", "0.5", "3"]),
    lambda inner: st.tuples(
        st.sampled_from(
            ["({} + {})", "({} - {})", "{} * {}", "-{} * {}", "max({}, {})", "({} < {})"]
        ),
        inner,
        inner,
    ).map(lambda parts: parts[0].format(*parts[1:])),
    max_leaves=10,
)
scalars = st.none() | st.booleans() | st.integers() | st.floats() | texts | formulas
values = scalars | st.lists(scalars, max_size=3) | st.dictionaries(texts, scalars, max_size=2)

WHOLE = study(
    variables={
        "x": floats(0.5, 2, step=0.5),
        "y": integers(1, 9, log=True),
        "z": choice("a", 1),
        "v": integers(0, 2, size=2, when="z == 'a'"),
        "o": {"type": "permutation", "values": [1, 2]},
        "s": {"type": "subset", "values": ["p", "q"], "min": 0, "max": 1},
        "f": {"type": "fixed", "value": [1, 2]},
    },
    constraints=["x + y <= 8", "sum(v * f) <= 5 or 'p' in s"],
    requirements=["wait <= 4"],
    start=[{"x": 1, "y": 1, "z": "a", "v": [0, 1], "o": [2, 1], "s": ["q"]}],
    control={"x": 1, "y": 2, "z": 1, "o": [1, 2], "s": []},
    solver={"name": "nested-partitions", "samples": 3, "order": ["y"]},
    selection={"procedure": "kn", "indifference": 0.1, "confidence": 0.9},
    replication={"rule": "conf", "width": 1},
    lease_seconds=10,
)
thorough = settings(max_examples=5 * settings.default.max_examples)


def places(data, path=()):
    entries = (
        data.items()
        if isinstance(data, dict)
        else enumerate(data)
        if isinstance(data, list)
        else ()
    )
    return [
        place for key, value in entries for place in [(*path, key), *places(value, (*path, key))]
    ]


@thorough
@given(texts)
def test_an_expression_is_refused_or_is_arithmetic_that_calls_nothing(text):
    called = []
    with suppress(InputError):
        node = parse(text, "minimize")
        expressions.check_text_use(node, {}, "minimize")
        sys.setprofile(lambda _, event, function: event == "c_call" and called.append(function))
        try:
            value = expressions.evaluate(node, dict.fromkeys(expressions.names(node), 1.5))
        finally:
            sys.setprofile(None)
        assert isinstance(float(value), float)
    assert not {eval, exec, open, compile, __import__} & set(called)


@given(formulas)
def test_an_expression_means_what_it_does_in_python(text):
    names = {"x": 1.25, "y": -3.0}
    assert expressions.evaluate(parse(text, ""), names) == pytest.approx(float(eval(text, names)))


@pytest.mark.parametrize(
    "text",
    [
        "9**9**9",
        "(" * 9999 + "x" + ")" * 9999,
        "(" * 10_000 + "x" + ")" * 10_000,
        "-" * 19_000 + "x",
        "x*" * 9000 + "x",
    ],
    ids=["tower", "9,999 brackets", "10,000 brackets", "signs", "product"],
)
def test_a_costly_expression_is_refused(text):
    with pytest.raises(InputError, match=r"infinite|nested|limit|too many"):
        read_study(study(minimize=text))


@thorough
@given(st.lists(st.tuples(st.sampled_from(places(WHOLE)), values), min_size=1, max_size=2))
def test_a_damaged_study_is_refused_or_reads_back_the_same(changes):
    document = copy.deepcopy(WHOLE)
    for (*path, last), value in sorted(changes, key=lambda change: -len(change[0])):
        part = document
        for key in path:
            part = part[key]
        part[last] = value
    try:
        read = prepare(read_study(parse_document(json.dumps(document).encode(), "study"))).study
    except InputError as refusal:
        assert refusal.problem
    else:
        assert read_study(read.document()).document() == read.document()


@given(st.binary(max_size=60) | texts.map(lambda text: text.encode("utf-16")))
def test_any_bytes_get_a_message(content):
    with pytest.raises(InputError):
        read_study(parse_document(content, "study.toml"))
