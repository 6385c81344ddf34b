"""PyMOSO's solvers for integer variables (Cooper and Hunter 2020)."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np

from benchmarks.problems.problem import Params


def solve_on_a_lattice(
    solver: str,
    variables: dict[str, dict[str, Any]],
    score: Callable[[Params, range], list[float]],
    budget: int,
    run: int,
    objectives: int,
) -> list[tuple[Params, list[float]]]:
    """Its answers with their sample means. It uses common seeds, and starts at a random point."""
    from pymoso import solvers
    from pymoso.chnbase import Oracle
    from pymoso.chnutils import solve

    low, high = (np.array([one[end] for one in variables.values()]) for end in ("low", "high"))
    seen: dict[tuple[int, ...], list[list[float]]] = defaultdict(list)

    def params(point: tuple[int, ...]) -> Params:
        return dict(zip(variables, map(int, point), strict=True))

    class Posed(Oracle):  # type: ignore[misc]
        num_obj, dim = objectives, len(variables)

        def g(self, point: tuple[int, ...], rng: Any) -> tuple[bool, tuple[Any, ...]]:
            if not ((low <= point) & (point <= high)).all():
                return False, (None,) * objectives
            seed = 1 + int(rng.random() * 2**31)
            seen[point].append(score(params(point), range(seed, seed + 1)))
            return True, tuple(seen[point][-1])

    start = tuple(np.random.default_rng(run).integers(low, high + 1).tolist())
    seed = (12345 + run,) * 6
    found, _ = solve(Posed, getattr(solvers, solver), start, budget=budget, seed=seed, crn=True)
    return [(params(point), np.mean(seen[point], axis=0).tolist()) for point in found]
