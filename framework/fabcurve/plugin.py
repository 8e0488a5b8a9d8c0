"""All that a plugin may use. The built-in plugins use nothing else of the core."""

from fabcurve._arrays import Flags, Floats, Ints
from fabcurve._contracts.choosing_parts import (
    Contest,
    DecisionProblem,
    DecisionSearch,
    Selection,
    Verdict,
)
from fabcurve._contracts.curve_parts import (
    AllocationCriterion,
    AllocationProblem,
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
from fabcurve._contracts.decisions import Candidate, Decision, DecisionSpace, Limit
from fabcurve._contracts.dispatching import AtGate, DispatchRule, Gate, WaitingLot
from fabcurve._contracts.executors import Executor, RunJobs
from fabcurve._contracts.learning import Draft, Learner
from fabcurve._contracts.plan_parts import (
    Calendar,
    Counts,
    Demand,
    DemandUse,
    Flow,
    Line,
    Objective,
    Outcomes,
    Paths,
    PlanMetamodel,
    PlanOptimizer,
    PlanProblem,
    ProductMetamodel,
    ProductRuns,
    Sampler,
    TimeSeries,
)
from fabcurve._contracts.procedures import Chooser, Context, Need, Planner, Procedure, Steps
from fabcurve._contracts.programs import solve_integer_program, solve_linear_program
from fabcurve._contracts.surface_parts import (
    SurfaceCriterion,
    SurfaceFit,
    SurfaceMetamodel,
    SurfaceProblem,
    SurfaceSamples,
)
from fabcurve._errors import InputError, JobError, RunError, explain, located, suggest
from fabcurve._findings.estimate import Estimate
from fabcurve._findings.findings import Chart, Findings, Section, Series, View
from fabcurve._findings.status import Check
from fabcurve._history.reading import LogLayout, read_history
from fabcurve._history.records import Downtimes, History, Labels, Operations, SetAside
from fabcurve._history.states import END_TITLES, MACHINE_TITLES, START_TITLES
from fabcurve._history.times import log_time_unit, log_times, time_in
from fabcurve._inputs.code import Code
from fabcurve._inputs.command import Command
from fabcurve._inputs.distributions import POISSON, Distribution, Releases
from fabcurve._inputs.option_reader import read_options
from fabcurve._inputs.options import option
from fabcurve._inputs.tables.format import TableFormat
from fabcurve._inputs.tables.lining_up import Horizon
from fabcurve._inputs.tables.reader import read_table
from fabcurve._inputs.tables.series import NeedsPlan, Periods, read_numbers, read_periods
from fabcurve._inputs.tables.table import Table
from fabcurve._inputs.toml import read_toml
from fabcurve._inputs.units import (
    NO_UNIT,
    DisplayUnits,
    Duration,
    TimeUnit,
    counted,
    display_units,
    duration_text,
    listed,
    number,
    parse_duration,
    plus_minus,
)
from fabcurve._kinds.choice import Choice
from fabcurve._kinds.curves.fitted import Curve, DesignPoint, load_grid
from fabcurve._kinds.mix.parts import MixPart, product_shares
from fabcurve._kinds.mix.queues import Queue, Queues, wait_terms
from fabcurve._kinds.mix.surface import Layer, Sheet, Surface, spline_terms
from fabcurve._kinds.plans.scores import Band, CheckedPlan, FillRates, Planning, ScoredPlan
from fabcurve._results.answer import Answer
from fabcurve._results.folder import write_atomically
from fabcurve._simulation.clocks import clock_changes
from fabcurve._simulation.jobs import Job, Outcome, Work
from fabcurve._simulation.measures import Figures, Measure, Trace, WipPath
from fabcurve._simulation.points import FloorLot, NextMaintenance, Outage, Stop
from fabcurve._simulation.releases import Replay, Schedule, SetTimes, product_arrivals
from fabcurve._simulation.runs import Batch, LeadIn, Replication, Runs
from fabcurve._simulation.simulator import (
    InputInfo,
    LotLog,
    ModelInfo,
    Request,
    Simulator,
    StationInfo,
)
from fabcurve._simulation.streams import Streams
from fabcurve._statistics.audit import Audit, audit_model
from fabcurve._statistics.audit.drift import Drift, find_drift
from fabcurve._statistics.audit.releases import check_releases
from fabcurve._statistics.cycle_times import CycleTimes
from fabcurve._statistics.pilots import Pilot, judge_paths, run_pilots
from fabcurve._statistics.pseudo_values import (
    PseudoValues,
    half_width,
    product_parts,
    pseudo_values,
)
from fabcurve._studies.components import Catalog, catalog_field
from fabcurve._studies.registry import hookimpl

__all__ = [
    "END_TITLES",
    "MACHINE_TITLES",
    "NO_UNIT",
    "POISSON",
    "START_TITLES",
    "AllocationCriterion",
    "AllocationProblem",
    "Answer",
    "AtGate",
    "Audit",
    "Band",
    "Batch",
    "Calendar",
    "Candidate",
    "Catalog",
    "Chart",
    "Check",
    "CheckedPlan",
    "Choice",
    "Chooser",
    "Code",
    "Command",
    "Contest",
    "Context",
    "Counts",
    "Curve",
    "CurveFit",
    "CurveMetamodel",
    "CycleTimes",
    "Decision",
    "DecisionProblem",
    "DecisionSearch",
    "DecisionSpace",
    "Demand",
    "DemandUse",
    "Design",
    "DesignCriterion",
    "DesignOptimizer",
    "DesignPoint",
    "DesignProblem",
    "DispatchRule",
    "DisplayUnits",
    "Distribution",
    "Downtimes",
    "Draft",
    "Drift",
    "Duration",
    "Estimate",
    "Executor",
    "Figures",
    "FillRates",
    "Findings",
    "Flags",
    "Floats",
    "FloorLot",
    "Flow",
    "Gate",
    "History",
    "Horizon",
    "InputError",
    "InputInfo",
    "Ints",
    "Job",
    "JobError",
    "Labels",
    "Layer",
    "LeadIn",
    "Learner",
    "Limit",
    "Line",
    "Linearization",
    "LogLayout",
    "LotLog",
    "Measure",
    "MixPart",
    "ModelInfo",
    "Need",
    "NeedsPlan",
    "NextMaintenance",
    "Objective",
    "Operations",
    "Outage",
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
    "ProductMetamodel",
    "ProductRuns",
    "PseudoValues",
    "Queue",
    "Queues",
    "Releases",
    "Replay",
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
    "Section",
    "Selection",
    "Series",
    "SetAside",
    "SetTimes",
    "Sheet",
    "Simulator",
    "StationInfo",
    "Steps",
    "Stop",
    "Streams",
    "Surface",
    "SurfaceCriterion",
    "SurfaceFit",
    "SurfaceMetamodel",
    "SurfaceProblem",
    "SurfaceSamples",
    "Table",
    "TableFormat",
    "TimeSeries",
    "TimeUnit",
    "Trace",
    "Verdict",
    "View",
    "WaitingLot",
    "WipPath",
    "Work",
    "audit_model",
    "catalog_field",
    "check_releases",
    "clock_changes",
    "counted",
    "display_units",
    "duration_text",
    "explain",
    "find_drift",
    "half_width",
    "hookimpl",
    "judge_paths",
    "listed",
    "load_grid",
    "located",
    "log_time_unit",
    "log_times",
    "number",
    "option",
    "parse_duration",
    "plus_minus",
    "product_arrivals",
    "product_parts",
    "product_shares",
    "pseudo_values",
    "read_history",
    "read_numbers",
    "read_options",
    "read_periods",
    "read_table",
    "read_toml",
    "run_pilots",
    "solve_integer_program",
    "solve_linear_program",
    "spline_terms",
    "suggest",
    "time_in",
    "wait_terms",
    "write_atomically",
]
