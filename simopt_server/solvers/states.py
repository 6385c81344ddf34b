"""States as JSON."""

import json
from functools import cache
from typing import Any

from pydantic import TypeAdapter
from pydantic_core import to_json


def dump_state(state: object) -> str:
    return to_json(state, fallback=_plain).decode()


def load_state(kind: Any, text: str) -> Any:
    return _adapter(kind).validate_python(json.loads(text))


@cache
def _adapter(kind: Any) -> TypeAdapter[Any]:
    return TypeAdapter(kind)


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else vars(value)
