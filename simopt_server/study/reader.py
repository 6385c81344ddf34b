"""Turns the plain data of a study into a `Study`, or says what is wrong with it."""

import dataclasses
import unicodedata
from typing import Any

import numpy as np

from simopt_server.study.compound import Variable, parts_of
from simopt_server.study.declarations import MOST_COORDINATES, read_variable
from simopt_server.study.errors import InputError, quote
from simopt_server.study.goals import Goals
from simopt_server.study.layout import Layout
from simopt_server.study.objectives import check_front_settings, read_objectives
from simopt_server.study.settings import General, Replication, Selection, Stop
from simopt_server.study.study import Study
from simopt_server.study.tables import as_integer, as_list, as_table, as_text, read_table
from simopt_server.study.variables import Configuration, Fixed

MOST_VARIABLES = 1000
MOST_CANDIDATES = 100_000
MOST_CONDITIONS = 1000
LONGEST_NAME = 200

_GENERAL = [field.name for field in dataclasses.fields(General)]
TABLES: dict[str, type] = {"selection": Selection, "replication": Replication, "stop": Stop}
KEYS = [
    *("$schema", "name", "seed", "minimize", "maximize", "limits", "constraints", "requirements"),
    *("start", "candidates", "control", "variables"),
    *("solver", *TABLES, "simulator"),
    *_GENERAL,
]


def read_study(document: object) -> Study:
    """Checks all but the names and options of methods. `[simulator]` is for workers only."""
    table = as_table(document, "", KEYS)
    for key in ("name", "variables"):
        if key not in table:
            raise InputError(key, "missing; every study needs it")
    layout = _read_variables(table["variables"])
    solver = as_table(table.get("solver", {}), "solver")
    study = Study(
        name=read_name(table["name"], "name"),
        seed=as_integer(table["seed"], "seed", 2**63 - 1) if "seed" in table else None,
        layout=layout,
        goals=Goals(read_objectives(table), _read_texts(table, "requirements"), layout),
        constraint_texts=_read_texts(table, "constraints"),
        solver=as_text(solver.pop("name", "auto"), "solver.name"),
        solver_options=solver,
        general=read_table(General, {key: table[key] for key in _GENERAL if key in table}, ""),
        selection=read_table(Selection, table.get("selection", {}), "selection"),
        replication=read_table(Replication, table.get("replication", {}), "replication"),
        stop=read_table(Stop, table.get("stop", {}), "stop"),
    )
    check_front_settings(
        len(study.goals.objectives), study.selection, study.replication, study.stop
    )
    study = dataclasses.replace(
        study,
        start=_read_configurations(study, table, "start"),
        candidates=_read_configurations(study, table, "candidates"),
        control=study.encode_feasible(table["control"], "control") if "control" in table else None,
    )
    if study.space.empty:
        advice = "; if you know one, give it in `start`" if study.constraints.nonlinear else ""
        raise InputError(
            "constraints",
            "infeasible: found no configuration within the variables' bounds and steps that meets "
            f"{quote(list(study.constraint_texts))}{advice}",
        )
    _check_absences(study)
    _check_statistics(study)
    return study


def _check_statistics(study: Study) -> None:
    kinds = {m.kind for formula, _, _ in study.goals.formulas.values() for m in formula.measures}
    if study.general.deterministic and "std" in kinds:
        raise InputError("deterministic", "a model without noise has no `std`")
    if kinds and study.replication.minimum == 1 and not study.general.deterministic:
        raise InputError("replication.minimum", "a goal that is no plain mean needs at least 2")


def _check_absences(study: Study) -> None:
    """An absent variable counts as 0, so `weight >= 0.1` would silently rule its absence out."""
    layout, box = study.layout, study.layout.box
    if not layout.whens or study.candidates:
        return
    columns = study.constraints.columns(layout.settled(box.sample(np.random.default_rng(0), 500)))
    for condition in study.constraints.curved:
        owners = {layout.owners[layout.free[column].name] for column in condition.columns}
        name = owners.pop() if len(owners) == 1 else ""
        is_absent = ~columns.has(name)
        if is_absent.any() and not np.broadcast_to(condition.holds(columns), 500)[is_absent].any():
            raise InputError(
                "constraints",
                f"{quote(condition.text)} rules out every configuration without {name!r}, which "
                f'counts as 0 there; write "not ({layout.when_texts[name]}) or {condition.text}"',
            )


def read_name(value: object, path: str) -> str:
    """A name in one Unicode form, since editors differ in how they encode accents."""
    name = unicodedata.normalize("NFC", as_text(value, path))
    if not name.strip() or len(name) > LONGEST_NAME:
        raise InputError(path, f"a name needs 1 to {LONGEST_NAME} characters, got {quote(name)}")
    if any(unicodedata.category(character) == "Cc" for character in name):
        raise InputError(path, f"a name cannot contain control characters, got {quote(name)}")
    return name


def _read_variables(table: object) -> Layout:
    entries = as_table(table, "variables")
    if len(entries) > MOST_VARIABLES:
        raise InputError("variables", f"there are {len(entries)}; the limit is {MOST_VARIABLES}")
    variables: dict[str, Variable] = {}
    whens, coordinates = {}, 0
    for key, entry in entries.items():
        name = read_name(key, "variables")
        if name in variables:
            raise InputError(f"variables.{name}", "is declared twice")
        variables[name] = read_variable(name, entry, f"variables.{name}")
        if "when" in entry:
            whens[name] = as_text(entry["when"], f"variables.{name}.when")
        if (coordinates := coordinates + len(parts_of(variables[name]))) > MOST_COORDINATES:
            problem = f"with their elements, there are over {MOST_COORDINATES}, which is the limit"
            raise InputError("variables", problem)
    if all(isinstance(variable, Fixed) for variable in variables.values()):
        raise InputError("variables", "needs at least one variable that is not fixed")
    return Layout([*variables.values()], whens)


def _read_texts(table: dict[str, Any], key: str) -> tuple[str, ...]:
    items = _read_list(table, key, MOST_CONDITIONS)
    return tuple(as_text(item, f"{key}[{position}]") for position, item in enumerate(items))


def _read_configurations(
    study: Study, table: dict[str, Any], key: str
) -> tuple[Configuration, ...]:
    items = _read_list(table, key, MOST_CANDIDATES)
    return tuple(
        dict.fromkeys(study.encode_feasible(item, f"{key}[{i}]") for i, item in enumerate(items))
    )


def _read_list(table: dict[str, Any], key: str, most: int) -> list[Any]:
    items = as_list(table.get(key, []), key)
    if len(items) > most:
        raise InputError(key, f"there are {len(items)}; the limit is {most}")
    return items
