"""Mistakes in coupling a model that raise no error get a warning."""

import json
import random
import sys
import time

import pytest

from simopt_adapters import SimulatorError, work
from simopt_client import InvalidRequest, NotFound
from simopt_server import optimize
from simopt_server.api.host import Host
from tests.adapters.running import write
from tests.support import bowl, choice, drive, floats, integers, simopt, study, write_project


def about(result, words):
    return [text for text in result.warnings if words in text]


def appending():
    waits = []

    def model(params, seed):
        waits.append(bowl(params, seed)["cost"])
        return sum(waits) / len(waits)

    return model


def counting_in_a_class():
    class Customer:
        served = 0

    def model(params, seed):
        Customer.served += 1
        return bowl(params, seed)["cost"] + Customer.served

    return model


def remembering_in_a_default():
    def model(params, seed, seen=[]):  # noqa: B006
        seen.append(seed)
        return bowl(params, seed)["cost"] + (len(seen) > 10)

    return model


@pytest.mark.parametrize(
    ("make", "culprit"),
    [
        (appending, "waits"),
        (counting_in_a_class, "Customer.served"),
        (remembering_in_a_default, "a default of model[0]"),
    ],
)
def test_leaking_state_is_noticed_and_named(make, culprit):
    result = optimize(make(), study())
    assert result.replications == 40 and f"{culprit} had changed" in about(result, "leak")[0]


@pytest.mark.slow
def test_a_leak_is_noticed_in_worker_processes_too():
    assert len(about(optimize(appending(), study(), workers=2), "leak")) == 1


def test_harmless_state_and_a_global_generator_are_not_warned_of():
    log = []

    def model(params, seed):
        log.append(seed)
        return {"cost": params["x"] + params["y"] + random.random(), "clock": time.time()}

    assert optimize(model, study()).warnings == []


@pytest.mark.parametrize("leaks", [True, False])
@pytest.mark.slow
def test_a_slow_models_extra_run_comes_out_of_the_budget(tmp_path, leaks):
    model = appending() if leaks else bowl

    def slow(params, seed):
        with open(tmp_path / "calls", "a") as calls:
            calls.write("x")
        time.sleep(1.01 * ((tmp_path / "calls").stat().st_size <= 3))
        return model(params, seed)

    definition = study(stop={"replications": 20})
    result = optimize(slow, definition, db=tmp_path / "a.db")
    assert len((tmp_path / "calls").read_text()) == result.replications == 20
    assert bool(about(result, "leak")) == leaks and result.failures == 0
    with Host(tmp_path / "a.db") as host:
        session = host.client().session("test")
        assert len(session.observations()) == 20 - leaks and session.result() == result
    assert (
        simopt(
            "export", "test", "--db", tmp_path / "a.db", "--output", tmp_path / "a.xlsx"
        ).returncode
        == 0
    )


def ignoring(name):
    def model(params, seed):
        used = [
            len(str(value)) if key == "rule" else value
            for key, value in params.items()
            if key != name
        ]
        return sum(used) + random.Random(seed).random()

    return model


def test_a_variable_that_never_changes_an_output_is_named():
    variables = {"x": integers(0, 3), "y": integers(0, 3)}
    definition = study(variables=variables, solver={}, stop={"replications": 150})
    assert "Changing 'y' never" in optimize(ignoring("y"), definition).warnings[0]
    assert optimize(ignoring(None), definition).warnings == []
    alone = study(variables={"x": floats(0, 1)}, minimize="cost + x", solver={})
    assert about(optimize(ignoring("x"), alone), "Changing 'x' never")


@pytest.mark.slow
def test_check_names_the_variables_that_change_nothing(tmp_path):
    model = """
    import random, time
    MTTF = 300
    RATE = 1 / MTTF
    def model(params, seed):
        globals().update(params)
        cost = random.Random(seed).expovariate(RATE) + (room == 0) + (rule == "c") + a
        return {"cost": cost, "clock": time.time()}
    """
    write(tmp_path, model)
    variables = {"MTTF": floats(1, 9), "room": integers(0, 50), "rule": choice("a", "b", "c")}
    variables |= {"a": integers(0, 5), "b": integers(0, 5)}
    definition = study(
        variables=variables, constraints=["a + b == 5"], simulator={"python": "model.py:model"}
    )
    (tmp_path / "study.json").write_text(json.dumps(definition))
    found = json.loads(simopt("check", tmp_path / "study.json", "--json").stdout)
    assert [found[key] for key in ("inert", "effective", "not_varied")] == [
        ["MTTF"],
        ["room", "rule"],
        ["a", "b"],
    ]
    assert (
        "Warning: Changing 'MTTF' changed no output"
        in simopt("check", tmp_path / "study.json").stdout
    )
    assert (
        json.loads(simopt("check", tmp_path / "study.json", "--json", "--quick").stdout)["inert"]
        == []
    )


