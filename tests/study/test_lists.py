"""Arrays, orders, subsets, lists and conditional variables, in declarations and expressions."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simopt_client.v1 import study_pb2
from simopt_server.api.messages.studies import _document, write_study
from simopt_server.study.errors import InputError
from simopt_server.study.reader import read_study
from simopt_server.study.space import configurations
from tests.support import STRUCTURED, choice, floats, integers, study

PARAMS = {
    "overtime": True,
    "staff": [1, 4, 2],
    "wage": [20, 20, 26.5],
    "order": ["weld", "paint", "cut"],
    "sites": ["north", "south"],
    "mix": [3, 4],
    "rule": "priority",
    "weight": 0.25,
}


def read(**changes):
    return read_study(study(**{"variables": STRUCTURED, **changes}))


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("staff[1] + staff[-1] + `staff[0]`", 7),
        ("sum(wage * staff)", 153),
        ("max(abs(staff[1:] - staff[:-1])) + min(staff) + len(staff[::2])", 6),
        ("sum(staff >= 2) + sum(max(staff, 3)) + sum([1, weight])", 13.25),
        ("('north' in sites) + 2 * ('east' in sites) + 4 * ('east' not in sites) + len(sites)", 7),
        (
            "position(order, 'cut') + 10 * (order[0] == 'weld') + len(order)"
            " + (order[-1] != 'cut')",
            15,
        ),
        ("sum(mix) + mix[1] + len(mix) + (3 in mix)", 14),
        ("(rule in ['fifo', 'priority']) + (4 in staff) + 5 * overtime", 7),
        ("wait[1] + sum", 30),
        ("in + (in in staff)", 5),
    ],
)
def test_an_expression_on_lists_means_what_it_does_in_python(text, value):
    outputs = {"wait[1]": 10, "sum": 20, "in": 4}
    assert read(minimize=text).goals.score(PARAMS, outputs, "").loss == value


def test_an_absent_variable_is_left_out_and_counts_as_zero():
    found = read(minimize="cost + weight")
    fifo = {name: value for name, value in PARAMS.items() if name != "weight"} | {"rule": "fifo"}
    configuration = found.encode(fifo, "")
    assert found.params(configuration) == fifo
    assert configuration == found.encode(fifo | {"weight": 0.9}, "") == found.restore(fifo)
    assert found.goals.score(fifo, {"cost": 2}, "").loss == 2


@given(st.integers(0, 10**6))
def test_every_configuration_comes_back_from_its_params(seed):
    found = read(constraints=["sum(staff) <= 9"])
    for one in configurations(found.space.sample(np.random.default_rng(seed), 3)):
        assert (
            found.encode_feasible(found.params(one), "") == one == found.restore(found.params(one))
        )


def test_the_study_comes_back_from_its_document_and_its_message():
    found, message = read(start=[PARAMS]), study_pb2.Study()
    write_study(message, found)
    for document in (found.document(), _document(message)):
        assert repr(read_study(document).document()) == repr(found.document())


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"minimize": "staff"}, "gives a list"),
        ({"minimize": "staff[3]"}, r"outside 0\.\.2"),
        ({"minimize": "sum(staff + mix)"}, "lists of 2 and 3"),
        ({"minimize": "staff[weight]"}, "whole number"),
        ({"minimize": "position(order, 'cat')"}, "did you mean 'cut'"),
        ({"minimize": "sum(order)"}, "'cut' is no number"),
        ({"minimize": "sites[0]"}, "only with len, sum and `in`"),
        ({"minimize": "sum(staff * " * 12 + "1" + ")" * 12}, "too many operators"),
        ({"constraints": ["len(sites) >= 3"]}, "infeasible"),
        ({"constraints": ["weight >= 0.1"]}, "rules out every configuration without 'weight'"),
        ({"start": [PARAMS | {"staff": [1, 2]}]}, "a list of 3 values"),
        ({"start": [PARAMS | {"staff": [1, 2, 9]}]}, r"staff\[2\]: 9 is outside"),
        ({"start": [PARAMS | {"order": ["cut", "weld"]}]}, r"lacks \['paint'\]"),
        ({"start": [PARAMS | {"sites": ["east", "east"]}]}, "listed twice"),
        ({"start": [PARAMS | {"sites": []}]}, "needs 1 to 2 items"),
        ({"start": [PARAMS | {"weight": None}]}, "weight: missing"),
        ({"variables": {"a": integers(0, 1, size=0)}}, "from 1 to 1000"),
        ({"variables": dict.fromkeys("ab", integers(0, 1, size=600))}, "over 1000"),
        ({"variables": {"a": integers(0, 1, size=1), "a[0]": floats(0, 1)}}, "is a part of"),
        ({"variables": {"a": {"type": "subset", "values": [1], "min": 2}}}, "from 0 to 1"),
        (
            {"variables": {"a": floats(0, 1, when="b > 0"), "b": floats(0, 1, when="a > 0")}},
            "circle",
        ),
        ({"variables": {"a": floats(0, 1, when="b == 'y'"), "b": choice("x")}}, "never equals"),
        ({"variables": {"a": floats(0, 1, when="cost > 0")}}, "not a variable"),
    ],
)
def test_a_mistake_is_refused_with_its_cause(changes, message):
    with pytest.raises(InputError, match=message):
        read(**changes)
