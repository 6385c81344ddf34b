"""Imports the script's own modules afresh for each replication, from code that is compiled once."""

import ast
import linecache
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from simopt_adapters.harness.imports import as_the_model
from simopt_adapters.sources import Source, Sources, is_users, read_source


class OwnModules(MetaPathFinder, Loader):
    is_fresh = True

    def __init__(self, sources: Sources, private: Path, real: Path) -> None:
        """The folder `private` stands for `real`."""
        self._sources, self._private, self._real = sources, private, real
        self._codes: dict[str, list[CodeType]] = {}
        self._loaded: list[str] = []
        self._beside = {
            source.name.partition("/")[0].removesuffix(".py")
            for source in sources.all.values()
            if source is not sources.main and source.path.is_relative_to(sources.main.path.parent)
        } - set(sys.builtin_module_names)

    @contextmanager
    def importable(self, folder: Path) -> Iterator[None]:
        """As when Python starts, a file beside the script goes before a module of the same name."""
        path, hidden = (
            [*sys.path],
            {n: sys.modules.pop(n) for n in self._beside & sys.modules.keys()},
        )
        sys.path.insert(0, str(folder))
        sys.meta_path.insert(sys.meta_path.index(PathFinder), self)
        try:
            yield
        finally:
            sys.path[:] = path
            sys.meta_path.remove(self)
            self._forget()
            sys.modules.update(hidden)

    def run(self, source: Source, module: ModuleType) -> None:
        assert module.__file__ is not None
        if module.__file__ not in self._codes:
            self._codes[module.__file__] = _compiled(source, module.__file__)
        for code in self._codes[module.__file__]:
            exec(code, vars(module))

    def find_spec(self, name: str, path: Sequence[str] | None, target: Any = None) -> Any:
        found = PathFinder.find_spec(name, path, target)
        if found is None:
            return None
        places = [found.origin] if found.origin else found.submodule_search_locations or ()
        if all(map(is_users, places)):
            self._loaded.append(name)
            if isinstance(found.loader, SourceFileLoader):
                found.loader = self
        return found

    def exec_module(self, module: ModuleType) -> None:
        file = Path(os.path.abspath(module.__file__ or ""))
        if file.is_relative_to(self._private):
            file = self._real / file.relative_to(self._private)
        source = self._sources.all.get(file)
        if source is None and module.__file__ not in self._codes:
            source = read_source(Path(module.__file__ or ""), file.name)
        with as_the_model():
            self.run(source or self._sources.main, module)

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def _forget(self) -> None:
        """A package with compiled parts cannot be imported twice, and so stays."""
        loaded, self._loaded = self._loaded, []
        compiled = {
            name.partition(".")[0]
            for name in loaded
            if str(getattr(sys.modules.get(name), "__file__", "")).endswith((".so", ".pyd"))
        }
        for name in loaded:
            if name.partition(".")[0] not in compiled:
                sys.modules.pop(name, None)


def _compiled(source: Source, file: str) -> list[CodeType]:
    codes = []
    for (suffix, text), tree in zip(source.parts, source.trees, strict=True):
        linecache.cache[file + suffix] = len(text), None, text.splitlines(True), file + suffix
        with warnings.catch_warnings(action="ignore"):
            tree = ast.fix_missing_locations(tree)
            codes.append(compile(tree, file + suffix, "exec", dont_inherit=True))
    return codes
