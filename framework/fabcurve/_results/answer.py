"""What a procedure concludes, as plain data that needs no plugin to read."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from attrs import Factory, frozen

from fabcurve._findings.findings import Findings
from fabcurve._findings.status import Check, Status
from fabcurve._kinds.choice import Choice
from fabcurve._kinds.curves.fitted import Curve, DesignPoint
from fabcurve._kinds.mix.surface import Surface
from fabcurve._kinds.plans.scores import Planning


@frozen(kw_only=True)
class Answer:
    """A procedure's conclusion, final or so far."""

    status: Status = "short"
    curves: Sequence[Curve] = ()
    design: Sequence[DesignPoint] = ()
    planning: Planning | None = None
    replications: int | None = None
    """Behind the fit, if `design` doesn't list them."""
    precision: float | None = None
    """The relative half-width reached."""
    target: float | None = None
    """The relative half-width aimed at."""
    warnings: Sequence[str] = ()
    checks: Sequence[Check] = ()
    findings: Findings = Factory(Findings)
    """Its own summary, figures, tables and charts; beside any that `curves` or `planning` give."""
    best: Choice | None = None
    front: Sequence[Choice] = ()
    """The choices that no other beats in both money and the objective."""
    leader: Mapping[str, Any] | None = None
    """In an answer so far, the decisions that a search would choose now, for progress curves."""
    surface: Surface | None = None
    """Over load and mix. The `curves` are then those at its usual mix."""
