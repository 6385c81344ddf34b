"""The unfinished sessions that each release stored open whole, and continue."""

import hashlib
import json
import math
import shutil
import sqlite3
from contextlib import closing

import pytest

from simopt_server.api.host import Host
from simopt_server.storage.backups import restore
from tests.support import ROOT, bowl, choice, drive, floats, integers, study

MIXED = {"x": floats(-2, 2), "n": integers(0, 4), "rule": choice(1, True, "1")}
KN = {"selection": {"procedure": "kn", "indifference": 0.2}, "variables": {"n": integers(0, 4)}}
LISTS = {
    "order": {"type": "permutation", "values": ["a", "b", "c", "d"]},
    "some": {"type": "subset", "values": [1, 2, 3]},
    "rota": integers(0, 3, size=3),
    "on": {"type": "bool"},
    "x": floats(-2, 2, when="on"),
}
SESSIONS = {
    "auto": {"variables": MIXED, "requirements": ["wait <= 2"]},
    "kriging": {},
    "nested-partitions": {"variables": MIXED, "constraints": ["x + n <= 4"]},
    "genetic": {"variables": MIXED},
    "particle-swarm": {},
    "nelder-mead": {},
    "annealing": {"replication": {"rule": "conf", "width": 1}},
    "spsa": {},
    "select": KN,
    "random": {"selection": {"confirmation": 60}},
    "auto with lists": {"variables": LISTS},
    "auto with a quantile": {"minimize": "quantile(cost, 0.7)"},
    "auto with a front": {"minimize": ["cost", "wait"], "limits": {"wait": 2.5}},
    "nsga2": {"minimize": ["cost", "wait"]},
    "select with a front": {"minimize": ["cost", "-n"], "variables": {"n": integers(0, 4)}},
}
"""The first word of a name is the solver."""


def model(params, seed):
    single = {name: value for name, value in params.items() if not isinstance(value, list)}
    return {
        "cost": math.nan if seed % 23 == 0 else bowl(single, seed)["cost"],
        "wait": params.get("x", 0) + 1,
    }


def begin_sessions(client):
    """Each has results, and a job that was handed back. Some have more to remember."""
    for name, changes in SESSIONS.items():
        solver = {"name": name.split()[0]}
        session = client.open(study(name=name, solver=solver, stop={"replications": 90}, **changes))
        drive(session, model, most=10)
        if name in ("auto", "genetic"):
            session.add([({"x": 1.0, "n": 1, "rule": True}, {"cost": 0.1, "wait": 2.0}, 5)])
            session.retract(session.observations()[2], "a typing error")
        drive(session, model, most=35)
        session.release(session.ask())
    client.session("spsa").pause()


def contents(client):
    """It names each field, so that a later release may add others."""
    found = {}
    for summary in client.sessions():
        session = client.session(summary.name)
        records = [
            (
                o.id,
                o.job_id,
                o.params,
                o.seed,
                o.outputs,
                o.objective,
                o.failure,
                o.retraction,
                o.phase,
            )
            for o in session.records()
        ]
        found[summary.name] = {
            "state": f"{summary.state} in {summary.phase} after {summary.replications}",
            "records": hashlib.sha256(json.dumps(records).encode()).hexdigest(),
            "pending": json.dumps([(job.id, job.params, job.seed) for job in session.pending()]),
        }
    return found


@pytest.mark.parametrize(
    "release", sorted(ROOT.glob("tests/releases/*")), ids=lambda path: path.name
)
def test_the_sessions_of_a_release_open_whole_and_run_to_their_end(release, db):
    if isinstance(db, str):
        restore(release / "sessions.sqlite", db, ())
    else:
        db.write_bytes((release / "sessions.sqlite").read_bytes())
    with Host(db) as host:
        client = host.client()
        assert contents(client) == json.loads((release / "contents.json").read_text())
        for summary in client.sessions():
            session = client.session(summary.name)
            session.resume()
            (held,) = session.pending()
            assert drive(session, model)[0] == (held.params, held.seed)
            runs = [(repr(one.params), one.seed) for one in session.records() if one.job_id]
            assert summary.replications < len(set(runs)) == len(runs) <= 90
            assert session.status().state == "finished" and session.result().params


def test_the_first_releases_milestones_keep_their_intervals(tmp_path):
    shutil.copy(ROOT / "tests/releases/0.1.0/sessions.sqlite", db := tmp_path / "old.db")
    query = "SELECT {} FROM milestones ORDER BY session, replications"
    with closing(sqlite3.connect(db)) as connection:
        before = connection.execute(query.format("mean, half_width, half_width")).fetchall()
    with Host(db), closing(sqlite3.connect(db)) as connection:
        assert connection.execute(query.format("mean, below, above")).fetchall() == before
    assert any(half_width for _, half_width, _ in before)
