"""Keeps the Python names of earlier releases working, by the table in `table.py`.

A released module's path gives the very module that holds its code today. A released name is an attribute of that
module, or of its class, that passes reads and writes on to the present name. So patching an old name works too.
"""

import importlib
import sys
from collections.abc import Sequence
from functools import reduce
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any

from gateway._compat.table import TABLE

_MOVED = {path: entry.module for path, entry in TABLE.items() if entry.module}
_RENAMED: dict[str, dict[str, str]] = {}  # by present module
for _path, _entry in TABLE.items():
    if _entry.names:
        _RENAMED.setdefault(_entry.module or _path, {}).update(_entry.names)


def install() -> None:
    sys.meta_path.insert(0, _Finder())


class _Finder:
    """The import system's hook for the modules that the table names."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if name in _MOVED:
            return ModuleSpec(name, _MovedModuleLoader(name, ""))
        if name in _RENAMED and (spec := PathFinder.find_spec(name, path)) and spec.origin:
            spec.loader = _OldNamesLoader(name, spec.origin)
            return spec
        return None


class _MovedModuleLoader(SourceFileLoader):
    """Answers a released path with the present module."""

    def exec_module(self, module: ModuleType) -> None:
        present = importlib.import_module(_MOVED[self.name])
        if hasattr(present, "__path__"):
            # A package stays a separate, empty one: its released children would hide the present ones.
            module.__path__ = []
        else:
            sys.modules[self.name] = present


class _OldNamesLoader(SourceFileLoader):
    """Loads a module as usual, and then adds its released names."""

    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        module.__class__ = type("module", (ModuleType,), {})  # a descriptor works only on a class
        for old, present in _RENAMED[self.name].items():
            class_name, _, attribute = old.rpartition(".")
            owner = getattr(module, class_name) if class_name else type(module)
            setattr(owner, attribute, _Elsewhere(present) if ":" in present else _Renamed(present))
        # `import *` would look only in the module's own dictionary.
        names = [*vars(module), *_RENAMED[self.name]]
        vars(module)["__all__"] = [name for name in names if not name.startswith("_") and "." not in name]


class _Renamed:
    """A released attribute that has another name on the same module, class or instance."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __get__(self, instance: object, owner: type) -> Any:
        return getattr(owner if instance is None else instance, self._name)

    def __set__(self, instance: object, value: object) -> None:
        setattr(instance, self._name, value)

    def __delete__(self, instance: object) -> None:
        delattr(instance, self._name)


class _Elsewhere:
    """A released attribute that lives at `module:name`, which is imported when it is first asked for."""

    def __init__(self, target: str) -> None:
        self._module, _, path = target.partition(":")
        *self._parents, self._name = path.split(".")

    def _holder(self) -> Any:
        return reduce(getattr, self._parents, importlib.import_module(self._module))

    def __get__(self, instance: object, owner: type) -> Any:
        found = getattr(self._holder(), self._name)
        if issubclass(owner, ModuleType) or not hasattr(found, "__get__"):
            return found
        return found.__get__(instance, owner)  # a function or a property acts as one of the class

    def __set__(self, instance: object, value: object) -> None:
        if isinstance(instance, ModuleType):
            setattr(self._holder(), self._name, value)
        else:
            getattr(self._holder(), self._name).__set__(instance, value)

    def __delete__(self, instance: object) -> None:
        delattr(self._holder(), self._name)
