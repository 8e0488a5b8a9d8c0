"""What a procedure concludes, as plain data that needs no plugin to read."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, Literal

from attrs import Factory, frozen

from fabcurve._results.choice import Choice
from fabcurve._results.curves import Curve, DesignPoint
from fabcurve._results.findings import Findings
from fabcurve._results.plans import Planning
from fabcurve._results.surface import Surface

Status = Literal["done", "short", "unstable"]


@frozen
class Check:
    """One of a study's attempts to prove itself wrong."""

    name: str
    outcome: Literal["passed", "mended", "incomplete", "failed"]
    """The last two are warnings too, and a study with a failed check is never `done`."""
    detail: str
    """What was seen; and for a warning, the cure."""


@frozen
class Stage:
    """The effort and the precision at one fit."""

    name: str
    replications: int
    lots: int
    precision: float | None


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
