"""Reads the settled observations of a session into columns, a page at a time."""

import json
import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import sqlalchemy as sa

from simopt_server.sessions.records import Past
from simopt_server.storage.schema import observations

_PAGE = 20_000


def read_past(connection: sa.Connection, key: int, before: int | None) -> Past | None:
    """Those that were asked for or added before the job of this number, or else all."""
    c = observations.c
    ours = [c.session == key, *([] if before is None else [c.issued < before])]
    numbers = {
        "positions": c.position,
        "jobs": sa.func.coalesce(c.job, -1),
        "issued": c.issued,
        "replications": sa.func.coalesce(c.replication, -1),
        "seeds": sa.func.coalesce(c.seed, 0),
    }
    query = sa.select(
        *numbers.values(), c.seconds, c.loss, c.excesses, c.phase, c.params, c.outputs
    )
    query = query.where(*ours, c.position > sa.bindparam("after")).order_by(c.position).limit(_PAGE)
    pages: dict[str, list[np.ndarray]] = defaultdict(list)
    after, excesses = 0, list[str | None]()
    # The driver's own tuples, since Core's rows would double the time.
    while rows := connection.execute(query, {"after": after}).cursor.fetchall():
        *whole, seconds, losses, more, phases, params, outputs = zip(*rows, strict=True)
        for name, column in zip(numbers, whole, strict=True):
            pages[name].append(np.array(column, dtype=np.int64))
        pages["seconds"].append(np.array(seconds, dtype=float))
        pages["scores"].append(np.array(losses, dtype=float))
        pages["phases"].append(_shared(phases))
        pages["params"].append(_shared(params))
        pages["outputs"].append(np.array(outputs, dtype=object))
        excesses += more
        after = whole[0][-1]
    if not pages:
        return None
    columns = {name: np.concatenate(parts) for name, parts in pages.items()}
    columns["scores"] = np.column_stack([columns["scores"], _matrix(excesses)])
    odd = sa.or_(c.failure.is_not(None), c.retraction.is_not(None))
    odd_rows = connection.execute(
        sa.select(c.position, c.job, c.failure).where(*ours, odd).order_by(c.position)
    ).all()
    additions = {}
    if (columns["jobs"] < 0).any():
        spans = sa.select(c.request, sa.func.min(c.position), sa.func.max(c.position))
        found = connection.execute(spans.where(*ours, c.job.is_(None)).group_by(c.request))
        additions = {request: range(first, last + 1) for request, first, last in found}
    return Past(
        **columns,
        retracted=np.isin(columns["positions"], [row[0] for row in odd_rows if row[2] is None]),
        failures=[(job, failure) for _, job, failure in odd_rows if failure is not None],
        additions=additions,
    )


def _shared(texts: Sequence[str]) -> np.ndarray:
    """Equal texts become one object."""
    first: dict[str, str] = {}
    return np.array(list(map(first.setdefault, texts, texts)), dtype=object)


def _matrix(texts: Sequence[str | None]) -> Any:
    width = len(json.loads(next(filter(None, texts), "[]")))
    if not width:
        return np.empty((len(texts), 0))
    blank = json.dumps([math.nan] * width)[1:-1]
    flat = ",".join(text[1:-1] if text else blank for text in texts)
    return np.array(json.loads(f"[{flat}]")).reshape(len(texts), width)
