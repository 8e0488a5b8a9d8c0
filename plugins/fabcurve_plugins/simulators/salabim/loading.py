"""Importing a user's salabim model, and finding out how it wants to be run."""

from __future__ import annotations

import ast
import inspect
import random
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from attrs import frozen

from fabcurve.plugin import Code, InputError, suggest

_WAITING_CALLS = {"hold", "passivate", "request", "wait", "standby", "from_store", "to_store"}


@frozen
class Model:
    build: Callable[..., Any]
    yieldless: bool
    takes_streams: bool


@contextmanager
def global_randomness_kept() -> Iterator[None]:
    """salabim reseeds the global generators, even on import. Give the caller theirs back."""
    saved, saved_numpy = random.getstate(), np.random.get_state()  # noqa: NPY002
    try:
        yield
    finally:
        random.setstate(saved)
        np.random.set_state(saved_numpy)  # noqa: NPY002


def load_model(code: Code) -> Model:
    with global_randomness_kept():
        import salabim

        mode = salabim.yieldless()
        try:
            build = code.load()
        finally:
            salabim.yieldless(mode)
    if not callable(build):
        raise InputError(f'"{code.name}" is not a function. Name the one that builds the model.')
    return Model(
        build=build,
        yieldless=not any(_yields_to_wait(path) for path in code.files()),
        takes_streams="streams" in inspect.signature(build).parameters,
    )


def check_arguments(model: Model, parameters: Mapping[str, Any]) -> None:
    signature = inspect.signature(model.build)
    names = [name for name in list(signature.parameters)[1:] if name != "streams"]
    takes_any = any(p.kind is p.VAR_KEYWORD for p in signature.parameters.values())
    for name in parameters:
        if name not in names and not takes_any:
            raise InputError(
                f"the model takes no such argument. {suggest(name, names)}",
                key=f"parameters.{name}",
            )
    try:
        signature.bind(None, **parameters, **({"streams": None} if model.takes_streams else {}))
    except TypeError as error:
        raise InputError(
            f"cannot be called with the environment and the parameters: {error}.", key="model"
        ) from None


def _yields_to_wait(path: Path) -> bool:
    return any(
        isinstance(node, ast.Yield)
        and isinstance(node.value, ast.Call)
        and isinstance(node.value.func, ast.Attribute)
        and node.value.func.attr in _WAITING_CALLS
        for node in ast.walk(ast.parse(path.read_bytes()))
    )
