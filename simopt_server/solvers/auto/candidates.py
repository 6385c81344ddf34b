"""The points that one step considers: the best so far, and a wide choice of others."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from simopt_server.designs.neighbourhood import distinct, neighbours
from simopt_server.solvers.auto.merit import Merit
from simopt_server.solvers.auto.region import Region
from simopt_server.surrogates.climbing import Climber
from simopt_server.surrogates.failures import Failures
from simopt_server.surrogates.kriging import Kriging
from simopt_server.surrogates.rows import Rows

# Together about 400: the cost of a step grows with the square of their number.
_RUN, _DRAWN, _HOPEFUL, _CLOSE = 60, 200, 150, 60


@dataclass(frozen=True, eq=False)
class Candidates:
    points: np.ndarray
    """The first is the best by the merit, and need not have been run."""
    best_run: int
    merit: Merit


def gather(
    region: Region,
    rows: Rows,
    models: Sequence[Kriging],
    failures: Failures,
    rng: np.random.Generator,
    broad: bool,
) -> Candidates:
    """If `broad`, it also looks around all good rows, and evenly over the whole space."""
    space, features, reach = region.space, rows.features, region.reach(rows.points)
    run = distinct(rows.points[reach <= max(reach.min(), 1)])
    drawn = region.sample(rng, _DRAWN // 2 if broad else _DRAWN)
    merit = Merit.priced(models, features(np.vstack([run[-_DRAWN:], drawn])))

    def best_first(points: np.ndarray, by: Merit = merit) -> np.ndarray:
        return np.asarray(points[np.argsort(-by(features(points), False)[0], kind="stable")])

    def safe(points: np.ndarray) -> np.ndarray:
        return np.asarray(points[failures.safe(points)])

    if len(models) == 1:  # The means alone are much cheaper, and nearly in the same order.
        run = run[np.argsort(models[0].mean(features(run))[0], kind="stable")][: _RUN + 20]
    run = best_first(run)[:_RUN]
    if space.size <= _DRAWN + _HOPEFUL and space.points is not None:
        drawn = space.points[region.reach(space.points) <= 1]
    elif broad:
        centres = run[(len(run) * rng.random(100) ** 2).astype(int)]
        near = neighbours(space, rng, centres, 10 ** rng.uniform(-1.7, -0.7, (100, 1)))
        optimistic = replace(merit, caution=-2.0, margin=-1.0)
        hopeful = best_first(np.vstack([near, space.sample(rng, 600)]), optimistic)
        drawn = np.vstack([drawn, hopeful[:_HOPEFUL]])
    points = np.vstack([run, safe(np.vstack([region.centre, drawn]))])
    starts = distinct(np.vstack([best_first(points)[0], run[0]]))
    ends = Climber(space, features, merit, *region.corners).climb(rng, starts)
    best = best_first(np.vstack([safe(ends), starts]))[0]
    close = replace(region, centre=best, radii=region.radii / 2).sample(rng, _CLOSE)
    points = distinct(np.vstack([best, points, safe(close)]))
    return Candidates(points, int((points == run[0]).all(axis=1).argmax()), merit)
