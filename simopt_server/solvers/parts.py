"""Finds the solvers that another solver is built from."""

from typing import Any

from simopt_server.solvers.rounds import RoundSolver
from simopt_server.study.study import Study


def part(study: Study, name: str, key: str) -> RoundSolver[Any]:
    """A round-based solver with its default options."""
    from simopt_server.solvers.registry import capable, solver_types  # It lists this file's users.

    types = {
        name: kind
        for name, kind in solver_types().items()
        if RoundSolver in kind.__mro__ and name != "amp"
    }
    kind = capable(types, name, study, f"solver.{key}")
    solver = kind(study, kind.options_type())
    assert isinstance(solver, RoundSolver)
    return solver


def memory_type(solver: RoundSolver[Any]) -> Any:
    return solver.state_type.__args__[0]  # type: ignore[attr-defined]
