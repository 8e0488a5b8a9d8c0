"""A digest of the code behind components that are not built in, to notice when it changes.

Code in a module counts by its file, and the files near it that it imports. A script holds much
besides its components, so there only what they use counts: their classes, and the functions and
values that those name.
"""

from __future__ import annotations

import dis
import functools
import hashlib
import inspect
import site
import sys
import sysconfig
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import attrs
import numpy as np

from fabcurve._inputs.code import Code, imported_files
from fabcurve._studies.study import Study

_BUILT_IN = ("fabcurve", "fabcurve_plugins")
_SCALARS = (bool, int, float, complex, str, bytes, type(None))

# A script's lists and tables count as they first were, since a run may fill them, as with a cache.
_first_seen: dict[int, tuple[object, list[Any]]] = {}


def code_digest(study: Study, kinds: Iterable[str]) -> str:
    """Return a digest of the code of these kinds of the study's components, nested ones included.

    It is empty if all of that is built in, or lies in files that the study's fingerprint has.
    """
    walk = _Walk({path.resolve() for path in study.paths})
    for kind in kinds:
        if choice := study.choices.get(kind):
            entries = (choice.entry, *choice.inner)
            walk.parts += [e.source for e in entries if e.distribution not in ("", "fabcurve")]
            walk.component(choice.component)
    return hashlib.sha256(repr(walk.parts).encode()).hexdigest()[:16] if walk.parts else ""


class _Walk:
    """This walks through a component's code, and collects the `parts` of its digest.

    They are the same in any process and folder until the code changes.
    """

    def __init__(self, known_files: set[Path]) -> None:
        self.parts: list[object] = []
        self._known_files = known_files
        self._packages: set[str] = set()
        self._imported: set[Path] = set()
        self._seen: dict[int, object] = {}

    def component(self, component: object) -> None:
        """Add the code in a component and its options. Their data are in the study's identity."""
        for value in _within(component):
            if isinstance(value, Code):
                self._files(value.files())
            elif not isinstance(value, _SCALARS):
                if value is component or attrs.has(type(value)):
                    self._packages |= {_package(base) for base in type(value).__mro__}
                self._follow(value if _is_code(value) else type(value))

    def _follow(self, code: Any) -> None:
        if id(code) in self._seen:
            return
        self._seen[id(code)] = code
        for base in code.__bases__ if isinstance(code, type) else ():
            self._follow(base)
        module, package = _module_of(code), _package(code)
        file = _file_of(module)
        is_python = package in sys.stdlib_module_names and (file is None or _is_library(file))
        if (
            is_python
            or package in _BUILT_IN
            or (_is_library(file) and package not in self._packages)
        ):
            return
        is_script = package == "__main__" or file is None
        if module is not None and file is not None and file not in self._imported:
            self._imported.add(file)
            files = imported_files(file, _root(module, file))
            self._files(files[1:] if is_script else files)
        # What is loaded counts too: in a notebook, a file may be newer than its module. And what a
        # function has made may hold values that are in no file.
        is_known = file in self._known_files
        with_values = not is_known and (
            is_script or "<locals>" in getattr(code, "__qualname__", "")
        )
        for part in _definition(code):
            if not isinstance(part, CodeType):
                self._used(part, with_values=with_values)
            elif not is_known:
                self.parts.append(_instructions(part))

    def _used(self, value: Any, *, with_values: bool) -> None:
        """Add the code in something that a class or function names, and perhaps its data too."""
        if not with_values or _is_code(value) or isinstance(value, _SCALARS):
            leaves = _leaves(value)
        else:
            leaves = _first_seen.setdefault(id(value), (value, _leaves(value)))[1]
        for leaf in leaves:
            if _is_code(leaf):
                self._follow(leaf)
            elif with_values:
                self.parts.append(leaf)

    def _files(self, files: Iterable[Path]) -> None:
        for file in files:
            if file.resolve() not in self._known_files:
                self.parts.append(hashlib.sha256(file.read_bytes()).hexdigest())


def _is_code(value: object) -> bool:
    return isinstance(value, type | FunctionType | ModuleType)


def _module_of(code: Any) -> ModuleType | None:
    if isinstance(code, ModuleType):
        return code
    if isinstance(code, FunctionType):
        return sys.modules.get(code.__globals__.get("__name__", ""))
    module = sys.modules.get(code.__module__)
    # A class that `type` or `exec` made names one of these, though it is not theirs.
    is_stray = code.__module__ in ("abc", "builtins") and not hasattr(module, code.__name__)
    is_written = any(isinstance(member, FunctionType) for member in vars(code).values())
    return None if is_stray and is_written else module


