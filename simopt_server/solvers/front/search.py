"""Finds the front of the models, and the replications that would improve it most.

The models' front is kept between steps, and bred on their predictions. A rival is a point that adds
to its hypervolume in some draw from the posterior. The next rows are those that best tell each
rival from its nearest point of the front, across the front and not along it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import ndtr

from simopt_server.designs.neighbourhood import displaced, distinct
from simopt_server.evidence.beliefs import Belief, Expectation
from simopt_server.evidence.pareto import Frame, directions
from simopt_server.solvers.front.models import FrontModels, Outlook, modelled_places
from simopt_server.solvers.solver import Situation
from simopt_server.study.space import as_points, configurations
from simopt_server.study.variables import Configuration
from simopt_server.surrogates.covariance import Form, Parameters
from simopt_server.surrogates.experiments import Contrasts, most_informative
from simopt_server.surrogates.failures import Failures
from simopt_server.surrogates.finalists import posterior_draws
from simopt_server.surrogates.fitting import fit_rows, restart_at
from simopt_server.surrogates.kriging import Joint, Kriging
from simopt_server.surrogates.rows import Rows

MOST_ROWS, LEAST_ROWS, NEAR_SHARE = 450, 120, 0.8
"""The models see the rows nearest to the front. Far ones would bend them there."""
FULL_FIT, REFIT, RESTART_EVERY = 10, 3, 6
KEPT, CHILDREN, ROUNDS, LAST_ROUNDS = 70, 200, 2, 20
"""The points of the front between steps, and the breeding at each step and at the end."""
CAUTION, OPTIMISM = 0.25, -1.5
"""Errors added to the losses: against wild extrapolation, and to find hopeful points."""
MARGINS = (1.5, 3.0, 0.5)
"""Errors added to the requirements. Selection gets a front for each; the search has the first."""
HOPEFUL, NEAR, RUN = 70, 150, 30
"""A step's other candidates: hopeful ones, random ones near the front, and the best run ones."""
DRAWS, DIRECTIONS, MOST_RIVALS, MOST_PENDING = 64, 48, 120, 200


@dataclass(frozen=True)
class FrontState:
    parameters: tuple[Parameters, ...] = ()
    points: tuple[Configuration, ...] = ()


