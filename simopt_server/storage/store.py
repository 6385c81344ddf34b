"""The `Store` of sessions on a SQL database."""

import json
from collections.abc import Iterable
from typing import Any

import sqlalchemy as sa

from simopt_server.sessions.errors import Replaced
from simopt_server.sessions.store import Checkpoint, Store, StoredSession, Transaction
from simopt_server.sessions.stored_types import (
    Event,
    Header,
    Listing,
    Milestone,
    Observation,
    Progress,
)
from simopt_server.storage import rows
from simopt_server.storage.columns import read_columns
from simopt_server.storage.commits import GroupCommit
from simopt_server.storage.database import Database
from simopt_server.storage.schema import (
    PARTS,
    events,
    jobs,
    milestones,
    observations,
    plans,
    progress,
    sessions,
)
from simopt_server.storage.transactions import SqlTransaction, Statements, read_changes


class SqlStore(Store):
    def __init__(self, database: Database) -> None:
        self._database, self._statements = database, Statements(database.engine)
        self._group = GroupCommit(database)
        self.shared = database.is_postgres or database.guest

    def create(self, name: str, token: str, study: dict[str, Any], now: float) -> Header | None:
        row = {"name": name, "token": token, "created_at": now, "study": rows.encode(study)}
        counters = {"told": 0, "version": 0, "position": 1, "rewritten": 0}
        try:
            with self._database.writing() as connection:
                key = connection.execute(sessions.insert(), row).inserted_primary_key[0]  # type: ignore[index]
                for table, values in (
                    (progress, {**Progress()._asdict(), **counters}),
                    (plans, {"version": 0}),
                    (events, Event(1, now, "created", "")._asdict()),
                ):
                    connection.execute(table.insert(), {"session": key, **values})
        except sa.exc.IntegrityError:
            return None
        return Header(key, name, token, now)

    def find(self, name: str) -> Header | None:
        found = self._all(rows.select(sessions, Header).where(sessions.c.name == name))
        return Header(*found[0]) if found else None

    def listings(self, after: str, limit: int) -> list[Listing]:
        query = (
            rows.select(sessions, Header)
            .add_columns(*rows.select(progress, Progress).selected_columns, progress.c.told)
            .join_from(sessions, progress)
            .where(sessions.c.name > after)
            .order_by(sessions.c.name)
            .limit(limit)
        )
        split = len(Header._fields)
        return [
            Listing(Header(*row[:split]), Progress(*row[split:-1]), row[-1])
            for row in self._all(query)
        ]

    def versions(self, keys: Iterable[int]) -> dict[int, int]:
        query = sa.select(progress.c.session, progress.c.version)
        return dict(self._all(query.where(progress.c.session.in_(list(keys)))))

    def load(self, key: int) -> StoredSession:
        with self._database.reading() as connection:
            query = sa.select(sessions.c.study, sessions.c.earlier_stops)
            row = connection.execute(query.where(sessions.c.key == key)).first()
            if row is None:
                raise Replaced("the session has just been deleted")
            oldest = sa.select(sa.func.min(jobs.c.number)).where(jobs.c.session == key)
            first_open = connection.scalar(oldest)
            later = sa.false() if first_open is None else observations.c.issued >= first_open
            rest = read_changes(connection, key, -1, later)
            settled = read_columns(connection, key, first_open, rest.checkpoint.position)
        return StoredSession(
            json.loads(row.study), json.loads(row.earlier_stops or "[]"), settled, rest
        )

    def begin(self, key: int, checkpoint: Checkpoint) -> Transaction:
        return SqlTransaction(self._database, self._statements, self._group, key, checkpoint)

    def observations(
        self, key: int, after: int, limit: int, among: Iterable[int] | None = None
    ) -> list[Observation]:
        query = _page(observations, Observation, key, after, limit)
        if among is not None:
            query = query.where(observations.c.position.in_(list(among)))
        return rows.observations_in(self._all(query))

    def latest(self, key: int, limit: int, failed: bool) -> list[Observation]:
        c, query = observations.c, rows.select(observations, Observation, key)
        query = query.where(c.failure.is_not(None)) if failed else query
        return rows.observations_in(self._all(query.order_by(c.position.desc()).limit(limit)))

    def event_log(self, key: int, after: int, limit: int) -> list[Observation | Event]:
        with self._database.reading() as connection:
            told = connection.execute(_page(observations, Observation, key, after, limit))
            entries: list[Observation | Event] = [*rows.observations_in(told)]
            entries += map(Event._make, connection.execute(_page(events, Event, key, after, limit)))
        return sorted(entries, key=lambda entry: entry.position)[:limit]

    def milestones(self, key: int) -> list[Milestone]:
        query = rows.select(milestones, Milestone, key).order_by(milestones.c.replications)
        return rows.milestones_in(self._all(query))

    def rename(self, key: int, name: str) -> bool:
        ours, version = sessions.c.key == key, progress.c.version + 1
        try:
            with self._database.writing() as connection:
                advance = progress.update().where(progress.c.session == key)
                connection.execute(advance.values(version=version, rewritten=version))
                if (study := connection.scalar(sa.select(sessions.c.study).where(ours))) is None:
                    raise Replaced("the session has just been deleted")
                renamed = rows.encode(json.loads(study) | {"name": name})
                connection.execute(sessions.update().where(ours).values(name=name, study=renamed))
        except sa.exc.IntegrityError:
            return False
        return True

    def delete(self, key: int) -> None:
        with self._database.writing() as connection:
            for table in PARTS:  # Progress goes first, which waits for a transaction under way.
                connection.execute(table.delete().where(table.c.session == key))
            connection.execute(sessions.delete().where(sessions.c.key == key))

    def _all(self, query: sa.Select[Any]) -> list[Any]:
        with self._database.reading() as connection:
            return list(connection.execute(query))


def _page(table: sa.Table, record: Any, key: int, after: int, limit: int) -> sa.Select[Any]:
    query = rows.select(table, record, key).where(table.c.position > after)
    return query.order_by(table.c.position).limit(limit)
