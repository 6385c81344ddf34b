"""Tells or adds the results in a file. The server checks all of them before it stores any."""

import hashlib
import json
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from simopt_adapters.text.numbers import is_blank
from simopt_client import Client, InvalidRequest, Session
from simopt_client.columns import OUTPUT, VARIABLE, Columns
from simopt_client.v1 import service_pb2 as pb
from simopt_client.values import write_params
from simopt_server.files.configurations import Configurations
from simopt_server.files.sheets import Reading
from simopt_server.files.table import Key, Table
from simopt_server.study.errors import InputError
from simopt_server.study.tables import as_integer, as_number, as_table, as_text
from simopt_server.study.variables import as_value

_JOB, _SEED, _SECONDS = ("", "job_id"), ("", "seed"), ("", "seconds")
_FAILURE, _RETRACTION = ("", "failure"), ("", "retraction")
_BATCH, _BATCH_BYTES = 10_000, 2**24


@dataclass
class Outcome:
    observed: int = 0
    failed: int = 0
    duplicates: int = 0
    skipped: int = 0
    outside: int = 0
    notes: list[str] = field(default_factory=list)


class _Entry(NamedTuple):
    row: int
    message: Any


def tell_file(client: Client, session: Session, reading: Reading) -> Outcome:
    """A row with no output and no failure has not been run yet, and its job stays out."""
    outcome = Outcome()
    needed = [(OUTPUT, name) for name in session.required_outputs]
    keys = [*((VARIABLE, name) for name in _columns(session).parts), *needed]
    table = Table(reading, keys, [_JOB, *needed], (), outcome.notes)
    told = [*needed, _FAILURE] if needed else [*table.further_outputs(), _FAILURE]
    filled = [not all(map(is_blank, row)) for row in zip(*map(table.cells, told), strict=True)]
    if not any(filled):
        raise reading.error(
            "no row has a result yet; if formulas give them, save it from a spreadsheet program"
        )
    outcome.skipped = filled.count(False)
    table.keep(filled)
    seeds, rows, entries = {job.id: job.seed for job in session.pending()}, dict[str, int](), []
    columns = (table.texts(_JOB), table.whole_numbers(_SEED), table.texts(_FAILURE))
    outputs, seconds = _outputs(table), table.numbers(_SECONDS)
    for index, (job, seed, failure) in enumerate(zip(*columns, strict=True)):
        if job is None:
            raise table.error(
                index, "it is empty; `simopt import` takes runs that were no jobs", _JOB
            )
        job, row = job.strip().lower(), table.numbers_of_rows[index]
        if rows.setdefault(job, row) != row:
            raise table.error(index, f"{job} is also in row {rows[job]}", _JOB)
        if seed is not None and seeds.get(job, seed) != seed:
            raise table.error(index, f"the job {job} has the seed {seeds[job]}, not {seed}", _SEED)
        if failure is None:
            _check_filled(table, index, needed, outputs[index])
        report = pb.Report(
            job_id=job, outputs=outputs[index], failure=failure, seconds=seconds[index]
        )
        entries.append(_Entry(row, report))

    def request(batch: Sequence[Any]) -> pb.TellRequest:
        return pb.TellRequest(session=session.name, reports=batch)

    for response in _send(client, "Tell", request, entries, reading):
        statuses = [receipt.status for receipt in response.receipts]
        outcome.observed += statuses.count(pb.REPORT_STATUS_OBSERVED)
        outcome.failed += statuses.count(pb.REPORT_STATUS_FAILED)
        outcome.duplicates += statuses.count(pb.REPORT_STATUS_DUPLICATE)
    return outcome


def import_file(
    client: Client, session: Session, reading: Reading, skip_outside: bool = False
) -> Outcome:
    """A request's id follows from its content, so importing the same runs again adds nothing."""
    outcome = Outcome()
    if reading.path.suffix.lower() in (".jsonl", ".ndjson", ".json"):
        entries = list(_lines(reading, outcome))
    else:
        asked = pb.GetSessionRequest(session=session.name, include_study=True)
        variables = client.call("GetSession", asked).session.study.variables
        layout = Configurations(variables, _columns(session), skip_outside)
        entries = _runs(reading, layout, session.required_outputs, outcome)
    if not entries and not outcome.skipped:
        raise reading.error("it has no rows below its header")
    digest = hashlib.sha256()

    def request(batch: Sequence[Any]) -> pb.AddObservationsRequest:
        for addition in batch:
            digest.update(addition.SerializeToString(deterministic=True))
        key = digest.hexdigest()[:32]
        return pb.AddObservationsRequest(
            session=session.name, observations=batch, request_id=key, skip_outside=skip_outside
        )

    for response in _send(client, "AddObservations", request, entries, reading):
        if response.duplicate:
            outcome.duplicates += len(response.observation_ids)
        else:
            outcome.observed += len(response.observation_ids)
    outcome.outside = len(entries) - outcome.observed - outcome.duplicates
    return outcome


