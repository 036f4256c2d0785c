"""The version of the code behind a task, so that a changed algorithm misses the cache.

What is hashed is the code in memory, since after an edit or a reload the files on disk may hold
another. The walk starts at a task's functions and classes, and follows every global that they name.
"""

import functools
import importlib
import importlib.util
import sys
from collections import Counter, deque
from contextlib import suppress
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

import numpy as np
import xxhash

from tlcore.evaluation.digests import digest_value, read_bytecode, settings
from tlcore.memo import leaves

# Known by their version, even where a task starts in one of them.
_LIBRARIES = ("numpy", "scipy", "sklearn", "pyriemann", "mne", "torch")
# These change no result, and the memo changes while tasks run.
_INERT = ("tlcore.bindings", "tlcore.checkpoints", "tlcore.errors", "tlcore.memo", "tlcore.paths")
# Code that names one of these can reach code that it does not name.
_DYNAMIC = frozenset({"import_module", "__import__", "exec_module", "run_path", "exec"})
_PLAIN = (str, bytes, int, float, type(None), np.generic, np.ndarray)
_EMPTY = "empty"


@dataclass(frozen=True)
class Code:
    """The code that some values can reach.

    Attributes
    ----------
    parts : dict
        A hash of each function, class and constant, and the version of each library, by name.
    version : str or None
        A hash of it all. None if results are not to be cached: some of the code has no source
        file, as in a notebook, or chooses what to import as it runs.
    """

    parts: dict[str, str]
    version: str | None

    def differences(self, other: "Code") -> list[str]:
        """Name what another process has in another version."""
        return [
            name
            for name, digest in self.parts.items()
            if other.parts.get(name, digest) != digest
            and not name.startswith("__main__")  # that is sent along with a task
            and digest != _EMPTY  # a log or a memo, which the other's tasks have filled
        ]


class CodeIndex:
    """Describes the code of many tasks, which mostly share it, as it is at one moment."""

    def __init__(self) -> None:
        self.known: dict[tuple[Any, ...], Code] = {}

    def code(self, *values: Any) -> Code:
        """Describe the code of the functions, classes and objects in ``values``."""
        roots = _roots(values)
        if roots not in self.known:
            self.known[roots] = _Walk(roots).run()
        return self.known[roots]


def code_version(*values: Any) -> str | None:
    """Hash the code behind ``values`` and its libraries' versions; see :class:`Code`."""
    return CodeIndex().code(*values).version


def _roots(values: Any) -> tuple[Any, ...]:
    """List the functions and classes in ``values``, also inside objects, in a fixed order."""
    found: dict[Any, None] = {}

    def collect(item: Any) -> str | None:
        if isinstance(item, FunctionType | type | ModuleType):
            found[item] = None
            return ""
        return None

    for leaf in leaves(values):
        if not isinstance(leaf, _PLAIN) and collect(leaf) is None:
            found[type(leaf)] = None
            with suppress(Exception):
                digest_value(leaf, collect)
    return tuple(found)


@functools.cache
def _installed_version(package: str) -> str | None:
    with suppress(metadata.PackageNotFoundError, ValueError):
        return metadata.version({"sklearn": "scikit-learn"}.get(package, package))
    return None


def _location(package: str) -> str:
    """Give a top-level module's file without importing it; empty if it has none."""
    if package in sys.modules:
        return getattr(sys.modules[package], "__file__", None) or ""
    with suppress(ImportError, ValueError):
        return getattr(importlib.util.find_spec(package), "origin", None) or ""
    return ""


def _package(item: Any) -> str:
    return _module(item).partition(".")[0]


def _module(item: Any) -> str:
    return item.__name__ if isinstance(item, ModuleType) else str(item.__module__)


