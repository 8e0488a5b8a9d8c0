"""The metamodel `known-exponents`: the linear model of Cheng and Kleijnen (1999)."""

from __future__ import annotations

from collections.abc import Sequence

from attrs import frozen

from fabcurve.plugin import CurveFit, CurveMetamodel, Sample, hookimpl, option


@frozen
class KnownExponents(CurveMetamodel):
    """A polynomial over a known power of (1 - load), by backward selection."""

    exponent: float = option(default=1.0, help="p in 1 / (1 - load)^p.", at_least=0, at_most=8)
    noise_exponent: float = option(
        default=2.0,
        help="The same for a replication's standard deviation. It guides the design, not the fit.",
        at_least=0,
        at_most=8,
    )
    significance: float = option(
        default=0.05, help="A term is kept if its F test is below this.", above=0, at_most=1
    )

    def fit(self, samples: Sequence[Sample]) -> CurveFit:
        from fabcurve_plugins.metamodels.rational.fit import select_backward

        return select_backward(samples, self.exponent, self.noise_exponent, self.significance)


@hookimpl
def fabcurve_metamodels() -> dict[str, type]:
    return {"known-exponents": KnownExponents}
