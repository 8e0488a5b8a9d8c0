"""All that a plugin may use. The built-in plugins use nothing else of the core."""

from fabcurve._allocation import AllocationCriterion, AllocationProblem
from fabcurve._answer import Answer, Curve, DesignPoint, load_grid
from fabcurve._arrays import Floats, Ints
from fabcurve._code import Code
from fabcurve._design import (
    CurveFit,
    CurveMetamodel,
    Design,
    DesignCriterion,
    DesignOptimizer,
    DesignProblem,
    Linearization,
    Sample,
    Score,
)
from fabcurve._distributions import POISSON, Distribution, Releases
from fabcurve._errors import InputError, RunError, located, suggest
from fabcurve._estimates import PseudoValues, half_width, product_parts, pseudo_values
from fabcurve._jobs import Batch, Job, Measure, Outcome, Replication, Runs, Trace
from fabcurve._measures import CycleTimes, WipPath
from fabcurve._options import option
from fabcurve._pilots import Pilot, judge_paths, run_pilots
from fabcurve._procedure import Context, Executor, Need, Procedure, RunJobs, Steps, Work
from fabcurve._reading import read_file, read_options
from fabcurve._registry import hookimpl
from fabcurve._result import write_atomically
from fabcurve._schedule import Schedule
from fabcurve._simulator import LotLog, ModelInfo, Request, Simulator
from fabcurve._streams import Streams
from fabcurve._toml import read_toml
from fabcurve._units import NO_UNIT, Duration, TimeUnit, number, plus_minus

__all__ = [
    "NO_UNIT",
    "POISSON",
    "AllocationCriterion",
    "AllocationProblem",
    "Answer",
    "Batch",
    "Code",
    "Context",
    "Curve",
    "CurveFit",
    "CurveMetamodel",
    "CycleTimes",
    "Design",
    "DesignCriterion",
    "DesignOptimizer",
    "DesignPoint",
    "DesignProblem",
    "Distribution",
    "Duration",
    "Executor",
    "Floats",
    "InputError",
    "Ints",
    "Job",
    "Linearization",
    "LotLog",
    "Measure",
    "ModelInfo",
    "Need",
    "Outcome",
    "Pilot",
    "Procedure",
    "PseudoValues",
    "Releases",
    "Replication",
    "Request",
    "RunError",
    "RunJobs",
    "Runs",
    "Sample",
    "Schedule",
    "Score",
    "Simulator",
    "Steps",
    "Streams",
    "TimeUnit",
    "Trace",
    "WipPath",
    "Work",
    "half_width",
    "hookimpl",
    "judge_paths",
    "load_grid",
    "located",
    "number",
    "option",
    "plus_minus",
    "product_parts",
    "pseudo_values",
    "read_file",
    "read_options",
    "read_toml",
    "run_pilots",
    "suggest",
    "write_atomically",
]
