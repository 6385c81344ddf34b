"""The evidence and totals of a session, which follow from its stored jobs and observations."""

from collections import Counter
from collections.abc import Mapping

from simopt_server.evidence.evidence import Evidence, Run, Status
from simopt_server.evidence.samples import UNKNOWN_SEED
from simopt_server.evidence.seeds import Phase, Seeds
from simopt_server.sessions.records import Job, Observation, Stored
from simopt_server.study.goals import Score
from simopt_server.study.study import Study
from simopt_server.study.variables import Configuration, Value


class Ledger:
    def __init__(self, study: Study, seeds: Seeds, epoch: int, stored: Stored) -> None:
        self._study, self._seeds, self._epoch = study, seeds, epoch
        self._forgiven = stored.progress.forgiven
        phases: tuple[Phase, ...] = ("search", "selection", "confirmation")
        self.evidences = {phase: Evidence(study) for phase in phases}
        self.issued = self.told = self.successes = self.failures = self.unforgiven = 0
        self.simulation_seconds = 0.0
        self.failure_messages: Counter[str] = Counter()
        self.additions: dict[str, list[int]] = {}
        """The ids of added observations, by the request that added them."""
        self._open: dict[int, tuple[Evidence, Run]] = {}
        self._held_back: list[tuple[Evidence, Run, Observation, Score | None]] | None = None
        self._replay(stored)

    @property
    def configurations(self) -> int:
        search, *later = self.evidences.values()
        others = {series.configuration for evidence in later for series in evidence}
        return len(search.series) + sum(other not in search for other in others)

    def phase_of(self, record: Job | Observation) -> Phase:
        """The evidence that it counts towards now."""
        number = record.number if isinstance(record, Job) else record.issued
        return record.phase if number >= self._epoch else "search"

    def issue(self, number: int, record: Job | Observation, configuration: Configuration) -> None:
        phase = self.phase_of(record)
        replication = record.replication if phase == record.phase else None
        run = Run(configuration, replication, record.seed or UNKNOWN_SEED)
        self.evidences[phase].add(run)
        self._open[number] = self.evidences[phase], run
        self.issued = number + 1

    def settle(self, observation: Observation, score: Score | None) -> None:
        assert observation.job is not None
        self.told += 1
        self.simulation_seconds += observation.seconds
        if observation.failure is None:
            self.successes += 1
        else:
            self.failures += 1
            if observation.job >= self._forgiven:
                self.unforgiven += 1
                self.failure_messages[observation.failure] += 1
        entry = (*self._open.pop(observation.job), observation, score)
        if self._held_back is None:
            self._enter(*entry)
        else:
            self._held_back.append(entry)

    def add(
        self, observation: Observation, configuration: Configuration, score: Score | None
    ) -> None:
        """One that was run with a seed of ours takes that seed's place, so it is not run again."""
        evidence, seed = self.evidences["search"], observation.seed or UNKNOWN_SEED
        replication = self._seeds.search_replication(seed)
        if replication is not None and (
            replication > 10**6 or replication in evidence[configuration].numbered
        ):
            replication = None
        run = Run(configuration, replication, seed)
        evidence.add(run)
        self._enter(evidence, run, observation, score)
        self.additions.setdefault(observation.request, []).append(observation.position)

    def freeze(self) -> None:
        """Holds new results back from the evidence, so that a solver can read it without a lock."""
        self._held_back = []

    def thaw(self) -> None:
        held_back, self._held_back = self._held_back or [], None
        for entry in held_back:
            self._enter(*entry)

    def _enter(
        self, evidence: Evidence, run: Run, observation: Observation, score: Score | None
    ) -> None:
        if score is not None:
            evidence.settle(run, Status.OBSERVED, score, observation.outputs)
        elif observation.failure is not None and observation.issued >= self._forgiven:
            evidence.settle(run, Status.FAILED)
        else:
            evidence.settle(run, Status.VOID)

    def _replay(self, stored: Stored) -> None:
        """Enters the records in the order that they were asked for, as the live session did."""
        known: dict[str, Configuration] = {}

        def configuration(params: Mapping[str, Value]) -> Configuration:
            key = repr(params)
            if key not in known:
                known[key] = self._study.restore(params)
            return known[key]

        def order(record: Job | Observation) -> tuple[int, bool, int]:
            if isinstance(record, Job):
                return record.number, True, 0
            return record.issued, record.job is not None, record.position

        records: list[Job | Observation] = [*stored.observations, *stored.jobs]
        for record in sorted(records, key=order):
            if isinstance(record, Job):
                self.issue(record.number, record, configuration(record.params))
                continue
            score = None
            if record.failure is None and record.retraction is None:
                score = self._study.goals.score(record.params, record.outputs, "outputs")
            if record.job is None:
                self.add(record, configuration(record.params), score)
            else:
                self.issue(record.job, record, configuration(record.params))
                self.settle(record, score)
