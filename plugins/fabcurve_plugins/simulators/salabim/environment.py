"""A salabim environment for one replication: the only one, quiet, and gone afterwards."""

from __future__ import annotations

import functools
import inspect
import traceback
import types
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import salabim

from fabcurve.plugin import InputError
from fabcurve_plugins.simulators.salabim.patching import patched

UNITS = {"s": "seconds", "min": "minutes", "h": "hours", "day": "days", "week": "weeks"}
_SHOWING = ("animate", "animate3d", "video", "audio", "visible")


@contextmanager
def fresh_environment(time_unit: str, yieldless: bool) -> Iterator[Any]:
    """Yield a new environment. `time_unit` is by salabim's name."""
    with ExitStack() as stack:
        stack.callback(salabim.yieldless, salabim.yieldless())
        stack.enter_context(_nothing_shown())
        stack.enter_context(patched(salabim.salabim, inspect=_with_signatures_kept()))
        for owner in (salabim, salabim.salabim, salabim.Environment):
            stack.enter_context(patched(owner, reset=_nothing))
        if (older := salabim.default_env()) is not None:
            reads = "reads the clock of an Environment from before the run"
            stack.enter_context(patched(older, now=_refusal(reads, "Use the one that it is given")))
        stack.enter_context(patched(salabim.salabim.g, default_env=None, _default_cap_now=False))
        salabim.yieldless(yieldless)
        env = salabim.Environment(random_seed="", time_unit=time_unit)
        env.reset_now = _refusal("resets the clock", "Remove that: the study has its own warm-up")
        yield env


@contextmanager
def setting_up(env: Any) -> Iterator[list[str]]:
    """Meanwhile, a new Environment is `env` by another name.

    This yields the other units asked for.
    """
    initialize, units = salabim.Environment.__init__, list[str]()
    signature = inspect.signature(initialize)
    showing = inspect.signature(env.animation_parameters).parameters

    @functools.wraps(initialize)
    def adopt(self: Any, *args: Any, **kwargs: Any) -> None:
        given = signature.bind(self, *args, **kwargs).arguments
        others = given.get("kwargs", {})
        if not given.get("isdefault_env", True) or "to_freeze" in others:
            initialize(self, *args, **kwargs)
            return
        vars(env).update(vars(self))
        self.__dict__ = vars(env)
        if isinstance(self, type(env)):  # components must reach the methods of a subclass
            env.__class__ = type(self)
        unit = given.get("time_unit", "n/a")
        unit = "seconds" if unit == "n/a" and given.get("datetime0") else unit
        if env._time_unit is None:
            env._time_unit, env._time_unit_name = salabim.salabim._time_unit_lookup(unit), unit
        elif unit not in ("n/a", env.get_time_unit()):
            units.append(unit)
        env.datetime0(given.get("datetime0") or None)
        env.animation_parameters(**{k: v for k, v in others.items() if k in showing})
        self.setup(**{k: v for k, v in others.items() if k not in showing})

    runs = _refusal(
        "runs the simulation itself",
        'Remove that and its own source of lots, or put them under `if __name__ == "__main__":`',
    )
    with patched(salabim.Environment, __init__=adopt), patched(env, run=runs, step=runs):
        yield units


def _with_signatures_kept() -> object:
    """salabim inspects the same methods for each new component, which takes half of its time."""
    kept: dict[object, inspect.Signature] = {}

    def signature(method: Any, **options: Any) -> inspect.Signature:
        if options or not inspect.ismethod(method):
            return inspect.signature(method, **options)
        if method.__func__ not in kept:
            kept[method.__func__] = inspect.signature(method)
        return kept[method.__func__]

    return types.SimpleNamespace(**vars(inspect) | {"signature": signature})


def _refusal(cause: str, cure: str) -> Callable[..., None]:
    def refuse(*_: Any, **__: Any) -> None:
        caller = traceback.extract_stack(limit=2)[0]
        raise InputError(f"the model {cause} ({caller.filename}, line {caller.lineno}). {cure}.")

    return refuse


@contextmanager
def _nothing_shown() -> Iterator[None]:
    """A window would wait for the wall clock, and a trace takes far longer than the run."""
    configure, trace = salabim.Environment.animation_parameters, salabim.Environment.trace
    signature = inspect.signature(configure)

    @functools.wraps(configure)
    def unseen(*args: Any, **kwargs: Any) -> None:
        given = signature.bind(*args, **kwargs).arguments
        configure(**{name: value for name, value in given.items() if name not in _SHOWING})

    with patched(
        salabim.Environment,
        animation_parameters=unseen,
        trace=lambda self, value=None: trace(self, False),
        snapshot=_nothing,
        start_ui=_nothing,
    ):
        yield


def _nothing(*_: Any, **__: Any) -> None:
    pass
