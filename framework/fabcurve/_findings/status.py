"""How a study ended, which checks it made, and how far it had come at each stage."""

from __future__ import annotations

from typing import Literal

from attrs import frozen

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
