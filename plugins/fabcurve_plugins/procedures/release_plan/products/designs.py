"""The plans that a metamodel is trained and tried on."""

from __future__ import annotations

import math

import numpy as np

from fabcurve.plugin import Floats

_LEVELS = 6


def training_plans(
    bounds: Floats, work: Floats, lead: float, generator: np.random.Generator, count: int
) -> list[Floats]:
    """Return loads from light to well over capacity, at mixes that wander.

    `lead` is in periods.

    They depend on neither the floor nor the demand, so they serve again next week.
    """
    hold, plans = math.ceil(0.75 * lead), []
    for number in range(count):
        shape = (len(bounds), _LEVELS)
        mixes = bounds[:, :1] + np.ptp(bounds, axis=1, keepdims=True) * _wandering(generator, shape)
        loads = generator.uniform(0.7, 1.03) + generator.choice(
            [0.06, 0.18]
        ) * generator.standard_normal(_LEVELS)
        levels = (
            mixes
            if number % 4 == 3
            else mixes * loads / np.maximum((work @ mixes).max(axis=0), 1e-9)
        )
        held = np.repeat(levels, hold, axis=1)
        held *= 1 + (hold > 1) * 0.12 * generator.standard_normal(held.shape)
        plans.append(within(held, bounds))
    return plans


def plans_near(
    plan: Floats, bounds: Floats, generator: np.random.Generator, count: int
) -> list[Floats]:
    """Return plans from close to it, to anywhere within the bounds."""
    plans = []
    for pull in np.resize([0.25, 0.6, 1.0, 0.4], count):
        other = bounds[:, :1] + np.ptp(bounds, axis=1, keepdims=True) * _wandering(
            generator, plan.shape
        )
        plans.append(within(plan + pull * (other - plan), bounds))
    return plans


def _wandering(generator: np.random.Generator, shape: tuple[int, ...]) -> Floats:
    """Draw values from 0 to 1: partly a product's own level, and partly new in each period."""
    lasting = generator.uniform(0, 0.7)
    return lasting * generator.random((shape[0], 1)) + (1 - lasting) * generator.random(shape)


def within(plan: Floats, bounds: Floats) -> Floats:
    clipped = np.clip(plan, bounds[:, :1], bounds[:, 1:])
    return np.array([[float(f"{lots:.3g}") for lots in row] for row in clipped]).clip(
        bounds[:, :1], bounds[:, 1:]
    )
