"""Points where no model would look: near the bounds of wide ranges, and across plateaus."""

import numpy as np

from simopt_server.solvers.auto import tuning
from simopt_server.study.box import Box
from simopt_server.study.space import Space
from simopt_server.surrogates.kriging import Kriging
from simopt_server.surrogates.warps import unwarped


def _wide_ranges(box: Box) -> np.ndarray:
    """The variables that start near zero, and so may be logarithmic unknown to the user."""
    is_wide = (box.low >= 0) & (box.high >= tuning.WIDE * box.low) & (box.counts >= tuning.WIDE)
    return np.asarray(is_wide & ~box.log & ~box.unordered)


def partly_logarithmic(space: Space, rng: np.random.Generator, points: np.ndarray) -> np.ndarray:
    """Some of a design's points, as if each wide range had a log scale."""
    box, is_wide = space.box, _wide_ranges(space.box)
    if not is_wide.any() or space.constraints.conditions or space.candidates is not None:
        return points
    some = rng.random(len(points)) < tuning.LOGARITHMIC_SHARE
    moved = box.from_unit(unwarped(box.to_unit(points), tuning.DESIGN_WARP * is_wide))
    return np.where(some[:, None] & is_wide, moved, points)


def across_plateaus(
    space: Space, rng: np.random.Generator, centre: np.ndarray, model: Kriging, count: int
) -> np.ndarray:
    """The centre, with one variable that has stopped mattering moved far towards a bound.

    A threshold that is never crossed does nothing, so a model expects nothing of lowering it.
    """
    box, relative = space.box, np.array(model.parameters.lengths) / model.data.widths
    flat = np.flatnonzero(
        (relative > tuning.FLAT * relative.min()) & (box.counts > 3) & ~box.unordered
    )
    if not (len(flat) and count):
        return np.empty((0, box.dimension))
    columns, units = rng.choice(flat, count), box.to_unit(centre)
    is_downward = rng.random(count) < np.maximum(
        units[columns], tuning.DOWNWARD * (units[columns] > 0.02)
    )
    parts = 10 ** rng.uniform(*tuning.LOG_PROBE_PARTS, count)
    moved, points = np.tile(units, (count, 1)), np.tile(centre, (count, 1))
    rows = np.arange(count)
    moved[rows, columns] = np.where(
        is_downward, parts * units[columns], 1 - parts * (1 - units[columns])
    )
    points[rows, columns] = box.from_unit(moved)[rows, columns]
    return space.repair(rng, points)
