"""How steps that may use some machines only, or several stations, are shared out at best.

A linear program gives the least load of the busiest machines. First come, first served reaches
that bound if each machine is as much faster at one shared step as at another (Adan and Weiss
2012). Otherwise, and under priorities, it may fall well short, and only simulation can tell.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np
from attrs import evolve

from fabcurve.plugin import Floats
from fabcurve_plugins.simulators.factory.machine_work import DOUBT, Flow, Pool
from fabcurve_plugins.simulators.factory.model import Factory

# Each round evens out the machines that are less busy than those before. Later ones matter little.
_MOST_ROUNDS = 6
_TOLERANCE = 1e-7


def linked_stations(factory: Factory) -> list[list[int]]:
    """Return the groups of stations whose work can be shared out in more than one way."""
    groups: dict[int, set[int]] = {}
    first = 0
    for visit in factory.visits:
        first = first if visit.option > 1 else visit.station
        if visit.option or visit.qualified:
            group = groups.get(first, {first}) | groups.get(visit.station, {visit.station})
            groups |= dict.fromkeys(group, group)
    return [list(group) for group in sorted({tuple(sorted(group)) for group in groups.values()})]


class Sharing:
    """Linked stations. Machines that are qualified for the same steps make up one pool."""

    def __init__(
        self, factory: Factory, stations: Mapping[int, tuple[tuple[Pool, Pool], Sequence[Flow]]]
    ) -> None:
        self._station_of: list[int] = []
        steps: dict[tuple[int, int], int] = {}
        ways, self._flows, worst, is_sure = [], [], [], True
        for place, ((wide, narrow), flows) in stations.items():
            is_fair = _is_fair(factory, wide, flows)
            for speeds, able in _pools(wide.speeds, flows):
                pool, number = evolve(wide, speeds=speeds), len(self._station_of)
                self._station_of.append(place)
                costs = [pool.load([(visit, 1.0)])[0] for visit, _ in able]
                worst.append(evolve(narrow, speeds=speeds).load(able)[1])
                plain = sum(cost * flow for cost, (_, flow) in zip(costs, able, strict=True))
                is_sure &= worst[-1] <= plain * (1 + _TOLERANCE) and is_fair
                for cost, (visit, flow) in zip(costs, able, strict=True):
                    step = steps.setdefault((visit.product, visit.number), len(steps))
                    ways.append((step, number, cost * flow))
                    self._flows.append((visit, flow))
        self._steps, self._pools, self._costs = map(np.array, zip(*ways, strict=True))
        self._shares = self._even_shares()
        self._least = np.bincount(self._pools, self._costs * self._shares)
        self._most = self._least if is_sure and self._has_one_pace() else np.array(worst)

    def at_station(self, place: int) -> tuple[float, float, list[Flow]]:
        """Return the least and the most load of its busiest pool, and the flows that it takes."""
        is_own = np.equal(self._station_of, place)
        flows = [
            (visit, flow * share)
            for (visit, flow), share, pool in zip(
                self._flows, self._shares, self._pools, strict=True
            )
            if is_own[pool]
        ]
        return self._least[is_own].max(), self._most[is_own].max(), flows

    def _even_shares(self) -> Floats:
        """Return each way's share of its step, for the least top load, then the next, and so on."""
        from scipy import sparse
        from scipy.optimize import linprog

        count, pools, ways = len(self._costs), len(self._station_of), np.arange(len(self._costs))
        loads = sparse.csr_array((self._costs / (self._costs.max() or 1), (self._pools, ways)))
        wholes = sparse.csr_array(
            (np.ones(count), (self._steps, ways)), (self._steps.max() + 1, count + 1)
        )
        is_open, limits = np.ones(pools), np.zeros(pools)
        shares = 1 / np.bincount(self._steps)[self._steps]
        for _ in range(_MOST_ROUNDS):
            found = linprog(  # type: ignore[call-overload]  # its stubs lack sparse arrays
                np.append(np.zeros(count), 1),
                A_ub=sparse.hstack([loads, sparse.csr_array(-is_open[:, np.newaxis])]),
                b_ub=limits,
                A_eq=wholes,
                b_eq=np.ones(wholes.shape[0]),
            )
            if found.x is None:
                break
            shares, is_tight = found.x[:-1], (found.ineqlin.marginals < -_TOLERANCE) & (is_open > 0)
            is_open[is_tight], limits[is_tight] = 0, found.x[-1]
            if not (is_tight.any() and is_open.any()):
                break
        return np.asarray(np.maximum(shares, 0))

    def _has_one_pace(self) -> bool:
        """Tell whether each way's cost is a step's work over a pool's pace."""
        by_step = defaultdict(list)
        for step, pool, cost in zip(
            self._steps.tolist(), self._pools.tolist(), self._costs, strict=True
        ):
            by_step[step].append((pool, cost))
        levels = np.zeros(len(self._station_of))  # logarithms, against others of the same group
        groups = np.arange(len(levels))
        for (first, first_cost), *others in by_step.values():
            for pool, cost in others:
                if not (cost and first_cost):
                    continue
                miss = levels[first] + math.log(cost / first_cost) - levels[pool]
                if groups[pool] != groups[first]:
                    is_joining = groups == groups[pool]
                    levels[is_joining] += miss
                    groups[is_joining] = groups[first]
                elif abs(miss) > DOUBT:
                    return False
        return True


def _pools(speeds: Sequence[float], flows: Sequence[Flow]) -> list[tuple[list[float], list[Flow]]]:
    """Return the speeds of each pool of machines, and the flows that it can take."""
    classes = [
        set(machines)
        for machines in dict.fromkeys(visit.qualified for visit, _ in flows)
        if machines
    ]
    alike = defaultdict(list)
    for machine in range(len(speeds)):
        alike[tuple(machine in machines for machines in classes)].append(machine)
    pools = [
        (
            [speeds[machine] for machine in machines],
            [flow for flow in flows if not flow[0].qualified or machines[0] in flow[0].qualified],
        )
        for machines in alike.values()
    ]
    return [pool for pool in pools if pool[1]]


def _is_fair(factory: Factory, pool: Pool, flows: Sequence[Flow]) -> bool:
    """Tell whether the pool's machines take lots as they came, and are bound to none."""
    rule = factory.built_in_rules[flows[0][0].station] if flows else "fifo"
    is_tied = any(visit.step.same_machine_as for visit, _ in flows)
    return rule == "fifo" and not (pool.urgent or is_tied)
