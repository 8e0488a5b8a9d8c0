"""What fresh runs say of a fit that never saw their mixes."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping

import numpy as np
from scipy.special import chdtri

from fabcurve.plugin import Check, Floats
from fabcurve_plugins.procedures.curve.mix.fits import ProductFit

_NAME = "The fit at new mixes"
_REMEMBERED = 24
"""Older misses were those of a rougher fit, and no longer count."""
_FALSE_ALARM = 0.002
"""The test is made again in every round, so each must seldom be wrong."""


class MixTrials:
    def __init__(self) -> None:
        self._misses: dict[str | None, list[Floats]] = defaultdict(list)
        """In standard errors: for each product and new place, a figure for each layer."""

    def judge(
        self,
        before: Mapping[str | None, ProductFit],
        after: Mapping[str | None, ProductFit],
        probes: Floats,
    ) -> None:
        for product, new in after.items():
            if (old := before.get(product)) is None or len(old.layers) != len(new.layers):
                self._misses[product] = []
                continue
            fresh = [at for at, site in enumerate(new.sites) if site not in old.sites]
            values, reaches = old.foreseen(new.places[fresh])
            errors = np.sqrt((reaches / 1.96) ** 2 + new.variances[:, fresh])
            misses = [*self._misses[product], *((new.observed[:, fresh] - values) / errors).T]
            # A fit that has widened its own band since has answered for that much of them.
            then, now = (np.mean(fit.foreseen(probes)[1], axis=1) for fit in (old, new))
            self._misses[product] = [miss * np.minimum(then / now, 1) for miss in misses]

    def widening(self, fit: ProductFit) -> Floats:
        """Return each layer's widening: as much as its latest misses exceed chance."""
        if not (misses := self._misses[fit.product][-_REMEMBERED:]):
            return np.ones(len(fit.layers))
        squares = np.sum(np.square(misses), axis=0)
        is_sure = squares > chdtri(len(misses), _FALSE_ALARM)
        return np.where(is_sure, np.sqrt(squares / len(misses)), 1)

    def checks(self, fits: Mapping[str | None, ProductFit]) -> list[Check]:
        if not (tried := len(self._misses[None])):
            return []
        widest = max(
            factor
            for fit in fits.values()
            for layer, factor in zip(fit.layers, self.widening(fit), strict=True)
            if layer.shown and layer.quantity != "sd"
        )
        seen = (
            f"Fresh runs at {tried} loads and mixes were held against a fit that had not seen them."
        )
        if widest == 1:
            return [Check(_NAME, "passed", f"{seen} They agreed with it.")]
        more = f"It missed some by more than chance, so bands are up to {widest:.1f} times wider."
        return [Check(_NAME, "mended", f"{seen} {more}")]
