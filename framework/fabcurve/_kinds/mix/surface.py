"""Cycle times over load and mix, as plain data.

A table would be too large for ten products. So whatever a metamodel found is stored as the weights
of a spline that corrects the guess of `Queues`, and its band likewise.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping
from typing import Literal

import numpy as np
from attrs import field, frozen

from fabcurve._arrays import Floats
from fabcurve._errors import InputError
from fabcurve._kinds.curves.fitted import Curve, Quantity, load_grid
from fabcurve._kinds.mix.parts import outside, part_shares, product_shares
from fabcurve._kinds.mix.queues import Queues


@frozen(kw_only=True)
class Layer:
    """One quantity. "stay" is the time in the factory, of scrapped lots too."""

    quantity: Literal["mean", "sd", "percentile", "stay", "yield"]
    percentile: float | None = None
    shown: bool = True
    floor: float = 0.0
    value: tuple[float, ...] = ()
    """Weights of the `spline_terms`, for the logarithm of the value over the guess."""
    reach: tuple[float, ...] = ()
    """The same for the logarithm of that logarithm's 95% half-width."""


@frozen(kw_only=True)
class Sheet:
    """All the quantities of one product; or with None, of all lots."""

    product: str | None
    watched: tuple[int, ...]
    length: float
    """Of the spline's kernel."""
    layers: tuple[Layer, ...]

    @functools.cached_property
    def weights(self) -> Floats:
        return np.array([(layer.value, layer.reach) for layer in self.layers])


def spline_terms(inputs: Floats, knots: Floats, length: float) -> Floats:
    """Return the terms: a constant, the inputs less the first knot's, and a Matérn 3/2 kernel at
    each knot.
    """
    inputs, knots = inputs - knots[0], knots - knots[0]
    squares = np.sum(inputs**2, axis=1)[:, None] + np.sum(knots**2, axis=1) - 2 * inputs @ knots.T
    apart = np.sqrt(np.maximum(squares, 0)) / length
    return np.column_stack([np.ones(len(inputs)), inputs, (1 + apart) * np.exp(-apart)])


@frozen(kw_only=True)
class Surface:
    """Every quantity of every product, with its band, at any load and mix in range."""

    loads: tuple[float, float]
    queues: Queues
    knots: tuple[tuple[float, ...], ...]
    """Places, as `Queues` takes them."""
    sheets: tuple[Sheet, ...]
    usual: tuple[float, ...]
    """The mix that tables show: the model's own if it is in range, and else a middle one."""
    _knot_inputs: dict[str | None, Floats] = field(factory=dict, init=False, eq=False, repr=False)

    def shares(self, mix: Mapping[str, float] | None) -> Floats:
        shares = part_shares(self.queues.parts, mix)
        if problem := outside(self.queues.parts, shares):
            if mix is None:
                raise InputError(f"in the model's own mix, {problem} Give a mix.")
            raise InputError(f"{problem} Run a study whose `mix` includes it.", key="mix")
        return shares

    def bands(self, sheet: Sheet, places: Floats) -> Floats:
        """Return each layer's value, low and high at each place."""
        inputs = functools.partial(self.queues.inputs, sheet.product, sheet.watched)
        if sheet.product not in self._knot_inputs:
            self._knot_inputs[sheet.product] = inputs(np.array(self.knots))[1]
        guess, place_inputs = inputs(places)
        logs = (
            sheet.weights
            @ spline_terms(place_inputs, self._knot_inputs[sheet.product], sheet.length).T
        )
        found = np.exp(logs[:, :1] + np.array([[0], [-1], [1]]) * np.exp(logs[:, 1:]))
        for rows, layer in zip(found, sheet.layers, strict=True):
            is_share = layer.quantity == "yield"
            rows[:] = np.minimum(rows, 1) if is_share else np.maximum(rows * guess, layer.floor)
        levels = [at for at, layer in enumerate(sheet.layers) if layer.percentile]
        found[levels] = np.sort(found[levels], axis=0)
        return np.asarray(found)

    def slices(self, product: str | None, shares: Floats) -> list[Curve]:
        """Return the product's curves at a mix. Each is worked out when it is read."""
        sheet = next((sheet for sheet in self.sheets if sheet.product == product), None)
        if sheet is None:
            return []
        grid = tuple(load_grid(self.loads)[::4].tolist())
        share = product_shares(self.queues.parts, shares)[product] if product else 1
        rate = share * self.queues.capacity(shares)
        kinds = [layer.quantity for layer in sheet.layers]

        def read(at: int, is_wip: bool, loads: Floats) -> Floats:
            places = np.column_stack([np.ravel(loads), np.tile(shares, (np.size(loads), 1))])
            rows = self.bands(sheet, places)[at].reshape(3, *np.shape(loads))
            return np.asarray(rows * rate * loads if is_wip else rows)

        def curve(at: int, quantity: Quantity) -> Curve:
            layer = sheet.layers[at]
            return _Slice(
                quantity=quantity,
                percentile=layer.percentile,
                product=product,
                shown=layer.shown,
                loads=grid,
                read=functools.partial(read, at, quantity == "wip"),
            )

        curves = [curve(at, kind) for at, kind in enumerate(kinds) if kind != "stay"]
        return [*curves, curve(kinds.index("stay") if "stay" in kinds else 0, "wip")]

    def curves(self) -> list[Curve]:
        """Tabulate the curves at the `usual` mix."""
        loads, found = load_grid(self.loads), []
        for sheet in self.sheets:
            for curve in self.slices(sheet.product, np.array(self.usual)):
                if curve.shown:
                    value, low, high = curve.at(loads)
                    found.append(
                        Curve(
                            quantity=curve.quantity,
                            percentile=curve.percentile,
                            product=curve.product,
                            loads=loads,
                            value=value,
                            low=low,
                            high=high,
                        )
                    )
        return found


@frozen(kw_only=True)
class _Slice(Curve):
    loads: tuple[float, ...]
    value: tuple[float, ...] = ()
    low: tuple[float, ...] = ()
    high: tuple[float, ...] = ()
    read: Callable[[Floats], Floats]

    def at(self, loads: Floats) -> Floats:
        return self.read(loads)
