"""Where `auto` looks next: near the best, over the whole space, or down another basin."""

import math
from dataclasses import dataclass, replace

import numpy as np

from simopt_server.solvers.auto.basins import unvisited
from simopt_server.solvers.auto.knobs import k
from simopt_server.solvers.auto.models import conditioned, fitted, nearby, spread
from simopt_server.solvers.auto.outlook import Outlook
from simopt_server.solvers.auto.region import Region
from simopt_server.solvers.solver import Situation
from simopt_server.study.variables import Configuration
from simopt_server.surrogates.covariance import Form, Parameters
from simopt_server.surrogates.failures import Failures
from simopt_server.surrogates.fitting import restart_at
from simopt_server.surrogates.rows import Rows

_MOST_PENDING = 200


@dataclass(frozen=True)
class Focus:
    """A region, and the parameters of its models."""

    centre: Configuration
    radius: float = 1.0
    parameters: tuple[Parameters, ...] = ()
    leader: Configuration | None = None
    """The best there that has been run."""
    regret: float | None = None
    """How much better than the centre the region's true optimum is expected to be."""
    looks: int = 0


@dataclass(frozen=True)
class Course:
    home: Focus
    away: Focus | None = None
    """Another basin, while it is being tried."""
    due_back: float = 0.0
    visited: tuple[Configuration, ...] = ()
    """Where each such try began and ended."""
    survey: tuple[Parameters, ...] = ()
    surveys: int = 0
    survey_in: int = 2


