"""Sends a model to a worker's process, with the functions of the user's main program.

Those travel by value. They are put into the worker's own `__main__` too, since a model that starts
a process pool sends them on by name.
"""

import io
import pickle
import sys
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle


class _Packer(cloudpickle.Pickler):  # type: ignore[misc]
    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.of_main: dict[str, Any] = {}

    def reducer_override(self, value: Any) -> Any:
        name = value.__qualname__ if isinstance(value, FunctionType | type) else None
        if (
            name
            and value.__module__ == "__main__"
            and vars(sys.modules["__main__"]).get(name) is value
        ):
            self.of_main[name] = value
        return super().reducer_override(value)


def pack(value: object) -> bytes:
    packer = _Packer(file := io.BytesIO())
    packer.dump(value)
    # A pool that spawns its processes imports the main program by its file.
    path = getattr(sys.modules["__main__"], "__file__", None)
    packer.dump(
        {**packer.of_main, "__file__": path} if packer.of_main and path else {**packer.of_main}
    )
    return file.getvalue()


def unpack(packed: bytes) -> Any:
    reader = pickle.Unpickler(io.BytesIO(packed))
    value, of_main = reader.load(), reader.load()
    if of_main:
        main = sys.modules["__main__"] = sys.modules["__mp_main__"] = ModuleType("__main__")
        vars(main).update(of_main)
    return value
