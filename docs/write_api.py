"""Writes api.md from the docstrings: python docs/write_api.py"""

import ast
import inspect
import re
from pathlib import Path

import attrs

import fabcurve
import fabcurve.plugin
import fabcurve.testing

PAGE = Path(__file__).with_name("api.md")
GROUPS = {
    "Running studies": (fabcurve, "run load Result Estimate simulate Simulation compare Comparison"
                        " learn Learned FabcurveError InputError RunError"),
    "Any plugin": (fabcurve.plugin, "hookimpl option InputError RunError Floats Ints Flags"),
    "Simulators": (fabcurve.plugin, ("Simulator Request LotLog ModelInfo StationInfo InputInfo "
    "Streams "
    "FloorLot Outage Stop NextMaintenance clock_changes Catalog catalog_field")),
    "Dispatch rules and gates": (fabcurve.plugin, "DispatchRule WaitingLot Gate AtGate"),
    "Procedures": (fabcurve.plugin, "Procedure Context Steps Need Batch Runs Schedule SetTimes"
                   " Replay Replication Answer Estimate Check"),
    "Procedures: measuring runs": (fabcurve.plugin, "CycleTimes WipPath Figures Measure Trace"
        " pseudo_values PseudoValues product_parts half_width run_pilots Pilot judge_paths"
        " audit_model Audit check_releases find_drift Drift"),
    "Findings and reports": (fabcurve.plugin, "Findings Chart Series View Section write_atomically"
                             " number plus_minus counted listed duration_text display_units"
        " DisplayUnits"),
    "Curves: procedures, metamodels, criteria and optimizers": (fabcurve.plugin,
        "Curve DesignPoint load_grid CurveMetamodel Sample CurveFit Linearization DesignCriterion"
        " Score AllocationCriterion AllocationProblem DesignOptimizer DesignProblem Design"),
    "Product mix: metamodels and criteria": (fabcurve.plugin,
        "SurfaceMetamodel SurfaceSamples SurfaceFit SurfaceCriterion SurfaceProblem"),
    "Product mix: the stored surface": (fabcurve.plugin,
        "Surface Sheet Layer spline_terms Queues Queue wait_terms MixPart product_shares"),
    "Plans: procedures, metamodels, demands, objectives and optimizers": (fabcurve.plugin,
        "Planner Planning ScoredPlan FillRates CheckedPlan Band LeadIn PlanMetamodel Calendar"
        " Counts Paths Sampler TimeSeries Demand DemandUse Objective Outcomes PlanOptimizer"
        " PlanProblem Flow ProductMetamodel Line ProductRuns product_arrivals"),
    "Choosing a factory: searches, selections and procedures": (fabcurve.plugin,
        "DecisionSearch DecisionProblem DecisionSpace Candidate Decision Limit Selection Contest"
        " Verdict Chooser Choice"),
    "Learning from logs: layouts and learners": (fabcurve.plugin,
        "LogLayout Operations Labels SetAside log_time_unit log_times MACHINE_TITLES START_TITLES"
        " END_TITLES Learner Draft History Downtimes read_history time_in"),
    "Linear and integer programs": (fabcurve.plugin, "solve_linear_program solve_integer_program"),
    "Executors": (fabcurve.plugin, "Executor Work RunJobs Job Outcome JobError"),
    "Options and files": (fabcurve.plugin, "Duration TimeUnit NO_UNIT parse_duration Distribution"
        " Releases POISSON Code Command read_options read_toml read_table Table TableFormat"
        " read_periods Periods Horizon NeedsPlan read_numbers located suggest explain"),
    "Checks": (fabcurve.testing, "checks Check"),
}  # fmt: skip


