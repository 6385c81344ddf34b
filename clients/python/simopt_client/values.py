"""Values of variables, to and from their messages."""

import numbers
from collections.abc import Iterable, Mapping
from typing import Any

from google.protobuf.json_format import MessageToDict
from google.protobuf.message import Message

from simopt_client.errors import InvalidRequest
from simopt_client.v1 import study_pb2

Value = bool | int | float | str | list[Any]
Params = dict[str, Value]


def read_value(message: study_pb2.Value) -> Any:
    """None if no kind is set."""
    kind = message.WhichOneof("kind")
    if kind == "list_value":
        return [read_value(item) for item in message.list_value.values]
    return getattr(message, kind) if kind else None


def write_value(message: study_pb2.Value, value: Any) -> None:
    if isinstance(value, float):
        message.double_value = value
    elif isinstance(value, bool):
        message.bool_value = value
    elif isinstance(value, str):
        message.string_value = value
    elif isinstance(value, int | numbers.Integral) and abs(int(value)) < 2**63:
        message.int_value = int(value)
    elif isinstance(value, list | tuple):
        message.list_value.SetInParent()
        for item in value:
            write_value(message.list_value.values.add(), item)
    elif hasattr(value, "tolist"):  # From NumPy.
        write_value(message, value.tolist())
    else:
        raise InvalidRequest(
            f"params: expected a number, text, True, False or a list, got {value!r}"
        )


def read_params(messages: Mapping[str, study_pb2.Value], names: Iterable[str]) -> Params:
    """In the order of `names`, since a map on the wire has none."""
    return {name: read_value(messages[name]) for name in names if name in messages}


def write_params(messages: Mapping[str, study_pb2.Value], params: Mapping[str, Any]) -> None:
    for name, value in params.items():
        write_value(messages[name], value)


def read_option(message: study_pb2.Option) -> Any:
    if message.HasField("list"):
        return [read_option(item) for item in message.list.items]
    return read_value(message.value)


def write_option(message: study_pb2.Option, value: Any) -> None:
    if isinstance(value, list | tuple):
        message.list.SetInParent()
        for item in value:
            write_option(message.list.items.add(), item)
    elif value is not None:
        write_value(message.value, value)


def enum_word(enum: Any, number: int) -> str:
    """`SESSION_STATE_RUNNING` is "running"."""
    return str(enum.Name(number)).rpartition("_")[2].lower()


def message_data(message: Message) -> dict[str, Any]:
    """As it travels over HTTP: with the protocol's own names, and with zeros and empty lists."""
    return MessageToDict(
        message, always_print_fields_with_no_presence=True, preserving_proto_field_name=True
    )