def _package(code: Any) -> str:
    return str(getattr(_module_of(code), "__name__", "")).partition(".")[0]


def _file_of(module: ModuleType | None) -> Path | None:
    name = getattr(module, "__file__", None)
    return Path(name).resolve() if name and Path(name).is_file() else None


def _is_library(file: Path | None) -> bool:
    return file is not None and any(map(file.is_relative_to, _library_folders()))


@functools.cache
def _library_folders() -> list[Path]:
    folders = [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()]
    return [Path(folder).resolve() for folder in folders]


def _root(module: ModuleType, file: Path) -> Path:
    """Return the folder from which the module's imports start."""
    depth = module.__name__.count(".") + (file.name == "__init__.py")
    return file.parents[min(depth, len(file.parents) - 1)]


def _contents(value: Any) -> list[Any]:
    """Return the values directly inside a container, an object, or a wrapper of a function."""
    if _is_code(value):
        return []
    if isinstance(value, Mapping):
        return [part for item in value.items() for part in item]
    if isinstance(value, set | frozenset):
        return sorted(value, key=repr)
    if isinstance(value, tuple | list):
        return list(value)
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    if inspect.ismethod(value):
        return [value.__func__, value.__self__]
    if attrs.has(type(value)):
        return [
            getattr(value, field.name, None) for field in attrs.fields(type(value)) if field.init
        ]
    for name in ("__wrapped__", "fget", "func"):  # decorators, properties and cached properties
        if isinstance(inner := getattr(value, name, None), FunctionType):
            return [inner]
    # The state of a library's object, such as a logger, is no setting.
    is_foreign = _is_library(_file_of(_module_of(type(value))))
    return [] if is_foreign else list(getattr(value, "__dict__", {}).values())


def _within(value: Any) -> list[Any]:
    """Return the value and all that it holds, at any depth."""
    found, seen = [value], set()
    for item in found:
        if not isinstance(item, _SCALARS) and id(item) not in seen:
            seen.add(id(item))
            found += _contents(item)
    return found


def _leaves(value: Any) -> list[Any]:
    """Return the code and the plain data in a value. None of it shows an address."""

    def leaf(item: Any) -> Any:
        if isinstance(item, np.ndarray | np.generic) and item.dtype.kind != "O":
            return hashlib.sha256(item.tobytes()).hexdigest()
        return item if _is_code(item) or isinstance(item, _SCALARS) else type(item)

    return list(map(leaf, _within(value)))


def _definition(code: Any) -> Iterator[Any]:
    """Yield a function's instructions and the values that it names, or a class's members."""
    if isinstance(code, type):
        for name, member in vars(code).items():
            is_own = not name.startswith(("__", "_abc_")) or isinstance(member, FunctionType)
            if is_own and not _is_generated(member):
                yield from (name, member)
        for field in vars(code).get("__attrs_attrs__", ()):
            yield from (getattr(field.default, "factory", field.default), field.converter)
        # A slotted attrs class keeps its cached properties in the arguments of __getattr__.
        yield getattr(vars(code).get("__getattr__"), "__defaults__", None)
    elif isinstance(code, FunctionType):
        yield from (code.__code__, code.__defaults__, code.__kwdefaults__)
        yield from (
            code.__globals__[name] for name in _globals_read(code) if name in code.__globals__
        )
        for cell in code.__closure__ or ():
            with suppress(ValueError):  # a cell that is not filled yet
                yield cell.cell_contents


def _is_generated(member: object) -> bool:
    return isinstance(member, FunctionType) and member.__code__.co_filename.startswith("<attrs")


def _globals_read(function: FunctionType) -> list[str]:
    """Return the global names that it reads. One that it also sets is a counter, not a setting."""
    codes = [function.__code__]
    for code in codes:
        codes += [constant for constant in code.co_consts if isinstance(constant, CodeType)]
    steps = [step for code in codes for step in dis.get_instructions(code)]
    read, written = (
        {step.argval for step in steps if step.opname in names}
        for names in (("LOAD_GLOBAL", "LOAD_NAME"), ("STORE_GLOBAL",))
    )
    return sorted(read - written)


def _instructions(code: Any) -> object:
    """Return what compiled code does, without its file's name or its line numbers."""
    if isinstance(code, CodeType):
        return code.co_code, code.co_names, [_instructions(constant) for constant in code.co_consts]
    return sorted(map(repr, code)) if isinstance(code, frozenset) else code
