"""The `Store` of sessions on a SQL database."""

import json
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from typing import Any

import sqlalchemy as sa

from simopt_server.sessions.errors import Unavailable
from simopt_server.sessions.records import (
    Event,
    Header,
    Job,
    Listing,
    Observation,
    Progress,
    Store,
    Stored,
    Writes,
)
from simopt_server.storage.database import Database
from simopt_server.storage.schema import events, jobs, observations, plans, progress, sessions

_encode = json.JSONEncoder(separators=(",", ":"), ensure_ascii=False, check_circular=False).encode


class _Statement:
    """Compiled once. Core would otherwise take longer over each row than the database does."""

    def __init__(
        self, statement: sa.ClauseElement, engine: sa.Engine, names: Sequence[str]
    ) -> None:
        compiled: Any = statement.compile(engine)
        self._text = str(compiled)
        self._order = [names.index(name) for name in compiled.positiontup]

    def run(self, connection: sa.Connection, rows: list[tuple[Any, ...]]) -> None:
        if rows:
            if self._order != sorted(self._order):
                rows = [tuple(row[i] for i in self._order) for row in rows]
            connection.exec_driver_sql(self._text, rows)


class SqlStore(Store):
    def __init__(self, database: Database) -> None:
        self._engine = engine = database.engine
        self._lock = threading.Lock()
        self._shares_connection = database.path is None
        self._issue = _Statement(jobs.insert(), engine, ["session", *Job._fields])
        self._observe = _Statement(observations.insert(), engine, ["session", *Observation._fields])
        one_job = (jobs.c.session == sa.bindparam("owner"), jobs.c.number == sa.bindparam("job"))
        self._close = _Statement(jobs.delete().where(*one_job), engine, ["owner", "job"])
        self._lease = jobs.update().where(*one_job)
        self._plan = plans.update().where(plans.c.session == sa.bindparam("owner"))

    def create(self, name: str, token: str, study: dict[str, Any], now: float) -> Header:
        row = {"name": name, "token": token, "created_at": now, "study": _encode(study)}
        with self._transaction(writes=True) as connection:
            key = connection.execute(sessions.insert(), row).inserted_primary_key[0]  # type: ignore[index]
            connection.execute(progress.insert(), {"session": key, **Progress()._asdict()})
            connection.execute(plans.insert(), {"session": key})
            connection.execute(
                events.insert(), {"session": key, **Event(1, now, "created", "")._asdict()}
            )
        return Header(key, name, token, now)

    def find(self, name: str) -> Header | None:
        with self._transaction() as connection:
            row = connection.execute(
                _select(sessions, Header).where(sessions.c.name == name)
            ).first()
        return Header(*row) if row else None

    def listings(self, after: str, limit: int) -> list[Listing]:
        told = sa.select(sa.func.count(observations.c.job)).where(
            observations.c.session == sessions.c.key
        )
        query = (
            _select(sessions, Header)
            .add_columns(*_select(progress, Progress).selected_columns, told.scalar_subquery())
            .join_from(sessions, progress)
            .where(sessions.c.name > after)
            .order_by(sessions.c.name)
            .limit(limit)
        )
        with self._transaction() as connection:
            rows = connection.execute(query).all()
        split = len(Header._fields)
        return [Listing(Header(*row[:split]), Progress(*row[split:-1]), row[-1]) for row in rows]

    def load(self, key: int) -> Stored:
        with self._transaction() as connection:
            study = connection.execute(sa.select(sessions.c.study).where(sessions.c.key == key))
            last_event = sa.select(sa.func.max(events.c.position)).where(events.c.session == key)
            told = _observations(connection.execute(_select(observations, Observation, key)))
            open_jobs = [Job(*row) for row in connection.execute(_select(jobs, Job, key))]
            return Stored(
                study=json.loads(study.scalar_one()),
                plan=connection.scalar(sa.select(plans.c.plan).where(plans.c.session == key)),
                progress=Progress(*connection.execute(_select(progress, Progress, key)).one()),
                jobs=[job._replace(params=json.loads(str(job.params))) for job in open_jobs],
                observations=told,
                last_position=max(
                    [connection.scalar(last_event) or 0, *(o.position for o in told)]
                ),
            )

    def write(self, key: int, writes: Writes) -> None:
        issued = [(key, job.number, _encode(job.params), *job[2:]) for job in writes.issued]
        told = [
            (key, *o[:3], _encode(o.params), *o[4:7], _encode(o.outputs), *o[8:])
            for o in writes.observations
        ]
        with self._transaction(writes=True) as connection:
            self._issue.run(connection, issued)
            if writes.leased:
                connection.execute(
                    self._lease, [_lease(key, job) for job in writes.leased.values()]
                )
            self._observe.run(connection, told)
            self._close.run(
                connection, [(key, o.job) for o in writes.observations if o.job is not None]
            )
            if writes.plan:
                connection.execute(self._plan, {"owner": key, "plan": writes.plan})
            if writes.progress:
                owned = progress.update().where(progress.c.session == key)
                connection.execute(owned, writes.progress._asdict())
            if writes.study:
                owned = sessions.update().where(sessions.c.key == key)
                connection.execute(owned, {"study": _encode(writes.study)})
            for position, reason in writes.retractions.items():
                one = (observations.c.session == key, observations.c.position == position)
                connection.execute(observations.update().where(*one), {"retraction": reason})
            if writes.events:
                connection.execute(
                    events.insert(), [{"session": key, **e._asdict()} for e in writes.events]
                )

    def observations(
        self, key: int, after: int, limit: int, among: Iterable[int] | None = None
    ) -> list[Observation]:
        query = _page(observations, Observation, key, after, limit)
        if among is not None:
            query = query.where(observations.c.position.in_(list(among)))
        with self._transaction() as connection:
            return _observations(connection.execute(query))

    def history(self, key: int, after: int, limit: int) -> list[Observation | Event]:
        with self._transaction() as connection:
            told = connection.execute(_page(observations, Observation, key, after, limit))
            entries: list[Observation | Event] = [*_observations(told)]
            entries += [
                Event(*row) for row in connection.execute(_page(events, Event, key, after, limit))
            ]
        return sorted(entries, key=lambda entry: entry.position)[:limit]

    def delete(self, key: int) -> None:
        with self._transaction(writes=True) as connection:
            for table in (events, observations, jobs, plans, progress):
                connection.execute(table.delete().where(table.c.session == key))
            connection.execute(sessions.delete().where(sessions.c.key == key))

    @contextmanager
    def _transaction(self, writes: bool = False) -> Iterator[sa.Connection]:
        """Writers queue here, not in SQLite, whose own wait is a loop of sleeps."""
        try:
            with self._lock if writes or self._shares_connection else nullcontext():  # noqa: SIM117
                with self._engine.begin() as connection:
                    yield connection
        except sa.exc.OperationalError as error:
            raise Unavailable(
                f"the database failed, and nothing was stored: {error.orig}"
            ) from error


def _select(table: sa.Table, record: Any, key: int | None = None) -> sa.Select[Any]:
    query = sa.select(*(table.c[name] for name in record._fields))
    return query if key is None else query.where(table.c.session == key)


def _page(table: sa.Table, record: Any, key: int, after: int, limit: int) -> sa.Select[Any]:
    query = _select(table, record, key).where(table.c.position > after)
    return query.order_by(table.c.position).limit(limit)


def _observations(rows: Iterable[Sequence[Any]]) -> list[Observation]:
    return [
        Observation._make((*row[:3], json.loads(row[3]), *row[4:7], json.loads(row[7]), *row[8:]))
        for row in rows
    ]


def _lease(key: int, job: Job) -> dict[str, Any]:
    names = ("worker", "request", "leased_at", "expires_at", "losses")
    return {"owner": key, "job": job.number, **{name: getattr(job, name) for name in names}}
