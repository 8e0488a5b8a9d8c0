"""Cycle times, purchases, forecasts and release plans for factories, from few simulations.

This module is for running studies. `fabcurve.plugin` is for writing plugins.
"""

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
