"""What every simulator must do."""

from __future__ import annotations

import os
import pickle
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from fabcurve._simulation.log_checks import BadLog, checked_log
from fabcurve._simulation.packing import pack
from fabcurve._simulation.releases import Schedule, release_products, release_times
from fabcurve._simulation.replicator import Replicator
from fabcurve._simulation.runs import Runs
from fabcurve._simulation.simulator import LotLog, ModelInfo, Request, describe
from fabcurve._simulation.streams import Streams
from fabcurve._statistics.cycle_times import CycleTimes
from fabcurve.testing._subject import Subject, expect, global_seed, same, twice

_LOTS = 600
_IN_ANOTHER_PROCESS = """
import pathlib, pickle, sys
file = pathlib.Path(sys.argv[1])
simulator, request = pickle.loads(file.read_bytes())
file.write_bytes(pickle.dumps(simulator.run(request).finish))
"""


def model_of(subject: Subject) -> ModelInfo:
    return subject.once("model", lambda: describe(subject.component))  # type: ignore[no-any-return]


def _schedule(subject: Subject, load: float = 0.6) -> Schedule:
    model = model_of(subject)
    return Schedule((load * (model.capacity or (model.schedule or Schedule((1,))).mean_rate),))


def request_for(subject: Subject, number: int = 0, load: float = 0.6) -> Request:
    """Return a request for one run.

    The releases are the same whatever the number; the model's own streams are not.
    """
    model, schedule, streams = (
        model_of(subject),
        _schedule(subject, load),
        Streams(1, "check", "", 0),
    )
    times = release_times(schedule, model.release, streams, _LOTS)
    return Request(
        release_times=times,
        products=release_products(list(model.products.values()), model.release, streams, _LOTS),
        counted=range(_LOTS // 2),
        window=(0.0, float(times[_LOTS // 2])),
        schedule=schedule,
        streams=Streams(1, "check", "", number),
        drain=True,
    )


def _run(subject: Subject, number: int = 0, load: float = 0.6) -> LotLog:
    log = subject.component.run(request_for(subject, number, load))
    expect(isinstance(log, LotLog), f"`run` returned {type(log).__name__}. Return a LotLog.")
    return LotLog(release=log.release.copy(), finish=log.finish.copy(), product=log.product)


def _run_seeded(subject: Subject, number: int = 0) -> LotLog:
    with global_seed(1):
        return _run(subject, number)


def log_lists_each_lot(subject: Subject) -> None:
    log = _run(subject)
    try:
        in_time = LotLog(release=log.release, finish=log.finish + np.inf, product=log.product)
        checked_log(in_time, request_for(subject), model_of(subject))
    except BadLog as error:
        raise AssertionError(f"Mend the log: {error}") from None


def same_seed_repeats(subject: Subject) -> None:
    expect(
        same(_run_seeded(subject).finish, _run_seeded(subject).finish),
        "The same request gave other finish times. Draw every random number from "
        "request.streams, and keep no state from one run to the next.",
    )


def other_seeds_differ(subject: Subject) -> None:
    expect(
        not same(_run_seeded(subject, 0).finish, _run_seeded(subject, 1).finish),
        "Other streams gave the same finish times, so error bars would be too narrow. Replace "
        "fixed seeds with request.streams. If the model has no randomness, skip this check.",
    )


def no_lot_finishes_before_its_release(subject: Subject) -> None:
    log = _run(subject)
    early = np.count_nonzero(log.finish < log.release)
    expect(
        not early,
        f"{early} of {len(log.release)} lots finished before their release. Log the time on the "
        "clock when each lot leaves, not its cycle time.",
    )


def lots_finish(subject: Subject) -> None:
    runs = Runs(
        purpose="check",
        schedule=_schedule(subject),
        numbers=range(1),
        length=_LOTS // 2,
        # At a rate that may be far over capacity, only an emptying factory gets there.
        tail=None if model_of(subject).capacity else _LOTS,
        measure=CycleTimes(),
    )
    trace, _ = Replicator(subject.component, model_of(subject), 1).trace(next(runs.jobs(None)))
    lost = np.count_nonzero(~np.isfinite(trace.log.finish[trace.counted]))
    expect(
        not lost,
        f"{lost} lots never finished, or finished at NaN. Run until the lots in request.counted "
        "have left, and log each one's finish.",
    )


def release_rate_is_honoured(subject: Subject) -> None:
    for load in (0.3, 0.6):
        request, release = request_for(subject, load=load), _run(subject, load=load).release
        gaps = np.diff(release[: _LOTS // 2])
        asked = 1 / request.schedule.mean_rate
        expect(gaps.size > 1, "Hardly any lot was released. Release at request.release_times.")
        mean, sd = model_of(subject).release.moments()
        allowed = 5 * max(gaps.std(), asked * sd / mean) / np.sqrt(gaps.size) + 0.01 * asked
        expect(
            abs(gaps.mean() - asked) <= allowed,
            f"Lots came {gaps.mean():.4g} apart, where {asked:.4g} was asked. Release them at "
            "request.release_times, or at the rate in request.schedule.",
        )


def runs_in_a_fresh_process(subject: Subject) -> None:
    code = [subject.entry.code] if subject.entry.code else []
    paths = os.pathsep.join(str(Path(path).absolute()) for path in sys.path)
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "run.pickle")
        file.write_bytes(pack((subject.component, request_for(subject)), code, None))
        ran = subprocess.run(
            [sys.executable, "-P", "-c", _IN_ANOTHER_PROCESS, file],
            env={**os.environ, "PYTHONPATH": paths, "PYTHONHASHSEED": "random"},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
        )
        last_words = "".join(ran.stderr.strip().splitlines()[-1:])
        expect(
            not ran.returncode,
            f"In a new process it failed: {last_words}. Keep all that `run` needs in the class's "
            "fields or its module, and rely on nothing that `describe` or the caller set up.",
        )
        finish = pickle.loads(file.read_bytes())
    expect(
        same(finish, _run(subject).finish),
        "A new process gave other finish times. Don't rely on the order of a set, on hash() or "
        "id(), or on state outside the class's fields.",
    )


def global_random_state_does_not_matter(subject: Subject) -> None:
    expect(
        same(*twice(lambda: _run(subject).finish)),
        "The finish times depend on the state of `random` or `numpy.random`. Use "
        'request.streams.generator("processing"), or seed them from request.streams.seed(...).',
    )


RULES = (
    log_lists_each_lot,
    same_seed_repeats,
    other_seeds_differ,
    no_lot_finishes_before_its_release,
    lots_finish,
    release_rate_is_honoured,
    runs_in_a_fresh_process,
    global_random_state_does_not_matter,
)
