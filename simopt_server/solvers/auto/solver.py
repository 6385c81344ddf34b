"""`auto`: Kriging that knows the seeds, on a region that follows the evidence.

One model covers the replications near the best configuration. It learns how much of the noise
common seeds cancel, and each step runs the replications that best tell the rivals for the optimum
apart. The region shrinks while it holds much more than those rivals, and stops where its slopes
would drown in the noise. Now and then a second model surveys the whole space for a better basin.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from simopt_server.designs.space_filling import space_filling
from simopt_server.evidence.evidence import Evidence
from simopt_server.evidence.needs import Need
from simopt_server.solvers.auto.experiments import most_telling
from simopt_server.solvers.auto.knobs import k
from simopt_server.solvers.auto.models import conditioned, fitted, nearby, spread
from simopt_server.solvers.auto.outlook import Outlook
from simopt_server.solvers.auto.region import Region
from simopt_server.solvers.select import Select
from simopt_server.solvers.solver import Belief, NoOptions, Situation, Solver, Step
from simopt_server.study.space import configurations
from simopt_server.study.study import Study
from simopt_server.study.variables import Configuration
from simopt_server.surrogates.covariance import Form, Parameters
from simopt_server.surrogates.failures import Failures
from simopt_server.surrogates.features import Features
from simopt_server.surrogates.rows import Rows, block_at, by_seeds

_MOST_PENDING = 200


@dataclass(frozen=True)
class State:
    block: int = 0
    """The first replication of the seeds in use."""
    filled: int = 0
    """The rows that have been given these seeds."""
    steps: int = 0
    centre: Configuration | None = None
    radius: float = 1.0
    local: tuple[Parameters, ...] = ()
    survey: tuple[Parameters, ...] = ()
    surveys: int = 0
    leaps: int = 0


class Auto(Solver[State]):
    name = "auto"
    summary = "Any study, with nothing to tune. The default."
    state_type = State

    def __init__(self, study: Study, options: NoOptions) -> None:
        self.study, self.options = study, options
        self._features = Features(study.space.box)
        general = study.general
        seeds = general.common_random_numbers and not general.deterministic
        self._form = Form(seeds=seeds, bowl=bool(k("bowl", 1)))
        self._group = min(k("group", 6) + int(k("groupd", 1) * len(study.free)), 30)
        self._select = Select(study, options) if _is_small(study) else None

    def step(self, situation: Situation, state: State | None) -> Step[State]:
        if self._select:
            step = self._select.step(situation, None)
            return Step(step.needs, State(), iterations=0, exhausted=True)
        evidence, space = situation.evidence, self.study.space
        if state is None:
            used = max((max(series.numbered, default=0) for series in evidence), default=0)
            state = State(block=block_at(used).stop if used else 0)
        noiseless = self.study.general.deterministic or _repeats_itself(evidence)
        if noiseless and evidence.tried >= space.size:
            return Step((), state, iterations=0, exhausted=True)
        size = self._design_size(situation)
        known = int(np.count_nonzero(evidence.counts))
        if state.centre is None and (evidence.tried < size or known < max(size // 2, 1)):
            drawn = space_filling(space, situation.rng, max(size - evidence.tried, 1))
            needs, group = [], max(self._group, size // k("dseeds", 4))
            for point in configurations(drawn):
                state = _with_room(state, group, situation.replications)
                needs.append(Need(point, situation.replications, state.block))
                state = replace(state, filled=state.filled + 1)
            return Step(needs, state, waits=False, iterations=int(evidence.tried >= size))
        return self._refine(situation, state, noiseless)

    def _refine(self, situation: Situation, state: State, noiseless: bool) -> Step[State]:
        evidence = situation.evidence
        horizon = self._horizon(situation)
        spent = situation.used / horizon
        group = self._group
        state = _with_room(state, group, situation.replications)
        count = 1 if noiseless else len(block_at(state.block))
        count = max(min(count, math.ceil((horizon - situation.used) / 4)), situation.replications)
        rows = by_seeds(self.study, self._features, evidence.runs)
        outlook, odds, state = self._look(situation, state, rows, count, spent)
        wanted = min(group - state.filled, math.ceil(horizon / k("steps", 70) / count))
        if noiseless:
            wanted = math.ceil(horizon / k("steps0", 120))
        points = configurations(outlook.points)
        if noiseless:
            allowed = np.array([point not in evidence for point in points])
        else:
            taken = [evidence[point].numbered for point in points]
            allowed = np.array([state.block not in numbered for numbered in taken])
        last_call = situation.used + wanted * count >= horizon
        anchored = not state.filled or (
            noiseless and (last_call or state.steps % k("exploit", 3) == 0)
        )
        picks = most_telling(outlook, allowed, wanted, count, anchored, odds)
        needs = [Need(points[pick], count, state.block) for pick in picks]
        if not needs and noiseless:
            drawn = configurations(self.study.space.sample(situation.rng, 200))
            needs = [Need(point, 1, state.block) for point in drawn if point not in evidence][:1]
        filled = state.filled + len(picks) if len(picks) == wanted else group
        state = replace(state, filled=filled, steps=state.steps + 1)
        return Step(needs, state, waits=False, leader=tuple(outlook.best_run.tolist()))

    def _look(
        self, situation: Situation, state: State, rows: Rows, count: int, spent: float
    ) -> tuple[Outlook, np.ndarray, State]:
        space, rng = self.study.space, situation.rng
        seen, failures = rows[rows.observed], Failures(situation.evidence, self._features)
        pending = rows[np.flatnonzero(~rows.observed)[-_MOST_PENDING:]]
        group = state.block if self._form.seeds else None
        region = self._region(situation.evidence, state)
        confined = (region.reach(seen.points) > 1).mean() > 0.05
        if confined and state.steps % k("every", 3) == 2 and spent < k("until", 0.75):
            some = spread(seen, region)
            survey = fitted(
                some, self._form, state.survey or state.local, k("evals", 3), state.surveys % 4 == 0
            )
            state = replace(state, survey=survey, surveys=state.surveys + 1)
            models = conditioned(some, self._form, survey)
            outlook = Outlook(Region.whole(space, region.centre), some, models, failures, rng, True)
            outlook.foresee(pending, count, group)
            outside = region.reach(outlook.points) > 1
            elsewhere = outlook.odds[outside].sum()
            rival = int((outlook.points == outlook.best_run).all(axis=1).argmax())
            here = outlook.draws[~outside].min(axis=0, initial=np.inf)
            if outside[rival] and (outlook.draws[rival] < here).mean() > k("leap", 0.7):
                centre = tuple(outlook.best_run.tolist())
                radius = max(state.radius, 0.15)
                state = replace(
                    state, centre=centre, radius=radius, local=survey, leaps=state.leaps + 1
                )
                return outlook, outlook.odds, state
            if rng.random() < k("eager", 2) * elsewhere:
                return outlook, outlook.odds * outside / elsewhere, state
        some = nearby(seen, region)
        evaluations = k("evals", 3) if state.local else 20
        local = state.local
        if not local or len(some) < 150 or state.steps % k("refit", 2) == 0:
            local = fitted(some, self._form, state.local, evaluations, state.steps % 8 == 4)
        models = conditioned(some, self._form, local)
        outlook = Outlook(region, some, models, failures, rng, not confined)
        outlook.foresee(pending, count, group)
        radius = self._radius(outlook, state.radius, count, spent)
        centre = tuple(outlook.points[0].tolist())
        return outlook, outlook.odds, replace(state, centre=centre, radius=radius, local=local)

    def _radius(self, outlook: Outlook, radius: float, count: int, spent: float) -> float:
        gaps, errors = outlook.behind
        parameters, x = outlook.models[0].parameters, self._features(outlook.points)
        decay = parameters.wiggle_decay(np.log(np.linalg.norm(x - x[0], axis=1) + 1e-50))
        noise = np.sqrt(parameters.white - parameters.wiggle * np.expm1(-decay))
        doubt = k("doubt", 2.0) * (1 - k("fade", 0.6) * min(spent, 1))
        close = gaps <= doubt * errors + k("noise", 1.0) * noise
        reach = outlook.region.reach(outlook.points)
        wanted = k("room", 1.5) * max(np.quantile(reach[close], k("q", 0.95)), reach[0])
        # Radii that the grid or the bounds overrule would only drift away from the region's own.
        box = self.study.space.box
        least = max((1 / box.counts[~box.unordered]).min(initial=1.0), 1e-7)
        most = min(k("cap", 1.0) / math.sqrt(box.dimension) * (1 - k("capf", 0.6) * min(spent, 1)), 1)
        radius *= np.clip(wanted, k("shrink", 0.75), k("grow", 1.25))
        return float(max(min(radius, most), least))

    def _region(self, evidence: Evidence, state: State) -> Region:
        leader = None if state.centre else evidence.leader()
        centre = np.array(leader.configuration if leader else state.centre)
        if state.radius >= 1:
            return Region.whole(self.study.space, centre)
        return Region.around(self.study.space, centre, state.radius, state.local[0].lengths)

    def beliefs(self, situation: Situation, state: State | None) -> Sequence[Belief]:
        if self._select or not state or not state.local:
            return ()
        rows = by_seeds(self.study, self._features, situation.evidence.runs)
        region = self._region(situation.evidence, state)
        some = nearby(rows[rows.observed], region)
        local = fitted(some, self._form, state.local, 10, False)
        failures = Failures(situation.evidence, self._features)
        outlook = Outlook(
            region, some, conditioned(some, self._form, local), failures, situation.rng, False
        )
        outlook.foresee(rows[:0], 1, None)
        gaps, errors = outlook.behind
        picks, best = [0], outlook.draws[0]
        points = configurations(outlook.points)
        while len(picks) < min(30, len(points)):
            gains = np.maximum(best - outlook.draws, 0.0).mean(axis=1)
            worth = gains if gains.any() else -gaps
            worth[picks] = -np.inf
            picks.append(int(worth.argmax()))
            best = np.minimum(best, outlook.draws[picks[-1]])
        scale = local[0].scale
        return [Belief(points[i], scale * max(gaps[i], 0.0), scale * errors[i]) for i in picks]

    def contenders(self, situation: Situation, state: State | None) -> Sequence[Configuration]:
        return self._select.contenders(situation, None) if self._select else ()

    def describe(self, state: State | None) -> str:
        if self._select:
            return self._select.describe(None)
        return "Kriging"

    @property
    def selection_share(self) -> float:
        return k("share", 0.05)

    @property
    def searches(self) -> bool:
        return self._select.searches if self._select else True

    def _horizon(self, situation: Situation) -> int:
        """The replications that the search expects to have. Without a limit, twice those so far."""
        guess = max(2 * situation.used, 100 + 20 * len(self.study.free))
        if self.study.stop.configurations:
            guess = min(guess, max(self.study.stop.configurations, situation.used + 1))
        return situation.budget or guess

    def _design_size(self, situation: Situation) -> int:
        size, horizon = len(self.study.free), self._horizon(situation) // situation.replications
        usual = min(max(2 * size + 2, int(k("design", 0.1) * horizon)), 30 * size, 150)
        return int(min(usual, max(horizon // 3, 2), self.study.space.size))


def _with_room(state: State, group: int, replications: int) -> State:
    """Moves on to new seeds when those in use have had their rows."""
    if state.filled < group:
        return state
    return replace(state, block=block_at(state.block + replications - 1).stop, filled=0)


def _is_small(study: Study) -> bool:
    """Selection alone can afford every configuration, and a model would have little to add."""
    space, stop = study.space, study.stop
    if space.size > 100_000 or space.points is None or stop.configurations:
        return False
    size = len(space.points)
    if study.general.deterministic:
        return size <= min(stop.replications or 20, 20)
    if stop.replications is None:
        return size <= 20
    plain = size <= 50 or space.box.unordered.all() or study.selection.indifference is not None
    return size == 1 or (bool(plain) and 15 * size <= stop.replications)


def _repeats_itself(evidence: Evidence) -> bool:
    """Configurations have been run again on other seeds, and each gave the very same values."""
    repeated = [evidence.series[i] for i in np.flatnonzero(evidence.counts >= 2)]
    if sum(series.count - 1 for series in repeated) < 2:
        return False
    return all(len({run.score for run in series.observed}) == 1 for series in repeated)
