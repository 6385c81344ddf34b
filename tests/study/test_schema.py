"""The study file's JSON Schema, judged by another library and against the reader."""

import json
import tomllib

import pytest
from jsonschema import Draft7Validator

from simopt_server.embedded import check_study
from tests.support import ROOT, STRUCTURED, floats, simopt, study
from tests.test_manual import blocks


@pytest.fixture(scope="module")
def validator():
    schema = json.loads(simopt("schema").stdout)
    Draft7Validator.check_schema(schema)
    return Draft7Validator(schema)


def test_every_study_that_we_publish_is_valid(validator):
    paths = [*ROOT.glob("examples/*/*.toml"), *ROOT.glob("simopt_server/cli/templates/*/*.toml")]
    texts = [path.read_text("utf-8") for path in paths if path.name != "pyproject.toml"]
    texts += [*blocks("docs/recipes.md", "toml"), *blocks("docs/tutorial.md", "toml")]
    studies = [*map(tomllib.loads, texts), study(variables=STRUCTURED)]
    assert len(studies) > 25
    assert [error.message for one in studies for error in validator.iter_errors(one)] == []


@pytest.mark.parametrize(
    "mistake",
    [
        {"minimise": "cost"},
        {"variables": {"x": {"type": "real", "low": 0, "high": 1}}},
        {"variables": {"x": {"type": "float", "low": 0}}},
        {"variables": {"x": floats(0, 1, values=[1])}},
        {"solver": {"name": "atuo"}},
        {"solver": {"name": "genetic", "particles": 3}},
        {"stop": {"replications": 0}},
        {"selection": {"confidence": 1}},
        {"selection": {"feasibility": "sure"}},
    ],
    ids=str,
)
def test_what_the_schema_marks_the_reader_refuses(validator, mistake):
    assert not validator.is_valid(study(**mistake))
    with pytest.raises(ValueError):
        check_study(study(**mistake))


def test_a_new_study_points_to_the_schema(validator, tmp_path):
    assert simopt("init", "new", cwd=tmp_path).returncode == 0
    directive, name = (tmp_path / "new/study.toml").read_text().split()[:2]
    assert directive == "#:schema"
    assert json.loads((tmp_path / "new" / name).read_text()) == validator.schema
