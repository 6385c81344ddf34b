"""The solvers by name: ours, and those of the entry-point group `simopt.solvers`."""

import logging
from collections.abc import Mapping
from functools import cache
from importlib.metadata import entry_points
from typing import Any

from simopt_server.solvers.amp import Amp
from simopt_server.solvers.annealing import Annealing
from simopt_server.solvers.auto import Auto
from simopt_server.solvers.design import Design
from simopt_server.solvers.grid import Grid
from simopt_server.solvers.hybrid_kriging import HybridKriging
from simopt_server.solvers.kriging import KrigingSearch
from simopt_server.solvers.local.approximation import Fdsa, Gradient, Spsa
from simopt_server.solvers.local.hill_climb import HillClimb
from simopt_server.solvers.local.nelder_mead import NelderMead
from simopt_server.solvers.local.pattern_search import PatternSearch
from simopt_server.solvers.local.rsm import Rsm
from simopt_server.solvers.nested_partitions import NestedPartitions
from simopt_server.solvers.ordinal import Ordinal
from simopt_server.solvers.population.ant_colony import AntColony
from simopt_server.solvers.population.evolution_strategy import EvolutionStrategy
from simopt_server.solvers.population.genetic import Genetic
from simopt_server.solvers.population.particle_swarm import ParticleSwarm
from simopt_server.solvers.population.pbil import Pbil
from simopt_server.solvers.random_search import RandomSearch
from simopt_server.solvers.saa import Saa
from simopt_server.solvers.select import Select
from simopt_server.solvers.solver import Solver, Support
from simopt_server.solvers.tabu import Tabu
from simopt_server.study.errors import InputError
from simopt_server.study.study import Study
from simopt_server.study.tables import as_one_of, read_table

_BUILT_IN: list[type[Solver[Any]]] = [
    *(Auto, Select, KrigingSearch, HybridKriging, NestedPartitions),
    *(Rsm, PatternSearch, NelderMead, HillClimb, Spsa, Fdsa, Gradient),
    *(Genetic, ParticleSwarm, EvolutionStrategy, Annealing, Tabu, Pbil, AntColony, Amp),
    *(Saa, Ordinal, Design, Grid, RandomSearch),
]


@cache
def solver_types() -> dict[str, type[Solver[Any]]]:
    types = {solver.name: solver for solver in _BUILT_IN}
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
