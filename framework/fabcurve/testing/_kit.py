"""Choosing the checks that apply to a component."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from attrs import field, frozen

from fabcurve._contracts.choosing_parts import DecisionSearch, Selection
from fabcurve._contracts.curve_parts import (
    AllocationCriterion,
    CurveMetamodel,
    DesignCriterion,
    DesignOptimizer,
)
from fabcurve._contracts.dispatching import DispatchRule, Gate
from fabcurve._contracts.executors import Executor
from fabcurve._contracts.learning import Learner
from fabcurve._contracts.plan_parts import (
    Demand,
    Objective,
    PlanMetamodel,
    PlanOptimizer,
    ProductMetamodel,
    TimeSeries,
)
from fabcurve._contracts.procedures import Chooser, Planner, Procedure
from fabcurve._contracts.surface_parts import SurfaceCriterion, SurfaceMetamodel
from fabcurve._errors import InputError, explain, located, suggest
from fabcurve._history.reading import LogLayout
from fabcurve._inputs.dotted_keys import amended
from fabcurve._simulation.simulator import Simulator
from fabcurve._studies.components import Builder
from fabcurve._studies.registry import KINDS, Entry, Registry
from fabcurve.testing import (
    _choices,
    _curves,
    _dispatching,
    _executors,
    _floors,
    _learning,
    _plans,
    _procedures,
    _products,
    _simulators,
    _surfaces,
)
from fabcurve.testing._subject import Subject

Rule = Callable[[Subject], None]

RULES: Mapping[type, tuple[str, Iterable[Rule]]] = {
    Simulator: ("simulator", (*_simulators.RULES, *_floors.RULES)),
    Planner: ("procedure", _procedures.PLANNER_RULES),
    Chooser: ("procedure", _procedures.CHOOSER_RULES),
    Procedure: ("procedure", _procedures.RULES),
    CurveMetamodel: ("metamodel", _curves.METAMODEL_RULES),
    SurfaceMetamodel: ("metamodel", _surfaces.METAMODEL_RULES),
    SurfaceCriterion: ("criterion", _surfaces.CRITERION_RULES),
    PlanMetamodel: ("metamodel", _plans.METAMODEL_RULES),
    ProductMetamodel: ("metamodel", _products.RULES),
    TimeSeries: ("metamodel", _plans.SERIES_RULES),
    DesignCriterion: ("criterion", _curves.CRITERION_RULES),
    AllocationCriterion: ("criterion", _curves.ALLOCATION_RULES),
    DesignOptimizer: ("optimizer", _curves.OPTIMIZER_RULES),
    PlanOptimizer: ("optimizer", _plans.OPTIMIZER_RULES),
    DecisionSearch: ("optimizer", _choices.SEARCH_RULES),
    Selection: ("criterion", _choices.SELECTION_RULES),
    Demand: ("demand", _plans.DEMAND_RULES),
    Objective: ("objective", _plans.OBJECTIVE_RULES),
    LogLayout: ("layout", _learning.LAYOUT_RULES),
    Learner: ("learner", _learning.LEARNER_RULES),
    DispatchRule: ("rule", _dispatching.RULES),
    Gate: ("gate", _dispatching.RULES),
    Executor: ("executor", _executors.RULES),
}


@frozen
class Check:
    """A check tries one rule of a contract on a component when it is called.

    If the component falls short, an `AssertionError` says what to change.
    """

    name: str
    _rule: Rule = field(repr=False)
    _subject: Subject = field(repr=False)

    def __str__(self) -> str:
        return self.name

    def __call__(self) -> None:
        __tracebackhide__ = True
        try:
            self._rule(self._subject)
        except AssertionError:
            raise
        except (Exception, SystemExit) as error:
            raise AssertionError(f"Mend this error first: {explain(error)}") from error


def checks(
    component: object,
    options: Mapping[str, Any] | None = None,
    *,
    folder: str | os.PathLike[str] = ".",
    skip: Iterable[str] = (),
    plugins: Iterable[object] = (),
) -> list[Check]:
    """Return the checks for a registered name, a "file.py:Class", a class or an object.

    `options` are laid over the class's `check_options`, if it has any. Paths start from `folder`.
    """
    builder = Builder(Registry(plugins), Path(folder))
    entries = _entries(component, builder)
    found = [check for e in entries for check in _checks(e, component, options or {}, builder)]
    names, unwanted = [check.name for check in found], list(skip)
    for name in unwanted:
        if name not in names:
            raise InputError(f'no check is named "{name}". {suggest(name, names)}', key="skip")
    return [check for check in found if check.name not in unwanted]


def _entries(component: object, builder: Builder) -> list[Entry]:
    if not isinstance(component, str) or ":" in component:
        return [builder.registry.resolve("component", component, builder.folder)]
    registry = builder.registry
    kinds = dict.fromkeys(e.kind for e in registry.named(component) if e.kind in KINDS)
    if not kinds:
        cure = suggest(component, [e.name for e in registry.entries if e.kind in KINDS])
        raise InputError(f'no component is named "{component}". {cure}{registry.absences()}')
    return [registry.find(kind, component) for kind in kinds]


def _checks(entry: Entry, use: object, options: Mapping[str, Any], builder: Builder) -> list[Check]:
    bases = [
        base for base in RULES if isinstance(entry.value, type) and issubclass(entry.value, base)
    ]
    if not bases:
        names = ", ".join(base.__name__ for base in RULES)
        raise InputError(f'"{entry.name}" is no kind of component. Subclass one of: {names}.')
    kind, rules = RULES[bases[0]]
    for_checks = getattr(entry.value, "check_options", {}) if isinstance(use, str | type) else {}
    with located(file=f'the options of "{entry.name}"'):
        given = {key: amended(for_checks.get(key), value) for key, value in options.items()}
        choice = builder.choose(kind, {**for_checks, **given, "use": use}, bases[0])
    subject = Subject(choice.component, choice.entry, builder)
    return [Check(rule.__name__.replace("_", "-"), rule, subject) for rule in rules]
