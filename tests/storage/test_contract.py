"""What holds on SQLite and on PostgreSQL alike."""

import math

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from simopt_client import NotFound
from simopt_server import optimize
from simopt_server.api.host import Host
from simopt_server.storage.database import Database, _migrate
from simopt_server.storage.errors import DatabaseError
from simopt_server.storage.schema import REVISION, VERSION_TABLE, metadata
from tests.faults import fault_run
from tests.support import bowl, choice, drive, floats, study, until

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("migrates", [True, False])
def test_the_migrations_and_a_new_database_have_the_schema(db, monkeypatch, migrates):
    if migrates:
        monkeypatch.setattr("simopt_server.storage.database._create", _migrate)
    with Database(db) as database, database.engine.connect() as connection:
        context = MigrationContext.configure(connection, opts={"version_table": VERSION_TABLE})
        assert context.get_current_revision() == REVISION
        assert compare_metadata(context, metadata) == []


def test_a_database_of_a_newer_release_is_refused(db):
    with Database(db) as database, database.writing() as connection:
        connection.exec_driver_sql(f"UPDATE {VERSION_TABLE} SET version_num = '9999'")
    with pytest.raises(DatabaseError, match="newer release"):
        Database(db)


def test_text_and_numbers_come_back_exactly(db):
    name, odd = "'; DROP TABLE jobs; -- %s 😀", choice(1, True, "1", 0.1, "%(x)s\\\n", 2**53)
    outputs = {"cost": 5e-324, "big": 1.7976931348623157e308, "third": 1 / 3, "a\0b": -0.0}
    with Host(db) as host:
        session = host.client().open(study(name=name, variables={"x": odd, "y": floats(0, 1)}))
        told = drive(session, lambda *_: outputs, most=30)
        session.fail(session.ask()[0], "it broke: \0 %d ü \\'; --")
    with Host(db) as host:
        session = host.client().session(name)
        stored = session.observations()
        assert repr([(one.params, one.seed) for one in stored]) == repr(told)
        assert all(one.outputs == outputs and one.objective == 5e-324 for one in stored)
        assert session.failures()[0].failure == "it broke:  %d ü \\'; --"
        with pytest.raises(NotFound):
            host.client().session("a\0b")


@pytest.mark.parametrize("solver", ["auto", "genetic"])
def test_a_restarted_session_is_the_unbroken_one(db, local, solver):
    def model(params, seed):
        cost = math.nan if seed % 11 == 0 else bowl(params, seed)["cost"]
        return {"cost": cost, "wait": params["x"] + seed % 3}

    def go_on(client):
        session = client.open(definition)
        jobs = drive(session, model, most=15)
        if session.status().replications == 30:
            session.add([({"x": 0.5, "y": 1.0}, {"cost": 0.3, "wait": 1.0}, jobs[0][1])])
            session.retract(session.observations()[3])
        return jobs, session.result(), session.status().configurations

    definition = study(
        solver={"name": solver}, requirements=["wait <= 1.5"], stop={"replications": 90}
    )
    for _ in range(7):
        with Host(db) as host:
            assert go_on(host.client()) == go_on(local)


def test_an_open_job_keeps_its_lease_and_its_place_across_a_restart(db):
    with Host(db) as host:
        session = host.client().open(study())
        drive(session, most=5)
        held = session.ask()
        drive(session, most=5)
    with Host(db) as host:
        session = host.client().session("test")
        assert session.pending() == held and session.status().replications == 10
        assert session.tell(held[0], 1.0).status == "observed"
        assert len(drive(session)) == 29


def test_after_an_update_the_old_study_continues_with_the_new_budget(db):
    optimize(bowl, study(), db=db)
    with Host(db) as host:
        host.client().update(study(stop={"replications": 80}))
    assert optimize(bowl, study(), db=db).replications == 80
    with pytest.raises(ValueError, match="is 80 in the session"):
        optimize(bowl, study(stop={"replications": 60}), db=db)


def test_sessions_are_listed_and_deleted_without_touching_the_others(db):
    for name in ("b", "a", "c"):
        optimize(bowl, study(name=name), db=db)
    with Host(db) as host:
        host.client().delete("b")
        assert [(one.name, one.replications) for one in host.client().sessions()] == [
            ("a", 40),
            ("c", 40),
        ]
        assert list(host.client().open(study(name="b")).records()) == []
        assert len(host.client().session("c").observations()) == 40


def test_an_idle_session_leaves_memory_and_comes_back(db, local):
    with Host(db, idle_seconds=0.05) as host:
        session = host.client().open(study())
        first = drive(session, most=10)
        until(lambda: not len(host._registry))
        assert first + drive(session) == drive(local.open(study()))


@pytest.mark.parametrize("kind", ["sqlite", "postgresql"])
def test_a_short_fault_run_loses_and_doubles_nothing(tmp_path, request, kind):
    postgres = request.getfixturevalue("postgres") if kind == "postgresql" else None
    happened = fault_run(tmp_path, postgres, kills=5, seed=1)
    assert happened["servers killed"] and happened["workers killed"] and happened["replies dropped"]
    assert happened["acknowledged as observed"] >= 100
