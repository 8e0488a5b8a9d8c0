"""The metamodel `kriging`: a smooth curve of unknown form."""

from __future__ import annotations

from collections.abc import Sequence

from attrs import frozen

from fabcurve.plugin import CurveFit, CurveMetamodel, Sample, hookimpl


@frozen
class Kriging(CurveMetamodel):
    """A power of (1 - load) times a smooth unknown function, whose doubt the band includes."""

    def fit(self, samples: Sequence[Sample]) -> CurveFit:
        from fabcurve_plugins.metamodels.kriging.fit import KrigingFit

        return KrigingFit(samples)


@hookimpl
def fabcurve_metamodels() -> dict[str, type]:
    return {"kriging": Kriging}