class FrontSearch:
    def __init__(
        self, situation: Situation, rows: Rows, form: Form, state: FrontState, step: int | None
    ) -> None:
        """Without a `step` it is the last look, which takes more care."""
        self._study = study = situation.evidence.study
        self._rng, self._rows, self._goals = situation.rng, rows, study.goals
        self._failures = Failures(situation.evidence, rows.features)
        known, seen = as_points(state.points, len(study.free)), rows[rows.observed]
        self._near = near = _nearest(seen, known)
        places, parameters = modelled_places(study), state.parameters
        if step is None or not parameters:
            parameters = fit_rows(
                near, form, parameters, FULL_FIT, None, places, self._goals.objective_places
            )
        elif len(near) < 150 or step % 2 == 0:
            restart = restart_at(step + 2, RESTART_EVERY)
            parameters = fit_rows(
                near, form, parameters, REFIT, restart, places, self._goals.objective_places
            )
        models = [
            Kriging(near.data(p), one, form) for p, one in zip(places, parameters, strict=True)
        ]
        self._models = FrontModels(study, rows, models)
        run = self._models.outlook(distinct(near.points))
        self.run = self._models.front(run, CAUTION, MARGINS[0], RUN)
        """The front of the points that have been run."""
        self._met, self._front = self._bred(known, LAST_ROUNDS if step is None else ROUNDS)
        self.state = FrontState(parameters, tuple(configurations(self._front.points)))

    def picks(
        self,
        wanted: int,
        count: int,
        group: int | None,
        is_open: Callable[[Configuration], bool],
        is_noiseless: bool,
    ) -> list[Configuration]:
        front = self.run if is_noiseless else self._front
        hopeful = self._models.front(self._met, OPTIMISM, OPTIMISM, HOPEFUL).points
        others = [
            self._front.points,
            hopeful,
            self._children(self._front.points, NEAR),
            self.run.points,
        ]
        outlook = self._models.outlook(distinct(np.vstack([front.points, *others])))
        planned = Rows.planned(self._rows, outlook.points, count, group)
        pending = self._rows[np.flatnonzero(~self._rows.observed)[-MOST_PENDING:]]
        joints = {
            place: model.expecting(pending.data(place)).joint(planned.data(place))
            for place, model in self._models.by_place.items()
        }
        frame = Frame.around(front.means[:, self._goals.objective_places], self._goals.limits)
        points, size = configurations(outlook.points), len(distinct(front.points))
        allowed = np.array([is_open(point) for point in points])
        volumes = self._volumes(outlook, joints, frame)
        if is_noiseless or not joints:
            return [points[row] for row in _most_gaining(volumes, allowed, wanted)]
        gains = np.maximum(volumes.max(axis=0) - volumes[:size].max(axis=0), 0.0)
        weights = np.bincount(volumes.argmax(axis=0).ravel(), gains.ravel(), len(points))
        weights = weights + (weights.sum() or 1.0) * 0.02 / len(points)
        outputs = self._contrasts(outlook, joints, frame, weights, size, count)
        return [points[row] for row in most_informative(outputs, allowed, wanted, [])]

    def beliefs(self, size: int, most: int) -> Sequence[Belief]:
        goals, found = self._goals, list[np.ndarray]()
        for margin in MARGINS if goals.requirements and most > size else MARGINS[:1]:
            met = (
                self._met if margin == MARGINS[0] else self._bred(self._front.points, 3, margin)[0]
            )
            found.append(self._models.front(met, CAUTION, margin, size, is_rough=False).points)
        outlook = self._models.outlook(distinct(np.vstack(found))[:most])
        gap_errors, planned = (
            np.zeros_like(outlook.errors),
            Rows.planned(self._rows, outlook.points, 1),
        )
        for place, model in self._models.by_place.items():
            joint = model.joint(planned.data(place))
            stretch = self._models.stretch(place, joint.mean)
            ff = joint.ff * np.outer(stretch, stretch)
            gap_errors[1:, place] = np.sqrt(
                np.maximum(ff.diagonal() + ff[0, 0] - 2 * ff[0], 1e-300)
            )[1:]
        table = np.stack([outlook.means, outlook.errors, gap_errors], axis=2).tolist()
        return [
            Belief(
                point,
                0.0,
                0.0,
                tuple(Expectation(*row[place]) for place in goals.requirement_places),
                tuple(Expectation(*row[place]) for place in goals.objective_places),
            )
            for point, row in zip(configurations(outlook.points), table, strict=True)
        ]

    def _bred(
        self, known: np.ndarray, rounds: int, margin: float = MARGINS[0]
    ) -> tuple[Outlook, Outlook]:
        """All points that were met, and their front."""
        space, models = self._study.space, self._models
        is_listed = space.size <= CHILDREN * rounds and space.points is not None
        fresh = space.points if is_listed else space.sample(self._rng, CHILDREN // 2)
        assert fresh is not None
        points = np.vstack([known, fresh])
        met = self.run + models.outlook(points[self._failures.safe(points)])
        front = models.front(met, CAUTION, margin, KEPT)
        for _ in range(0 if is_listed else rounds):
            children = models.outlook(self._children(front.points, CHILDREN))
            met, front = met + children, models.front(front + children, CAUTION, margin, KEPT)
        return met, front

    def _children(self, parents: np.ndarray, count: int) -> np.ndarray:
        """Some move in a few variables, some in all, and some along the line to another parent."""
        rng, space = self._rng, self._study.space
        mothers = rng.integers(len(parents), size=count)
        fathers = np.clip(mothers + rng.integers(-4, 5, count), 0, len(parents) - 1)
        units, shape = space.box.to_unit(parents), (count, space.box.dimension)
        kinds, scales = rng.random((count, 1)), 10 ** rng.uniform(-2, -0.5, (count, 1))
        is_moved = rng.random(shape) < np.where(kinds < 0.4, 2 / shape[1], 1.0)
        steps = scales * rng.uniform(-1, 1, shape) * is_moved
        along = rng.uniform(-0.7, 0.8, (count, 1)) * (units[fathers] - units[mothers])
        steps = np.where(kinds < 0.7, steps, along + 0.1 * steps)
        children = distinct(displaced(space, rng, parents[mothers], steps))
        return np.asarray(children[self._failures.safe(children)])

    def _volumes(self, outlook: Outlook, joints: dict[int, Joint], frame: Frame) -> np.ndarray:
        """By point, draw and direction. A draw that misses a requirement has none."""
        goals, drawn = self._goals, np.repeat(outlook.means[:, None], DRAWS, axis=1)
        for place, joint in joints.items():
            drawn[:, :, place] = self._models.restored(
                place, posterior_draws(joint, self._rng, DRAWS)
            )
        rays = directions(
            self._rng, DIRECTIONS * (len(goals.objectives) - 1), len(goals.objectives)
        )
        volumes = frame.volumes(drawn[:, :, goals.objective_places], rays)
        excesses = drawn[:, :, goals.requirement_places]
        is_met = np.asarray((excesses <= 0).all(axis=2))
        if goals.requirements and is_met.any(axis=0).mean() < 0.5:  # Then the aim is to meet them.
            misses = (np.maximum(excesses, 0.0) / (excesses.std(axis=(0, 1)) + 1e-300)).sum(axis=2)
            return np.asarray((misses.max() - misses)[:, :, None])
        return np.asarray(volumes * is_met[:, :, None])

    def _contrasts(
        self,
        outlook: Outlook,
        joints: dict[int, Joint],
        frame: Frame,
        weights: np.ndarray,
        size: int,
        count: int,
    ) -> list[Contrasts]:
        """The first `size` points are the front."""
        places = self._goals.objective_places
        scaled = frame.scaled(outlook.means[:, places])
        rivals = np.argsort(-weights, kind="stable")[:MOST_RIVALS]
        distances = cdist(scaled[rivals], scaled[:size])
        distances[rivals[:, None] == np.arange(size)] = np.inf
        partners = distances.argmin(axis=1)
        normals = 1 / (np.maximum(scaled[partners], 0.0) + 0.3) / frame.widths
        rows, variances = {}, np.full(len(rivals), 1e-300)
        for column, place in enumerate(places):
            if joint := joints.get(place):
                stretch = self._models.stretch(place, joint.mean)
                a, b = normals[:, column] * stretch[rivals], normals[:, column] * stretch[partners]
                rows[place] = a[:, None] * joint.fy[rivals] - b[:, None] * joint.fy[partners]
                own = a**2 * joint.ff[rivals, rivals] + b**2 * joint.ff[partners, partners]
                variances += np.maximum(own - 2 * a * b * joint.ff[rivals, partners], 1e-6 * own)
        outputs = []
        for place, joint in joints.items():
            if place in rows:
                contrasts = np.sqrt(weights[rivals] / variances)[:, None] * rows[place]
            else:
                chances = ndtr(-outlook.means[rivals, place] / outlook.errors[rivals, place])
                stakes = 4 * chances * (1 - chances) * weights[rivals]
                own = np.maximum(joint.ff[rivals, rivals], 1e-20)
                contrasts = np.sqrt(stakes / own)[:, None] * joint.fy[rivals]
            outputs.append(
                Contrasts(contrasts, joint.yy, self._models.by_place[place].parameters, count)
            )
        return outputs


def _nearest(rows: Rows, front: np.ndarray) -> Rows:
    count = min(max(int(NEAR_SHARE * len(rows)), LEAST_ROWS), MOST_ROWS)
    if len(rows) <= count or not len(front):
        return rows[-MOST_ROWS:]
    distances = cdist(rows.x, rows.features(front)).min(axis=1) / rows.counts**0.25
    return rows[np.sort(np.argsort(distances, kind="stable")[:count])]


def _most_gaining(volumes: np.ndarray, allowed: np.ndarray, wanted: int) -> list[int]:
    """Without noise, only a point that has been run can be reported, so its own gain counts."""
    covered, picks = volumes[~allowed].max(axis=0, initial=0.0), list[int]()
    allowed = allowed.copy()
    while len(picks) < wanted and allowed.any():
        gains = np.maximum(volumes - covered, 0.0).sum(axis=(1, 2))
        picks.append(int(np.where(allowed, gains, -1).argmax()))
        covered, allowed[picks[-1]] = np.maximum(covered, volumes[picks[-1]]), False
    return picks
