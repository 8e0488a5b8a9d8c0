"""Feeding releases into a salabim model, and logging the finishes."""

from __future__ import annotations

import gc
import heapq
import math
import time
import weakref
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import salabim

from fabcurve.plugin import FloorLot, InputError, LotLog, Request, RunError

_PATIENCE_SECONDS = 60
_FEW_LOTS = 25  # as may be left waiting for a batch to fill


class Lot:
    """What the model is handed at each release. It may set attributes of its own on it."""

    floor: Any = None
    """For a lot that is on the floor at time 0: its `step`, and the rest of a `FloorLot`."""

    def __init__(self, book: _Book, number: int, product: str, released: float) -> None:
        self._book = book
        self._claim = book.claims[number] = _Claim()
        self.number = number
        self.product = product
        self.released = released

    def finish(self, steps: int = 0) -> None:
        """Call when the lot leaves the factory; `steps` adds to the count of lot-steps."""
        self._book.record(self.number, steps)

    def scrap(self, steps: int = 0) -> None:
        """Call in place of `finish`, when the lot is thrown away."""
        self._book.record(self.number, steps)
        self._book.scrapped[self.number] = True


class _Place:
    """Notes what the model reads, so that a lot is never started over in silence."""

    def __init__(self, lot: FloorLot, read: set[str]) -> None:
        self._lot, self._read = lot, read

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        self._read.add(name)
        return getattr(self._lot, name)


def _check_read(floor: Sequence[FloorLot], read: set[str]) -> None:
    needed = {"step": any(lot.step > 1 for lot in floor)}
    needed["remaining"] = any(lot.remaining is not None for lot in floor)
    for name in (name for name in needed if needed[name] and name not in read):
        raise InputError(
            f"cannot start from today's lots: it never reads `lot.floor.{name}`. Where `lot.floor` "
            "is not None, begin at its `step`, from 1, and with any time `remaining` there.",
            key="simulator.model",
        )


class _Claim:
    """A claim lives for as long as the model holds a lot, or a copy of it."""


class _Book:
    def __init__(self, env: Any, request: Request) -> None:
        self.env = env
        self.finish = np.full(len(request.release_times) + len(request.floor), np.nan)
        self.scrapped = np.zeros(len(self.finish), dtype=bool)
        self.claims: weakref.WeakValueDictionary[int, _Claim] = weakref.WeakValueDictionary()
        self.released = 0
        self.first_on_floor = len(request.release_times)
        self.on_hold = set(range(self.first_on_floor, len(self.finish)))
        """The lots of the floor that the model has not been given yet."""
        self.awaited = range(len(self.finish)) if request.drain else request.counted
        self.left = len(self.awaited)
        self.finished = 0
        self.lot_steps = 0
        self.wakes_main = False

    def record(self, number: int, steps: int) -> None:
        if not math.isnan(self.finish[number]):
            raise RunError(
                f"lot {number} finished twice. Call lot.finish() or lot.scrap() once, at its end."
            )
        self.finish[number] = self.env.now()
        self.finished += 1
        self.lot_steps += steps
        self.left -= number in self.awaited
        if self.wakes_main and not self.left:
            self.wakes_main = False
            self.env.main().activate()

    def check_none_lost(self, *, thoroughly: bool) -> None:
        """A lot that the model no longer holds can never finish, however long the run."""
        if thoroughly:  # slow, but a component that has ended may be in a cycle with its lot
            gc.collect()
        inside = np.flatnonzero(np.isnan(self.finish)).tolist()
        inside = [number for number in inside if not self.released <= number < self.first_on_floor]
        if lost := sum(
            component not in self.claims and component not in self.on_hold for component in inside
        ):
            if not thoroughly:  # to count them all
                self.check_none_lost(thoroughly=True)
            raise RunError(
                f"{lost:,} of {self.released + len(self.finish) - self.first_on_floor:,} lots "
                "never finished: the model let go of them. "
                "Call lot.finish() where a lot leaves, or lot.scrap() where it is thrown away."
            )


def run_releases(
    env: Any,
    release: Callable[[Lot], object],
    products: Sequence[str],
    request: Request,
    yieldless: bool,
) -> LotLog:
    if not len(request.release_times) and not request.floor:
        _run_unfed(env, request.window[1])
        return LotLog()
    if not callable(release):
        raise RunError("the model must return a function that takes a lot and releases it.")
    book, read, count = _Book(env, request), set[str](), len(request.release_times)

    def releases() -> Iterator[float]:
        on_floor = sorted((lot.ready or 0.0, at) for at, lot in enumerate(request.floor, count))
        new = zip(request.release_times.tolist(), range(count), strict=True)
        for moment, number in heapq.merge(on_floor, new, key=lambda pair: pair[0]):
            if moment or number < count:
                yield moment
            if number < count:
                book.released += 1
                release(Lot(book, number, products[request.products[number]], moment))
            else:
                book.on_hold.discard(number)
                lot = Lot(book, number, request.floor[number - count].product, moment)
                lot.floor = _Place(request.floor[number - count], read)
                release(lot)

    (_YieldlessSource if yieldless else _YieldingSource)(env=env, moments=releases())
    env.run(till=request.window[1])
    _check_reached(env, request.window[1])
    book.wakes_main = True
    if book.left and count:
        env.run(till=max(float(request.release_times[-1]), env.now()))
    if book.left and count:
        _check_reached(env, float(request.release_times[-1]))
    if request.drain:
        _drain(env, book)
    book.wakes_main = False
    book.check_none_lost(thoroughly=book.left > _FEW_LOTS)
    if np.isfinite(book.finish[count:]).any():
        _check_read(request.floor, read)
    return LotLog(
        release=request.release_times,
        finish=book.finish[:count].copy(),
        starting_finish=book.finish[count:].copy(),
        starting_scrapped=book.scrapped[count:].copy(),
        lot_steps=book.lot_steps,
        scrapped=book.scrapped[:count].copy() if book.scrapped.any() else None,
    )


def _run_unfed(env: Any, end: float) -> None:
    """Run until `end`; or without one, until the model stops itself."""
    deadline, till = time.monotonic() + 5 * _PATIENCE_SECONDS, end
    env.run(till=till)
    while not end and env.now() >= till and env.peek() < math.inf:
        if time.monotonic() > deadline:
            raise RunError("the model feeds itself, and never stops. Give the study a `length`.")
        env.run(till=(till := 1.2 * max(env.now(), env.peek())))


def _check_reached(env: Any, end: float) -> None:
    if env.now() < end:
        raise RunError(
            f"the model stopped the run itself, at time {env.now():g}. Remove its "
            "env.main().activate(): the study decides how long to run."
        )


def _drain(env: Any, book: _Book) -> None:
    """Double the clock until lots stop finishing. Failures alone would keep it going for ever."""
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while book.left and env.peek() < math.inf:
        before = book.finished
        env.run(till=2 * max(env.now(), env.peek()))
        if book.finished == before and 2 * before > len(book.finish):
            return
        if book.finished > before:
            deadline = time.monotonic() + _PATIENCE_SECONDS
            continue
        book.check_none_lost(thoroughly=False)
        if time.monotonic() > deadline or env.now() > 1e200:
            return


class _YieldlessSource(salabim.Component):  # type: ignore[misc]
    def process(self, moments: Iterator[float]) -> None:
        for moment in moments:
            self.hold(till=moment)


class _YieldingSource(salabim.Component):  # type: ignore[misc]
    def process(self, moments: Iterator[float]) -> Iterator[None]:
        for moment in moments:
            yield self.hold(till=moment)
