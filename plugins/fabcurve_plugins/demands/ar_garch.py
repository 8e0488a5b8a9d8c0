"""The demand `ar-garch`: appendix I of Li (2015)."""

from __future__ import annotations

from collections.abc import Mapping
from typing import ClassVar

import numpy as np
from attrs import frozen

from fabcurve.plugin import Demand, Floats, InputError, hookimpl, option


@frozen
class ArGarch(Demand):
    """A forecast, with errors that persist (AR) and whose size comes in spells (GARCH)."""

    check_options: ClassVar[Mapping[str, object]] = {"mean": [5, 20], "garch": [16, 0.1, 0.1]}

    mean: tuple[float, ...] = option(help="Each period's expected demand.", at_least=0)
    per_period: int = option(default=1, help="Due dates in a period.", at_least=1)
    ar: float = option(default=0.0, help="The share of an error that lasts.", above=-1, below=1)
    garch: tuple[float, float, float] = option(
        default=(0.0, 0.0, 0.0),
        help="phi0, phi1 and psi: the variance of a due date's shock is phi0, plus phi1 times the "
        "last shock squared, plus psi times its variance.",
        at_least=0,
    )

    def __attrs_post_init__(self) -> None:
        if not self.mean:
            raise InputError("is empty. Give each period's expected demand.", key="mean")
        if self.garch[1] + self.garch[2] >= 1:
            raise InputError("has no finite variance. Keep phi1 + psi below 1.", key="garch")

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.mean), self.per_period

    def sample(self, generator: np.random.Generator, count: int) -> Floats:
        """Draw futures.

        Errors start at 0, and shocks at their usual size. Futures come in mirrored pairs.
        """
        means = np.repeat(self.mean, self.per_period) / self.per_period
        phi0, phi1, psi = self.garch
        pairs = (count + 1) // 2
        errors = np.empty((pairs, len(means)))
        error, variance = np.zeros(pairs), np.full(pairs, phi0 / (1 - phi1 - psi))
        for date in range(len(means)):
            shock = np.sqrt(variance) * generator.standard_normal(pairs)
            errors[:, date] = error = self.ar * error + shock
            variance = phi0 + phi1 * shock**2 + psi * variance
        mirrored = np.stack([errors, -errors], axis=1).reshape(-1, len(means))
        return np.asarray(np.maximum(means + mirrored[:count], 0))


@hookimpl
def fabcurve_demands() -> dict[str, type[Demand]]:
    return {"ar-garch": ArGarch}
