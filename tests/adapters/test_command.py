import json
import math
import sys

import pytest

from simopt_adapters import SimulatorError
from simopt_adapters.command.outputs import read_outputs
from simopt_adapters.errors import ReplicationFailed
from simopt_adapters.simulators import read_simulator
from tests.support import choice, floats, is_gone, simopt, study, until

AWKWARD = 'a b; $(touch x) {seed} "ü"'
PARAMS = {"rule": AWKWARD, "rate": 0.3, "on": True}


def simulator(folder, program="", *arguments, **settings):
    (folder / "sim.py").write_text("import json, os, subprocess, sys, time\n" + program)
    return {"command": [sys.executable, "sim.py", *arguments], **settings}


def load(folder, table):
    return read_simulator({"variables": PARAMS, "simulator": table}, folder).load()


def run(folder, table, command="run", **changes):
    definition = study(simulator=table, **{"stop": {"replications": 6}, **changes})
    (folder / "study.json").write_text(json.dumps(definition))
    return simopt(command, "study.json", "--json", cwd=folder)


def test_values_arrive_literally_by_every_way_in(tmp_path):
    (tmp_path / "input.in").write_bytes(b'\xe9 {"rate":{rate}} {{rate}} {on}\r\n')
    program = (
        "seen = [sys.argv[1:3], os.environ['RULE'], json.load(sys.stdin), "
        "open('in/put', encoding='latin-1', newline='').read()]\n"
        "json.dump(seen, open(sys.argv[3], 'w')); print(1)"
    )
    settings = {"environment": {"RULE": "{rule}"}, "templates": {"in/put": "input.in"}}
    arguments = ("{rule}", "--seed={seed}", "{study_folder}/seen.json")
    assert (
        load(tmp_path, simulator(tmp_path, program, *arguments, stdin=True, **settings))(PARAMS, 7)
        == 1
    )
    assert json.loads((tmp_path / "seen.json").read_text()) == [
        [AWKWARD, "--seed=7"],
        AWKWARD,
        {"params": PARAMS, "seed": 7},
        'é {"rate":0.3} {rate} true\r\n',
    ]
    assert not list(tmp_path.rglob("x")) and not list((tmp_path / "simopt-runs").iterdir())


@pytest.mark.parametrize(
    ("content", "kind", "fields"),
    [
        (b'starting {x}\n{"step": 1}\n{"cost": 1.5, "note": "ok"}\nbye\n', "json", {}),
        (b'{\n"runs": [\n{"cost": 9},\n{"cost": 1.5}\n]\n}', "json", {"cost": "runs.1.cost"}),
        ('{"cost": 1.5}'.encode("utf-16"), "json", {}),
        (b"\xef\xbb\xbfname, cost\r\na,9\r\nb,1.5\r\n\r\n", "csv", {}),
        (b"Report;\n\nname;Kosten\nb;1,5\n", "csv", {"cost": "Kosten"}),
        (b"cost\n1.5\n", "csv", {}),
        (b"Run,Values,\nname,cost,note\nb,1.5,fine\n", "csv", {}),
        (b"time: 12:30:00\ncost = 9\n cost: 0.15D+01 EUR\nsum = 1 200\n", "key-value", {}),
        (b'<a><b id="x" mean="1.5"/><b id="y" mean="9"/></a>', "xml", {"cost": "b[@id='x']/@mean"}),
        (b"<a><b><cost> 1.5 </cost></b></a>", "xml", {"cost": ".//cost"}),
        (b"cost was 9\r\ncost was 1.5\r\n", "regex", {"cost": "cost was (.*)$"}),
    ],
)
def test_outputs_are_read_in_each_format(content, kind, fields):
    assert read_outputs(content, kind, fields) == {"cost": 1.5}


@pytest.mark.parametrize(
    ("content", "kind", "fields", "message"),
    [
        (b"cost = 3", "json", {}, "not JSON.*simulator.format"),
        (b"cost\n1,5\n", "csv", {}, "header as wide"),
        (b"a;cost\n1.5;1,200\n", "csv", {"cost": "cost"}, "'1,200', which is not a number"),
        (b"cost = none yet", "key-value", {"cost": "wait"}, "no 'wait' for 'cost'"),
        (b"<a/>", "xml", {"cost": "b/@mean"}, "no 'b/@mean' for 'cost'"),
        (b"done", "regex", {"cost": r"cost (\S+)"}, "matches nothing in 'done'"),
    ],
)
def test_outputs_that_cannot_be_read_are_not_guessed(content, kind, fields, message):
    with pytest.raises(ReplicationFailed, match=message):
        read_outputs(content, kind, fields)


def test_a_null_output_is_not_a_number():
    assert math.isnan(read_outputs(b'{"cost": null}', "json", {})["cost"])


def test_a_failure_keeps_its_folder_and_carries_the_end_of_stderr(tmp_path):
    model = load(tmp_path, simulator(tmp_path, "sys.exit('noise ' * 9999 + 'out of licences')"))
    with pytest.raises(
        ReplicationFailed, match=r"exited with 1: .{0,1500}out of licences \(its files"
    ):
        model(PARAMS, 7)
    (folder,) = (tmp_path / "simopt-runs").iterdir()
    assert json.loads((folder / "job.json").read_text())["seed"] == 7


