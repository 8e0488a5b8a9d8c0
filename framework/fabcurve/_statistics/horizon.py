"""How long a run must be to meet the weekends and monthly stops that a model may not tell of."""

from __future__ import annotations

from fabcurve._inputs.units import NO_UNIT, parse_duration
from fabcurve._simulation.simulator import ModelInfo

WEEKS = 15
"""A weekly pattern needs many repeats to stand out from the noise."""
LEAST_WEEKS = 5
"""So many weeks hold a whole month, with its monthly events."""

_LEAST_LOTS = 20_000
_LOTS_WITHOUT_A_UNIT = 50_000
_AFFORDABLE_LOTS = 150_000
_MOST_LOTS = 600_000


def week_of(model: ModelInfo) -> float:
    """Return the length of a week, or 0 for a model with no time unit."""
    return 0.0 if model.time_unit == NO_UNIT else parse_duration("1 week", model.time_unit)


def calendar_lots(model: ModelInfo, rate: float) -> int:
    """Return the lots of three months where that is cheap, and one where it is bearable."""
    if model.declarative:
        return _LEAST_LOTS
    if not (weekly := rate * week_of(model)):
        return _LOTS_WITHOUT_A_UNIT
    month = LEAST_WEEKS * weekly if LEAST_WEEKS * weekly <= _MOST_LOTS else 0
    return round(max(min(WEEKS * weekly, _AFFORDABLE_LOTS), month, _LEAST_LOTS))
