"""The options that procedures for curves have in common."""

from __future__ import annotations

from collections.abc import Mapping
from typing import ClassVar

from attrs import frozen

from fabcurve.plugin import Duration, InputError, ModelInfo, Procedure, option, suggest

_LOWEST_LOAD = 0.001
_NARROWEST_RANGE = 0.01


def check_product(product: str | None, model: ModelInfo) -> None:
    if product is not None and product not in model.products:
        cure = suggest(product, model.products)
        raise InputError(f'no product is named "{product}". {cure}', key="product")


@frozen
class RunLengthOptions(Procedure):
    """Options that override what the pilots would choose."""

    warmup: Duration | None = option(
        default=None, help="Time discarded from each run. Without it, pilots choose.", at_least=0
    )
    length: Duration | None = option(
        default=None, help="The time of each run, warm-up included. Or pilots choose.", above=0
    )
    lots_per_replication: int | None = option(
        default=None,
        help="The same as `length`, but in lots.",
        at_least=1,
        at_most=100_000_000,
    )
    product: str | None = option(
        default=None, help="Let this product's precision alone decide the effort."
    )

    def check(self, model: ModelInfo) -> None:
        if self.length is not None and self.lots_per_replication is not None:
            raise InputError("says the same as lots_per_replication. Remove one.", key="length")
        if self.length is not None and (self.warmup or 0) >= self.length:
            raise InputError("must be shorter than the length, which includes it.", key="warmup")
        check_product(self.product, model)


@frozen
class CurveOptions(RunLengthOptions):
    load: tuple[float, float] = option(
        default=(0.5, 0.95),
        help="The lowest and highest release rate, as shares of capacity.",
        above=0,
        below=1,
    )

    def check(self, model: ModelInfo) -> None:
        RunLengthOptions.check(self, model)
        if self.load[0] < _LOWEST_LOAD:
            raise InputError(f"must start at {_LOWEST_LOAD} or more.", key="load")
        if self.load[1] - self.load[0] < _NARROWEST_RANGE - 1e-9:
            raise InputError(
                f"must rise by at least {_NARROWEST_RANGE}, such as [0.5, 0.95].", key="load"
            )


@frozen
class PrecisionOptions(CurveOptions):
    check_options: ClassVar[Mapping[str, object]] = {"load": [0.5, 0.8], "precision": 0.05}

    precision: float = option(
        default=0.03,
        help="The relative half-width of the 95% interval: 0.03 is 3%.",
        at_least=0.0001,
        below=1,
        may_change=True,
    )
    percentiles: tuple[float, ...] = option(
        default=(),
        help="Percentiles such as [50, 95]. Any between them can be asked for later.",
        at_least=1,
        at_most=99.9,
    )

    def aim(self) -> float:
        return self.precision


@frozen
class StagedOptions(PrecisionOptions):
    """These are the options of the procedures that start at both ends of the range of loads."""

    first_replications: int = option(
        default=16, help="Replications of stage 0, half at each end.", at_least=4, at_most=10_000
    )
    caution: float = option(
        default=5.0, help="One step narrows the interval by at most this factor.", above=1
    )
