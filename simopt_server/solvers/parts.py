"""Finds the solvers that another solver is built from."""

from typing import Any

from simopt_server.solvers.rounds import RoundSolver
from simopt_server.study.errors import InputError
from simopt_server.study.study import Study
from simopt_server.study.tables import as_one_of


def part(study: Study, name: str, key: str) -> RoundSolver[Any]:
    """A round-based solver with its default options."""
    from simopt_server.solvers.registry import obstacle, solver_types  # It lists this file's users.

    types = {
        name: kind
        for name, kind in solver_types().items()
        if RoundSolver in kind.__mro__ and name != "amp"
    }
    kind = types[as_one_of(name, f"solver.{key}", types)]
    if problem := obstacle(kind.support, study):
        able = ", ".join(n for n, other in types.items() if not obstacle(other.support, study))
        raise InputError(f"solver.{key}", f"{name!r} cannot handle {problem}; these can: {able}")
    solver = kind(study, kind.options_type())
    assert isinstance(solver, RoundSolver)
    return solver


def memory_type(solver: RoundSolver[Any]) -> Any:
    return solver.state_type.__args__[0]  # type: ignore[attr-defined]
