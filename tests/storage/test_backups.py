import pytest

from simopt_server.api.host import Host
from simopt_server.storage.backups import back_up, restore
from simopt_server.storage.errors import DatabaseError
from tests.support import drive, simopt, study

DEFINITION = study(solver={"name": "genetic"}, stop={"replications": 100})


def test_a_live_session_moves_whole_to_a_running_server_and_continues(client, db, tmp_path, local):
    session = client.open(DEFINITION)
    first = drive(session, most=30)
    held = session.ask()
    client.open(study(name="other"))
    run = simopt("backup", "test", "--db", "served.db", "--output", "one.db", cwd=tmp_path)
    assert run.stdout == "Copied 1 session to one.db.\n"
    target = db if isinstance(db, str) else tmp_path / "target.db"
    with Host(target) as host:
        host.client().open(study(name="taking the first key"))
        assert simopt("restore", "one.db", "--db", target, cwd=tmp_path).returncode == 0
        moved = host.client().session("test")
        assert list(moved.records()) == list(session.records()) and moved.pending() == held
        moved.release(held)
        assert first + drive(moved) == drive(local.open(DEFINITION))
        back_up(target, tmp_path / "all.db", ())
        with Host(tmp_path / "all.db") as copy:
            assert len(copy.client().sessions()) == 2
            assert copy.client().session("test").result() == moved.result()
            assert list(copy.client().session("test").events()) == list(moved.events())


def test_nothing_is_overwritten_and_nothing_is_half_restored(client, tmp_path):
    for name in "ab":
        client.open(study(name=name))
    source, file, target = tmp_path / "served.db", tmp_path / "all.db", tmp_path / "target.db"
    with pytest.raises(DatabaseError, match="no session 'c'"):
        back_up(source, file, ["a", "c"])
    back_up(source, file, ())
    with pytest.raises(DatabaseError, match="exists already"):
        back_up(source, file, ())
    restore(file, target, ["b"])
    with pytest.raises(DatabaseError, match="has a session 'b' already"):
        restore(file, target, ())
    with Host(target) as host:
        assert [one.name for one in host.client().sessions()] == ["b"]
