"""Making replications independent and repeatable, however the model seeds itself."""

from __future__ import annotations

import random
import sys
import threading
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from fabcurve.plugin import RunError, Streams
from fabcurve_plugins.simulators.salabim.patching import patched

_MOST_USES = 200  # of one seed in a run: more than a factory has machines
_NUMPY_CLASSES = ("SeedSequence", "MT19937", "PCG64", "PCG64DXSM", "Philox", "SFC64")
_SEEDED = (np.random.SeedSequence, np.random.BitGenerator, np.random.Generator)
_RandomState, _seed_numpy = np.random.RandomState, np.random.seed
_seed_random, _seed_instance = random.seed, random.Random.seed


class _Running(threading.local):
    """This holds the random streams of the replication that a thread is running, if any.

    A library may keep a stand-in for good, so outside a replication the stand-ins change nothing.
    """

    streams: Streams | None = None
    uses: Counter[str]


_running = _Running()


@contextmanager
def global_randomness_kept() -> Iterator[None]:
    """salabim reseeds the global generators, even on import. Give the caller theirs back."""
    saved, saved_numpy = random.getstate(), np.random.get_state()  # noqa: NPY002
    try:
        yield
    finally:
        random.setstate(saved)
        np.random.set_state(saved_numpy)  # noqa: NPY002


def seed_globals(streams: Streams, name: str) -> None:
    _seed_random(int(streams.seed(f"{name} random")))
    _seed_numpy(int(streams.seed(f"{name} numpy")) % 2**32)


@contextmanager
def seeds_mixed(streams: Streams) -> Iterator[None]:
    """The global generators ignore the model's seeds, and its own get `streams` mixed in."""
    with (
        global_randomness_kept(),
        patched(_running, streams=streams, uses=Counter()),
        patched(Streams, seed=_seed_of_stream, generator=_generator_of_stream),
        patched(random, seed=_ignoring(_seed_random)),
        patched(random.Random, seed=_seed_mixed),
        patched(np.random, **_NUMPY),
    ):
        yield


class _FromStreams(int):
    """A seed that is this replication's already, as is any number worked out from it."""


def _keeping_mark(name: str) -> Callable[..., Any]:
    def operate(*numbers: Any) -> Any:
        result = getattr(int, name)(*numbers)
        return _FromStreams(result) if type(result) is int else result

    return operate


for _name in ("add", "sub", "mul", "floordiv", "mod", "and", "or", "xor", "lshift", "rshift"):
    for _method in (f"__{_name}__", f"__r{_name}__"):
        setattr(_FromStreams, _method, _keeping_mark(_method))


def _seed_of_stream(self: Streams, name: str, seed: Any = Streams.seed) -> int:
    with patched(_running, streams=None):
        return _FromStreams(seed(self, name))


def _generator_of_stream(self: Streams, name: str, generator: Any = Streams.generator) -> Any:
    with patched(_running, streams=None):
        return generator(self, name)


def _is_from_streams(seed: Any) -> bool:
    parts = seed if isinstance(seed, list | tuple) else [seed]
    return any(isinstance(part, _FromStreams) for part in parts)


def _mixed(seed: Any, bits: int = 63) -> Any:
    """Equal seeds stay equal, since a model may count on that to draw the same numbers twice."""
    streams = _running.streams
    if streams is None or _is_from_streams(seed) or isinstance(seed, (*_SEEDED, _RandomState)):
        return seed
    if seed is None:
        # Counted by place, or a library that seeds itself on first use would shift the rest.
        caller = sys._getframe(2)
        while caller.f_back and caller.f_globals.get("__name__") in ("random", "salabim.salabim"):
            caller = caller.f_back
        place = f"{caller.f_code.co_qualname}, line {caller.f_lineno}"
        _running.uses[place] += 1
        name = f"{place}, use {_running.uses[place]}"
    else:
        name = repr(seed.tolist() if hasattr(seed, "tolist") else seed)
        _running.uses[name] += 1
        if _running.uses[name] > _MOST_USES:
            raise RunError(
                f"the model seeds a generator with {name} again and again, so it draws the same "
                "numbers each time. Make the generator once, in the model's function."
            )
    return int(streams.seed(f"own seed {name}")) % 2**bits


def _seed_mixed(self: random.Random, a: Any = None, version: int = 2) -> None:
    _seed_instance(self, _mixed(a), version)


def _ignoring(seed_global: Callable[..., None]) -> Callable[..., None]:
    def seed(*args: Any, **kwargs: Any) -> None:
        if _running.streams is None or any(map(_is_from_streams, (*args, *kwargs.values()))):
            seed_global(*args, **kwargs)

    return seed


def _mixing(make: Callable[..., Any]) -> Callable[..., Any]:
    def made(*args: Any, **kwargs: Any) -> Any:
        for name in kwargs.keys() & {"seed", "entropy", "key"}:
            return make(*args, **kwargs | {name: _mixed(kwargs[name])})
        return make(_mixed(args[0] if args else None), *args[1:], **kwargs)

    return made


class _StandIn(type):
    """This makes stand-ins for numpy's classes, which pass for the real ones in checks of type.

    numpy's classes cannot be changed. Libraries check types against whatever has their name.
    """

    def __instancecheck__(cls, instance: Any) -> bool:
        return isinstance(instance, cls.__mro__[1])


def _stand_in(original: type) -> type:
    make = _mixing(original)
    return _StandIn(original.__name__, (original,), {"__new__": lambda _, *a, **k: make(*a, **k)})


class _MixedState(np.random.RandomState, metaclass=_StandIn):
    def __init__(self, seed: Any = None) -> None:
        super().__init__(_mixed(seed, 32))

    def seed(self, seed: Any = None) -> None:
        super().seed(_mixed(seed, 32))


_NUMPY = {
    "seed": _ignoring(_seed_numpy),
    "default_rng": _mixing(np.random.default_rng),
    "RandomState": _MixedState,
    **{name: _stand_in(getattr(np.random, name)) for name in _NUMPY_CLASSES},
}
