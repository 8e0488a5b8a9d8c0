"""Finding out what a rule's score depends on, so that the kernel need score few lots.

The score is worked out once on symbols. If it is a sum of a part that is fixed when a lot arrives
and a part that all lots of one step share, those lots keep their order, and only the first counts.
"""

from __future__ import annotations

import types
from collections.abc import Callable, Iterator
from typing import Any

from attrs import astuple, frozen

from fabcurve.plugin import DispatchRule, WaitingLot
from fabcurve_plugins.simulators.factory.kernel.model import EACH_LOT, EACH_STEP, ON_ARRIVAL

_OF_THE_LOT = ("released", "arrived", "due", "priority", "limit_due", "even_release")
_CHANGING = ("setup_time", "next_work", "next_wait")


@frozen(eq=False)
class _Symbol:
    """A number of which only its sources are known. Asking for its value raises TypeError."""

    is_own: bool = False
    """It differs between the lots of one step."""
    changes: bool = False
    """It changes while they wait."""
    is_mixed: bool = False
    """It is no sum of one part of each kind."""

    def __add__(self, other: object) -> _Symbol:
        return _Symbol(*map(max, astuple(self), astuple(_as_symbol(other))))

    def __mul__(self, other: object) -> _Symbol:
        other = _as_symbol(other)
        mixes = (self.is_own and other.changes) or (self.changes and other.is_own)
        return self + other + _Symbol(is_mixed=mixes)

    def __truediv__(self, other: Any) -> _Symbol:
        return self * _as_symbol(other).bent()

    def __rtruediv__(self, other: object) -> _Symbol:
        return self.bent() * other

    def bent(self, other: object = 0) -> _Symbol:
        """Return what any other function makes of it and another."""
        both = self + other
        return both + _Symbol(is_mixed=both.is_own and both.changes)

    def __neg__(self) -> _Symbol:
        return self

    def __bool__(self) -> bool:
        raise TypeError

    __radd__ = __sub__ = __rsub__ = __add__
    __rmul__ = __mul__
    __abs__ = __pow__ = __rpow__ = __lt__ = __le__ = __gt__ = __ge__ = bent
    __eq__ = __ne__ = bent  # type: ignore[assignment]


def _as_symbol(value: Any) -> _Symbol:
    return value if isinstance(value, _Symbol) else _Symbol()


def when_to_score(rule: DispatchRule) -> int:
    symbols: Any = (_Symbol(name in _OF_THE_LOT, name in _CHANGING) for name in WaitingLot._fields)
    now: Any = _Symbol(changes=True)
    try:
        score = _as_symbol(rule.score(WaitingLot(*symbols), now))
    except Exception:  # it asks for a value, as a branch does
        return EACH_LOT
    return EACH_LOT if score.is_mixed else EACH_STEP if score.changes else ON_ARRIVAL


def helpers_of(function: Callable[..., Any], seen: set[Any]) -> Iterator[tuple[str, Any]]:
    """Yield the name and the function of each plain function that it calls, once."""
    for name in _names(function.__code__):
        if (
            isinstance(named := function.__globals__.get(name), types.FunctionType)
            and named not in seen
        ):
            seen.add(named)
            yield name, named


def names_used(function: Callable[..., Any], seen: set[Any] | None = None) -> set[str]:
    """Return every name that it or its helpers mention, among which are the fields that
    it reads.
    """
    seen = set() if seen is None else seen
    helpers = [helper for _, helper in helpers_of(function, seen)]
    return _names(function.__code__).union(*(names_used(helper, seen) for helper in helpers))


def _names(code: types.CodeType) -> set[str]:
    inner = (
        _names(constant) for constant in code.co_consts if isinstance(constant, types.CodeType)
    )
    return set(code.co_names).union(*inner)
