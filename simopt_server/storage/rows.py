"""Records as rows of the tables, and back."""

import json
from collections.abc import Iterable, Sequence
from typing import Any

import sqlalchemy as sa
from pydantic_core import to_json

from simopt_server.sessions.stored_types import Job, Milestone, Observation

Rows = Iterable[Sequence[Any]]
Batch = tuple[str, Sequence[tuple[Any, ...]]]
"""A statement, and the values of each time that it is run."""


def encode(value: Any) -> str:
    return to_json(value).decode()


def select(table: sa.Table, record: Any, key: int | None = None) -> sa.Select[Any]:
    """The columns that are named as the record's fields, of one session or of all."""
    query = sa.select(*(table.c[name] for name in record._fields))
    return query if key is None else query.where(table.c.session == key)


def job_row(job: Job) -> tuple[Any, ...]:
    return job.number, encode(job.params), *job[2:]


def jobs_in(rows: Rows) -> list[Job]:
    return [Job._make((row[0], json.loads(row[1]), *row[2:])) for row in rows]


def observation_row(o: Observation) -> tuple[Any, ...]:
    excesses = encode(o.excesses) if o.excesses else None
    return *o[:3], encode(o.params), *o[4:7], encode(o.outputs), *o[8:14], excesses, o.retraction


def observations_in(rows: Rows) -> list[Observation]:
    found = []
    for row in rows:
        params, outputs = json.loads(row[3]), json.loads(row[7])
        excesses = tuple(json.loads(row[14])) if row[14] else ()
        fields = (*row[:3], params, *row[4:7], outputs, *row[8:14], excesses, row[15])
        found.append(Observation._make(fields))
    return found


def milestone_row(milestone: Milestone) -> tuple[Any, ...]:
    return *milestone[:2], encode(milestone.params), *milestone[3:7], encode(milestone.gauges)


def milestones_in(rows: Rows) -> list[Milestone]:
    return [
        Milestone._make((*row[:2], json.loads(row[2]), *row[3:7], json.loads(row[7])))
        for row in rows
    ]
