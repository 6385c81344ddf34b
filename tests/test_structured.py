"""Lists and absent variables go exactly through sessions, adapters and files."""

import csv
import json
import random
import sys
from types import SimpleNamespace

import pytest

from simopt_adapters import SimulatorError
from simopt_adapters.simulators import read_simulator
from simopt_server import optimize
from simopt_server.api.host import Host
from simopt_server.files.exports import export_session, write_jobs
from simopt_server.files.imports import import_file, tell_file
from simopt_server.files.sheets import Reading
from simopt_server.study.errors import InputError
from tests.adapters.running import outputs, worker
from tests.support import (
    STRUCTURED,
    bowl,
    choice,
    drive,
    floats,
    integers,
    noise,
    simopt,
    structured_cost,
    study,
)


@pytest.mark.slow
def test_auto_finds_the_best_of_every_kind_and_a_restart_changes_nothing(local, tmp_path):
    definition = study(variables=STRUCTURED, solver={}, stop={"replications": 200})
    expected, resumed = drive(unbroken := local.open(definition), structured_cost), []
    for _ in range(5):
        with Host(tmp_path / "a.db") as host:
            resumed += drive(host.client().open(definition), structured_cost, most=40)
    assert resumed == expected
    result = unbroken.result()
    assert result.mean == pytest.approx(0, abs=0.2) and "weight" not in result.params
    assert result.rows()[0]["staff[2]"] == 1 and '["paint", ' in str(result)
    assert "staff[2]" in unbroken.analyze().importance
    assert unbroken.predict([result.params]).predictions[0].mean == pytest.approx(0, abs=0.3)


@pytest.mark.slow
def test_the_better_rule_is_found_though_a_constraint_pins_its_weight():
    def model(p, seed):
        return (p["x"] - 0.3) ** 2 + (p["rule"] == "prio") * 0.3 + 0.02 * noise(p, seed)

    variables = {"rule": choice("fifo", "prio"), "w": floats(0, 1), "x": floats(0, 1)}
    definition = study(variables=variables, constraints=["rule == 'prio' or w == 0"], solver={})
    assert optimize(model, definition).params["rule"] == "fifo"


@pytest.mark.slow
def test_positions_that_all_differ_are_an_order():
    names = [f"p{i}" for i in range(9)]
    pairs = [f"{a} != {b}" for i, a in enumerate(names) for b in names[:i]]
    definition = study(variables=dict.fromkeys(names, integers(0, 8)), constraints=pairs, solver={})

    def model(p, seed):
        return -sum(i * p[name] for i, name in enumerate(names)) + random.Random(seed).random()

    assert [*optimize(model, definition | {"stop": {"replications": 150}}).params.values()] == [
        *range(9)
    ]


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".jsonl"])
def test_an_export_is_imported_exactly(local, tmp_path, suffix):
    awkward = {"type": "subset", "values": ["=1+1", 'a, "b"', 1, "1", True]}
    variables = STRUCTURED | {"odd": awkward, "some": awkward | {"when": "overtime"}}
    first, second = (local.open(study(name=name, variables=variables)) for name in "ab")
    drive(first, structured_cost)
    export_session(tmp_path / f"runs{suffix}", first)
    assert import_file(local, second, Reading(tmp_path / f"runs{suffix}")).observed == 40
    assert repr([o.params for o in second.observations()]) == repr(
        [o.params for o in first.observations()]
    )


def test_jobs_in_a_file_have_a_column_for_each_element(local, tmp_path):
    session, path = local.open(study(variables=STRUCTURED)), tmp_path / "jobs.csv"
    write_jobs(path, session, jobs := session.ask(12))
    rows = list(csv.DictReader(path.read_text("utf-8-sig").splitlines()))
    for job, row in zip(jobs, rows, strict=True):
        assert [int(row[f"staff[{i}]"]) for i in range(3)] == job.params["staff"]
        assert (
            row["order[0]"] == job.params["order"][0]
            and json.loads(row["sites"]) == job.params["sites"]
        )
        assert (row["weight"] == "") == (job.params["rule"] == "fifo")
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([rows[0], *((row | {"cost": 1}).values() for row in rows)])
    assert tell_file(local, session, Reading(path)).observed == 12
    assert {*next(session.rows())} & {"cost", "staff[0]", "weight", "staff"} == {
        "cost",
        "staff[0]",
        "weight",
    }


