"""The metamodel `rational`: a polynomial over a power of (1 - load)."""

from __future__ import annotations

from collections.abc import Sequence

from attrs import frozen

from fabcurve.plugin import CurveFit, CurveMetamodel, Sample, hookimpl, option


@frozen
class Rational(CurveMetamodel):
    """A polynomial over (1 - load)^p, by forward selection (Yang, Ankenman and Nelson 2007)."""

    significance: float = option(
        default=0.05, help="A term is added if its F test is below this.", above=0, at_most=1
    )
    max_order: int = option(default=6, help="The highest order tried.", at_least=0, at_most=10)

    def fit(self, samples: Sequence[Sample]) -> CurveFit:
        from fabcurve_plugins.metamodels.rational.fit import select_forward

        return select_forward(samples, self.significance, self.max_order)


@hookimpl
def fabcurve_metamodels() -> dict[str, type]:
    return {"rational": Rational}
