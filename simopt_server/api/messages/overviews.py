"""The overview of a session as a message."""

import heapq
import math
import platform
import time
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from importlib.metadata import version

import numpy as np

from simopt_client import Result
from simopt_client.account import account
from simopt_client.v1 import overview_pb2, result_pb2
from simopt_client.values import write_params
from simopt_server.analysis.quantities import quantities
from simopt_server.api.messages.results import result_message
from simopt_server.api.messages.sessions import (
    lease_message,
    observation_message,
    phase_number,
    progress_message,
    write_time,
)
from simopt_server.evidence.evidence import Evidence
from simopt_server.evidence.series import Series
from simopt_server.sessions.milestones import current_milestone
from simopt_server.sessions.session import Session
from simopt_server.sessions.state import SessionState
from simopt_server.sessions.stored_types import Job, Milestone, Observation
from simopt_server.study.study import Study

_MOST_MILESTONES, _MOST_TRIED = 600, 400
_MOST_RUNS, _MOST_QUANTITIES = 2000, 20


def overview_message(session: Session) -> overview_pb2.Overview:
    message, jobs, current = session.view(_from_state)
    if message.result.HasField("guarantee"):
        del message.result.guarantee.configurations[10:]
    for text, kind, rows, header in account(Result.read(message.result)):
        cells = [overview_pb2.Cells(cells=row) for row in rows]
        message.account.add(text=text, kind=kind, header=header, rows=cells)
    milestones = milestones_of(session, current)
    misses = session.view(lambda state: [_misses(state, one) for one in milestones])
    message.milestones.extend(map(_milestone, milestones, misses))
    message.workers.extend(_workers(session.latest(1000), jobs)[:200])
    message.leases.extend(lease_message(session, job) for job in heapq.nsmallest(50, jobs))
    if message.result.failures:
        failed = session.latest(20, failed=True)
        message.failures.extend(observation_message(session, one) for one in failed)
    return message


def milestones_of(session: Session, current: Milestone | None) -> list[Milestone]:
    if current is None:
        return []
    earlier = [one for one in session.milestones() if one.replications < current.replications]
    return [*earlier[:: 1 + len(earlier) // _MOST_MILESTONES], current]


def _from_state(state: SessionState) -> tuple[overview_pb2.Overview, list[Job], Milestone | None]:
    evidences, result = state.history.evidences, state.result()
    message = overview_pb2.Overview(
        session=progress_message(state),
        result=result_message(state, result),
        answer_runs=_runs(state.study, result.series) if result.series else (),
        total={phase: evidence.settled for phase, evidence in evidences.items()},
        versions=_versions(),
        study_digest=state.study.digest,
    )
    most_run = {
        evidence.at(position).configuration: None
        for evidence in evidences.values()
        for position in np.argsort(-evidence.counts, kind="stable")[:10].tolist()
    }
    counts = {
        one: {phase: evidence[one].successes for phase, evidence in evidences.items()}
        for one in most_run
    }
    for one in sorted(counts, key=lambda one: -sum(counts[one].values()))[:10]:
        if any(counts[one].values()):
            write_params(message.allocations.add(**counts[one]).params, state.study.params(one))
    if state.study.goals.several:
        message.tried.extend(_tried(evidences["search"]))
    return message, list(state.leases), current_milestone(state)


def _tried(evidence: Evidence) -> Iterator[result_pb2.FrontPoint]:
    study, seen = evidence.study, np.flatnonzero(evidence.counts)
    for position in seen[:: 1 + len(seen) // _MOST_TRIED]:
        series, message = evidence.at(position), result_pb2.FrontPoint()
        scores = (series.mean, *series.mean_excesses)
        for place, objective in zip(
            study.goals.objective_places, study.goals.objectives, strict=True
        ):
            message.objectives.add(mean=objective.sign * scores[place], replications=series.count)
        write_params(message.params, study.params(series.configuration))
        yield message


def _runs(study: Study, series: Series) -> list[overview_pb2.Runs]:
    runs, found = series.observed[:_MOST_RUNS], []
    for quantity in quantities(
        study, {name for run in runs for name in run.outputs or {}}
    ).values():
        values = [quantity.sign * value for value in map(quantity.of, runs) if value is not None]
        if quantity.place not in study.goals.formulas and len({*values}) > 1:
            found.append(overview_pb2.Runs(name=quantity.text, values=values))
    return found[:_MOST_QUANTITIES]


def _misses(state: SessionState, milestone: Milestone) -> bool:
    if not state.study.goals.requirements:
        return False
    configuration, evidences = (
        state.study.restore(milestone.params),
        [*state.history.evidences.values()],
    )
    latest = next((one for one in evidences[::-1] if one[configuration].count >= 2), evidences[0])
    return 0 < latest.merit(configuration)[0] < math.inf


def _milestone(milestone: Milestone, misses: bool) -> overview_pb2.Milestone:
    estimate = result_pb2.Estimate(mean=milestone.mean, replications=milestone.sample_size)
    if milestone.below is not None and milestone.above is not None:
        estimate.low = milestone.mean - milestone.below
        estimate.high = milestone.mean + milestone.above
    message = overview_pb2.Milestone(
        replications=milestone.replications,
        phase=phase_number(milestone.phase),
        objective=estimate,
        gauges=milestone.gauges,
        misses=misses,
    )
    write_params(message.params, milestone.params)
    return message


def _workers(told: Sequence[Observation], jobs: Iterable[Job]) -> list[overview_pb2.Worker]:
    results: dict[str, list[Observation]] = {}
    held: dict[str, list[Job]] = {}
    for observation in told:
        if observation.job is not None:
            results.setdefault(observation.worker, []).append(observation)
    now = time.time()
    for job in jobs:
        if job.expires_at > now:
            held.setdefault(job.worker, []).append(job)
    workers = []
    for name in sorted({*results, *held}):
        done, leases = results.get(name, []), held.get(name, [])
        worker = overview_pb2.Worker(
            name=name,
            pending=len(leases),
            replications=len(done),
            failures=sum(one.failure is not None for one in done),
            seconds=sum(one.seconds for one in done) / len(done) if done else None,
        )
        times = [*(one.told_at for one in done), *(job.leased_at for job in leases)]
        write_time(worker.last_time, max(times))
        workers.append(worker)
    return workers


@cache
def _versions() -> dict[str, str]:
    packages = ("simopt-server", "numpy", "scipy")
    return {**{name: version(name) for name in packages}, "python": platform.python_version()}
