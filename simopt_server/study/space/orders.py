"""Counts and lists the points of a grid that has permutations, before its other constraints."""

import itertools
import math
from typing import Any

import numpy as np

from simopt_server.study.box import Box
from simopt_server.study.constraints import Constraints


def count_with_orders(box: Box, constraints: Constraints) -> float:
    orders = constraints.orders
    others = np.delete(box.counts, [c for order in orders for c in order.columns])
    ways = (len(order.levels) - i for order in orders for i in range(len(order.columns)))
    return float(math.prod([*others.tolist(), *(float(max(count, 0)) for count in ways)]))


def all_with_orders(box: Box, constraints: Constraints) -> np.ndarray:
    orders = constraints.orders
    taken = {column for order in orders for column in order.columns}
    factors: list[tuple[list[int], Any]] = [
        *(([*o.columns], [*itertools.permutations(o.levels, len(o.columns))]) for o in orders),
        *(([c], box.levels(c)[:, None]) for c in range(box.dimension) if c not in taken),
    ]
    points = box.low[None, :]
    for columns, values in factors:
        count, points = len(points), np.repeat(points, len(values), axis=0)
        points[:, columns] = np.tile(values, (count, 1))
    return points
