"""Makes the released names in `aliases.ALIASES` work, without a stub file for each.

An import of a module that has moved gives the very module that took its place, so both names share
their state. A module in which something was renamed gets the old names as it is loaded.
"""

import functools
import importlib
import sys
from collections import defaultdict
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder
from types import FunctionType, ModuleType
from typing import Any, cast

from updater.aliases import ALIASES


def _resolve(module: ModuleType, name: str) -> Any:
    """`name` is in this module, or else is `other.module:name`."""
    home, _, name = name.rpartition(":")
    return getattr(importlib.import_module(home) if home else module, name)


def _forward_attribute(owner: type, old: str, new: str) -> None:
    forward = property(lambda it: getattr(it, new), lambda it, value: setattr(it, new, value))
    method = vars(owner).get(new)
    setattr(owner, old, method if isinstance(method, FunctionType) else forward)


def _forward_keyword(owner: Any, name: str, old: str, new: str) -> None:
    if name == "__init__" and issubclass(owner, tuple):
        name = "__new__"
    member = vars(owner)[name]
    is_static = isinstance(member, staticmethod | classmethod)
    function = member.__func__ if is_static else member

    @functools.wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        if old in keywords:
            keywords[new] = keywords.pop(old)
        return function(*arguments, **keywords)

    setattr(owner, name, type(member)(call) if is_static else call)


def _add_old_names(module: ModuleType, renamed: dict[str, str]) -> None:
    top_level = {}
    for old, new in renamed.items():
        path, _, keyword = old.removesuffix("=)").partition("(")
        owner_name, _, name = path.rpartition(".")
        owner = getattr(module, owner_name) if owner_name else module
        if keyword:
            _forward_keyword(owner, name, keyword, new)
        elif isinstance(owner, type):
            _forward_attribute(owner, name, new)
        else:
            top_level[name] = new

    def look_up(name: str) -> Any:
        # Late, since the new home may be a module that imports this one.
        if name in top_level:
            return _resolve(module, top_level[name])
        raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")

    vars(module)["__getattr__"] = look_up


class _MovedLoader:
    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        # The import system hands out whatever it finds here afterwards.
        sys.modules[module.__name__] = importlib.import_module(ALIASES[module.__name__])


class _RenamingLoader:
    """The module's own loader, with one more step."""

    def __init__(self, loader: Any, renamed: dict[str, str]) -> None:
        self._loader, self._renamed = loader, renamed

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loader, name)

    def exec_module(self, module: ModuleType) -> None:
        self._loader.exec_module(module)
        _add_old_names(module, self._renamed)


class _Finder:
    def __init__(self) -> None:
        self._renamed: dict[str, dict[str, str]] = defaultdict(dict)
        for old, new in ALIASES.items():
            module, _, name = old.partition(":")
            if name:
                self._renamed[module][name] = new

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name in ALIASES:
            return ModuleSpec(name, cast(Any, _MovedLoader()))
        spec = PathFinder.find_spec(name, path) if name in self._renamed else None
        if spec:
            spec.loader = cast(Any, _RenamingLoader(spec.loader, self._renamed[name]))
        return spec


def install() -> None:
    """Put the finder ahead of Python's own. `updater` does so when it is first imported."""
    sys.meta_path.insert(0, _Finder())
