"""What a check is given, and how it fails."""

from __future__ import annotations

import random
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from attrs import Factory, frozen

from fabcurve._studies.components import Builder
from fabcurve._studies.registry import Entry


@frozen
class Subject:
    component: Any
    entry: Entry
    builder: Builder
    _memory: dict[str, Any] = Factory(dict)

    def once(self, key: str, make: Callable[[], Any]) -> Any:
        """Do costly work once, for the several checks that look at it."""
        if key not in self._memory:
            self._memory[key] = make()
        return self._memory[key]


def expect(holds: object, cure: str) -> None:
    if not holds:
        raise AssertionError(cure)


def same(one: Any, other: Any) -> bool:
    return bool(np.array_equal(one, other, equal_nan=True))


@contextmanager
def global_seed(seed: int) -> Iterator[None]:
    saved, saved_numpy = random.getstate(), np.random.get_state()  # noqa: NPY002
    random.seed(seed)
    np.random.seed(seed)  # noqa: NPY002
    try:
        yield
    finally:
        random.setstate(saved)
        np.random.set_state(saved_numpy)  # noqa: NPY002


def twice(make: Callable[[], Any]) -> tuple[Any, Any]:
    """Do the work twice, under different global random states."""
    with global_seed(1):
        first = make()
    with global_seed(2):
        return first, make()
