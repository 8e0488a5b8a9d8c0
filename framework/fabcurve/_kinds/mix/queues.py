"""A factory as one queue for each station: a first guess at cycle times, which a fit corrects."""

from __future__ import annotations

import functools
from collections.abc import Mapping

import numpy as np
from attrs import frozen

from fabcurve._arrays import Floats
from fabcurve._kinds.mix.parts import MixPart, product_shares

_FULLEST = 0.9995
"""A wait is infinite at a load of 1, so loads stop just short of it."""


@frozen(kw_only=True)
class Queue:
    """A station; or with no name, a limit on capacity that was found by simulation."""

    name: str | None
    work: tuple[float, ...]
    """For each part: the utilization if it alone were released, at a rate of 1."""
    machines: int = 1
    wait: tuple[float, ...] = (0, 0, 0, 1, 0)
    """A visit's wait, as weights of the `wait_terms`."""
    bend: tuple[float, ...] = ()
    """Weights of the `bend_terms`, for work that depends on which lots meet, as setups do."""


def wait_terms(busy: Floats, machines: Floats | int) -> Floats:
    """Return the waits for a batch to fill, for a repair, and in a queue (Sakasegawa 1977), by
    utilization.
    """
    crowding = busy ** (np.sqrt(2 * (machines + 1)) - 1)
    terms = 1 / (busy + 0.02), np.ones_like(busy), busy, busy / (1 - busy), crowding / (1 - busy)
    return np.stack(terms, axis=-1)


@frozen(kw_only=True)
class Queues:
    """This guesses cycle times from one queue for each station.

    It is asked about places, which are rows of a load and then each part's share.
    """

    parts: tuple[MixPart, ...]
    stations: tuple[Queue, ...]
    times: Mapping[str, tuple[float, ...]]
    """By product: the weights of 1, of the gap between its part's releases, and of each wait."""
    bend_knots: tuple[tuple[float, ...], ...] = ()
    bend_length: float = 1.0

    def bend_terms(self, shares: Floats) -> Floats:
        """Return a Gaussian kernel at each of the `bend_knots`, which are mixes."""
        apart = (shares[..., np.newaxis, :] - np.array(self.bend_knots)) / self.bend_length
        return np.asarray(np.exp(-np.sum(apart**2, axis=-1) / 2))

    @functools.cached_property
    def _bends(self) -> Floats:
        return np.array(
            [station.bend or (0.0,) * len(self.bend_knots) for station in self.stations]
        ).T

    @functools.cached_property
    def _work(self) -> Floats:
        return np.array([station.work for station in self.stations]).T

    def busy(self, shares: Floats) -> Floats:
        """Return each station's utilization at a release rate of 1."""
        if not self.bend_knots:
            return shares @ self._work
        total = shares.sum(axis=-1, keepdims=True)
        bends = total * (self.bend_terms(shares / total) @ self._bends)
        return np.asarray(np.maximum(shares @ self._work + bends, 0))

    def capacity(self, shares: Floats) -> Floats:
        return np.asarray(1 / self.busy(shares).max(axis=-1))

    def bottleneck(self, shares: Floats) -> str | None:
        return self.stations[int(self.busy(shares).argmax())].name

    def utilization(self, places: Floats) -> Floats:
        busy = self.busy(places[:, 1:])
        shares = busy / busy.max(axis=1, keepdims=True)
        return np.asarray(np.minimum(places[:, :1] * shares, _FULLEST))

    def waits(self, places: Floats) -> Floats:
        machines = np.array([station.machines for station in self.stations])
        terms = wait_terms(self.utilization(places), machines)
        return np.asarray(
            np.einsum("pst,st->ps", terms, [station.wait for station in self.stations])
        )

    def gaps(self, places: Floats) -> Floats:
        """Return about the time between two releases of each part."""
        rates = places[:, :1] * self.capacity(places[:, 1:])[:, np.newaxis]
        return np.asarray(1 / (rates * (places[:, 1:] + 0.02)))

    def spent(self, product: str | None, places: Floats) -> Floats:
        """Return a lot's time besides waiting; that waiting for lots of its own part, as for a
        batch; and then its time at each station.
        """
        shares = product_shares(self.parts, places[:, 1:])
        homes = [at for at, part in enumerate(self.parts) for _ in part.products]
        weights = np.column_stack(list(shares.values()))
        if product:
            weights = np.tile([name == product for name in shares], (len(places), 1))
        times = self._times
        together = (weights * self.gaps(places)[:, homes]) @ times[:, 1]
        waits = weights @ times[:, 2:] * self.waits(places)
        return np.column_stack([weights @ times[:, 0], together, waits])

    @functools.cached_property
    def _times(self) -> Floats:
        return np.array([self.times[name] for part in self.parts for name in part.products])

    def inputs(
        self, product: str | None, watched: tuple[int, ...], places: Floats
    ) -> tuple[Floats, Floats]:
        """Return the guess, and what its error may depend on: above all, the `watched` stations'
        shares of it. Each input is scaled to move the logarithm of a cycle time about as much.
        """
        spent = self.spent(product, places)
        guess = spent.sum(axis=1)
        shares = spent[:, 2:] / guess[:, np.newaxis]
        watched_shares, busy = shares[:, list(watched)], self.utilization(places)[:, list(watched)]
        lows, highs = np.array([(part.low, part.high) for part in self.parts]).T
        return guess, np.column_stack(
            [
                0.25 * np.log(0.01 + np.sum(shares**2, axis=1)),
                0.3 * np.log(guess),
                -0.1 * np.log1p(-places[:, 0]),
                0.2 * (places[:, 1:] - lows) / np.maximum(highs - lows, 0.2),
                spent[:, 1] / guess,
                watched_shares,
                -0.3 * watched_shares * np.log1p(-busy),
            ]
        )