@dataclass(frozen=True, eq=False)
class Navigator:
    situation: Situation
    rows: Rows
    form: Form
    spent: float
    """The part of the search's budget that is gone."""
    count: int = 1
    """The replications in each new row."""
    group: int | None = None

    def look(self, course: Course) -> tuple[Outlook, np.ndarray, Course]:
        """The outlook to plan on, the weight of each of its points as a rival, and the new course."""
        home, seen = self._region(course.home), self._seen
        if course.away:
            outlook, away = self.refine(course.away)
            settled = away.looks >= 3 and self._is_settled(away, course)
            if settled or self.spent >= course.due_back or home.reach(outlook.points[:1])[0] < 1:
                visited = (*course.visited, away.centre)
                return outlook, outlook.odds, replace(course, away=None, visited=visited, survey_in=0)
            return outlook, outlook.odds, replace(course, away=away)
        confined = (home.reach(seen.points) > 1).mean() > 0.05
        if confined and course.survey_in <= 0 and self.spent < k("until", 0.8):
            outlook, weights, course = self._survey(course, home)
            if weights is not None:
                return outlook, weights, course
            if course.away:
                return self.look(course)
        outlook, focus = self.refine(course.home, broad=not confined)
        return outlook, outlook.odds, replace(course, home=focus, survey_in=course.survey_in - 1)

    def refine(self, focus: Focus, broad: bool = False, last: bool = False) -> tuple[Outlook, Focus]:
        region, parameters = self._region(focus), focus.parameters
        some = nearby(self._seen, region)
        if last or not parameters:
            parameters = fitted(some, self.form, parameters, 10, None)
        elif len(some) < 150 or focus.looks % k("refit", 2) == 0:
            restart = restart_at(focus.looks + 2, 6)
            parameters = fitted(some, self.form, parameters, k("evals", 3), restart)
        outlook = self._outlook(region, some, parameters, broad)
        regret = parameters[0].scale * float((outlook.draws[0] - outlook.draws.min(axis=0)).mean())
        centre, leader = (tuple(outlook.points[i].tolist()) for i in (0, outlook.best_run))
        radius = self._radius(outlook, focus.radius)
        return outlook, Focus(centre, radius, parameters, leader, regret, focus.looks + 1)

    @property
    def _seen(self) -> Rows:
        return self.rows[self.rows.observed]

    def _survey(self, course: Course, home: Region) -> tuple[Outlook, np.ndarray | None, Course]:
        """The weights are None if nothing outside the region is worth a replication now."""
        some, previous = spread(self._seen, home), course.survey or course.home.parameters
        survey = fitted(some, self.form, previous, k("evals", 3), restart_at(course.surveys, 3))
        course = replace(course, survey=survey, surveys=course.surveys + 1, survey_in=k("every", 2))
        outlook = self._outlook(Region.whole(home.space, home.centre), some, survey, broad=True)
        outside, rival = home.reach(outlook.points) > 1, outlook.best_run
        here = outlook.draws[~outside].min(axis=0, initial=np.inf)
        if outside[rival] and (outlook.draws[rival] < here).mean() > k("leap", 0.6):
            centre = tuple(outlook.points[rival].tolist())
            visited = (*course.visited, course.home.centre)[-40:]
            moved = Focus(centre, self._widest() / 2, survey, centre)
            return outlook, outlook.odds, replace(course, home=moved, visited=visited)
        elsewhere = outlook.odds[outside].sum()
        if self.situation.rng.random() < k("eager", 2) * elsewhere:
            return outlook, outlook.odds * outside / elsewhere, course
        if self.spent < k("away", 0.6) and self._is_settled(course.home, course):
            visited = some.features(np.array([course.home.centre, *course.visited[-40:]]))
            far = home.reach(some.points) > 1
            row = unvisited(outlook.models, far, visited, far) if far.any() else None
            if row is not None:
                start = tuple(some.points[row].tolist())
                away = Focus(start, self._widest() / 2, survey)
                due = self.spent + k("stay", 0.12)
                course = replace(course, away=away, due_back=due, visited=(*course.visited, start))
        return outlook, None, course

    def _is_settled(self, focus: Focus, course: Course) -> bool:
        """Little is left to gain there, beside what the response varies by over the whole space."""
        whole = course.survey[0]
        spread = whole.scale * min(math.sqrt(whole.signal), 1.0)
        return focus.regret is not None and focus.regret < k("settled", 0.1) * spread

    def _outlook(
        self, region: Region, rows: Rows, parameters: tuple[Parameters, ...], broad: bool
    ) -> Outlook:
        failures = Failures(self.situation.evidence, rows.features)
        models = conditioned(rows, self.form, parameters)
        outlook = Outlook(region, rows, models, failures, self.situation.rng, broad)
        pending = self.rows[np.flatnonzero(~self.rows.observed)[-_MOST_PENDING:]]
        outlook.foresee(pending, self.count, self.group)
        return outlook

    def _region(self, focus: Focus) -> Region:
        space, centre = self.situation.evidence.study.space, np.array(focus.centre)
        if not focus.parameters:
            return Region.whole(space, centre)
        return Region.around(space, centre, focus.radius, focus.parameters[0].lengths)

    def _widest(self) -> float:
        """With many variables, or little budget left, a model is of use only close by."""
        size = self.rows.features.box.dimension
        return float(k("cap", 1.0) / math.sqrt(size) * (1 - k("capf", 0.6) * min(self.spent, 1)))

    def _radius(self, outlook: Outlook, radius: float) -> float:
        """Room for the points that cannot be told from the best, by the model or by one run."""
        gaps, errors = outlook.behind
        parameters, features = outlook.models[0].parameters, self.rows.features
        x = features(outlook.points)
        decay = parameters.wiggle_decay(np.log(np.linalg.norm(x - x[0], axis=1) + 1e-50))
        noise = np.sqrt(parameters.white - parameters.wiggle * np.expm1(-decay))
        doubt = k("doubt", 2.0) * (1 - k("fade", 0.6) * min(self.spent, 1))
        close = gaps <= doubt * errors + k("noise", 1.0) * noise
        reach = outlook.region.reach(outlook.points)
        wanted = k("room", 1.5) * max(np.quantile(reach[close], k("q", 0.95)), reach[0])
        radius *= np.clip(wanted, k("shrink", 0.75), k("grow", 1.25))
        # A radius that the grid overrules would only drift away from the region's real size.
        least = max((1 / features.box.counts[features.ordered]).min(initial=1.0), 1e-7)
        return float(max(min(radius, self._widest()), least))
