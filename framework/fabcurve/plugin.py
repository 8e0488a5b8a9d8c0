"""All that a plugin may use. The built-in plugins use nothing else of the core."""

from fabcurve._allocation import AllocationCriterion, AllocationProblem
from fabcurve._answer import (
    Answer,
    Band,
    Check,
    CheckedPlan,
    Curve,
    DesignPoint,
    Estimate,
    Planning,
    ScoredPlan,
    load_grid,
)
from fabcurve._arrays import Floats, Ints
from fabcurve._audit import Audit, audit_model
from fabcurve._audit.releases import check_releases
from fabcurve._code import Code
from fabcurve._command import Command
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
from fabcurve._errors import InputError, JobError, RunError, located, suggest
from fabcurve._estimates import PseudoValues, half_width, product_parts, pseudo_values
from fabcurve._folder import write_atomically
from fabcurve._inputs.tables.format import TableFormat
from fabcurve._inputs.tables.reader import read_table
from fabcurve._inputs.tables.series import Periods, read_numbers, read_periods
from fabcurve._inputs.tables.table import Table
from fabcurve._jobs import Batch, Job, LeadIn, Measure, Outcome, Replication, Runs, Trace
from fabcurve._measures import CycleTimes, WipPath
from fabcurve._options import option
from fabcurve._pilots import Pilot, judge_paths, run_pilots
from fabcurve._plans import (
    Calendar,
    Counts,
    Demand,
    Objective,
    Outcomes,
    Paths,
    PlanMetamodel,
    PlanOptimizer,
    PlanProblem,
    Sampler,
    TimeSeries,
)
from fabcurve._procedure import Context, Need, Planner, Procedure, Steps
from fabcurve._reading import read_options
from fabcurve._registry import hookimpl
from fabcurve._schedule import Schedule
from fabcurve._simulator import LotLog, ModelInfo, Request, Simulator
from fabcurve._streams import Streams
from fabcurve._toml import read_toml
from fabcurve._units import NO_UNIT, Duration, TimeUnit, counted, number, parse_duration, plus_minus
from fabcurve._work import Executor, RunJobs, Work

__all__ = [
    "NO_UNIT",
    "POISSON",
    "AllocationCriterion",
    "AllocationProblem",
    "Answer",
    "Audit",
    "Band",
    "Batch",
    "Calendar",
    "Check",
    "CheckedPlan",
    "Code",
    "Command",
    "Context",
    "Counts",
    "Curve",
    "CurveFit",
    "CurveMetamodel",
    "CycleTimes",
    "Demand",
    "Design",
    "DesignCriterion",
    "DesignOptimizer",
    "DesignPoint",
    "DesignProblem",
    "Distribution",
    "Duration",
    "Estimate",
    "Executor",
    "Floats",
    "InputError",
    "Ints",
    "Job",
    "JobError",
    "LeadIn",
    "Linearization",
    "LotLog",
    "Measure",
    "ModelInfo",
    "Need",
    "Objective",
    "Outcome",
    "Outcomes",
    "Paths",
    "Periods",
    "Pilot",
    "PlanMetamodel",
    "PlanOptimizer",
    "PlanProblem",
    "Planner",
    "Planning",
    "Procedure",
    "PseudoValues",
    "Releases",
    "Replication",
    "Request",
    "RunError",
    "RunJobs",
    "Runs",
    "Sample",
    "Sampler",
    "Schedule",
    "Score",
    "ScoredPlan",
    "Simulator",
    "Steps",
    "Streams",
    "Table",
    "TableFormat",
    "TimeSeries",
    "TimeUnit",
    "Trace",
    "WipPath",
    "Work",
    "audit_model",
    "check_releases",
    "counted",
    "half_width",
    "hookimpl",
    "judge_paths",
    "load_grid",
    "located",
    "number",
    "option",
    "parse_duration",
    "plus_minus",
    "product_parts",
    "pseudo_values",
    "read_numbers",
    "read_options",
    "read_periods",
    "read_table",
    "read_toml",
    "run_pilots",
    "suggest",
    "write_atomically",
]
