"""The description of a server's methods, as plain data."""

from collections.abc import Iterable
from typing import Any

from simopt_client.v1 import service_pb2 as pb
from simopt_client.values import read_option


def read_catalogue(message: pb.ListSolversResponse) -> dict[str, Any]:
    return {
        "solvers": [_method(solver) for solver in message.solvers],
        "procedures": [_method(procedure) for procedure in message.procedures],
        "selection_options": _options(message.selection_options),
    }


def _method(method: pb.MethodDescription) -> dict[str, Any]:
    return {
        "name": method.name,
        "summary": method.summary,
        "traits": list(method.traits),
        "options": _options(method.options),
    }


def _options(options: Iterable[pb.OptionDescription]) -> list[dict[str, Any]]:
    return [
        {
            "name": option.name,
            "type": option.type,
            "default": read_option(option.default_value),
            "description": option.description,
        }
        for option in options
    ]
