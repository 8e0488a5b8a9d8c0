"""Importing a user's salabim model, and finding out how it wants to be run."""

from __future__ import annotations

import ast
import inspect
import sys
import sysconfig
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from fabcurve.plugin import Code, InputError, Request, suggest

_WAITING_CALLS = {"hold", "passivate", "request", "wait", "standby", "from_store", "to_store"}
_LIBRARIES = ("site-packages", "dist-packages", sysconfig.get_path("stdlib"))
_NEVER_THE_MODEL = ("__main__", "__mp_main__", "fabcurve", "fabcurve_plugins", "salabim")


@contextmanager
def loaded_afresh(code: Code, files: Sequence[Path]) -> Iterator[Callable[..., Any]]:
    """Yield the model's function, from modules that no other replication has seen or will see."""
    model_files = set(map(str, files))
    earlier = {name: _forget(name) for name in list(sys.modules) if _file(name) in model_files}
    present = set(sys.modules)
    try:
        build = code.load()
        if not callable(build):
            raise InputError(
                f'"{code.name}" is not a function. Name the one that builds the model.'
            )
        yield build
    finally:
        for name in sys.modules.keys() - present:
            file = _file(name)
            # The model may reach further files of its own through `sys.path`.
            if file in model_files or (
                file.endswith(".py") and not any(p in file for p in _LIBRARIES)
            ):
                _forget(name)
        sys.modules.update(earlier)
        for name, module in earlier.items():
            package, _, last = name.rpartition(".")
            if package in sys.modules:
                setattr(sys.modules[package], last, module)


def _file(name: str) -> str:
    if name.partition(".")[0] in _NEVER_THE_MODEL:
        return ""
    try:  # the usual way would wake a module that loads lazily
        return str(object.__getattribute__(sys.modules.get(name), "__file__"))
    except AttributeError:
        return ""


def _forget(name: str) -> Any:
    package, _, last = name.rpartition(".")
    module, siblings = sys.modules.pop(name), getattr(sys.modules.get(package), "__dict__", {})
    if siblings.get(last) is module:
        del siblings[last]
    return module


def call(
    build: Callable[..., Any],
    env: Any,
    parameters: Mapping[str, Any],
    request: Request,
    figures: Any,
) -> Any:
    given = {"streams": request.streams, "figures": figures, "now": request.now}
    given |= {"down": list(request.down), "stops": list(request.stops)}
    offered = {name: given[name] for name in asked_for(build, parameters)}
    if request.down and "down" not in offered:
        raise InputError(
            "cannot start with machines down. Give its function a parameter `down`.",
            key="simulator.model",
        )
    return build(env, **_copied(dict(parameters)), **offered)


def _copied(value: Any) -> Any:
    """Copy an option. The model may use up a list that it is given."""
    if type(value) is dict:
        return {key: _copied(item) for key, item in value.items()}
    return [_copied(item) for item in value] if type(value) is list else value


def asked_for(build: Callable[..., Any], parameters: Mapping[str, Any]) -> list[str]:
    """Return what the function asks to be given. One that has a value already is the
    model's own.
    """
    asked = inspect.signature(build).parameters
    return ["streams"] * ("streams" in asked) + [
        name
        for name in ("figures", "down", "stops", "now")
        if name in asked
        and name not in parameters
        and asked[name].default is inspect.Parameter.empty
    ]


def check_arguments(build: Callable[..., Any], parameters: Mapping[str, Any]) -> None:
    signature = inspect.signature(build)
    names = [name for name in list(signature.parameters)[1:] if name != "streams"]
    takes_any = any(p.kind is p.VAR_KEYWORD for p in signature.parameters.values())
    for name in parameters:
        if name not in names and not takes_any:
            raise InputError(
                f"the model takes no such argument. {suggest(name, names)}",
                key=f"parameters.{name}",
            )
    try:
        signature.bind(None, **parameters, **dict.fromkeys(asked_for(build, parameters)))
    except TypeError as error:
        raise InputError(
            f"cannot be called with the environment and the parameters: {error}.", key="model"
        ) from None


def is_yieldless(files: Sequence[Path]) -> bool:
    """Tell whether the model is yieldless, by what its code does.

    What it says in `sim.yieldless` may be left over.
    """
    trees = (_parsed(file) for file in files if file.name != "salabim.py")
    return not any(_yields_to_wait(node) for tree in trees for node in ast.walk(tree))


def _parsed(file: Path) -> ast.AST:
    try:
        return ast.parse(file.read_bytes())
    except (SyntaxError, ValueError):  # importing it will tell
        return ast.Pass()


def _yields_to_wait(node: ast.AST) -> bool:
    return (
        isinstance(node, ast.Yield)
        and isinstance(node.value, ast.Call)
        and isinstance(called := node.value.func, ast.Attribute)
        and (called.attr in _WAITING_CALLS or ast.unparse(called) in ("self.get", "self.put"))
    )