def _columns(session: Session) -> Columns:
    return Columns(session.variables, sizes=session.sizes)


def _runs(
    reading: Reading, layout: Configurations, outputs: list[str], outcome: Outcome
) -> list[_Entry]:
    needed = [(OUTPUT, name) for name in outputs]
    table = Table(
        reading, [*layout.keys, *needed], [*layout.required, *needed], layout.words, outcome.notes
    )
    marks = zip(table.cells(_FAILURE), table.cells(_RETRACTION), strict=True)
    counting = [all(map(is_blank, pair)) for pair in marks]
    outcome.skipped = counting.count(False)
    table.keep(counting)
    entries, columns = [], (layout.read(table), table.whole_numbers(_SEED), _outputs(table))
    for index, (params, seed, given) in enumerate(zip(*columns, strict=True)):
        _check_filled(table, index, needed, given)
        addition = pb.Addition(outputs=given, seed=seed)
        write_params(addition.params, params)
        entries.append(_Entry(table.numbers_of_rows[index], addition))
    return entries


def _lines(reading: Reading, outcome: Outcome) -> Iterator[_Entry]:
    for row, line in enumerate(re.split(r"\r\n?|\n", reading.text((), outcome.notes)), 1):
        if not line.strip():
            continue
        try:
            record = json.loads(line)
        except (ValueError, RecursionError) as error:
            cause = getattr(error, "msg", "it is too large")
            raise reading.error(f"expected one JSON object on each line: {cause}", row) from None
        try:
            addition = _addition(as_table(record, ""))
        except InputError as error:
            raise reading.error(str(error), row) from None
        if addition is None:
            outcome.skipped += 1
        else:
            yield _Entry(row, addition)


def _addition(record: Mapping[str, Any]) -> pb.Addition | None:
    if "failure" in record or "retraction" in record:
        return None
    params, outputs = (as_table(record.get(key), key) for key in ("params", "outputs"))
    addition = pb.Addition(
        outputs={as_text(n, "outputs"): as_number(v, f"outputs.{n}") for n, v in outputs.items()},
        seed=as_integer(record["seed"], "seed", 2**63 - 1) if "seed" in record else None,
    )
    write_params(addition.params, {as_text(n, "params"): as_value(v, n) for n, v in params.items()})
    return addition


def _outputs(table: Table) -> list[dict[str, float]]:
    table.further_outputs()
    columns = {key[1]: table.numbers(key) for key in table.columns if key[0] == OUTPUT}
    return [
        {name: value for name, numbers in columns.items() if (value := numbers[index]) is not None}
        for index in range(len(table))
    ]


def _check_filled(table: Table, index: int, keys: Sequence[Key], given: Mapping[str, Any]) -> None:
    for key in keys:
        if key[1] not in given:
            raise table.error(index, "it is empty", key)


def _send(
    client: Client,
    method: str,
    request: Callable[[Sequence[Any]], Any],
    entries: Sequence[_Entry],
    reading: Reading,
) -> list[Any]:
    """Checks every batch, and only then stores them."""
    largest = max((entry.message.ByteSize() for entry in entries), default=0)
    size = max(min(_BATCH, _BATCH_BYTES // (largest + 1)), 1)
    requests = []
    for start in range(0, len(entries), size):
        requests.append(request([entry.message for entry in entries[start : start + size]]))
        requests[-1].validate_only = True
        try:
            client.call(method, requests[-1])
        except InvalidRequest as refusal:
            found = re.match(r"\w+\[(\d+)\](?:\.params\.|\.|: )(.*)", str(refusal), re.DOTALL)
            if not found:
                raise
            raise reading.error(found[2], entries[start + int(found[1])].row) from None
        requests[-1].validate_only = False
    return [client.call(method, one) for one in requests]
