import dataclasses
import json
import signal

import pytest

from simopt_client import Client, Result
from tests.support import SIMOPT, choice, drive, simopt, study, until, write_project

pytestmark = pytest.mark.slow

MODEL = "def model(params, seed):\n    return {'cost': params['x'] ** 2 + seed % 7, 'other': 1}\n"


def test_a_new_project_runs_and_shows_a_plain_result(tmp_path):
    assert simopt("init", "shop", "--template", "python", cwd=tmp_path).returncode == 0
    run = simopt("run", "shop/study.toml", cwd=tmp_path)
    for part in (
        "Best configuration of shop",
        "95% interval",
        "sold",
        "Runners-up",
        "Stopped after",
    ):
        assert part in run.stdout
    assert "of 300 replications" in run.stderr
    assert "exists already" in simopt("init", "shop", cwd=tmp_path).stderr
    assert simopt("result", "shop", cwd=tmp_path).stdout == run.stdout


def test_json_is_one_document_with_the_python_names(tmp_path):
    run = simopt("run", write_project(tmp_path, MODEL), "--json", "--workers", 2, cwd=tmp_path)
    assert list(json.loads(run.stdout)) == [field.name for field in dataclasses.fields(Result)]


@pytest.mark.parametrize("interruption", [signal.SIGINT, 9], ids=["Ctrl-C", "kill"])
@pytest.mark.posix
def test_the_same_command_continues_an_interrupted_run(tmp_path, spawn, interruption):
    slow = "import time\n" + MODEL.replace("    return", "    time.sleep(0.03)\n    return")
    path = write_project(tmp_path, slow, stop="replications = 120")
    run = spawn([*SIMOPT, "run", path], cwd=tmp_path)
    address = until(lambda: "".join(p.read_text() for p in tmp_path.glob("simopt.db.server")))
    with Client(address) as client:
        until(lambda: any(session.replications >= 10 for session in client.sessions()))
    run.send_signal(interruption)
    errors = run.communicate(timeout=30)[1]
    if interruption == signal.SIGINT:
        assert run.returncode == 130 and "the same command continues" in errors
    assert "Traceback" not in errors
    assert (
        10
        <= json.loads(simopt("status", "test", "--json", cwd=tmp_path).stdout)["replications"]
        < 120
    )
    continued = simopt("run", path, "--json", cwd=tmp_path).stdout
    assert continued == simopt("run", path, "--json", "--db", tmp_path / "unbroken.db").stdout


def test_a_session_is_steered_by_name_through_its_server_or_its_file(client, address, tmp_path):
    drive(client.open(study()), most=5)

    def command(*words):
        return json.loads(simopt(*words, "--json", "--server", address).stdout)

    assert [(s["name"], s["replications"]) for s in command("list")] == [("test", 5)]
    assert command("pause", "test")["state"] == "paused"
    assert "paused" in simopt("status", "test", "--db", tmp_path / "served.db").stdout
    assert command("resume", "test")["state"] == "running"
    assert command("stop", "test")["stop_reason"] == "stopped"
    assert command("result", "test")["provisional"] is True
    assert command("delete", "test") == {"deleted": "test"} and client.sessions() == []


def test_solvers_lists_each_method_with_its_options():
    listing = simopt("solvers").stdout
    assert all(word in listing for word in ("auto", "nested-partitions", "backtrack", "kn", "ocba"))


def test_users_text_is_shown_as_typed(client, address):
    session = client.open(study(name="[bold]x", variables={"c": choice("[red]a\x1b[2J")}))
    drive(session)
    shown = simopt("result", "[bold]x", "--server", address).stdout
    assert "[bold]x" in shown and "[red]a" in shown and "\x1b" not in shown


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("model.py", "modle.py", "modle.py does not exist"),
        (":model", ":modl", "has no function 'modl'; did you mean 'model'"),
        ("[stop]", "[stops]", "stops: unknown key 'stops'; did you mean 'stop'"),
        ("python =", "pyton =", "simulator.pyton: unknown key"),
        ("low = -2,", "low = ,", "not valid TOML: Invalid value (at line 5"),
    ],
)
def test_a_mistake_gives_one_message_and_stores_nothing(tmp_path, old, new, message):
    path = write_project(tmp_path, MODEL)
    path.write_text(path.read_text().replace(old, new))
    run = simopt("run", path, cwd=tmp_path)
    assert (run.returncode, run.stdout, len(run.stderr.splitlines())) == (1, "", 1)
    assert message in run.stderr and not list(tmp_path.glob("*.db"))


def test_a_misspelt_output_is_named_and_the_corrected_study_runs(tmp_path):
    path = write_project(tmp_path, MODEL)
    correct = path.read_text()
    path.write_text(correct.replace('"cost"', '"cots"'))
    run = simopt("run", path, cwd=tmp_path)
    assert run.returncode == 1 and "'cots'" in run.stderr and "did you mean 'cost'" in run.stderr
    path.write_text(correct)
    assert json.loads(simopt("run", path, "--json", cwd=tmp_path).stdout)["replications"] == 30


def test_looking_for_a_database_does_not_create_one(tmp_path):
    assert "there is no database simopt.db" in simopt("list", cwd=tmp_path).stderr
    assert list(tmp_path.iterdir()) == []
