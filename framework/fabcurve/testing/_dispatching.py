"""What every dispatch rule and every gate must do."""

from __future__ import annotations

import math
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from fabcurve._api.simulate import simulate
from fabcurve._contracts.dispatching import AtGate, Gate, WaitingLot
from fabcurve._errors import InputError
from fabcurve.testing._subject import Subject, expect, twice

_CASES = 50
_FACTORY = """
[[station]]
name = "a"
time = { dist = "exponential", mean = 0.3 }
setups.times = [{ after = "x", time = 0.1 }, { after = "y", time = 0.1 }]
[[station]]
name = "b"
time = 0.8
[[product]]
name = "p"
due = 8
route = [
  { station = "a", setup = "x" },
  { station = "b", limit = { since = 1, time = 2 } },
  { station = "a", setup = "y" },
]
"""


def _answers(subject: Subject) -> list[float]:
    """Ask it in plain Python about lots that could be."""
    answers, random = list[float](), np.random.default_rng(1)
    for number in range(_CASES):
        times = np.sort(random.uniform(0.1, 10, len(WaitingLot._fields))).tolist()
        if isinstance(subject.component, Gate):
            gate = AtGate(number + 1, 1 + number % 3, times[-1], times[0], times[1])
            answers.append(subject.component.opens(gate, times[-1]))
            continue
        lot = WaitingLot(*times)._replace(priority=number % 2, steps_left=1 + number % 4)
        lot = lot._replace(limit_due=math.inf, setup_time=0, next_work=0) if number % 2 else lot
        answers.append(subject.component.score(lot, times[3]))
    return answers


def answers_with_a_number(subject: Subject) -> None:
    expect(
        all(isinstance(x, int | float | np.number | np.bool) and x == x for x in _answers(subject)),
        "Return a number, or from a gate True or False, in every case. `limit_due` may be "
        "infinite, and `setup_time` and `next_work` may be 0.",
    )


def answers_alike_each_time(subject: Subject) -> None:
    first, second = twice(lambda: _answers(subject))
    expect(first == second, "One lot got two answers. Draw no random numbers, and keep no state.")


def compiles_and_runs_in_a_factory(subject: Subject) -> None:
    key = "gate" if isinstance(subject.component, Gate) else "rule"
    with TemporaryDirectory() as folder:
        (file := Path(folder, "fab.toml")).write_text(_FACTORY, "utf-8")
        simulator = {"use": "factory", "file": file, "changes": {key: subject.component}}
        try:
            run = simulate({"simulator": simulator}, load=0.7, length=500)
        except InputError as error:
            raise AssertionError(str(error)) from None
    expect(run.throughput > 0, "No lot left the factory. Let lots through.")


RULES = (answers_with_a_number, answers_alike_each_time, compiles_and_runs_in_a_factory)
