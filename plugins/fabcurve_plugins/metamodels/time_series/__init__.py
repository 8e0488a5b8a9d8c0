"""The time-series models `n-ar`, `n-inar` and `n-sinar`: section 5.1.1 of Li (2015)."""

from __future__ import annotations

from typing import ClassVar

import numpy as np
from attrs import frozen

from fabcurve.plugin import Floats, TimeSeries, hookimpl


@frozen
class NAr(TimeSeries):
    """For `difference-equation`: real values, with normal innovations."""

    def innovations(self, mean: Floats, variance: Floats, normals: Floats) -> Floats:
        return np.asarray(mean[:, np.newaxis] + np.sqrt(variance)[:, np.newaxis] * normals)


@frozen
class NInar(TimeSeries):
    """For `difference-equation`: counts, by binomial thinning. No negative correlations."""

    thinning: ClassVar[tuple[int, int] | None] = (0, 1)
    dispersion: ClassVar[tuple[float, float]] = (0.25, 25.0)

    def innovations(self, mean: Floats, variance: Floats, normals: Floats) -> Floats:
        from fabcurve_plugins.metamodels.time_series.generalized_poisson import from_normals

        return from_normals(mean, variance, normals)


@frozen
class NSinar(NInar):
    """For `difference-equation`: whole numbers, by signed thinning. Correlations of any sign."""

    thinning: ClassVar[tuple[int, int] | None] = (-1, 1)


@hookimpl
def fabcurve_metamodels() -> dict[str, type]:
    return {"n-ar": NAr, "n-inar": NInar, "n-sinar": NSinar}
