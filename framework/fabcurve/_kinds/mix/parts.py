"""The product mixes that a study covers."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from numbers import Real

import numpy as np
from attrs import frozen

from fabcurve._arrays import Floats
from fabcurve._errors import InputError, suggest

_SLACK = 5e-4  # so that shares typed to three decimals are not refused
_OFF_PROPORTION = 0.01
"""Shares that people type are rounded, and may be off by this much."""


@frozen(kw_only=True)
class MixPart:
    """Products whose share varies together, from `low` to `high`."""

    name: str
    products: Mapping[str, float]
    """Each one's share of the part. The first one's name, given alone, stands for the part."""
    low: float
    high: float
    own: float
    """In the model's own mix."""
    is_rest: bool = False
    """It takes what the others leave."""


def part_shares(parts: Sequence[MixPart], mix: Mapping[str, float] | None) -> Floats:
    """Return each part's share, summing to 1. None is the model's own mix."""
    if mix is None:
        return np.array([part.own for part in parts])
    weights = part_weights(parts, mix, "mix")
    rest = [at for at, part in enumerate(parts) if part.is_rest and not weights[at]]
    if rest and weights.sum() < 1:
        weights[rest[0]] = 1 - weights.sum()
    return np.asarray(weights / weights.sum())


def part_weights(parts: Sequence[MixPart], given: Mapping[str, float], key: str) -> Floats:
    if not isinstance(given, Mapping):
        raise InputError('must give a number for each product, as in {"logic": 0.3}.', key=key)
    homes = {part.name: at for at, part in enumerate(parts)}
    homes |= {name: at for at, part in enumerate(parts) for name in part.products}
    spellings = {name.lower(): name for name in homes}
    named: list[dict[str, float]] = [{} for _ in parts]
    for typed, weight in given.items():
        name = typed if typed in homes else spellings.get(str(typed).strip().lower())
        if name is None:
            cure = suggest(str(typed), homes)
            raise InputError(f'no product is named "{typed}". {cure}', key=key)
        if not (isinstance(weight, Real) and 0 <= float(weight) < math.inf):
            raise InputError("must be a number, 0 or more.", key=f"{key}.{typed}")
        if name in named[homes[name]]:
            raise InputError("is given twice. Remove one.", key=f"{key}.{typed}")
        named[homes[name]][name] = float(weight)
    for part, given_weights in zip(parts, named, strict=True):
        _check_proportions(part, given_weights, key)
    weights = np.array([sum(given_weights.values()) for given_weights in named], dtype=float)
    if not weights.any():
        raise InputError("releases nothing. Give a product a number above 0.", key=key)
    return weights


def _check_proportions(part: MixPart, named: Mapping[str, float], key: str) -> None:
    whole = [part.name] if part.is_rest else [part.name, next(iter(part.products))]
    if not (total := sum(named.values())) or (len(named) == 1 and next(iter(named)) in whole):
        return
    gaps = (abs(named.get(name, 0) / total - share) for name, share in part.products.items())
    if max(gaps) > _OFF_PROPORTION:
        kept = ", ".join(f"{name} {share:.1%}" for name, share in part.products.items())
        raise InputError(
            f'this study kept these in proportion: {kept}. Give one number, as "{part.name}", or '
            "run a study whose `mix` names each.",
            key=key,
        )


def outside(parts: Sequence[MixPart], shares: Floats) -> str:
    """Return what is wrong with the shares; "" if they are in range."""
    for part, share in zip(parts, shares, strict=True):
        if not part.low - _SLACK <= share <= part.high + _SLACK:
            return (
                f'a share of {share:.3g} for "{part.name}" is outside the fitted range, '
                f"{part.low:.3g} to {part.high:.3g}."
            )
    return ""


def product_shares(parts: Sequence[MixPart], shares: Floats) -> dict[str, Floats]:
    """Return the products' shares from one row of the parts' shares, or from many."""
    return {
        name: shares[..., at] * within_part
        for at, part in enumerate(parts)
        for name, within_part in part.products.items()
    }
