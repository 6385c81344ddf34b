import sqlite3
from contextlib import closing

import pytest

from simopt_server import optimize
from simopt_server.storage.database import Database
from simopt_server.storage.errors import DatabaseError
from simopt_server.storage.schema import VERSION_TABLE
from tests.support import bowl, simopt, study


def execute(path, statement):
    with closing(sqlite3.connect(path)) as connection, connection:
        connection.execute(statement)


@pytest.mark.parametrize("kind", ["newer release", "another program", "not a database"])
def test_a_file_that_is_not_ours_to_use_is_refused_untouched(tmp_path, kind):
    path = tmp_path / "a.db"
    if kind == "newer release":
        optimize(bowl, study(), db=path)
        execute(path, f"UPDATE {VERSION_TABLE} SET version_num = '9999'")
    elif kind == "another program":
        execute(path, "CREATE TABLE invoices (amount)")
    else:
        path.write_text("a letter\n" * 100)
    before = path.read_bytes()
    with pytest.raises(DatabaseError, match=kind):
        Database(path)
    assert path.read_bytes() == before


def test_a_second_server_on_the_same_file_or_port_exits_with_the_reason(server, tmp_path):
    same_file = simopt("serve", "--db", server.db, "--port", 0)
    assert same_file.returncode == 1
    assert f"in use by the server at {server.address}" in same_file.stderr
    same_port = simopt("serve", "--db", tmp_path / "other.db", "--port", server.port)
    assert same_port.returncode == 1
    assert f"cannot listen on {server.address}: " in same_port.stderr


def test_without_a_database_nothing_is_written(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert optimize(bowl, study()).replications == 40
    with pytest.raises(ValueError, match="stop"):
        optimize(bowl, study(stop={}), db="a.db")
    assert list(tmp_path.iterdir()) == []