def test_a_command_that_no_variable_reaches_is_refused():
    command = [sys.executable, "-c", "print(1)", "{seed}", "{{x}}"]
    with pytest.raises(SimulatorError, match=r"no variable reaches the program.*Write \{x\}"):
        optimize(None, study(simulator={"command": command}))
    result = optimize(
        None, study(simulator={"command": [*command, "{x}"]}, stop={"replications": 2})
    )
    assert about(result, "never given 'y'")


MODEL = """
import random, part
def model(params, seed):
    return (params["x"] - part.BEST) ** 2 + random.Random(seed).random()
"""


@pytest.mark.slow
def test_an_edited_model_is_warned_of_and_restart_begins_anew(tmp_path):
    path = write_project(tmp_path, MODEL)

    def run(*flags):
        done = simopt("run", path, "--json", *flags, cwd=tmp_path)
        return json.loads(done.stdout), done.stderr

    write(tmp_path, {"part.py": "BEST = -1\n"})
    first = run()[0]
    write(tmp_path, {"part.py": "# Where it is best.\r\nBEST = -1  # Left.\r\n\r\n"})
    assert run()[0] == first and first["warnings"] == []
    write(tmp_path, {"part.py": "BEST = +1.0\n"})
    path.write_text(path.read_text().replace("= 30", "= 40") + 'call = "params"\n')
    mixed, errors = run()
    assert "changed after 30 replications ([simulator], part.py)" in mixed["warnings"][0]
    assert mixed["replications"] == 40 and "The model was changed" in errors
    anew, errors = run("--restart")
    assert anew["warnings"] == [] and anew["params"]["x"] == pytest.approx(1, abs=0.3)
    assert "kept as test-old-1" in errors
    kept = json.loads(simopt("result", "test-old-1", "--json", cwd=tmp_path).stdout)
    assert kept == mixed | {"name": "test-old-1"}


@pytest.mark.slow
def test_a_program_that_is_edited_during_the_run_is_warned_of(tmp_path, monkeypatch):
    program = """
    import sys
    print(sys.argv[1])
    if sys.argv[1] == "2":
        open(__file__, "a").write("pass")
    """
    write(tmp_path, program)
    monkeypatch.chdir(tmp_path)
    table = {"command": [sys.executable, "model.py", "{x}"]}
    definition = study(
        variables={"x": integers(0, 4)},
        solver={"name": "grid"},
        deterministic=True,
        simulator=table,
    )
    assert about(optimize(None, definition), "(model.py). The result mixes")


def test_optimize_notices_another_function_and_forgets_an_edit_that_was_undone(tmp_path):
    def edited(params, seed):
        return -bowl(params, seed)["cost"]

    db = tmp_path / "a.db"
    first = optimize(bowl, study(), db=db)
    assert about(optimize(edited, study(), db=db), "The result is that of the earlier one")
    assert optimize(bowl, study(), db=db) == first
    assert (
        optimize(edited, study(variables={"x": floats(0, 1)}), db=db, restart=True).warnings == []
    )


def test_mending_a_model_that_never_worked_is_no_edit(tmp_path):
    def broken(params, seed):
        raise RuntimeError

    with pytest.raises(SimulatorError, match="every replication failed"):
        optimize(broken, study(), db=tmp_path / "a.db")
    assert not about(optimize(bowl, study(), db=tmp_path / "a.db"), "was changed")


def test_a_renamed_session_is_whole_and_another_server_lets_go_of_it(db):
    with Host(db) as host, Host(db, guest=True) as other:
        session = host.client().open(study())
        drive(session, most=10)
        before, stale = session.result(), other.client().session("test")
        host.client().open(study(name="taken"))
        with pytest.raises(InvalidRequest, match="'taken' already"):
            session.rename("taken")
        repeat = host.client().session("test")
        session.rename("old")
        repeat.rename("old")
        with pytest.raises(NotFound):
            stale.result()
        assert other.client().session("old").result().mean == before.mean
        assert host.client().open(study()).created
        work(host.client().open(study(name="old")), bowl)
        assert session.result().replications == 40
