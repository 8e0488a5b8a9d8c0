"""The solver is limited and silent, and its answers are checked."""

import ctypes
import os
import time
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.optimize

from fabcurve._contracts import programs
from fabcurve.plugin import (
    Decision,
    DecisionSpace,
    Limit,
    RunError,
    solve_integer_program,
    solve_linear_program,
)
from support import WINDOWS


def knapsack():
    return solve_integer_program([-5, -4, -3], [[4, 3, 2]], -np.inf, 5, most=1)


def blend():
    bounds = np.array([[0, 3], [0, 3]])
    return solve_linear_program(np.array([-2, -1]), np.array([[1, 1]]), np.array([4]), bounds)


SOLVERS = [("milp", knapsack, [0, 1, 1]), ("linprog", blend, [3, 1])]


@pytest.mark.parametrize(("name", "solve", "best"), SOLVERS)
@pytest.mark.parametrize("lies", [1, 99])
def test_a_point_that_breaks_a_limit_is_never_returned(monkeypatch, name, solve, best, lies):
    real, calls = getattr(scipy.optimize, name), []

    def lying(*arguments, **settings):
        calls.append(None)
        wrong = SimpleNamespace(x=np.full(len(best), float(max(best))), status=0)
        return wrong if len(calls) <= lies else real(*arguments, **settings)

    monkeypatch.setattr(scipy.optimize, name, lying)
    assert solve() == (pytest.approx(best) if lies == 1 else None)


@pytest.mark.parametrize(("name", "solve", "best"), SOLVERS)
def test_nothing_reaches_the_standard_output(monkeypatch, capfd, name, solve, best):
    real, library = getattr(scipy.optimize, name), ctypes.CDLL("ucrtbase" if WINDOWS else None)

    def chatty(*arguments, **settings):
        library.puts(b"chatter")
        return real(*arguments, **settings)

    monkeypatch.setattr(scipy.optimize, name, chatty)
    assert solve() == pytest.approx(best)
    library.fflush(None)
    os.write(1, b"after")
    assert capfd.readouterr().out == "after"


def market_split(**limits):
    """Cornuejols and Dawande's problem, which branching takes hours to settle."""
    weights = np.random.default_rng(1).integers(0, 100, (6, 50))
    halves = weights.sum(axis=1) // 2
    return solve_integer_program(np.ones(50), weights, halves, halves, most=1, **limits)


@pytest.mark.slow
def test_a_hard_program_ends_at_its_limit_of_nodes():
    start = time.monotonic()
    assert market_split(nodes=20) is None
    assert time.monotonic() - start < 60


def test_an_answer_that_the_clock_cut_short_is_refused(monkeypatch):
    monkeypatch.setattr(programs, "_MOST_SECONDS", 0.05)
    with pytest.raises(RunError, match="did not finish"):
        market_split(nodes=10**9)


@pytest.mark.parametrize(("price", "money"), [(1 + 1e-7, 3), (1e7 + 1, 3e7)])
def test_the_nearest_choice_keeps_a_limit_that_is_missed_by_a_hair(price, money):
    space = DecisionSpace((Decision(key="a", low=0, high=5),), (Limit((price,), high=money),))
    assert space.nearest([5]) == (2,)
