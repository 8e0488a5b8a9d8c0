"""Cycle time-throughput curves for factories, from as few simulations as will do.

This module is for running studies. `fabcurve.plugin` is for writing plugins.
"""

from fabcurve._answer import Estimate
from fabcurve._compare import compare
from fabcurve._errors import FabcurveError, InputError, RunError
from fabcurve._findings import Comparison
from fabcurve._folder import load
from fabcurve._result import Result
from fabcurve._run import run
from fabcurve._simulate import Simulation, simulate

__all__ = [
    "Comparison",
    "Estimate",
    "FabcurveError",
    "InputError",
    "Result",
    "RunError",
    "Simulation",
    "compare",
    "load",
    "run",
    "simulate",
]
