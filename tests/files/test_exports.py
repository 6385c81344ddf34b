import csv
import random

import openpyxl
import pandas
import pytest

from simopt_client import SimoptError
from simopt_server.files.exports import export_session
from simopt_server.files.imports import import_file
from simopt_server.files.sheets import Reading
from tests.support import choice, drive, floats, integers, study

TEXTS = [
    "=1+1",
    "<script>",
    "[bold]",
    "1",
    "1,5",
    "true",
    "'quoted",
    " a\r\nb",
    "",
    "\x07_x0041_",
    "@A1",
    "nan",
]
VALUES = [1, True, 1.234, *TEXTS, 0.1]
DEFINITION = study(
    name="=name",
    variables={
        "seed": floats(1e-9, 1e9, log=True),
        "=v": choice(*VALUES),
        "N": integers(-(2**53), 2**53),
        "n": floats(0.1, 0.7, step=0.1),
        "site": {"type": "fixed", "value": "007"},
    },
    stop={"replications": 120},
    start=[{"seed": 1, "=v": value, "N": 2**53, "n": 0.3} for value in VALUES],
)


def model(params, seed):
    rng = random.Random(f"{params}{seed}")
    outputs = {
        "cost": rng.gauss(0, 1),
        "objective": 1.234,
        "n": 10 ** rng.uniform(-300, 300),
        "+o": 1.0,
    }
    return outputs | ({"rare": 2.0, "COST": 3.0} if rng.random() < 0.2 else {})


@pytest.fixture
def session(local):
    session = local.open(DEFINITION)
    drive(session, model, most=20)
    session.fail(session.ask()[0], "=cmd|' /C calc'!A0")
    drive(session, model)
    session.retract(session.observations()[25], "-wrong")
    return session


@pytest.mark.parametrize("suffix", [".csv", ".jsonl", ".xlsx"])
def test_an_export_is_imported_exactly(local, session, tmp_path, suffix):
    path, copy = tmp_path / f"all{suffix}", local.open({**DEFINITION, "name": "copy"})
    assert export_session(path, session) == 120
    outcome = import_file(local, copy, Reading(path))
    assert (outcome.observed, outcome.skipped, outcome.notes) == (118, 2, [])
    before, after = (
        [repr((o.params, o.seed, o.outputs, o.objective)) for o in one.observations()]
        for one in (session, copy)
    )
    assert after == before
    assert len({repr(one.params["=v"]) for one in copy.observations()}) == len(VALUES)


def test_no_cell_is_a_formula(session, tmp_path):
    export_session(tmp_path / "all.xlsx", session)
    book = openpyxl.load_workbook(tmp_path / "all.xlsx")
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert book.sheetnames == ["result", "configurations", "observations"]
    assert {"=1+1", "=name", "=v"} <= {cell.value for cell in cells if cell.data_type == "s"}
    assert not [cell for cell in cells if cell.data_type == "f"]
    export_session(tmp_path / "all.csv", session)
    with (tmp_path / "all.csv").open(encoding="utf-8-sig", newline="") as file:
        texts = [cell for row in csv.reader(file) for cell in row]
    assert "'=1+1" in texts and not [
        text for text in texts if text.startswith(("=", "+", "@", "-w"))
    ]


def test_the_configurations_sheet_agrees_with_pandas(local, tmp_path):
    session = local.open(study(variables={"x": integers(0, 3)}, stop={"replications": 60}))
    drive(session)
    export_session(tmp_path / "all.xlsx", session)
    sheet = pandas.read_excel(tmp_path / "all.xlsx", "configurations").set_index("x").sort_index()
    expected = pandas.DataFrame(session.rows()).groupby("x")["cost"].agg(["count", "mean", "std"])
    assert sheet.to_numpy() == pytest.approx(expected.to_numpy())


def test_a_result_prints_as_text_and_html_and_gives_rows(session):
    result = session.result()
    assert "Best configuration of =name" in str(result) and "\x07" not in str(result)
    frame = pandas.DataFrame(result.rows())
    assert (frame["role"][0], frame["mean"][0], frame["seed"][0]) == (
        "answer",
        result.mean,
        result.params["seed"],
    )
    object.__setattr__(result, "name", "<script>")
    assert "&lt;script&gt;" in result._repr_html_() and "<script>" not in result._repr_html_()


def test_an_export_that_cannot_be_written_says_why(session, tmp_path):
    with pytest.raises(SimoptError, match=r"has to end in \.csv"):
        export_session(tmp_path / "all.txt", session)
    with pytest.raises(SimoptError, match=r"cannot write .*nowhere"):
        export_session(tmp_path / "nowhere/all.csv", session)


def test_a_csv_with_decimal_commas_comes_back_exactly(session, local, tmp_path):
    export_session(path := tmp_path / "runs.csv", session, ",")
    told = {one.id: one.outputs["cost"] for one in session.observations()}
    table = pandas.read_csv(
        path, sep=";", converters={"cost": lambda text: float(text.replace(",", ".") or 0)}
    )
    assert dict(zip(table["observation_id"], table["cost"], strict=True)).items() >= told.items()
    import_file(local, copy := local.open(DEFINITION | {"name": "copy"}), Reading(path))
    runs = [[(one.params, one.outputs) for one in each.observations()] for each in (session, copy)]
    assert runs[0] == runs[1]