class _Walk:
    """One pass over all that some functions and classes can reach."""

    def __init__(self, roots: tuple[Any, ...]) -> None:
        self.roots = roots
        self.own = {"tlcore", "__main__", *map(_package, roots)} - {*_LIBRARIES}
        self.parts = {"Python": "{}.{}".format(*sys.version_info)}
        self.libraries: dict[str, bool] = {}
        self.names: dict[Any, str] = {}
        self.repeats: Counter[str] = Counter()
        self.waiting: deque[Any] = deque()
        self.searched: set[tuple[ModuleType, tuple[str, ...]]] = set()
        self.certain = True

    def run(self) -> Code:
        for package in _LIBRARIES[:3]:  # the others count where they are used
            self._refer(importlib.import_module(package))
        for root in self.roots:
            self._refer(root)
            if not self._is_library(_module(root)):
                file = getattr(sys.modules.get(_module(root)), "__file__", None)
                self.certain &= bool(file) and "<" not in getattr(root, "__qualname__", "")
        while self.waiting:
            item = self.waiting.popleft()
            if isinstance(item, ModuleType):
                self._globals(vars(item), [n for n in vars(item) if not n.startswith("__")], ())
            else:
                content = self._class(item) if isinstance(item, type) else self._function(item)
                self._record(self.names[item], content)
        version = xxhash.xxh3_128_hexdigest(repr(sorted(self.parts.items())).encode())
        return Code(self.parts, version if self.certain else None)

    def _record(self, name: str, content: Any) -> None:
        try:
            empty = isinstance(content, dict | list | set) and not content
            self.parts[name] = _EMPTY if empty else digest_value(content, self._refer)
        except Exception:  # such as an object that contains itself
            self.certain = False

    def _is_library(self, module: str) -> bool:
        package = module.partition(".")[0]
        if package not in self.libraries:
            file = Path(_location(package))
            if {"site-packages", "dist-packages"} & {*file.parts} or package in _LIBRARIES:
                known = package in _LIBRARIES or _installed_version(package) is not None
                self.libraries[package] = known and package not in self.own
            else:  # a user's module may have the name of a standard one
                standard = not file.is_absolute() or file.is_relative_to(sys.base_prefix)
                self.libraries[package] = package in sys.stdlib_module_names and standard
        return self.libraries[package] or module in _INERT

    def _refer(self, item: Any) -> str | None:
        """Name a function, class or module, and put it on the list. Data get no name."""
        if not isinstance(item, FunctionType | type | ModuleType):
            return None
        if item in self.names:
            return self.names[item]
        name = f"{_module(item)}.{getattr(item, '__qualname__', '')}"
        library, package = self._is_library(_module(item)), _package(item)
        if library and package not in {"tlcore", *sys.stdlib_module_names}:
            version = getattr(sys.modules.get(package), "__version__", None)
            self.parts[package] = str(version or _installed_version(package)).partition("+")[0]
        # A library's decorator or factory may close over the user's code.
        follow = not library or (isinstance(item, FunctionType) and "<" in name)
        if follow and not (isinstance(item, ModuleType) and package == "tlcore"):
            self.waiting.append(item)
        self.repeats[name] += follow  # lambdas, and a class from before and after a reload
        self.names[item] = name if self.repeats[name] < 2 else f"{name} #{self.repeats[name]}"
        return self.names[item]

    def _class(self, cls: type) -> Any:
        # Of the special attributes, only methods: Python keeps positions and caches in the others.
        return cls.__bases__, [
            (name, member)
            for name, member in sorted(vars(cls).items())
            if not name.startswith(("__", "_abc_"))
            or (
                isinstance(member, FunctionType | staticmethod | classmethod)
                and "annotate" not in name
            )
        ]

    def _function(self, function: FunctionType) -> Any:
        cells = []
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # not assigned yet
                cells.append(cell.cell_contents)
        content = cells, function.__defaults__, function.__kwdefaults__
        if self._is_library(function.__globals__.get("__name__", "")):
            return content, getattr(function, "__wrapped__", None)
        code, namespace = read_bytecode(function.__code__), function.__globals__
        if _DYNAMIC & {*code.names}:
            self.certain = False
        used = list(code.globals)
        if {"globals", "eval"} & {*used}:
            used += [name for name in namespace if not name.startswith("__")]
        self._globals(namespace, used, code.names)
        for module in code.imports:
            self._import(module, namespace.get("__package__"), code.names)
        return content, code.digest, settings(function)

    def _globals(self, namespace: dict, used: Any, attributes: tuple[str, ...]) -> None:
        """Record the ``used`` globals of a module, and the ``attributes`` of modules among them."""
        for name in used:
            if name not in namespace or name.startswith("__"):
                continue
            key, value = f"{namespace.get('__name__')}:{name}", namespace[name]
            if isinstance(value, ModuleType) and value.__name__ == key.replace(":", "."):
                # A package has those submodules as attributes that happen to have been imported.
                if name not in attributes:
                    continue
            elif key not in self.parts:
                self._record(key, value)
            if isinstance(value, ModuleType):
                self._attributes(value, attributes)

    def _attributes(self, module: ModuleType, attributes: tuple[str, ...]) -> None:
        self._refer(module)
        if not self._is_library(module.__name__) and (module, attributes) not in self.searched:
            self.searched.add((module, attributes))
            self._globals(vars(module), attributes, attributes)

    def _import(self, module: str, package: str | None, attributes: tuple[str, ...]) -> None:
        """Follow an import inside a function, which may not have run yet."""
        with suppress(Exception):  # not a module, or one that fails in the task too
            module = importlib.util.resolve_name(module, package)
            top = module.partition(".")[0]
            if not self._is_library(module):
                self._attributes(importlib.import_module(module), attributes)
                self._attributes(sys.modules[top], attributes)
            elif top not in {"tlcore", *sys.stdlib_module_names}:
                self.parts[f"{top} as installed"] = str(_installed_version(top)).partition("+")[0]
