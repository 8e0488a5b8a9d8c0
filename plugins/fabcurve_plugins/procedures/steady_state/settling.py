"""Starting a load's runs again with a longer warm-up, where they show that it was too short."""

from __future__ import annotations

from fabcurve.plugin import Check, Drift, Pilot, find_drift
from fabcurve_plugins.procedures.steady_state.experiment import Experiment, Point, Unstable

_NAME = "Settling"
_LONGER = 6  # a new warm-up lasts about as long as a whole run did before
_WARMUPS_PER_RUN = 2
# A dozen runs with such warm-ups take about ten seconds if compiled, and some minutes if not.
_LONGEST_WARMUP, _LONGEST_UNCOMPILED = 1_500_000, 40_000
_HINT = 0.15  # the chance that settled runs give one
_LONGEST_ON_A_HINT = _LONGEST_UNCOMPILED // _LONGER  # so that a hint alone never fails a study


def is_overload(before: Drift | None, now: Drift, longer: float) -> bool:
    """Say whether growth is undiminished in runs that count `longer` times as many lots."""
    return before is not None and longer > 1.5 and now.change > 0.7 * longer * before.change > 0


def _restart(experiment: Experiment, point: Point, warmup: int, least_length: float) -> None:
    point.summaries, point.warmup = [], warmup
    experiment.lengthen(point, max(_WARMUPS_PER_RUN * warmup, least_length))


class Settling:
    """This watches for warm-ups that were too short. Call `restarts` when a point has new runs."""

    def __init__(self) -> None:
        self._before: dict[str, tuple[Drift, float]] = {}
        """By place: its latest drift, and the lots that each of those runs counted."""
        self._warmups: dict[float, int] = {}
        """By load: those that were made longer."""
        self._cleared: set[str] = set()
        self._unsettled: dict[str, Check] = {}

    def restarts(self, experiment: Experiment, point: Point, place: str) -> bool:
        """If the point's runs drift, drop them and lengthen its next. `place` is for messages."""
        self._unsettled.pop(place, None)
        if (drift := find_drift(point.summaries) or self._suspected(point, place)) is None:
            return self._follows_others(experiment, point)
        seen = f"At {place}, {drift} after a warm-up of {point.warmup:,} lots"
        options, counted = experiment.options, point.counted / point.count
        before, counted_before = self._before.get(place, (None, counted))
        if is_overload(before, drift, counted / counted_before):
            warning = (
                f"{seen}, as fast as in shorter runs. There is no steady state: lower the load."
            )
            raise Unstable([Pilot(load=point.load, unstable=warning)])
        seen += f": by {abs(drift.share):.1%} of the cycle time between the halves of a run."
        if options.warmup is not None or options.length or options.lots_per_replication:
            cure = "Give a longer `warmup` and `length`, or leave them to the study."
            self._unsettled[place] = Check(_NAME, "incomplete", f"{seen} {cure}")
            return False
        warmup = max(
            _LONGER * point.warmup, min(point.summaries[0]["all"]["count"], _LONGEST_ON_A_HINT)
        )
        if warmup > (_LONGEST_WARMUP if experiment.context.model.compiles else _LONGEST_UNCOMPILED):
            cure = (
                "The steady state is out of reach, so the figures near that load may be further "
                "off than their bands. Machines with constant times can stay in step that long: "
                "give the times their real spread, or narrow the range of loads."
            )
            self._unsettled[place] = Check(_NAME, "failed", f"{seen} {cure}")
            return False
        self._before[place] = drift, counted
        self._warmups[point.load] = warmup
        _restart(experiment, point, warmup, 2 * counted)
        return True

    def _follows_others(self, experiment: Experiment, point: Point) -> bool:
        """Tell whether to take a neighbour's longer warm-up.

        A slow start at one load is likely at those near it, even where noise hides it.
        """
        needs = (
            warmup * min((1 - load) / (1 - point.load), 1) ** 2
            for load, warmup in self._warmups.items()
        )
        if restarts := (needed := max(needs, default=0)) > _LONGER / 2 * point.warmup:
            _restart(experiment, point, round(needed), 0)
        return restarts

    def _suspected(self, point: Point, place: str) -> Drift | None:
        """Where runs have drifted before, a hint is enough in the first of the longer ones."""
        if place not in self._before or place in self._cleared or point.warmup > _LONGEST_ON_A_HINT:
            return None
        if (drift := find_drift(point.summaries, _HINT)) is None:
            self._cleared.add(place)
        return drift

    def checks(self) -> list[Check]:
        if self._unsettled:
            return list(self._unsettled.values())[:1]
        if self._before:
            drift, _ = next(iter(self._before.values()))
            detail = (
                f"At {'; '.join(list(self._before)[:4])}, {drift} in the first runs. They were "
                "replaced by runs with a longer warm-up, which showed no drift."
            )
            return [Check(_NAME, "mended", detail)]
        return []
