"""Cycle times, purchases, forecasts and release plans for factories, from few simulations.

This module is for running studies. `fabcurve.plugin` is for writing plugins.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from fabcurve._api.compare import compare
    from fabcurve._api.learn import Learned, learn
    from fabcurve._api.results import Comparison, Result, load
    from fabcurve._api.run import run
    from fabcurve._api.simulate import Simulation, simulate
    from fabcurve._errors import FabcurveError, InputError, RunError
    from fabcurve._findings.estimate import Estimate

__all__ = [
    "Comparison",
    "Estimate",
    "FabcurveError",
    "InputError",
    "Learned",
    "Result",
    "RunError",
    "Simulation",
    "compare",
    "learn",
    "load",
    "run",
    "simulate",
]

_HOMES = {
    "_api.compare": ("compare",),
    "_api.learn": ("Learned", "learn"),
    "_api.results": ("Comparison", "Result", "load"),
    "_api.run": ("run",),
    "_api.simulate": ("Simulation", "simulate"),
    "_errors": ("FabcurveError", "InputError", "RunError"),
    "_findings.estimate": ("Estimate",),
}

if not TYPE_CHECKING:  # or a type checker would let any name pass

    def __getattr__(name: str) -> object:
        """Import a name when it is first used. A worker needs few of them, and starts sooner."""
        for home, names in _HOMES.items():
            if name in names:
                return getattr(importlib.import_module(f"fabcurve.{home}"), name)
        if name in ("hookspecs", "plugin"):
            return importlib.import_module(f"fabcurve.{name}")
        raise AttributeError(f"module 'fabcurve' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
