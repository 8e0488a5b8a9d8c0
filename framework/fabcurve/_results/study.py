"""What a study of any kind found."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from attrs import evolve, field, frozen

from fabcurve._findings.estimate import Estimate
from fabcurve._findings.findings import NO_FINDINGS, Findings
from fabcurve._findings.record import Record
from fabcurve._findings.status import Check, Stage, Status
from fabcurve._inputs.units import DisplayUnits, display_units
from fabcurve._kinds.choice import Choice
from fabcurve._kinds.curve_questions import CurveQuestions
from fabcurve._kinds.curves.causes import CauseTime, cause_findings
from fabcurve._kinds.curves.exhibits import curve_findings, curve_view
from fabcurve._kinds.curves.fitted import (
    Curve,
    DesignPoint,
)
from fabcurve._kinds.curves.stations import StationTime, station_findings
from fabcurve._kinds.mix.surface import Surface
from fabcurve._kinds.plans.exhibits import plan_findings
from fabcurve._kinds.plans.scores import Planning
from fabcurve._results.saved_tables import Origin


@frozen(kw_only=True)
class StudyRecord(CurveQuestions, Record):
    """What a study found. Times are in `time_unit`, and `capacity` is lots per time unit."""

    name: str
    status: Status
    replications: int
    """Those in the design; pilots are not counted."""
    lots: int
    """All that were simulated, pilots and warm-up included."""
    capacity: float | None
    time_unit: str
    precision: float | None
    target: float | None
    warnings: tuple[str, ...]
    products: tuple[str, ...] = field(repr=False)
    design: tuple[DesignPoint, ...] = field(repr=False)
    stages: tuple[Stage, ...] = field(repr=False)
    study: Mapping[str, Any] = field(repr=False)
    versions: Mapping[str, str] = field(repr=False, eq=False)
    curves: tuple[Curve, ...] = field(repr=False)
    bottleneck: str | None = field(default=None, repr=False)
    planning: Planning | None = field(default=None, repr=False)
    origin: Origin | None = field(default=None, repr=False, eq=False)
    checks: tuple[Check, ...] = field(default=(), repr=False)
    """How the study tried to prove itself wrong, and what came of it."""
    understood: tuple[str, ...] = field(default=(), repr=False, eq=False)
    """A line on what was read from each file."""
    own_findings: Findings = field(factory=Findings, repr=False)
    """Those that the procedure gave itself."""
    stations: tuple[StationTime, ...] = field(default=(), repr=False)
    """At each simulated load, if the simulator tells of them."""
    causes: tuple[CauseTime, ...] = field(default=(), repr=False)
    """As simulated. The table "causes" has them fitted to the curve."""
    best: Choice | None = field(default=None, repr=False)
    """What an optimization chose."""
    choices: tuple[Choice, ...] = field(default=(), repr=False)
    """Its front, by rising spend."""
    surface: Surface | None = field(default=None, repr=False)
    """If the mix varies. The `curves` are then those at its usual mix."""

    @property
    def findings(self) -> Findings:
        capacity, added = self._shown_capacity, self.own_findings
        if self.best:
            front = [choice.as_json() for choice in self.choices]
            added = evolve(added, data={"best": self.best.as_json(), "front": front, **added.data})
        if self.planning:
            return plan_findings(self.planning, capacity, self.time_unit) + added
        if not self.curves and added != NO_FINDINGS:
            return added
        parts = self.curves, self.design, self.stages
        found = curve_findings(*parts, capacity, self.time_unit, self.units)
        if not self.curves:
            lack = "no steady state" if self.status == "unstable" else "no answer"
            return evolve(found, title="", summary=f"There is {lack}.")
        return (
            found
            + station_findings(self.stations)
            + cause_findings(self.causes, self.curves[0])
            + added
        )

    @property
    def figures(self) -> Mapping[str, Estimate]:
        """Return the procedure's own figures, by name."""
        return self.own_findings.figures

    @property
    def front(self) -> tuple[Any, ...]:
        """Return the plans that no other beats in every objective, by rising fill rate; or
        `choices`.
        """
        return self.planning.front if self.planning else self.choices

    @property
    def units(self) -> DisplayUnits:
        """Return the units that tables and charts use."""
        means = [point.mean for point in self.design if point.mean is not None]
        return display_units(self.time_unit, min(means, default=1 / (self.capacity or 1)))

    def table(self, product: str | None = None) -> tuple[list[str], list[list[str]]]:
        """Return the main figures, for people: the header, and the rows."""
        if not self.curves:
            return Record.table(self)
        view = curve_view(self._shown(product), self._shown_capacity, self.time_unit, self.units)
        return list(view.header), list(map(list, view.rows))