def test_an_old_output_file_beside_the_study_is_never_read(tmp_path):
    (tmp_path / "out.csv").write_text("cost\n9\n")
    program = "open(sys.argv[1], 'w').write('cost\\n2\\n')"
    assert load(tmp_path, simulator(tmp_path, program, "out.csv", output="out.csv"))(PARAMS, 1) == {
        "cost": 2
    }
    with pytest.raises(ReplicationFailed, match=r"wrote no out\.csv"):
        load(tmp_path, simulator(tmp_path, output="out.csv"))(PARAMS, 1)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"command": "sim --seed {seed}"}, "expected a list"),
        ({"command": ["no-such-program"]}, "'no-such-program' was not found"),
        ({"command": ["sim.py"]}, "'sim.py' is not executable"),
        ({"environment": {"A": "{rat}"}}, r"\{rat\} is not a variable; did you mean 'rate'"),
        ({"templates": {"a": "missing.in"}}, r"missing\.in: No such file"),
        ({"templates": {"../a": "sim.py"}}, "outside the replication's folder"),
        ({"format": "regex", "fields": {"cost": "cost .*"}}, "exactly one group"),
        ({"format": "xml", "fields": {"cost": "/a"}}, "simulator.fields.cost: cannot use"),
        ({"format": "cvs"}, "did you mean 'csv'"),
        ({"long_lived": True, "output": "a.csv"}, "JSON lines only"),
    ],
)
def test_a_wrong_table_is_refused_before_anything_runs(tmp_path, changes, message):
    with pytest.raises(SimulatorError, match=message):
        load(tmp_path, simulator(tmp_path) | changes)


def test_a_timeout_ends_the_whole_process_tree_and_the_session_goes_on(tmp_path):
    program = (
        "if not os.path.exists(sys.argv[1]):\n"
        "    child = subprocess.Popen([sys.executable, '-c', 'import time; time.sleep(600)'])\n"
        "    print(os.getpid(), child.pid, file=open(sys.argv[1], 'w'), flush=True)\n"
        "    print('stuck', file=sys.stderr, flush=True); child.wait()\n"
        "print(2)"
    )
    table = simulator(tmp_path, program, "{study_folder}/pids", stdin=True, timeout_seconds=2)
    result = json.loads(run(tmp_path, table).stdout)
    assert (result["replications"], result["failures"]) == (6, 1)
    assert "timed out after 2 s: stuck" in result["warnings"][0]
    assert until(lambda: all(map(is_gone, map(int, (tmp_path / "pids").read_text().split()))), 10)


def test_a_long_lived_program_serves_many_and_is_started_again_when_it_dies(tmp_path):
    program = (
        "print('start', file=open(sys.argv[1], 'a')); print('banner')\n"
        "for count, line in enumerate(sys.stdin, 1):\n"
        "    if count == 12: sys.exit('worn out')\n"
        "    x = json.loads(line)['params']['x']\n"
        "    reply = {'error': 'diverged'} if count == 10 else {'cost': x}\n"
        "    print(json.dumps(reply), flush=True)"
    )
    table = simulator(tmp_path, program, "{study_folder}/starts", long_lived=True)
    result = json.loads(run(tmp_path, table, stop={"replications": 20}).stdout)
    assert (result["replications"], result["failures"]) == (20, 2)
    assert result["mean"] == result["params"]["x"] and "diverged" in result["warnings"][0]
    assert (tmp_path / "starts").read_text().split() == ["start", "start"]


@pytest.mark.parametrize(
    ("cost", "repeats", "varies"),
    [("int(sys.argv[1])", True, True), ("3", True, False), ("os.getpid()", False, True)],
)
@pytest.mark.slow
def test_check_says_how_the_model_treats_its_seed(tmp_path, cost, repeats, varies):
    table = simulator(tmp_path, f"print({cost})", "{seed}", "{rule}")
    variables = {"rule": choice(AWKWARD), "x": floats(0, 1)}
    findings = json.loads(run(tmp_path, table, "check", variables=variables).stdout)
    assert (findings["repeats"], findings["varies"], findings["failures"]) == (repeats, varies, [])
    assert not list(tmp_path.glob("*.db"))


def test_check_fails_on_a_misspelt_output(tmp_path):
    done = run(tmp_path, simulator(tmp_path, "print(json.dumps({'costs': 1}))", "{x}"), "check")
    assert done.returncode == 1 and "did you mean 'costs'" in json.loads(done.stdout)["failures"][0]


@pytest.mark.parametrize("template", ["salabim", "python", "command"])
@pytest.mark.slow
def test_each_template_passes_its_check(tmp_path, template):
    simopt("init", tmp_path / "new", "--template", template)
    assert (
        "A seed repeats its result, and seeds differ"
        in simopt("check", tmp_path / "new/study.toml").stdout
    )
