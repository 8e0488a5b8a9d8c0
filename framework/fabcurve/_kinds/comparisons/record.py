"""What a comparison found, as plain data."""

from __future__ import annotations

from collections.abc import Mapping

from attrs import field, frozen

from fabcurve._findings.findings import Findings
from fabcurve._findings.record import Record
from fabcurve._findings.status import Status
from fabcurve._inputs.units import DisplayUnits, display_units
from fabcurve._kinds.comparisons.factories import Variant, variant_findings
from fabcurve._kinds.comparisons.methods import Score, score_findings


@frozen(kw_only=True)
class ComparisonRecord(Record):
    """This is what a comparison found: `scores` for methods, and `variants` for factories."""

    name: str
    status: Status
    warnings: tuple[str, ...]
    notes: tuple[str, ...] = ()
    scores: tuple[Score, ...] = ()
    variants: tuple[Variant, ...] = ()
    capacity: float | None = None
    """The least of the factories' capacities."""
    time_unit: str = ""
    seed: int | None = None
    versions: Mapping[str, str] = field(factory=dict, repr=False, eq=False)
    understood: tuple[str, ...] = field(default=(), repr=False, eq=False)
    """A line on what was read from each file."""
    own_findings: Findings = field(factory=Findings, repr=False)

    @property
    def units(self) -> DisplayUnits:
        times = [min(curve.value) for variant in self.variants for curve in variant.curves]
        return display_units(self.time_unit, min(times, default=1.0))

    @property
    def findings(self) -> Findings:
        found = Findings(summary="" if self.own_findings.summary else "There are no figures.")
        if self.scores:
            found = score_findings(self.scores)
        elif self.variants:
            found = variant_findings(self.variants, self.capacity or 0, self.time_unit, self.units)
        return found + self.own_findings + Findings(title="side by side", notes=self.notes)
