"""What a simulator must do if it starts from today's floor.

One that cannot start from there passes: a study that needs it to is refused, and so is never wrong.
Each check fails only on what no sound model would do.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from attrs import evolve

from fabcurve._simulation.points import FloorLot, Outage
from fabcurve._simulation.simulator import LotLog
from fabcurve.testing._simulators import model_of, request_for
from fabcurve.testing._subject import Subject, expect, global_seed, same

_LOTS = 60  # released behind the floor, so that batches fill
_PRODUCTS = 3  # the first few stand for all
_SEEDS = range(4)
_LONG = 5  # times the length of an ordinary run: no lot takes that long by chance
_ROUNDING = 0.99  # an outside program may log its times to few digits
_REMAINING = "A floor lot whose `remaining` is not None is on a machine for just that much longer."


def _run(
    subject: Subject, floor: Sequence[FloorLot] = (), down: tuple[Outage, ...] = (), seed: int = 0
) -> LotLog | None:
    """Return the log of a short run, or None if the simulator does not start from such a floor."""
    whole = request_for(subject, seed)
    times = whole.release_times[:_LOTS]
    request = evolve(
        whole,
        release_times=times,
        products=whole.products[:_LOTS],
        counted=range(_LOTS // 2),
        window=(0.0, float(times[_LOTS // 2])),
        floor=tuple(floor),
        down=down,
    )
    try:
        with global_seed(1):
            log = subject.component.run(request)
    except Exception:  # a study would stop with this error too
        return None
    if not isinstance(log, LotLog) or (floor and len(log.starting_finish) != len(floor)):
        return None
    return evolve(log, finish=log.finish.copy(), starting_finish=log.starting_finish.copy())


def _finish(subject: Subject, *floor: FloorLot, seed: int = 0) -> float:
    """Return when the last of these lots finished, or NaN if that is not known."""
    log = _run(subject, floor, seed=seed)
    return np.nan if log is None else float(log.starting_finish[-1])


def _long_time(subject: Subject) -> float:
    def measure() -> float:
        log = _run(subject)
        times = [request_for(subject).release_times[_LOTS], *(() if log is None else log.finish)]
        return _LONG * float(np.max(times, where=np.isfinite(times), initial=0))

    return float(subject.once("long time", measure))


def _products(subject: Subject) -> list[str]:
    """Return some products, or none if the simulator does not start from a floor."""
    names = list(model_of(subject).products)[:_PRODUCTS]
    return names if _run(subject, [FloorLot(names[0])]) else []


def floor_lots_take_their_remaining_time(subject: Subject) -> None:
    for product in _products(subject):
        left, route = _long_time(subject), model_of(subject).routes.get(product, ())
        floors = [[FloorLot(product, remaining=left)]]
        floors.append([FloorLot(product), FloorLot(product, max(len(route), 1), remaining=left)])
        for floor, seed in itertools.product(floors, _SEEDS[:2]):
            finish = _finish(subject, *floor, seed=seed)
            expect(
                not finish < _ROUNDING * left,
                f"A lot with {left:.4g} remaining at its step finished at {finish:.4g}, so "
                f"forecasts would be wrong. {_REMAINING}",
            )
        if route and route[-1][1] > 0:
            _check_the_step_is_not_done_again(subject, FloorLot(product, len(route)))


def _check_the_step_is_not_done_again(subject: Subject, waiting: FloorLot) -> None:
    """A lot at its last step with little or nothing left must not take the whole step as well."""
    whole = np.array([_finish(subject, waiting, seed=seed) for seed in _SEEDS])
    # Constant times, or a closed shift, can give equal finishes in a sound model.
    if not np.isfinite(whole).all() or len(set(whole)) < len(whole):
        return
    for left in (0.0, float(whole.min()) / 7):
        lot = evolve(waiting, remaining=left)
        finishes = np.array([_finish(subject, lot, seed=seed) for seed in _SEEDS])
        expect(
            not np.allclose(finishes, whole + left, rtol=1e-9, atol=0),
            f"A lot with {left:.4g} remaining also took the whole time of its step. {_REMAINING}",
        )


def floor_lots_start_at_their_step(subject: Subject) -> None:
    for product in _products(subject):
        if (later := _later_step(subject, product)) is None:
            continue
        # A waiting lot alone proves nothing, since a batch or a shift may hold it up in any case.
        pairs = [
            [_finish(subject, FloorLot(product, step, remaining=left)) for step in (1, later)]
            for left in (None, _long_time(subject))
        ]
        expect(
            any(early != late for early, late in pairs),
            f'A lot of "{product}" at step {later} finished just when one at step 1 did, so '
            "forecasts would be wrong. Start each floor lot at its `step`, counted from 1. If the "
            "route has one step only, say so in ModelInfo.routes.",
        )


def _later_step(subject: Subject, product: str) -> int | None:
    """Return a step that has work before it, or None if the route may have no such step."""
    model = model_of(subject)
    if route := model.routes.get(product):
        return len(route) if any(time > 0 for _, time in route[:-1]) else None
    if len(model.products) == 1 and (log := _run(subject)):
        visits = sum(station.visits for station in model.stations.values())
        if max(visits, log.lot_steps / max(len(log.release), 1)) > 1.5:
            return 2
    # If a lot that is about to end step 1 still has a random time ahead, there is a step 2.
    left = _long_time(subject)
    if not _finish(subject, FloorLot(product, remaining=left)) >= _ROUNDING * left:
        return None
    ending = FloorLot(product, remaining=1e-9 * left)
    finishes = {_finish(subject, ending, seed=seed) for seed in _SEEDS}
    return 2 if len(finishes) == len(_SEEDS) and np.isfinite(list(finishes)).all() else None


class _Watched(tuple[Outage, ...]):
    """Outages that note whether the simulator looked at them."""

    was_read = False

    def __iter__(self) -> Iterator[Outage]:
        self.was_read = True
        return super().__iter__()

    def __getitem__(self, place: Any) -> Any:
        self.was_read = True
        return super().__getitem__(place)

    def __reduce__(self) -> tuple[Any, ...]:
        return tuple, (list(self),)


def machines_that_are_down_do_no_work(subject: Subject) -> None:
    if (usual := _run(subject)) is None:
        return
    model, until = model_of(subject), _long_time(subject)
    counts = {name: int(station.get("machines", 0)) for name, station in usual.stations.items()}
    counts |= {name: station.machines for name, station in model.stations.items()}
    on_routes = [name for route in model.routes.values() for name, _ in route]
    names = dict.fromkeys([*counts, *on_routes]) or [model.bottleneck or "machine"]
    down = _Watched(Outage(name, until) for name in names for _ in range(counts.get(name) or 1))
    log = _run(subject, down=down)
    if log is None or not log.took_down:
        return
    cure = (
        "Keep one machine of the `station` of each of request.down from working `until` then, or "
        "leave took_down False."
    )
    expect(down.was_read, f"Its log says took_down, but it never read request.down. {cure}")
    # With machines to spare, one that is down may change nothing. So all of them must be known.
    if all(counts.get(name) for name in names):
        early = np.count_nonzero(log.finish < _ROUNDING * until)
        is_unmoved = early > _LOTS / 2 if on_routes else early and same(log.finish, usual.finish)
        expect(
            not is_unmoved,
            f"With every machine down until {until:.4g}, {early} lots finished before then. {cure}",
        )


RULES = (
    floor_lots_take_their_remaining_time,
    floor_lots_start_at_their_step,
    machines_that_are_down_do_no_work,
)
