import codecs
import unicodedata

import pytest

from simopt_server.sessions.registry import prepare
from simopt_server.study.documents import parse_document
from simopt_server.study.errors import InputError
from simopt_server.study.reader import read_study
from tests.support import choice, floats, integers, study

TEXT = """name = "Übergabe"
minimize = "coût + größe"
[variables]
"größe" = { type = "int", low = 1, high = 3 }
rule = { type = "choice", values = ["früh", "spät"] }
"""


@pytest.mark.parametrize(
    "content",
    [
        codecs.BOM_UTF8 + TEXT.encode(),
        TEXT.encode("utf-16"),
        TEXT.encode("utf-16-le"),
        codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be"),
        TEXT.replace("\n", "\r\n").encode(),
    ],
    ids=["BOM", "UTF-16", "UTF-16 without BOM", "big-endian", "CRLF"],
)
def test_a_study_file_is_read_as_editors_save_it(content):
    expected = read_study(parse_document(TEXT.encode(), "file")).document()
    assert read_study(parse_document(content, "file")).document() == expected


def test_accents_in_names_match_however_they_are_encoded():
    read = read_study(parse_document(unicodedata.normalize("NFD", TEXT).encode(), "file"))
    assert (read.name, read.variables[0].name, read.goals.outputs) == (
        "Übergabe",
        "größe",
        ["coût"],
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TEXT.encode("cp1252"), "file: line 1 has the byte 0xdc.*save the file as UTF-8"),
        (b'name = "a"\nseed = \n', "file: not valid TOML.*line 2"),
        ("name = “a”".encode(), "typographic quotes"),
        (b'{"name": "a", "name": "b"}', "'name' appears twice"),
    ],
)
def test_a_file_that_cannot_be_read_is_refused_with_the_place(content, message):
    with pytest.raises(InputError, match=message):
        parse_document(content, "file")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"minimise": "cost"}, "minimise: unknown key.*did you mean 'minimize'"),
        ({"maximize": ["a", "b", "c", "d"]}, "4"),
        ({"stop": {}}, "stop: missing"),
        ({"stop": {"replication": 5}}, "stop.replication: .*did you mean 'replications'"),
        ({"stop": {"replications": 0}}, "stop.replications: must be at least 1"),
        ({"stop": {"replications": "many"}}, "stop.replications: expected a number"),
        ({"solver": {"name": "krigging"}}, "solver.name: .*did you mean 'kriging'"),
        ({"solver": {"name": "kriging", "trnd": "linear"}}, "solver.trnd: .*'trend'"),
        ({"solver": {"name": "select"}}, "'select' cannot handle.*these can: auto"),
        ({"selection": {"procedure": "kn"}}, "selection.indifference: missing"),
        ({"selection": {"procedure": "kn", "indifference": 1, "best": 2}}, "selects only one"),
        ({"replication": {"rule": "conf"}}, "replication.width: missing"),
        ({"variables": {"x": floats(2, 1)}}, "variables.x"),
        ({"variables": {"x": floats(0, 1, log=True)}}, "variables.x"),
        ({"variables": {"x": integers(0.5, 3)}}, "variables.x.low: expected a whole number"),
        ({"variables": {"x": choice("a", "a")}}, "variables.x.values"),
        ({"variables": {"x": {"type": "fixed", "value": 1}}}, "not fixed"),
        ({"constraints": ["x + yy <= 1"]}, r"constraints\[0\]: 'yy'.*did you mean 'y'"),
        ({"constraints": ["x + y"]}, "compares nothing"),
        ({"constraints": ["x + y >= 5"]}, "infeasible"),
        ({"constraints": ["x**2 + y**2 <= -1"]}, "infeasible"),
        ({"requirements": ["wait == 4"]}, r"requirements\[0\].*<= or >="),
        ({"start": [{"x": 9, "y": 0}]}, r"start\[0\].x"),
        ({"start": [{"x": 1}]}, r"start\[0\].y: missing"),
        ({"start": [{"x": 1, "y": 1}], "constraints": ["x < y"]}, r"start\[0\].*breaks 'x < y'"),
    ],
)
def test_a_wrong_study_is_refused_with_the_field_and_the_cause(changes, message):
    with pytest.raises(InputError, match=message):
        prepare(read_study(study(**changes)))


def test_a_studys_document_reads_back_as_the_same_study():
    variables = {"x": floats(0.1, 0.7, step=0.1), "c": choice(1, True, "1"), "n": integers(1, 9)}
    first = read_study(study(variables=variables, start=[{"x": 0.3, "c": True, "n": 2}]))
    assert repr(read_study(first.document()).document()) == repr(first.document())
    assert repr(first.params(first.start[0])) == "{'x': 0.3, 'c': True, 'n': 2}"
