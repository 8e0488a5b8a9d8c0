"""What a study must tell about a model that cannot describe itself."""

from __future__ import annotations

from collections.abc import Collection
from pathlib import Path
from typing import Literal

import attrs
from attrs import frozen

from fabcurve.plugin import (
    NO_UNIT,
    POISSON,
    Duration,
    InputError,
    ModelInfo,
    Releases,
    Simulator,
    TimeUnit,
    option,
)


@frozen
class OutsideModel(Simulator):
    time_unit: TimeUnit = option(default=NO_UNIT, help="The unit of the model's clock.")
    capacity: float | None = option(
        default=None, help="Lots per time unit. Without it, found by simulation.", above=0
    )
    products: dict[str, float] = option(
        default=attrs.Factory(lambda: {"lot": 1.0}), help="Each product's weight in the mix."
    )
    release: Releases = option(
        default=POISSON, help='"poisson", "constant", or a distribution, scaled to the load.'
    )
    files: tuple[Path, ...] = option(
        default=(), help="Data files that the model reads, so that a change to them is noticed."
    )
    cycle: Duration = option(
        default=Duration(0.0),
        help="The time between rare events that matter, such as long repairs. Runs span many.",
        at_least=0,
    )
    honours: tuple[Literal["ready", "machine", "wafers"], ...] = option(
        default=(), help="What the model goes by in today's lots, besides their steps and times."
    )

    def described(self, files: tuple[Path, ...], asked: Collection[str] = ()) -> ModelInfo:
        """Return what is known of a model that has `asked` for things such as "now" and "stops"."""
        if not self.products or min(self.products.values()) <= 0:
            raise InputError("needs a weight above 0 for each product.", key="products")
        total = sum(self.products.values())
        return ModelInfo(
            time_unit=self.time_unit,
            products={name: weight / total for name, weight in self.products.items()},
            capacity=self.capacity,
            capacity_is_stated=True,
            release=self.release,
            cycle=self.cycle,
            files=files,
            follows_now="now" in asked,
            honours=(*self.honours, *(name for name in ("ready", "stops") if name in asked)),
        )
