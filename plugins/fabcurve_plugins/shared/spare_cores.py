"""While a procedure thinks, this machine's workers wait. Compiled code may borrow their cores."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar

_MOST = 8  # more gain nothing on calls of some milliseconds
_lent: ContextVar[tuple[int, ThreadPoolExecutor] | None] = ContextVar("cores", default=None)


@contextmanager
def lend(cores: int) -> Iterator[None]:
    with ThreadPoolExecutor(_MOST) as threads:
        token = _lent.set((min(cores, _MOST), threads))
        try:
            yield
        finally:
            _lent.reset(token)


def in_parts(work: Callable[[int, int], object], count: int, multiple: int) -> None:
    """Call `work(start, stop)` side by side, on parts of `range(count)` cut at a `multiple`."""
    cores, threads = _lent.get() or (1, None)
    size = multiple * max(-(-count // (multiple * cores)), 1)
    starts = range(size, count, size)
    others = [threads.submit(work, at, min(at + size, count)) for at in starts if threads]
    token = _lent.set(None)  # no core is left for parts of this part
    try:
        work(0, min(size, count))
    finally:
        _lent.reset(token)
    for other in others:
        other.result()
