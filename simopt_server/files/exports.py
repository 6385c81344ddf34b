"""Writes a session's jobs, or its replications, to a file."""

import json
import math
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import IO

from simopt_adapters.text.numbers import Cell
from simopt_client import Job, Observation, Result, Session, SimoptError
from simopt_client.columns import AFTER, BEFORE, Columns
from simopt_client.values import Params
from simopt_server.files.writing import Rows, replacing, write_csv, write_xlsx

_SUMMARY = ("replications", "mean", "standard_deviation")


def write_jobs(path: Path, session: Session, jobs: Sequence[Job], decimal: str = ".") -> None:
    kind, columns = _kind(path, ".csv", ".xlsx"), Columns(session.variables, sizes=session.sizes)
    blanks = [*map(columns.output, session.required_outputs or ["value"]), "failure"]
    rows: list[Sequence[Cell]] = [
        ["job_id", "seed", *map(columns.variable, columns.parts), *blanks]
    ]
    rows += [
        [job.id, job.seed, *columns.cells(job.params).values(), *[None] * len(blanks)]
        for job in jobs
    ]
    with replacing(path) as draft:
        write_csv(draft, rows, decimal) if kind == ".csv" else write_xlsx(draft, {"jobs": rows})


def export_session(path: Path, session: Session, decimal: str = ".") -> int:
    """Failed and retracted replications are there too, and marked. Returns how many there are."""
    kind = _kind(path, ".csv", ".jsonl", ".xlsx")
    with replacing(path) as draft:
        if kind == ".jsonl":
            with draft.open("w", encoding="utf-8") as file:
                return _write_lines(
                    file,
                    ({**vars(o), "tell_time": o.tell_time.isoformat()} for o in session.records()),
                )
        # The header needs the names of all outputs, so the rows wait on disk, and not in memory.
        with tempfile.TemporaryFile("w+", encoding="utf-8", dir=draft.parent) as spool:
            survey = _Survey(session, tallies=kind == ".xlsx")
            count = _write_lines(spool, map(survey.row, session.records()))
            spool.seek(0)
            header = survey.header()
            rows = chain([header], ([*map(json.loads(line).get, header)] for line in spool))
            if kind == ".csv":
                write_csv(draft, rows, decimal)
            else:
                sheets = {"result": _result(session.result()), "configurations": survey.summary()}
                write_xlsx(draft, {**sheets, "observations": rows})
        return count


@dataclass(slots=True)
class _Tally:
    params: Params
    count: int = 0
    mean: float = 0.0
    squares: float = 0.0

    has_mean: bool = True

    def add(self, value: float | None) -> None:
        """A replication has no value if the objective is not a mean."""
        self.count += 1
        if value is None:
            self.has_mean = False
            return
        change = value - self.mean
        self.mean += change / self.count
        self.squares += change * (value - self.mean)


class _Survey:
    """Learns the outputs' names, and each configuration's mean, as the records pass."""

    def __init__(self, session: Session, tallies: bool) -> None:
        self._summary = Columns(session.variables, _SUMMARY, session.sizes)
        self._columns = Columns(session.variables, sizes=session.sizes)
        self._outputs = set(session.required_outputs)
        self._tallies: dict[str, _Tally] | None = {} if tallies else None

    def row(self, one: Observation) -> dict[str, Cell]:
        self._outputs.update(one.outputs)
        if self._tallies is not None and one.failure is None and one.retraction is None:
            self._tallies.setdefault(repr(one.params), _Tally(one.params)).add(one.objective)
        return {**self._columns.row(one), "tell_time": one.tell_time.isoformat()}

    def header(self) -> list[str]:
        variables = map(self._columns.variable, self._columns.parts)
        return [*BEFORE, *variables, *map(self._columns.output, sorted(self._outputs)), *AFTER]

    def summary(self) -> Iterator[Sequence[Cell]]:
        yield [*map(self._summary.variable, self._summary.parts), *_SUMMARY]
        for tally in sorted((self._tallies or {}).values(), key=lambda tally: -tally.count):
            deviation = math.sqrt(tally.squares / (tally.count - 1)) if tally.count > 1 else None
            figures = (tally.mean, deviation) if tally.has_mean else (None, None)
            yield [*self._summary.cells(tally.params).values(), tally.count, *figures]


def _result(result: Result) -> Rows:
    guarantee, ranking = result.guarantee, result.rows()
    yield "session", result.name
    yield from ((one.direction, one.expression) for one in result.objectives)
    for name in (
        "state",
        "stop_reason",
        "replications",
        "provisional",
        "confidence",
        "feasibility",
    ):
        yield name, getattr(result, name)
    yield "method", result.method
    yield from [("compromise", result.compromise)] * bool(result.front)
    yield "guarantee", guarantee.sentence() if guarantee else "none"
    yield from (("warning", warning) for warning in result.warnings)
    if ranking:
        yield from ((), list(ranking[0]), *(list(row.values()) for row in ranking))
        yield from ((), ("output", "mean", "low", "high"))
        yield from ((name, one.mean, *one.interval) for name, one in result.outputs.items())


def _write_lines(file: IO[str], records: Iterable[object]) -> int:
    count = 0
    for record in records:
        count += 1
        file.write(json.dumps(record, ensure_ascii=False) + "\n")
    return count


def _kind(path: Path, *kinds: str) -> str:
    if path.suffix.lower() not in kinds:
        raise SimoptError(f"{path}: the name has to end in {' or '.join(kinds)}")
    return path.suffix.lower()