FIRST = {
    "A simulator": "Simulator Request LotLog ModelInfo",
    "A dispatch rule, or a gate": "DispatchRule WaitingLot Gate AtGate",
    "A procedure": "Procedure Context Runs Batch CycleTimes Answer Findings",
    "A metamodel of a curve": "CurveMetamodel Sample CurveFit",
    "A design criterion, or its optimizer": "DesignCriterion Linearization DesignOptimizer",
    "A search, or a selection": "DecisionSearch DecisionProblem Selection Contest",
    "A log's layout, or a learner": "LogLayout Operations Learner Draft History",
}


def parsed(value):
    return ast.parse(inspect.getsource(inspect.getmodule(value))).body


def said_after(body, node):
    """The text that follows an assignment."""
    after = body[body.index(node) + 1 :][:1]
    is_text = after and isinstance(after[0], ast.Expr) and isinstance(after[0].value, ast.Constant)
    return inspect.cleandoc(after[0].value.value) if is_text else ""


def signature(node):
    arguments = re.sub(r"^(self|cls)(, )?", "", ast.unparse(node.args))
    if "property" in "".join(map(ast.unparse, node.decorator_list)):
        return f"{node.name}: {ast.unparse(node.returns)}"
    return f"{node.name}({arguments}) -> {ast.unparse(node.returns)}"


def members(cls):
    """With those that it has from a base that is not public itself."""
    found = {}
    helps = {f.name: f.metadata.get("help", "") for f in getattr(cls, "__attrs_attrs__", ())}
    for base in reversed(cls.__mro__):
        is_hidden = base.__name__ not in (*fabcurve.__all__, *fabcurve.plugin.__all__)
        if not base.__module__.startswith("fabcurve") or not (base is cls or is_hidden):
            continue
        [body] = [node.body for node in parsed(base) if getattr(node, "name", "") == base.__name__]
        for node in body:
            if isinstance(node, ast.FunctionDef):
                found[node.name] = signature(node), ast.get_docstring(node) or ""
            elif isinstance(node, ast.AnnAssign):
                name, kind = node.target.id, ast.unparse(node.annotation)
                field = attrs.fields_dict(cls).get(name) if attrs.has(cls) else None
                mark = " = ..." * bool(field and field.default is not attrs.NOTHING)
                found[name] = f"{name}: {kind}{mark}", said_after(body, node) or helps.get(name, "")
    return [one for name, one in found.items() if not name.startswith("_")]


def described(module, name):
    value, home = getattr(module, name), None
    for node in ast.walk(ast.parse(inspect.getsource(module))):
        if isinstance(node, ast.ImportFrom) and name in [alias.name for alias in node.names]:
            home = parsed(__import__(node.module, fromlist=[name]))
    for node in home:
        if isinstance(node, ast.Assign | ast.AnnAssign) and re.match(
            rf"{name}\b", ast.unparse(node)
        ):
            return [f"`{ast.unparse(node)}`", said_after(home, node)]
        if isinstance(node, ast.FunctionDef) and node.name == name:
            return [f"`{signature(node)}`", ast.get_docstring(node)]
    lines = [f"- `{head}` {' '.join(text.split())}".strip() for head, text in members(value)]
    return [inspect.cleandoc(value.__doc__ or ""), "\n".join(lines)]


def page():
    parts = ["# API reference", "Written by `python docs/write_api.py`, from the docstrings."]
    rows = [
        f"| {kind} | {', '.join(f'[{x}](#{x.lower()})' for x in own.split())} |"
        for kind, own in FIRST.items()
    ]
    parts += ["Most plugins need `hookimpl`, `option`, and only these few names:"]
    parts += [
        "\n".join(["| To write | Start with |", "|---|---|", *rows]),
        "All names, by their use:",
    ]
    links = [(title, re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-")) for title in GROUPS]
    parts.append("\n".join(f"- [{title}](#{anchor})" for title, anchor in links))
    for title, (module, names) in GROUPS.items():
        parts += [f"## {title}", f"In `{module.__name__}`."]
        for name in names.split():
            parts += [f"### {name}", *described(module, name)]
    return "\n\n".join(filter(None, parts)) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8", newline="\n")
