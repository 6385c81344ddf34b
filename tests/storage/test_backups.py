import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from simopt_adapters.system import drafting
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


def test_a_backup_needs_no_log_and_an_old_one_is_read_where_none_can_be_made(client, tmp_path):
    client.open(study())
    back_up(tmp_path / "served.db", file := tmp_path / "a ü#%.db", ())
    assert file.read_bytes()[18] == 1  # The header's mark of a database without a log.
    with closing(sqlite3.connect(file)) as connection:  # As version 0.1.0 wrote it.
        connection.execute("PRAGMA journal_mode = WAL")
    Path(f"{file}-shm").mkdir()  # Unlike a read-only folder, this stops root too.
    assert restore(file, tmp_path / "new.db", ()) == ["test"]


@pytest.mark.posix
def test_a_draft_is_made_with_the_rights_of_its_folder(tmp_path):
    (tmp_path / "plain").mkdir()
    with drafting(tmp_path / "a.db") as draft:
        draft.touch()
        assert draft.parent.stat().st_mode == (tmp_path / "plain").stat().st_mode
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.db", "plain"]