def test_a_subset_and_a_flag_can_be_typed_by_hand(local, tmp_path):
    session = local.open(
        study(variables={name: STRUCTURED[name] for name in ("sites", "overtime")})
    )
    (tmp_path / "a.csv").write_text('sites,overtime,cost\n"South, north",yes,1\neast,0,2\n')
    import_file(local, session, Reading(tmp_path / "a.csv"))
    assert [[*o.params.values()] for o in session.observations()] == [
        [["north", "south"], True],
        [["east"], False],
    ]


def test_rows_outside_the_study_are_passed_over_only_with_the_flag(tmp_path):
    variables = {"n": integers(0, 8, step=2), "rule": choice("a", "b")}
    (tmp_path / "s.json").write_text(json.dumps(study(variables=variables, constraints=["n <= 6"])))
    (tmp_path / "a.csv").write_text("n,rule,cost\n2,a,1\n10,a,1\n3,a,1\n8,a,1\n4,c,1\n4,b,1\n")
    assert "row 6" in simopt("import", "s.json", "a.csv", cwd=tmp_path).stderr
    done = simopt("import", "s.json", "a.csv", "--skip-outside", cwd=tmp_path)
    assert done.stdout == "Stored 2 observations; 4 passed over, being outside the study.\n"


def test_a_broken_row_is_not_taken_for_one_outside(local, tmp_path):
    (tmp_path / "a.jsonl").write_text('{"params": {"x": 1}, "outputs": {"cost": 1}}')
    with pytest.raises(InputError, match="y: missing"):
        import_file(local, local.open(study()), Reading(tmp_path / "a.jsonl"), skip_outside=True)


def test_narrowing_survives_a_restart_and_widening_brings_the_results_back(tmp_path):
    def definition(high, budget):
        return study(variables={"x": integers(-3, high)}, solver={}, stop={"replications": budget})

    with Host(tmp_path / "a.db") as host:
        session = host.client().open(definition(3, 100))
        drive(session, most=30)
        session.release(session.ask(7))
        session = host.client().open(definition(-1, 100))
        assert all(params["x"] <= -1 for params, _ in drive(session, bowl))
        before = session.result()
    with Host(tmp_path / "a.db") as host:
        assert host.client().session("test").result() == before and before.params == {"x": -1}
        assert host.client().open(definition(3, 100)).result().params["x"] in (0, 1, 2)


def test_a_command_gets_lists_elements_and_nothing_for_an_absent_variable(tmp_path):
    expected = ["1,4,2", "4", "b,a", "", "{a[0]}"]
    program = f"import json, sys; print(json.dumps(dict(y=sys.argv[1:] == {expected})))"
    table = {
        "command": [
            sys.executable,
            "-c",
            program,
            "{staff}",
            "{staff[1]}",
            "{o}",
            "{weight}",
            "{a[0]}",
        ]
    }
    variables = {
        "staff": STRUCTURED["staff"],
        "o": {"type": "permutation", "values": ["a", "b"]},
        "weight": {},
    }
    model = read_simulator({"variables": variables, "simulator": table}, tmp_path).load()
    assert model({"staff": [1, 4, 2], "o": ["b", "a"]}, 1) == {"y": 1}
    table["command"].append("{staff[3]}")
    with pytest.raises(SimulatorError, match=r"'staff' has no element \[3\]"):
        read_simulator({"variables": variables, "simulator": table}, tmp_path)


def test_a_script_gets_lists_and_keeps_its_own_value_for_an_absent_variable(tmp_path):
    script = "STAFF = [0]\nWEIGHT, other = 100, 0\ndef f(n=1000): return n\n"
    script += "n = f()\ny = STAFF.pop() + WEIGHT + n"
    with worker(tmp_path, script, ["STAFF", "WEIGHT", "k"], parameters={"k": "n.n"}) as run:
        absent = run(STAFF=[1, 2])
        assert outputs(absent) == {"y": 1102} and not absent.notices.warnings
        assert outputs(run(STAFF=[1, 2], WEIGHT=10, k=0)) == {"y": 12}


@pytest.mark.slow
def test_check_varies_lists_and_conditional_variables(tmp_path):
    code = "import random\ndef f(p, seed):\n    del p['sites']\n"
    code += "    return random.Random(f'{p}{seed}').random()\n"
    (tmp_path / "model.py").write_text(code)
    (tmp_path / "s.json").write_text(
        json.dumps(study(variables=STRUCTURED, simulator={"python": "model.py:f"}))
    )
    found = SimpleNamespace(**json.loads(simopt("check", tmp_path / "s.json", "--json").stdout))
    assert (found.inert, found.not_varied, len(found.effective)) == (["sites"], [], 6)
