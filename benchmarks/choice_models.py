"""Factories whose best choice is known."""

import itertools
import math

import numba
import numpy as np
from attrs import frozen

from fabcurve.plugin import LotLog, Simulator, option


def erlang_time(machines, work, mean):
    """The mean stay in M/M/c, by the recursion for Erlang's loss formula."""
    blocking = 1.0
    for count in range(1, machines + 1):
        blocking = work * blocking / (count + work * blocking)
    waiting = blocking / (1 - work / machines * (1 - blocking))
    return mean + mean * waiting / (machines - work) if work < machines else math.inf


@frozen
class Network:
    """M/M/c stations in a line, at one lot a time unit. Some are too small for that today."""

    means: list
    machines: list
    prices: list
    spend: int

    @classmethod
    def drawn(cls, stations, seed):
        random = np.random.default_rng(seed)
        machines = random.integers(1, 5, stations)
        means = (machines * random.uniform(0.55, 1.08, stations)).round(2)
        prices = random.integers(1, 10, stations)
        spend = (prices * (means >= machines)).sum() + 0.4 * prices.sum()
        return cls(means.tolist(), machines.tolist(), prices.tolist(), int(spend))

    def factory(self):
        stations = [
            {"name": f"s{n}", "machines": count, "time": {"dist": "exponential", "mean": mean}}
            for n, (count, mean) in enumerate(zip(self.machines, self.means, strict=True))
        ]
        return {
            "station": stations,
            "product": [{"name": "lot", "route": [s["name"] for s in stations]}],
        }

    def procedure(self):
        prices = {f"s{n}": price for n, price in enumerate(self.prices)}
        return {"use": "optimize", "rate": {"lots": 1, "per": 1}, "prices": prices}

    def time(self, machines):
        return sum(
            erlang_time(count, mean, mean) for count, mean in zip(machines, self.means, strict=True)
        )

    def least_times(self, most):
        """For each sum of money up to `most`, by dynamic programming."""
        best = [0.0] * (most + 1)
        for mean, count, price in zip(self.means, self.machines, self.prices, strict=True):
            times = [erlang_time(count + more, mean, mean) for more in range(most // price + 1)]
            best = [
                min(best[money - more * price] + times[more] for more in range(money // price + 1))
                for money in range(most + 1)
            ]
        return best


def _station(name, machines, mean, sd, up=None, repair=None, **more):
    failure = {
        "up": {"dist": "exponential", "mean": up},
        "repair": {"dist": "gamma", "mean": repair, "sd": repair and repair / 2},
    }
    time = {"dist": "lognormal", "mean": mean, "sd": sd}
    return {"name": name, "machines": machines, "time": time, **more} | (
        {"failure": failure} if up else {}
    )


CELL = {
    "station": [
        _station("coat", 2, 0.85, 0.3, 40, 3),
        _station("oven", 1, 3.4, 0.4, batch={"min": 2, "max": 4}),
        _station("etch", 1, 0.75, 0.2, 25, 4),
        _station("test", 2, 1.7, 1.5),
    ],
    "product": [{"name": "lot", "route": ["coat", "oven", "etch", "coat", "test"]}],
}
CELL_PRICES, CELL_SPEND = {"coat": 3, "oven": 4, "etch": 5, "test": 2}, 12


def cell_purchases():
    """Every one that the money allows, as machines by station."""
    for more in itertools.product(
        *(range(CELL_SPEND // price + 1) for price in CELL_PRICES.values())
    ):
        if np.dot(more, list(CELL_PRICES.values())) <= CELL_SPEND:
            yield {s["name"]: s["machines"] + n for s, n in zip(CELL["station"], more, strict=True)}


@numba.njit(cache=True)
def _throughput(work, rates, rooms):
    """A job leaves a station once it is served, and the job that far ahead has left the next."""
    left = np.zeros((3, work.shape[1] + 1))
    for job in range(1, work.shape[1] + 1):
        for at in range(3):
            time = (
                max(left[at, job - 1], left[at - 1, job] if at else 0)
                + work[at, job - 1] / rates[at]
            )
            ahead = job - rooms[at] if at < 2 else 0
            left[at, job] = max(time, left[at + 1, ahead]) if ahead > 0 else time
    return 50 / (left[2, -1] - left[2, -51])


@frozen
class FlowLine(Simulator):
    """The flow line of Pichitlamken and Nelson (2003). It tells nothing of itself."""

    rate1: int = option(default=1, help="")
    rate2: int = option(default=1, help="")
    rate3: int = option(default=1, help="")
    room2: int = option(default=10, help="")
    room3: int = option(default=10, help="")

    def throughput(self, random):
        rates = (self.rate1, self.rate2, self.rate3)
        return _throughput(random.standard_exponential((3, 2050)), rates, (self.room2, self.room3))

    def run(self, request):
        return LotLog(
            figures={"throughput": self.throughput(request.streams.generator("processing"))}
        )

    def exact(self):
        """The steady state's throughput, from the Markov chain of jobs past each station."""
        from scipy import sparse
        from scipy.sparse.linalg import spsolve

        # A job that blocks its station counts as one more at the next.
        states = [
            (a, b)
            for a in range(self.room2 + 2)
            for b in range(self.room3 + 2)
            if a + (b > self.room3) <= self.room2 + 1
        ]
        places = {state: place for place, state in enumerate(states)}
        rates = sparse.lil_matrix((len(states), len(states)))
        for (a, b), place in places.items():
            moves = {(a + 1, b): self.rate1, (a - 1, b + 1): self.rate2, (a, b - 1): self.rate3}
            for state, rate in moves.items():
                if state in places:
                    rates[places[state], place] += rate
                    rates[place, place] -= rate
        rates[0, :] = 1
        shares = spsolve(rates.tocsr(), np.eye(len(states))[0])
        return self.rate3 * sum(share for share, (_, b) in zip(shares, states, strict=True) if b)


FLOW_LINE = {
    "use": "optimize",
    "maximize": "throughput",
    "decision": [
        {"key": key, "range": [1, 20]} for key in ("rate1", "rate2", "rate3", "room2", "room3")
    ],
    "limit": [
        {"sum": ["rate1", "rate2", "rate3"], "at_most": 20},
        {"sum": ["room2", "room3"], "equal": 20},
    ],
}
