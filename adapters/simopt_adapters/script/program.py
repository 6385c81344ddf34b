"""A script with its variables in their places, ready to be run any number of times."""

import ast
import builtins
import copy
import sys
from collections.abc import Collection, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any

from simopt_adapters.errors import ReplicationFailed, advice
from simopt_adapters.harness.attempt import TimeIsUp
from simopt_adapters.script import edits
from simopt_adapters.script.modules import OwnModules
from simopt_adapters.script.paths import Steps
from simopt_adapters.script.places import Places
from simopt_adapters.script.settings import Settings
from simopt_adapters.sources import Sources

_MAIN_NAMES = ("__main__", "__mp_main__")


class Program:
    def __init__(self, settings: Settings, sources: Sources, kept: Collection[str] | None) -> None:
        """`kept` names the functions whose local variables are wanted; None stands for all."""
        self.sources, places = sources, Places(sources)
        self.places = {name: settings.parameters.get(name, name) for name in settings.variables}
        self.places = {name: place for name, place in self.places.items() if place}
        for name, place in self.places.items():
            places.put(name, place, is_default=name not in settings.parameters)
        for name, function in places.functions.items():
            is_process = any(
                isinstance(node, ast.Yield | ast.YieldFrom) for node in ast.walk(function)
            )
            if not is_process if kept is None else name in kept:
                edits.keep_locals(function)

    def locate(self, private: Path, real: Path) -> None:
        """It runs in the folder `private`, which stands for `real`."""
        self._modules = OwnModules(self.sources, private, real)
        self.file = private / self.sources.main.path.relative_to(real)

    @contextmanager
    def running(self, params: Mapping[str, Any], name: str = "__main__") -> Iterator["Run"]:
        """Runs it. Inside the block, its modules are still there for whatever reads its names."""
        run = Run(params, name, str(self.file))
        added: dict[str, Any] = {
            edits.HAS: params.__contains__,
            edits.VALUE: run.value,
            edits.SET: _set_inside,
            edits.KEEP: run.keep,
        }
        if self.file.suffix.lower() == ".ipynb":
            added |= {"display": _Anything(), "get_ipython": _Anything()}
        with ExitStack() as stack:
            stack.enter_context(_overriding(vars(builtins), added))
            stack.enter_context(_overriding(sys.modules, dict.fromkeys(_MAIN_NAMES, run.module)))
            stack.enter_context(self._modules.importable(self.file.parent))
            try:
                self._modules.run(self.sources.main, run.module)
            except TimeIsUp:
                pass
            except SystemExit as ending:
                if ending.code not in (None, 0):
                    raise
            yield run


class Run:
    def __init__(self, params: Mapping[str, Any], name: str, file: str) -> None:
        self._params = params
        self.module = ModuleType(name)
        self.module.__file__ = file
        self.reached: set[str] = set()
        """The variables whose places have been assigned."""
        self.calls: dict[str, int] = {}
        self.locals: dict[str, dict[str, Any]] = {}
        """Of each function's last call."""

    def value(self, variable: str) -> Any:
        self.reached.add(variable)
        value = self._params[variable]
        return copy.deepcopy(value) if isinstance(value, list) else value

    def keep(self, function: str) -> None:
        self.calls[function] = self.calls.get(function, 0) + 1
        self.locals[function] = dict(sys._getframe(1).f_locals)

    @property
    def names(self) -> dict[str, Any]:
        """The module's. A function has the local variables of its last call as attributes."""
        names = vars(self.module)
        for function, values in self.locals.items():
            getattr(names.get(function), "__dict__", {}).update(values)
        return names


class _Anything:
    """Stands in for what a notebook takes from IPython."""

    def __call__(self, *_: Any, **__: Any) -> "_Anything":
        return self

    def __getattr__(self, name: str) -> "_Anything":
        if name.startswith("__"):
            raise AttributeError(name)
        return self


def _set_inside(owner: Any, name: str, steps: Steps, value: Any) -> None:
    """It has to be there already, or a misspelt one would change nothing."""
    for index, step in enumerate(steps):
        is_entry = step[0] == "["
        key = ast.literal_eval(step[1:-1]) if is_entry else step[1:]
        table = owner if is_entry else vars(owner)
        try:
            owner = table[key]
        except (LookupError, TypeError):
            known = [*map(str, table)] if isinstance(table, Mapping) else []
            raise ReplicationFailed(
                f"simulator.parameters: {name}{''.join(steps[:index])} has no {key!r}; "
                + advice(str(key), known)
            ) from None
    table[key] = value


@contextmanager
def _overriding(table: dict[str, Any], entries: Mapping[str, Any]) -> Iterator[None]:
    before = {key: table[key] for key in entries if key in table}
    table.update(entries)
    try:
        yield
    finally:
        for key in entries:
            table.pop(key, None)
        table.update(before)
