"""The solvers by name: ours, and those of the entry-point group `simopt.solvers`."""

import logging
from collections.abc import Mapping
from functools import cache
from importlib.metadata import entry_points
from pkgutil import resolve_name
from typing import Any

from simopt_server.solvers.rounds import RoundSolver
from simopt_server.solvers.solver import Solver, Support
from simopt_server.study.compound import Permutation, Subset
from simopt_server.study.errors import InputError
from simopt_server.study.study import Study
from simopt_server.study.tables import as_one_of, read_table

_BUILT_IN = (
    "auto.solver:Auto",
    "sampling.select:Select",
    "kriging.solver:KrigingSearch",
    "kriging.hybrid:HybridKriging",
    "sampling.nested_partitions:NestedPartitions",
    "local.rsm:Rsm",
    "local.pattern_search:PatternSearch",
    "local.nelder_mead:NelderMead",
    "local.hill_climb:HillClimb",
    "local.approximation:Spsa",
    "local.approximation:Fdsa",
    "local.approximation:Gradient",
    "population.genetic:Genetic",
    "population.nsga2:Nsga2",
    "population.particle_swarm:ParticleSwarm",
    "population.evolution_strategy:EvolutionStrategy",
    "local.annealing:Annealing",
    "local.tabu:Tabu",
    "population.pbil:Pbil",
    "population.ant_colony:AntColony",
    "population.amp:Amp",
    "sampling.saa:Saa",
    "sampling.ordinal:Ordinal",
    "sampling.design:Design",
    "sampling.grid:Grid",
    "sampling.random_search:RandomSearch",
)
"""They are loaded by name, as plug-ins are, since some of them look up other solvers here."""


@cache
def solver_types() -> dict[str, type[Solver[Any]]]:
    ours = (resolve_name(f"simopt_server.solvers.{place}") for place in _BUILT_IN)
    types = {solver.name: solver for solver in ours}
    for entry in entry_points(group="simopt.solvers"):
        try:
            solver = entry.load()
            types.setdefault(solver.name, solver)
        except Exception as error:  # A broken plug-in must not take the other solvers with it.
            logging.getLogger(__name__).warning("cannot load solver %s: %s", entry.value, error)
    return types


def create_solver(study: Study) -> Solver[Any]:
    """The study's solver, if it can handle the study."""
    types = solver_types()
    solver = capable(types, study.solver, study, "solver.name")
    options: Any = read_table(solver.options_type, study.solver_options, "solver")
    if not solver.support.ends_by_itself and all(
        rule is None for rule in vars(study.stop).values()
    ):
        raise InputError("stop", "missing; give a stop rule, such as `replications = 1000`")
    return solver(study, options)


def create_part(study: Study, name: str, key: str) -> RoundSolver[Any]:
    """A round-based solver with its default options, for another solver to be built from."""
    types = {
        known: kind
        for known, kind in solver_types().items()
        if RoundSolver in kind.__mro__ and not getattr(kind, "has_parts", False)
    }
    kind = capable(types, name, study, f"solver.{key}")
    solver = kind(study, kind.options_type())
    assert isinstance(solver, RoundSolver)
    return solver


def capable(
    types: Mapping[str, type[Solver[Any]]], name: str, study: Study, path: str
) -> type[Solver[Any]]:
    """The one of this name, if it can handle the study."""
    solver = types[as_one_of(name, path, types)]
    if problem := obstacle(solver.support, study):
        able = ", ".join(n for n, other in types.items() if not obstacle(other.support, study))
        raise InputError(path, f"{name!r} cannot handle {problem}; these can: {able}")
    return solver


def obstacle(support: Support, study: Study) -> str | None:
    space = study.space
    if study.goals.several and not support.objectives:
        return "several objectives"
    for variable in () if support.structures else study.variables:
        if isinstance(variable, Permutation | Subset):
            return f"the {variable.table()['type']} {variable.name!r}"
        if variable.name in study.layout.whens:
            return f"the `when` of {variable.name!r}"
    if not support.continuous and not space.box.discrete.all():
        return "continuous variables"
    if not support.choices and space.box.unordered.any():
        return "choices that have no order"
    if not support.constraints and (study.constraint_texts or study.candidates):
        return "constraints or a list of candidates"
    if not support.requirements and study.goals.requirements:
        return "requirements"
    most = support.most_points
    if most is not None and (space.points is None or len(space.points) > most):
        return f"more than {most:,} configurations (give `candidates`, or a `step` to each float)"
    return None
