"""What the population methods share."""

import math

from simopt_server.solvers.arena import Arena, Points
from simopt_server.study.tables import option
from simopt_server.study.variables import Configuration


def size_option() -> int | None:
    return option(None, "Points in a round; by default 10 + 2√d.", at_least=2, at_most=10_000)


def usual_size(arena: Arena) -> int:
    return 10 + int(2 * math.sqrt(arena.dimension))


def first_generation(arena: Arena, start: Configuration, size: int | None) -> Points:
    return (start, *arena.sample((size or usual_size(arena)) - 1))


def with_newcomer(arena: Arena, points: Points, newcomer: Configuration) -> Points:
    """It takes the place of the worst."""
    worst = arena.order(points)[-1]
    return (*points[:worst], newcomer, *points[worst + 1 :])
