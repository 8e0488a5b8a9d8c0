"""One repeat of a method: a whole study, as a job for a worker."""

from __future__ import annotations

import json
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import attrs
import numpy as np
from attrs import frozen

from fabcurve._errors import FabcurveError, InputError, JobError
from fabcurve._loop.loop import private_loop
from fabcurve._results.answer import Answer
from fabcurve._results.study import StudyRecord
from fabcurve._simulation.jobs import Outcome
from fabcurve._simulation.runs import Replication
from fabcurve._studies.registry import hookimpl
from fabcurve._studies.study import Study

Names = tuple[str, ...]


@frozen
class Repeat:
    """A whole study, run with a seed of its own."""

    names: Names
    number: int
    capacity: float | None
    loads: tuple[float, ...]
    load_count: int
    product: str | None
    effort: tuple[int | str, ...]
    """The caps, the procedure's `extras`, and a digest of any plugins' code. They may change in a
    folder, and change a repeat."""
    expected_lots: int = 10**9  # always worth a message of its own

    @property
    def label(self) -> str:
        return f"repeat {self.number} of {' / '.join(self.names)}"

    @property
    def key(self) -> tuple[str, str, int, str]:
        return f"{json.dumps(self.names)} repeat", "", self.number, json.dumps(self.effort)


@contextmanager
def job_errors() -> Iterator[None]:
    try:
        yield
    except FabcurveError as error:
        may_pass = isinstance(error, JobError) and error.may_pass
        raise JobError(str(error), may_pass=may_pass) from error


class _Course:
    """Listens to a study, and keeps each answer on the way with the effort until then."""

    def __init__(self) -> None:
        self.answers: list[tuple[int, int, Answer]] = []
        self._lots = self._runs = 0

    @hookimpl
    def fabcurve_replication_finished(self, replication: Replication) -> None:
        self._lots, self._runs = self._lots + replication.lots, self._runs + 1

    @hookimpl
    def fabcurve_model_fitted(self, answer: Answer) -> None:
        self.answers.append((self._lots, self._runs, answer))


def _so_far(answer: Answer, result: StudyRecord, repeat: Repeat) -> dict[str, Any]:
    if (decisions := answer.best.decisions if answer.best else answer.leader) is not None:
        return {"decisions": decisions}
    if not (answer.curves and result.curves):
        return {}
    loads = _estimates(result, repeat)["loads"]
    try:
        then = attrs.evolve(result, curves=tuple(answer.curves), surface=None)
        return {"means": np.array(then.mean(loads, repeat.product).value).tolist()}
    except InputError:  # an early fit may not reach all the loads
        return {}


def run_repeat(study: Study, repeat: Repeat) -> Outcome:
    seed = (study.settings.seed << 32) + 1 + repeat.number
    study = attrs.evolve(
        study,
        settings=attrs.evolve(study.settings, seed=seed),
        model=attrs.evolve(study.model, capacity=repeat.capacity),
    )
    if repeat.capacity or study.model.compiles:
        study.replicator.warm_up()
    start = time.perf_counter()
    course = _Course()
    with job_errors(), private_loop(study, [course]) as loop:
        result = loop.result()
    summary: dict[str, Any] = {
        "seconds": time.perf_counter() - start,
        "status": result.status,
        "design": "/".join(str(point.replications) for point in result.design),
        **_estimates(result, repeat),
    }
    summary["progress"] = [
        {"lots": lots, "replications": runs, **so_far}
        for lots, runs, answer in course.answers
        if (so_far := _so_far(answer, result, repeat))
    ]
    return Outcome(result.lots, json.dumps(summary, allow_nan=False))


def _estimates(result: StudyRecord, repeat: Repeat) -> dict[str, Any]:
    if result.best:
        return {"best": result.best.as_json(), "replications": result.replications}
    if not result.curves:
        return {}
    first = result.curves[0]
    loads = list(first.loads)
    if first.continuous:
        even = np.round(np.linspace(loads[0], loads[-1], repeat.load_count), 9).tolist()
        loads = list(repeat.loads) or even
    estimates = {"mean": result.mean(loads, repeat.product)}
    for curve in result.curves:
        if curve.percentile is not None and curve.shown and curve.product is None:
            estimates[str(curve.percentile)] = result.percentile(
                curve.percentile, loads, repeat.product
            )
    return {"loads": loads, "estimates": {k: np.array(v).tolist() for k, v in estimates.items()}}
