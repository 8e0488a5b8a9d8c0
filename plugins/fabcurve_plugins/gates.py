"""The field's release gates."""

from __future__ import annotations

from collections.abc import Mapping
from typing import ClassVar

from attrs import frozen

from fabcurve.plugin import AtGate, Duration, Gate, hookimpl, option


@frozen
class Conwip(Gate):
    """A lot enters while fewer than the limit are inside (Spearman, Woodruff and Hopp, 1990)."""

    check_options: ClassVar[Mapping[str, object]] = {"limit": 6}

    limit: int = option(help="The most lots in the factory.", at_least=1, at_most=10**9)

    def opens(self, gate: AtGate, now: float) -> bool:
        return gate.lots < self.limit


@frozen
class WorkloadRegulation(Gate):
    """A lot enters while the work inside for the bottleneck is under the limit (Wein, 1988)."""

    check_options: ClassVar[Mapping[str, object]] = {"limit": 6}

    limit: Duration = option(help="Processing time, summed over the station's machines.", above=0)
    station: str = option(default="", help="The station, if not the busiest.")

    def opens(self, gate: AtGate, now: float) -> bool:
        return gate.work < self.limit


@hookimpl
def fabcurve_gates() -> dict[str, type[Gate]]:
    return {"conwip": Conwip, "workload": WorkloadRegulation}
