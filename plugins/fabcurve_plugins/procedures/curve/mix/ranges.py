"""From the option `mix` to the parts that vary, and places spread over their range."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from attrs import evolve

from fabcurve.plugin import Floats, InputError, MixPart, ModelInfo, Queues
from fabcurve_plugins.procedures.parts import in_proportion, named_parts

_MOST_PARTS = 40
_PROBES = 1200
_AT_THE_TOP, _AT_THE_BOTTOM = 0.4, 0.15
"""These shares of the probes lie at the ends of the load's range, where the band is widest."""


def read_parts(mix: Mapping[str, tuple[float, float]], model: ModelInfo) -> tuple[MixPart, ...]:
    """Read the parts of the mix.

    A product takes along those of its part that are not named. All others share the rest.
    """
    named = named_parts(mix, model, "mix")
    for typed, (low, high) in mix.items():
        if not (0 <= low <= high <= 100 and high):
            cure = "must be the least and the greatest share, such as [0.15, 0.6]."
            raise InputError(cure, key=f"mix.{typed}")
    unit = 100 if any(high > 1 for _, high in mix.values()) else 1

    def part(name: str, products: Mapping[str, float], low: float, high: float) -> MixPart:
        usual_share = sum(model.products[product] for product in products)
        return MixPart(
            name=name, products=products, low=low / unit, high=high / unit, own=usual_share
        )

    parts = [part(name, products, *mix[name]) for name, products in named.items()]
    if rest := [name for name in model.products if not any(name in p.products for p in parts)]:
        parts.append(
            evolve(part(" + ".join(rest), in_proportion(rest, model), 0, unit), is_rest=True)
        )
    return _tightened(parts)


def _tightened(parts: Sequence[MixPart]) -> tuple[MixPart, ...]:
    least, most = sum(part.low for part in parts), sum(part.high for part in parts)
    if least > 1 + 1e-9 or most < 1 - 1e-9:
        ends = f"least sum to {least:g}" if least > 1 else f"greatest sum to {most:g}"
        raise InputError(f"no shares in these ranges sum to 1: the {ends}. Widen them.", key="mix")
    if len(parts) < 2:
        raise InputError("needs a model with two or more products. Remove it.", key="mix")
    if len(parts) > _MOST_PARTS:
        raise InputError(f"the limit is {_MOST_PARTS} products. Leave some out.", key="mix")
    return tuple(
        evolve(
            part,
            low=round(max(part.low, 1 - most + part.high), 9),
            high=round(min(part.high, 1 - least + part.low), 9),
        )
        for part in parts
    )


def usual_mix(parts: Sequence[MixPart]) -> Floats:
    usual, low, high = np.array([(part.own, part.low, part.high) for part in parts]).T
    return usual if np.all((low - 1e-9 <= usual) & (usual <= high + 1e-9)) else middle_mix(parts)


def middle_mix(parts: Sequence[MixPart]) -> Floats:
    low, high = np.array([(part.low, part.high) for part in parts]).T
    return np.asarray(low + (high - low) * (1 - low.sum()) / ((high - low).sum() or 1))


def random_mixes(
    parts: Sequence[MixPart], generator: np.random.Generator, count: int, spread: float = 1.0
) -> Floats:
    """Draw mixes within the ranges.

    A `spread` above 1 puts more on edges, and far above at corners.
    """
    low, high = np.array([(part.low, part.high) for part in parts]).T
    draws = 0.5 + spread * (generator.random((count, len(parts))) - 0.5)
    below, above = np.full((2, count, 1), [[[-spread - 1]], [[spread + 1]]], dtype=float)
    for _ in range(50):  # shift all shares alike, until they sum to 1
        shift = (below + above) / 2
        shares = low + (high - low) * np.clip(draws + shift, 0, 1)
        is_over = shares.sum(axis=1, keepdims=True) > 1
        below, above = np.where(is_over, below, shift), np.where(is_over, shift, above)
    return np.asarray(np.round(shares, 6))


def spread_mixes(parts: Sequence[MixPart], generator: np.random.Generator, count: int) -> Floats:
    each = [random_mixes(parts, generator, count // 4, spread) for spread in (0.8, 1, 2, 100)]
    return np.vstack(each)


def probes(queues: Queues, loads: tuple[float, float], generator: np.random.Generator) -> Floats:
    """Return the places at which the precision counts: inside, on the edges, and on the creases."""
    mixes = spread_mixes(queues.parts, generator, _PROBES)
    mixes = np.vstack([mixes, _creases(queues, mixes[: _PROBES // 4], mixes[-_PROBES // 4 :])])
    along = generator.uniform(-_AT_THE_BOTTOM, 1 - _AT_THE_BOTTOM, len(mixes))
    along = np.clip(along / (1 - _AT_THE_TOP - _AT_THE_BOTTOM), 0, 1)
    low, high = np.log(np.divide(loads, np.subtract(1, loads)))
    found = np.clip(np.round(1 / (1 + np.exp(-low - along * (high - low))), 4), *loads)
    return np.unique(np.column_stack([found, mixes]), axis=0)


def _ends_reached(parts: Sequence[MixPart], places: Floats) -> Floats:
    """Count, for each place, the shares that are at an end of their range."""
    low, high = np.array([(part.low, part.high) for part in parts]).T
    return np.asarray(np.sum(np.minimum(places[:, 1:] - low, high - places[:, 1:]) < 1e-5, axis=1))


def rim(parts: Sequence[MixPart], places: Floats) -> Floats:
    """Return the places whose mix is on an edge of the range."""
    return np.asarray(places[_ends_reached(parts, places) > 0])


def corners(parts: Sequence[MixPart], places: Floats) -> Floats:
    """Return the places at a corner of the mixes, and at the lowest or the highest load."""
    is_end = np.isin(places[:, 0], [places[:, 0].min(), places[:, 0].max()])
    return np.asarray(places[is_end & (_ends_reached(parts, places) >= len(parts) - 1)])


def _creases(queues: Queues, one: Floats, other: Floats) -> Floats:
    """Return the places where the bottleneck moves, between pairs of mixes."""
    first = queues.busy(one).argmax(axis=1)
    moves = first != queues.busy(other).argmax(axis=1)
    one, other, first = one[moves], other[moves], first[moves]
    for _ in range(16):
        middle = (one + other) / 2
        same = (queues.busy(middle).argmax(axis=1) == first)[:, np.newaxis]
        one, other = np.where(same, middle, one), np.where(same, other, middle)
    return np.asarray(np.round(one, 6))


def farthest(points: Floats, taken: Floats, count: int) -> list[int]:
    """Choose places, each as far as can be from those before it."""
    apart = np.linalg.norm(points[:, np.newaxis] - taken, axis=2).min(axis=1)
    chosen: list[int] = []
    while len(chosen) < count and apart.max() > 1e-6:
        chosen.append(int(apart.argmax()))
        apart = np.minimum(apart, np.linalg.norm(points - points[chosen[-1]], axis=1))
    return chosen
