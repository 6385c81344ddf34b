"""A study as a message. It goes through the plain data of a file, so there is one reader."""

from collections.abc import Mapping, Sequence
from typing import Any

from google.protobuf.message import Message

from simopt_client.v1 import service_pb2, study_pb2
from simopt_client.values import read_option, read_value, write_option, write_params, write_value
from simopt_server.study.declarations import check_size
from simopt_server.study.documents import parse_document
from simopt_server.study.errors import InputError
from simopt_server.study.reader import read_study
from simopt_server.study.settings import General
from simopt_server.study.study import Study

_DIRECTIONS = {study_pb2.DIRECTION_MINIMIZE: "minimize", study_pb2.DIRECTION_MAXIMIZE: "maximize"}
_TABLES = ("selection", "replication", "stop")
_SCALARS = ("seed", *General.__dataclass_fields__)


def study_in(request: service_pb2.OpenSessionRequest | service_pb2.UpdateSessionRequest) -> Study:
    if request.HasField("study_file"):
        file = request.study_file
        document = parse_document(file.content or file.text.encode(), file.name or "study_file")
    elif request.HasField("study"):
        document = _document(request.study)
    else:
        raise InputError("study", "missing; set `study` or `study_file`")
    check_size(document.get("variables"))
    return read_study(document)


def write_study(message: study_pb2.Study, study: Study) -> None:
    document = study.document()
    for key in ("name", *_SCALARS):
        setattr(message, key, document[key])
    message.objectives.extend(objective_messages(study))
    message.constraints.extend(document["constraints"])
    message.requirements.extend(document["requirements"])
    for key in ("start", "candidates"):
        for params in document[key]:
            write_params(getattr(message, key).add().params, params)
    if "control" in document:
        write_params(message.control.params, document["control"])
    for name, table in document["variables"].items():
        _write_variable(message.variables.add(name=name), table)
    for part in study.free if study.layout.lists else ():
        _write_variable(message.parts.add(name=part.name), part.table())
    message.solver.name = study.solver
    for name, value in study.solver_options.items():
        write_option(message.solver.options[name], value)
    for key in _TABLES:
        _write_fields(getattr(message, key), document[key])


def objective_messages(study: Study) -> list[study_pb2.Objective]:
    numbers = {sense: number for number, sense in _DIRECTIONS.items()}
    return [
        study_pb2.Objective(expression=one.text, direction=numbers[one.sense], limit=one.limit)
        for one in study.goals.objectives
    ]


def params_in(messages: Mapping[str, study_pb2.Value]) -> dict[str, Any]:
    return {name: read_value(value) for name, value in messages.items()}


def _document(message: study_pb2.Study) -> dict[str, Any]:
    variables = {}
    for position, variable in enumerate(message.variables):
        if variable.name in variables:
            raise InputError(f"variables[{position}].name", f"{variable.name!r} is declared twice")
        variables[variable.name] = _variable(variable) | {
            key: value for key, value in _fields(variable).items() if key in ("size", "when")
        }
    options = {name: read_option(option) for name, option in message.solver.options.items()}
    return {
        "name": message.name,
        **_objectives(message.objectives),
        "variables": variables,
        "constraints": list(message.constraints),
        "requirements": list(message.requirements),
        "start": [params_in(one.params) for one in message.start],
        "candidates": [params_in(one.params) for one in message.candidates],
        "control": params_in(message.control.params) if message.HasField("control") else None,
        "solver": {**options, "name": message.solver.name or None},
        **{key: value for key, value in _fields(message).items() if key in _SCALARS},
        **{key: _fields(getattr(message, key)) for key in _TABLES},
    }


def _objectives(messages: Sequence[study_pb2.Objective]) -> dict[str, Any]:
    if not messages:
        raise InputError("objectives", "missing; a study needs at least one")
    texts: dict[str, list[str]] = {}
    for position, one in enumerate(messages):
        if one.direction not in _DIRECTIONS:
            path = f"objectives[{position}].direction"
            raise InputError(path, "missing; say whether to minimize or maximize")
        texts.setdefault(_DIRECTIONS[one.direction], []).append(one.expression)
    limits = {one.expression: one.limit for one in messages if one.HasField("limit")}
    return {"limits": limits or None} | {s: t if len(t) > 1 else t[0] for s, t in texts.items()}


def _variable(message: study_pb2.Variable) -> dict[str, Any]:
    match message.WhichOneof("domain"):
        case "int_range" | "float_range" as kind:
            bounds = {"low": 0, "high": 0, **_fields(getattr(message, kind))}
            return {"type": kind.removesuffix("_range"), **bounds}
        case "choice":
            values = [read_value(value) for value in message.choice.values]
            return {"type": "choice", "values": values, "ordered": message.choice.ordered}
        case "fixed":
            return {"type": "fixed", "value": read_value(message.fixed)}
        case "flag":
            return {"type": "bool"}
        case "permutation" | "subset" as kind:
            domain = getattr(message, kind)
            return {**_fields(domain), "type": kind, "values": [*map(read_value, domain.values)]}
    return {}


def _write_variable(message: study_pb2.Variable, table: dict[str, Any]) -> None:
    kind = table.pop("type")
    _write_fields(message, {key: table.pop(key) for key in ("size", "when") if key in table})
    if kind == "fixed":
        write_value(message.fixed, table["value"])
        return
    domain = getattr(
        message, {"int": "int_range", "float": "float_range", "bool": "flag"}.get(kind, kind)
    )
    domain.SetInParent()
    for value in table.pop("values", ()):
        write_value(domain.values.add(), value)
    _write_fields(domain, table)


def _fields(message: Message) -> dict[str, Any]:
    return {field.name: value for field, value in message.ListFields()}


def _write_fields(message: Message, table: Mapping[str, Any]) -> None:
    for key, value in table.items():
        setattr(message, key, value)
