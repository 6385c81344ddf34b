"""The worker loop: ask, run, tell."""

import os
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, Executor, ThreadPoolExecutor, wait
from contextlib import suppress
from typing import Self

from simopt_adapters import dask_cluster
from simopt_adapters.errors import SimulatorError
from simopt_adapters.process import ProcessRunner
from simopt_adapters.replication import Model
from simopt_adapters.runners import ExecutorRunner, InlineRunner, Runner, RunnerLost
from simopt_adapters.simulators import Simulator
from simopt_client import InvalidRequest, Job, Outcome, Session

_BATCH_SECONDS = 0.1
"""A cheap model gets as many jobs at a time as take this long, which hides the round trips."""
_LARGEST_BATCH = 500
_PARTING_SECONDS = 3.0


def work(
    session: Session, model: Model, workers: int = 1, executor: Executor | None = None
) -> None:
    """Runs the session's replications until it is finished.

    One worker calls the model in this thread; more get a process each, or share the executor.
    """
    with Crew.for_model(model, workers, executor) as crew:
        crew.serve(session)


class Crew:
    """The workers of one machine. Entering it loads the model, so a mistake there shows first."""

    def __init__(self, runners: Sequence[Runner], inline: bool = False) -> None:
        self._runners, self._inline = runners, inline
        self._leaving = threading.Event()
        self._outputs_fit = False

    @classmethod
    def for_model(cls, model: Model, workers: int, executor: Executor | None) -> Self:
        if not callable(model):
            raise SimulatorError(
                f"the model must be a function of params and seed, got {model!r:.120}"
            )
        if workers < 1:
            raise InvalidRequest(f"workers: must be at least 1, got {workers}")
        if dask_cluster.is_client(executor):
            count = workers if workers > 1 else dask_cluster.threads(executor)
            return cls([dask_cluster.DaskRunner(model, executor) for _ in range(count)])
        if executor is not None:
            # Executors have no public size; the standard library's keep it here.
            count = workers if workers > 1 else getattr(executor, "_max_workers", 1)
            return cls([ExecutorRunner(model, executor) for _ in range(count)])
        if workers == 1:
            return cls([InlineRunner(model)], inline=True)
        return cls([ProcessRunner(lambda: model, None, _threads(workers)) for _ in range(workers)])

    @classmethod
    def for_simulator(cls, simulator: Simulator, workers: int) -> Self:
        load, timeout = simulator.load, simulator.timeout_seconds
        return cls([ProcessRunner(load, timeout, _threads(workers)) for _ in range(workers)])

    def __enter__(self) -> Self:
        with ThreadPoolExecutor(len(self._runners)) as starters:
            try:
                for started in [starters.submit(runner.start) for runner in self._runners]:
                    started.result()
            except BaseException:
                self.__exit__()
                raise
        return self

    def __exit__(self, *_: object) -> None:
        self._leaving.set()
        for runner in self._runners:
            runner.close()

    def serve(self, session: Session, watch: Callable[[], object] = lambda: None) -> None:
        """Calls `watch` twice a second. On an error or Ctrl-C, unfinished jobs are handed back."""
        if self._inline:
            self._loop(session, self._runners[0])
            return
        threads = ThreadPoolExecutor(len(self._runners), "simopt-worker")
        loops = [threads.submit(self._loop, session, runner) for runner in self._runners]
        try:
            while True:
                done, running = wait(loops, 0.5, FIRST_EXCEPTION)
                for loop in done:
                    loop.result()
                if not running:
                    return
                watch()
        finally:
            self.__exit__()
            wait(loops, _PARTING_SECONDS)
            threads.shutdown(wait=False)

    def _loop(self, session: Session, runner: Runner) -> None:
        size = 1
        while not self._leaving.is_set():
            try:
                jobs = session.ask(size, timeout=1.0, planned_only=True)
            except TimeoutError:
                continue
            if not jobs:
                return
            with session.holding(jobs):
                seconds = self._run(session, runner, jobs)
            # Batches grow only once a replication has worked, so a broken model is found cheaply.
            fitting = (
                int(_BATCH_SECONDS * len(jobs) / max(seconds, 1e-9)) if self._outputs_fit else 1
            )
            size = max(1, min(fitting, 4 * size, _LARGEST_BATCH))

    def _run(self, session: Session, runner: Runner, jobs: list[Job]) -> float:
        """Returns the time spent in the model."""
        untold: list[Outcome] = []
        done, seconds, told_at = 0, 0.0, time.monotonic()
        try:
            for outcome in runner.run(jobs):
                untold.append(outcome)
                done, seconds = done + 1, seconds + (outcome.seconds or 0.0)
                if time.monotonic() - told_at > 5 * _BATCH_SECONDS:
                    self._tell(session, untold)
                    told_at = time.monotonic()
        except RunnerLost:
            self._tell(session, untold)
            session.release(jobs[done : done + 1], lost=not self._leaving.is_set())
            session.release(jobs[done + 1 :])
        except KeyboardInterrupt:
            with suppress(Exception):
                self._tell(session, untold)
            raise
        self._tell(session, untold)
        return seconds

    def _tell(self, session: Session, untold: list[Outcome]) -> None:
        """Outputs that never fit are a mistake in the study. Once some have, they are a failure."""
        if not untold:
            return
        try:
            receipts = session.tell_many(untold)
        except InvalidRequest as refusal:
            cause = str(refusal).removeprefix("reports[0].outputs: ")
            if len(untold) > 1:
                for outcome in untold:
                    self._tell(session, [outcome])
            elif self._outputs_fit or session.status().best:
                session.fail(untold[0].job, cause, seconds=untold[0].seconds)
            else:
                raise InvalidRequest(cause) from None
        else:
            self._outputs_fit |= any(receipt.status == "observed" for receipt in receipts)
        untold.clear()


def _threads(workers: int) -> int:
    return max(1, (os.cpu_count() or 1) // workers)
