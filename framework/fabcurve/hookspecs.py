"""The hooks that a plugin may implement, each marked with `fabcurve.plugin.hookimpl`.

A plugin is a module named by an entry point in the group "fabcurve", or any object passed in
`fabcurve.run(..., plugins=[...])`. An implementation takes only the arguments that it needs.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pluggy

from fabcurve._contracts.dispatching import DispatchRule, Gate
from fabcurve._contracts.executors import Executor
from fabcurve._contracts.learning import Learner
from fabcurve._contracts.plan_parts import Demand, Objective
from fabcurve._contracts.procedures import Procedure
from fabcurve._findings.findings import Section
from fabcurve._history.reading import LogLayout
from fabcurve._kinds.comparisons.record import ComparisonRecord
from fabcurve._results.answer import Answer
from fabcurve._results.study import StudyRecord
from fabcurve._simulation.runs import Batch, Replication
from fabcurve._simulation.simulator import Simulator

_hookspec = pluggy.HookspecMarker("fabcurve")


class Hooks:
    """These hooks register things by name, report events, or, the last two, add to the outputs.

    A `StudyRecord` here is always a `fabcurve.Result`, and a `ComparisonRecord` a `Comparison`.
    """

    @_hookspec
    def fabcurve_simulators(self) -> Mapping[str, type[Simulator]] | None:
        """Return classes for `use` in [simulator]."""

    @_hookspec
    def fabcurve_procedures(self) -> Mapping[str, type[Procedure]] | None:
        """Return classes for `use` in [procedure]."""

    @_hookspec
    def fabcurve_metamodels(self) -> Mapping[str, type] | None:
        """Return classes for `use` in [metamodel].

        Each procedure says which base class it needs.
        """

    @_hookspec
    def fabcurve_criteria(self) -> Mapping[str, type] | None:
        """Return classes for `use` in [criterion]."""

    @_hookspec
    def fabcurve_optimizers(self) -> Mapping[str, type] | None:
        """Return classes for `use` in [optimizer]."""

    @_hookspec
    def fabcurve_demands(self) -> Mapping[str, type[Demand]] | None:
        """Return classes for `use` in a planning study's `demand`."""

    @_hookspec
    def fabcurve_objectives(self) -> Mapping[str, type[Objective]] | None:
        """Return classes for a planning study's `objectives`."""

    @_hookspec
    def fabcurve_executors(self) -> Mapping[str, type[Executor]] | None:
        """Return classes for `use` in [executor]."""

    @_hookspec
    def fabcurve_layouts(self) -> Mapping[str, type[LogLayout]] | None:
        """Return classes that read a lot history, for the `layout` of `learn` and `validate`."""

    @_hookspec
    def fabcurve_learners(self) -> Mapping[str, type[Learner]] | None:
        """Return classes that each learn one part of a factory, for the `parts` of `learn`."""

    @_hookspec
    def fabcurve_rules(self) -> Mapping[str, type[DispatchRule]] | None:
        """Return classes for a factory's or a station's `rule`."""

    @_hookspec
    def fabcurve_gates(self) -> Mapping[str, type[Gate]] | None:
        """Return classes for a factory's `gate`."""

    @_hookspec
    def fabcurve_problems(self) -> Mapping[str, Callable[[], Mapping[str, Any]]] | None:
        """Return test problems for `compare`.

        Each function returns a `simulator`, a `procedure`, and for a search the decisions that are
        known to be `best`.
        """

    @_hookspec
    def fabcurve_examples(self) -> Mapping[str, Path] | None:
        """Return pipelines: study files to run, extend or copy by name.

        Line one is a description.
        """

    @_hookspec
    def fabcurve_commands(self) -> Mapping[str, Callable[..., None]] | None:
        """Return functions for `fabcurve NAME`. Their parameters are read as typer reads them."""

    @_hookspec
    def fabcurve_study_started(self, study: Mapping[str, Any], folder: Path | None) -> None:
        """The study has been checked, and nothing simulated yet."""

    @_hookspec
    def fabcurve_batch_proposed(self, batch: Batch, lots: int) -> None:
        """A batch of about `lots` lots comes next."""

    @_hookspec
    def fabcurve_replication_finished(self, replication: Replication, stored: bool) -> None:
        """A replication is safe in the store. If `stored`, an earlier run had put it there."""

    @_hookspec
    def fabcurve_model_fitted(self, answer: Answer) -> None:
        """The procedure has a better answer so far."""

    @_hookspec
    def fabcurve_study_finished(
        self, result: StudyRecord, folder: Path | None, sections: Sequence[Section]
    ) -> None:
        """The study has ended, or `report` was run. Reports write their files to any `folder`."""

    @_hookspec
    def fabcurve_repeat_finished(self, done: int, total: int) -> None:
        """A comparison of methods has this many of one model's repeats."""

    @_hookspec
    def fabcurve_comparison_finished(
        self, comparison: ComparisonRecord, folder: Path | None, sections: Sequence[Section]
    ) -> None:
        """A comparison has ended. Reports write their files to `folder`, if there is one."""

    @_hookspec
    def fabcurve_report_sections(
        self, subject: StudyRecord | ComparisonRecord
    ) -> Sequence[Section] | None:
        """Return parts to add to the report."""

    @_hookspec(firstresult=True)
    def fabcurve_figure(
        self, subject: StudyRecord | ComparisonRecord, product: str | None, by_rate: bool
    ) -> Any:
        """Return the chart for `figure()`, or None to leave it to another plugin."""
