"""Where `auto` looks next: near the best, over the whole space, or down another basin."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from simopt_server.solvers.auto.basins import unvisited
from simopt_server.solvers.auto.candidates import gather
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
_MOST_VISITED = 40
# Parts of the search's budget. The end of it is kept for the best basin alone.
_SURVEYS_UNTIL, _DETOURS_UNTIL, _DETOUR = 0.8, 0.6, 0.12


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


class Look(NamedTuple):
    outlook: Outlook
    weights: np.ndarray | None
    """Of each of its points as a rival. None says to run the largest gaps in the space instead."""
    course: Course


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
    wanted: int = 1
    """The rows that the step will plan."""

    def look(self, course: Course) -> Look:
        home = self._region(course.home)
        if course.away:
            outlook, away = self.refine(course.away)
            settled = away.looks >= 3 and self._is_settled(away, course)
            if settled or self.spent >= course.due_back or home.reach(outlook.points[:1])[0] < 1:
                visited = (*course.visited, away.centre)[-_MOST_VISITED:]
                course = replace(course, away=None, visited=visited, survey_in=0)
                return Look(outlook, outlook.odds, course)
            return Look(outlook, outlook.odds, replace(course, away=away))
        confined = (home.reach(self._seen.points) > 1).mean() > 0.05
        if confined and course.survey_in <= 0 and self.spent < _SURVEYS_UNTIL:
            found = self._survey(course, home)
            if isinstance(found, Look):
                return found
            course = found
            if course.away:
                return self.look(course)
        outlook, focus = self.refine(course.home, broad=not confined)
        course = replace(course, home=focus, survey_in=course.survey_in - 1)
        return Look(outlook, outlook.odds, course)

    def refine(
        self, focus: Focus, broad: bool = False, last: bool = False
    ) -> tuple[Outlook, Focus]:
        region, parameters = self._region(focus), focus.parameters
        some = nearby(self._seen, region)
        if last or not parameters:
            parameters = fitted(some, self.form, parameters, 10, None)
        elif len(some) < 150 or focus.looks % 2 == 0:
            restart = restart_at(focus.looks + 2, 6)
            parameters = fitted(some, self.form, parameters, 3, restart)
        outlook = self._outlook(region, some, parameters, broad)
        regret = parameters[0].scale * float((outlook.draws[0] - outlook.draws.min(axis=0)).mean())
        centre, leader = (tuple(outlook.points[i].tolist()) for i in (0, outlook.best_run))
        if self._pace < 1:
            partway = region.toward(self.situation.rng, outlook.points[0], self._pace)
            centre = tuple(partway.tolist())
        radius = self._radius(outlook, focus.radius)
        return outlook, Focus(centre, radius, parameters, leader, regret, focus.looks + 1)

    @property
    def _seen(self) -> Rows:
        return self.rows[self.rows.observed]

    @property
    def _fading(self) -> float:
        """Doubts count for less as the budget to settle them runs out."""
        return 1 - 0.6 * min(self.spent, 1)

    @property
    def _pace(self) -> float:
        """The part of a whole step by which the region may move and shrink.

        With jobs out, several steps pass before the results of one can correct the model. At full
        pace, the region would follow a wrong slope through all of them.
        """
        return self.wanted / (self.wanted + int(np.count_nonzero(~self.rows.observed)))

    def _survey(self, course: Course, home: Region) -> Look | Course:
        """Only the course, if nothing outside the region is worth a replication now."""
        some, previous = spread(self._seen, home), course.survey or course.home.parameters
        survey = fitted(some, self.form, previous, 3, restart_at(course.surveys, 3))
        # The more variables there are, the less a model of the whole space can tell.
        pause = 2 + int(0.3 * (len(home.radii) - 2))
        course = replace(course, survey=survey, surveys=course.surveys + 1, survey_in=pause)
        outlook = self._outlook(Region.whole(home.space, home.centre), some, survey, broad=True)
        outside, rival = home.reach(outlook.points) > 1, outlook.best_run
        here = outlook.draws[~outside].min(axis=0, initial=np.inf)
        if outside[rival] and (outlook.draws[rival] < here).mean() > 0.6:
            centre = tuple(outlook.points[rival].tolist())
            visited = (*course.visited, course.home.centre)[-_MOST_VISITED:]
            moved = Focus(centre, self._widest() / 2, survey, centre)
            return Look(outlook, outlook.odds, replace(course, home=moved, visited=visited))
        elsewhere = outlook.odds[outside].sum()
        if self.situation.rng.random() < 2 * elsewhere:
            return Look(outlook, outlook.odds * outside / elsewhere, course)
        if self.spent >= _DETOURS_UNTIL or not self._is_settled(course.home, course):
            return course
        places = some.features(np.array([course.home.centre, *course.visited]))
        row = unvisited(outlook.models, home.reach(some.points) > 1, places)
        if row is not None:
            start = tuple(some.points[row].tolist())
            away, due = Focus(start, self._widest() / 2, survey), self.spent + _DETOUR
            return replace(course, away=away, due_back=due, visited=(*course.visited, start))
        if not self._is_settled(course.home, course, 0.01):
            return course
        # Polishing has next to nothing left to give, so look where no model could know of a basin.
        return Look(outlook, None, replace(course, survey_in=course.survey_in // 2))

    def _is_settled(self, focus: Focus, course: Course, part: float = 0.1) -> bool:
        """Little is left to gain there, beside what the response varies by over the whole space."""
        whole = course.survey[0]
        spread = whole.scale * min(math.sqrt(whole.signal), 1.0)
        return focus.regret is not None and focus.regret < part * spread

    def _outlook(
        self, region: Region, rows: Rows, parameters: tuple[Parameters, ...], broad: bool
    ) -> Outlook:
        failures = Failures(self.situation.evidence, rows.features)
        models = conditioned(rows, self.form, parameters)
        candidates = gather(region, rows, models, failures, self.situation.rng, broad)
        planned = Rows.planned(rows, candidates.points, self.count, self.group)
        pending = self.rows[np.flatnonzero(~self.rows.observed)[-_MOST_PENDING:]]
        return Outlook(region, candidates, pending, planned, self.situation.rng)

    def _region(self, focus: Focus) -> Region:
        space, centre = self.situation.evidence.study.space, np.array(focus.centre)
        if not focus.parameters:
            return Region.whole(space, centre)
        return Region.around(space, centre, focus.radius, focus.parameters[0].lengths)

    def _widest(self) -> float:
        """With many variables, or little budget left, a model is of use only close by."""
        size = self.rows.features.box.dimension
        return self._fading / math.sqrt(size)

    def _radius(self, outlook: Outlook, radius: float) -> float:
        """Room for the points that cannot be told from the best, by the model or by one run."""
        gaps, errors = outlook.behind
        parameters, features = outlook.models[0].parameters, self.rows.features
        x = features(outlook.points)
        decay = parameters.wiggle_decay(np.log(np.linalg.norm(x - x[0], axis=1) + 1e-50))
        noise = np.sqrt(parameters.white - parameters.wiggle * np.expm1(-decay))
        close = gaps <= 2 * self._fading * errors + noise
        reach = outlook.region.reach(outlook.points)
        wanted = max(2.0 * np.quantile(reach[close], 0.95), 2.5 * reach[0])
        radius *= np.clip(wanted, 0.75**self._pace, 1.4)
        # A radius that the grid overrules would only drift away from the region's real size.
        least = max((1 / features.box.counts[features.ordered]).min(initial=1.0), 1e-7)
        return float(max(min(radius, self._widest()), least))
