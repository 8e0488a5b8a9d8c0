"""The metamodel `fluid`: products that flow through the stations that limit them."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from attrs import frozen

from fabcurve.plugin import Floats, Line, ProductMetamodel, ProductRuns, hookimpl


@frozen
class Fluid(ProductMetamodel):
    """Lots as a fluid, first in first out at the busiest stations. Fitted over whole runs."""

    def fit(self, line: Line, runs: Sequence[ProductRuns]) -> dict[str, Any]:
        from fabcurve_plugins.metamodels.fluid.fitting import fit

        return fit(line, runs)

    def predictor(self, fitted: Mapping[str, Any]) -> Callable[[Floats], Floats]:
        from fabcurve_plugins.metamodels.fluid.fitting import predictor

        return predictor(fitted)


@hookimpl
def fabcurve_metamodels() -> dict[str, type]:
    return {"fluid": Fluid}
