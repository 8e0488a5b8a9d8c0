"""Networks whose effects, ramp and best mix theory knows, worked out apart from the product."""

import itertools
import math

import numpy as np

from fabcurve_plugins.simulators.generated.networks import draw_network
from generated.draws import Draw
from generated.files import write_factory


def stay(machines, work, mean):
    """Return the mean stay in M/M/c, by the recursion for Erlang's loss formula."""
    blocking = 1.0
    for count in range(1, machines + 1):
        blocking = work * blocking / (count + work * blocking)
    waiting = blocking / (1 - work / machines * (1 - blocking))
    with np.errstate(all="ignore"):
        return np.where(work < machines, mean + mean * waiting / (machines - work), math.inf)


class Network:
    def __init__(self, seed, folder):
        self.draw = Draw(f"network {seed}")
        self.factory = draw_network(self.draw)
        self.simulator = {"use": "factory", "file": str(write_factory(self.factory, folder))}
        stations, products = self.factory["station"], self.factory["product"]
        self.names, self.products = ([x["name"] for x in own] for own in (stations, products))
        self.means = np.array([one["time"]["mean"] for one in stations])
        self.machines = np.array([one["machines"] for one in stations])
        self.visits = np.array([[x["route"].count(n) for n in self.names] for x in products])
        self.even = np.full(len(products), 1 / len(products))

    def capacity(self, shares):
        return np.min(self.machines / np.maximum(shares @ self.visits * self.means, 1e-12), axis=-1)

    def time(self, rates, machines=None, means=None):
        """Return the mean cycle time of all lots, for one row of the products' rates or
        for many.
        """
        means, flows = self.means if means is None else means, rates @ self.visits
        counts = self.machines if machines is None else machines
        lots = sum(
            flows[..., at] * stay(int(count), flows[..., at] * mean, mean)
            for at, (count, mean) in enumerate(zip(counts, means, strict=True))
        )
        return lots / np.sum(rates, axis=-1)

    def effects(self, rate):
        found = {}
        for name, step in zip(self.names, 1e-5 * np.eye(len(self.names)), strict=True):
            more, less = (
                self.time(rate * self.even, means=self.means * np.exp(x)) for x in (step, -step)
            )
            found[f"station.{name}.time"] = float(np.log(more / less)) / 2e-5
        return found

    def least_spend(self, rate, prices, limit, most=3):
        """Return the least that keeps the mean within the limit, by dynamic programming."""
        flows, times = rate * self.even @ self.visits, {0: 0.0}
        for flow, count, mean, price in zip(flows, self.machines, self.means, prices, strict=True):
            before, times = times, {}
            for (spend, time), more in itertools.product(before.items(), range(most + 3)):
                total = time + flow / rate * float(stay(count + more, flow * mean, mean))
                times[spend + more * price] = min(total, times.get(spend + more * price, math.inf))
        return min(spend for spend, time in times.items() if time <= limit)

    def most_earned(self, margins, limit, shares, loads):
        """Return the most that any mix within the ranges earns, on a fine grid."""
        grid = itertools.product(np.linspace(*shares, 301), repeat=len(self.products) - 1)
        mixes = np.array([(*own, 1 - sum(own)) for own in grid])
        mixes = mixes[(mixes[:, -1] >= shares[0] - 1e-9) & (mixes[:, -1] <= shares[1] + 1e-9)]
        full, (low, high) = (
            mixes * self.capacity(mixes)[:, None],
            np.outer(loads, np.ones(len(mixes))),
        )
        is_possible = self.time(full * low[:, None]) <= limit
        for _ in range(20):
            middle = (low + high) / 2
            keeps = self.time(full * middle[:, None]) <= limit
            low, high = np.where(keeps, middle, low), np.where(keeps, high, middle)
        return float(np.max(low * (full @ margins) * is_possible))
