"""The search for a way to run the factory: batches, rules, weights, single stations, and a gate."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fabcurve.plugin import Candidate, Steps
from fabcurve_plugins.procedures.optimize.trials import Pool
from fabcurve_plugins.procedures.optimize.tuning.racing import Races
from fabcurve_plugins.procedures.optimize.tuning.ways import TODAY, Way, Ways
from fabcurve_plugins.procedures.optimize.tuning.weights import best_blends

# Each part's share of the search's runs. Those of a part that is not needed go to the others.
_SHARES = {"batches": 0.15, "rules": 0.25, "weights": 0.35, "stations": 0.2, "gate": 0.1}
_FILLS = (0.0, 0.35, 0.6, 0.8, 1.0)  # of its largest batch, for which a station may wait
_GATE_LEVELS = (0.8, 1.0, 1.2, 1.5, 2.0, 3.0)  # times today's mean WIP
_FLOWS = (0.6, 1.0, 1.6)  # times today's cycle time over the work, as the factor of a rule
_LEAST_SHARE_OF_WAITS, _MOST_STATIONS, _RUNS_PER_STATION = 0.04, 6, 60
"""A rule of its own can gain only where lots wait, and takes many runs to prove."""
_RULES_PER_STATION = 6
"""A station tries only those that did best everywhere."""
_WORTH_A_SETTING = 0.2  # of the tolerance, which one more setting must gain


class Tuning:
    def __init__(self, ways: Ways, pool: Pool) -> None:
        self._ways, self._pool, self._races = ways, pool, Races(ways, pool)
        self._model, self._options = ways.todays_model, ways.options
        self.best = TODAY
        self.finalists: list[Candidate] = []
        self.single_rules: list[Candidate] = []
        self.untried = 0
        """The number of single rules for which no run was left."""
        self._rules: list[Any] = []

    def steps(self) -> Steps[None]:
        yield from self._races.scored([TODAY], 2)
        if TODAY in self._ways.set_aside or self._pool.count(TODAY) < 2:
            return
        vary, by_rule = self._options.vary, "rules" in self._options.vary
        parts = {
            "batches": "batches" in vary and self._batch_stations() and self._batches,
            "rules": by_rule and self._single_rules,
            "weights": by_rule and "blend" in self._names() and self._weights,
            "stations": (by_rule or "batches" in vary) and self._stations,
            "gate": "gate" in vary and self._gate,
        }
        left = {name: _SHARES[name] for name, part in parts.items() if part}
        for name in list(left):
            budget = self._pool.runs_left() * left[name] / sum(left.values())
            yield from parts[name](budget)  # type: ignore[operator]
            self.finalists.append(self.best)
            del left[name]

    def _take_the_best(
        self, candidates: Sequence[Candidate], budget: float
    ) -> Steps[list[Candidate]]:
        ranked = yield from self._races.ranked([self.best, *candidates], budget)
        self.best = next(iter(ranked), self.best)
        self.finalists += ranked[1:2]
        return ranked

    def _waits(self, candidate: Candidate, runs: int | None = None) -> dict[str, float]:
        """Return a lot's wait at each station, over all its visits, the longest first."""
        waits, stations = self._pool.by_station(candidate), self._model.stations
        found = {
            name: float(sample[:runs].mean()) * stations[name].visits
            for name, sample in waits.items()
            if name in stations and not stations[name].is_resource
        }
        return dict(sorted(found.items(), key=lambda pair: -pair[1]))

    def _cycle_time(self) -> float:
        return float(np.mean([summary["all"]["mean"] for summary in self._pool.summaries[TODAY]]))

    def _batch_stations(self) -> dict[str, tuple[int, int]]:
        stations = self._model.stations.items()
        return {
            name: station.batch
            for name, station in stations
            if station.batch_key and station.batch[1] > 1
        }

    def _thresholds(self, sizes: Mapping[str, int]) -> Way:
        stations = self._model.stations
        return {stations[n].batch_key: x for n, x in sizes.items() if x != stations[n].batch[0]}

    def _batches(self, budget: float) -> Steps[None]:
        """Vary all thresholds at once. Each station's own wait then tells which suits it, far more
        sharply than the whole cycle time would.
        """
        stations = self._batch_stations()
        sizes = [
            {n: max(round(fill * most), 1) for n, (_, most) in stations.items()} for fill in _FILLS
        ]
        tried = {self._ways.add(self._thresholds(size)): size for size in sizes}
        tried[TODAY] = {name: least for name, (least, _) in stations.items()}
        runs = max(int(budget / 2 / len(tried)), 1)
        scores = yield from self._races.scored(list(tried), runs)
        waits = {candidate: self._waits(candidate, runs) for candidate in scores}
        if not waits:
            return
        least = _WORTH_A_SETTING * self._options.tolerance * self._cycle_time() / len(stations)
        each = {}
        for name in stations:
            best = min(
                waits,
                key=lambda candidate: waits[candidate].get(name, 0) + least * (candidate != TODAY),
            )
            each[name] = tried[best][name]
        by_station = self._ways.add(self._thresholds(each))
        yield from self._take_the_best([by_station, *list(scores)[:2]], budget / 2)

    def _names(self) -> list[Any]:
        return list(self._options.rules or ("blend",))

    def _rules_to_try(self) -> list[Any]:
        if self._options.rules:
            return [rule for rule in self._options.rules if rule != "blend"]
        work = sum(self._model.processing_times[n] * x for n, x in self._model.products.items())
        factors = [float(f"{flow * self._cycle_time() / (work or 1):.2g}") for flow in _FLOWS]
        rules: list[Any] = ["fifo", "spt", "sept", "lwkr", "winq", "least-setup"]
        rules += [{"use": "fsvct", "factor": factor} for factor in (0, *factors)]
        rules += [{"use": "fsmct", "factor": factors[1]}]
        if len(self._model.due_times) == len(self._model.products):
            rules += ["edd", "cr", "odd", "slack", {"use": "slack", "weight": factors[1]}]
        return rules + ["qtcr"] * self._model.has_limits

    def _single_rules(self, budget: float) -> Steps[None]:
        key, rules = self._model.rule_key, self._rules_to_try()
        candidates = {self._ways.changed(self.best, {key: rule}): rule for rule in rules}
        ranked = yield from self._take_the_best(list(candidates), budget)
        self.untried = sum(
            not (self._pool.count(x) or x in self._ways.set_aside) for x in candidates
        )
        self.single_rules = [rule for rule in ranked if rule in candidates]
        # A rule that starves a product everywhere may still do good at one station.
        starving = [rule for rule in candidates if rule in self._ways.starving]
        self._rules = [
            candidates[rule] for rule in (*self.single_rules[:4], *starving, *self.single_rules[4:])
        ]
        self.finalists += self.single_rules[:2]

    def _weights(self, budget: float) -> Steps[None]:
        stations = [station for station in self._model.stations.values() if not station.is_resource]
        visits, work = (
            sum(station.visits for station in stations),
            sum(station.processing for station in stations),
        )
        wait = sum(self._waits(TODAY).values()) / visits
        if not (wait and work):
            return
        flow = self._cycle_time() / work
        scales = {"time": wait / (work / visits), "work_left": 2 * wait / work, "next_wait": 1.0}
        scales |= {"work_done": flow / 2, "setup": 4 * wait / (work / visits)}
        # A spread calls for lots in their order of release, and a mean for short queues ahead.
        is_by_age = self._options.objective in ("sd", "late") or self._options.percentile
        start = np.array([1.0, 0, 0, 0, 0.9, 0.3] if is_by_age else [0.3, 0.5, 0.3, 0.6, 0, 0.5])
        key = self._model.rule_key
        blends = yield from best_blends(self._races, self.best, key, scales, start, 0.75 * budget)
        yield from self._take_the_best(blends, 0.25 * budget)

    def _stations(self, budget: float) -> Steps[None]:
        """Try other rules and thresholds at single stations, where lots wait longest."""
        waits = self._waits(self.best)
        busy = [
            n for n, wait in waits.items() if wait >= _LEAST_SHARE_OF_WAITS * sum(waits.values())
        ]
        busy = busy[: min(_MOST_STATIONS, int(budget / _RUNS_PER_STATION))]
        for name in busy:
            share = budget * waits[name] / sum(waits[busy_name] for busy_name in busy)
            changes = self._changes_at(name, has_others=len(waits) > 1)
            candidates = [self._ways.changed(self.best, change) for change in changes]
            ranked = yield from self._races.ranked([self.best, *candidates], share)
            if ranked and ranked[0] != self.best:
                yield from self._races.scored([self.best], self._pool.count(ranked[0]))
                gain = _WORTH_A_SETTING * self._options.tolerance
                self.best = (
                    ranked[0] if self._races.is_better(ranked[0], self.best, 2, gain) else self.best
                )

    def _changes_at(self, name: str, *, has_others: bool) -> list[Way]:
        station, changes = self._model.stations[name], list[Way]()
        if station.rule_key and has_others:
            changes += [{station.rule_key: rule} for rule in self._rules[:_RULES_PER_STATION]]
        if "batches" in self._options.vary and name in self._batch_stations():
            size = self._ways.way(self.best).get(station.batch_key, station.batch[0])
            near = (size - 1, size + 1, size + 2)
            changes += [{station.batch_key: size} for size in near if 1 <= size <= station.batch[1]]
        return changes

    def _gate(self, budget: float) -> Steps[None]:
        """Try release gates.

        Time at the gate counts, so a gate wins only if it makes the factory itself run better.
        """
        lots, stations = self._ways.rate * self._cycle_time(), self._model.stations.values()
        at_busiest = max(
            (x for x in stations if not x.is_resource), key=lambda x: x.load
        ).processing
        fewest = sum(
            station.batch[1] * max(math.ceil(station.visits), 1)
            for station in stations
            if station.batch[1] > 1
        )
        limits = sorted(
            {
                max(math.ceil(level * lots), fewest * len(self._model.products))
                for level in _GATE_LEVELS
            }
        )
        gates: list[Way] = [{"use": "conwip", "limit": limit} for limit in limits]
        gates += [{"use": "workload", "limit": float(f"{n * at_busiest:.3g}")} for n in limits[:-1]]
        before, key = self.best, self._model.gate_key
        self._ways.may_fail = True  # a tight gate may keep batches from ever filling
        ranked = yield from self._take_the_best(
            [self._ways.changed(before, {key: x}) for x in gates], budget
        )
        self._ways.may_fail = False
        if ranked and not self._races.is_better(
            self.best, before, 2, _WORTH_A_SETTING * self._options.tolerance
        ):
            self.best = before
