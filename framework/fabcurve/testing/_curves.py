"""What the metamodels, criteria and optimizers of curves must do."""

from __future__ import annotations

import numpy as np

from fabcurve._arrays import Floats
from fabcurve._contracts.curve_parts import (
    AllocationProblem,
    CurveFit,
    Design,
    DesignProblem,
    Linearization,
    Sample,
)
from fabcurve.testing._subject import Subject, expect, same, twice

_SPAN = (0.5, 0.9)
_LOADS = np.array([0.5, 0.6, 0.7, 0.8, 0.86, 0.9])
_GRID = np.linspace(*_SPAN, 17)


def _fit(subject: Subject, replications: int = 20, loads: Floats = _LOADS) -> CurveFit:
    """Fit to the means of M/M/1, with noise that grows as its does."""
    noise = np.random.default_rng(1).standard_normal((len(loads), replications))
    samples = [
        Sample(float(load), 1 / (1 - load) + 0.02 / (1 - load) ** 2 * row, 10_000)
        for load, row in zip(loads, noise, strict=True)
    ]
    fit = subject.component.fit(samples)
    expect(isinstance(fit, CurveFit), f"`fit` returned {type(fit).__name__}. Return a CurveFit.")
    return fit  # type: ignore[no-any-return]


def fits_as_few_as_two_loads(subject: Subject) -> None:
    band = np.array(_fit(subject, 2, _LOADS[[0, -1]]).band(_GRID))
    expect(
        band.shape == (2, len(_GRID)) and np.isfinite(band).all() and (band[1] >= 0).all(),
        "From two values at each of two loads, `band` must give a finite value and half-width "
        "for each load. Use fewer parameters where there are few loads.",
    )


def band_holds_the_truth(subject: Subject) -> None:
    value, reach = _fit(subject).band(_GRID)
    misses = np.abs(value - 1 / (1 - _GRID)) / np.maximum(reach, 1e-100)
    expect(
        misses.max() <= 2.5,
        f"At load {_GRID[misses.argmax()]:.3g} the fit misses 1 / (1 - load) by "
        f"{misses.max():.3g} half-widths. Let the curve bend more, or widen the band.",
    )


def band_narrows_with_more_data(subject: Subject) -> None:
    few, many = (_fit(subject, count).band(_LOADS)[1] for count in (10, 1000))
    expect(
        np.all(many < few / 2),
        "A hundred times the replications did not halve the band, so no study would reach its "
        "precision. Base the half-width on the standard errors of the means.",
    )


def linearization_matches_the_fit(subject: Subject) -> None:
    fit = _fit(subject)
    model, (value, reach) = fit.linearize(), fit.band(_GRID)
    gradient = model.gradient(_GRID)
    expect(
        gradient.ndim == 2 and len(gradient) == len(_GRID) and np.isfinite(gradient).all(),
        "The gradient must have a finite row for each load, and a column for each parameter.",
    )
    expect(np.all(model.noise(_GRID) > 0), "The noise must be above 0 at every load.")
    expect(
        np.all(np.abs(model.value(_GRID) - value) <= reach + 0.05 * np.abs(value)),
        "The linearization's value is not the fitted curve. Give it the same function as `band`.",
    )


def fit_repeats(subject: Subject) -> None:
    expect(
        same(*twice(lambda: _fit(subject).band(_GRID))),
        "The same samples gave another fit, so a resumed study would differ. Fix any seed.",
    )


METAMODEL_RULES = (
    fits_as_few_as_two_loads,
    band_holds_the_truth,
    band_narrows_with_more_data,
    linearization_matches_the_fit,
    fit_repeats,
)

_PARABOLA = Linearization(lambda x: 1 + x**2, lambda x: np.vander(x, 3), np.ones_like)
_EVEN = np.full(3, 1 / 3)


def score_is_always_a_number(subject: Subject) -> None:
    score = subject.component.scorer(_PARABOLA, _SPAN)
    for shares in (_EVEN, np.array([0.5, 0, 0.5])):
        expect(
            np.isfinite(found := score(np.linspace(*_SPAN, 3), shares)) and not np.ndim(found),
            f"The shares {shares.round(2).tolist()} scored {found}. Return one finite number, "
            "even where a load gets no effort: `model.variance` and `model.information` do.",
        )


def better_designs_score_lower(subject: Subject) -> None:
    score = subject.component.scorer(_PARABOLA, _SPAN)
    expect(
        score(np.linspace(*_SPAN, 3), _EVEN) < score(np.array([0.5, 0.51, 0.52]), _EVEN),
        "Three loads side by side scored no worse than three across the range. Lower must be "
        "better: check the sign.",
    )


CRITERION_RULES = (score_is_always_a_number, better_designs_score_lower)

_BUDGET = AllocationProblem(
    loads=np.array([0.5, 0.7, 0.9]),
    costs=np.full(3, 1000.0),
    floors=np.full(3, 5.0),
    budget=200_500,
    reserve=0,
    means=np.array([2, 3.3, 10]),
    variances=np.array([0.05, 0.4, 36]),
    observations=np.full(3, 5.0),
    relative=True,
)


def units_are_whole_and_above_the_floors(subject: Subject) -> None:
    units = np.asarray(subject.component.allocate(_BUDGET))
    expect(
        units.shape == (3,) and same(units, units.round()) and np.all(units >= _BUDGET.floors),
        f"It gave {units.tolist()}. Give a whole number for each load, at least `floors`.",
    )


def spends_the_budget_and_no_more(subject: Subject) -> None:
    cost = float(subject.component.allocate(_BUDGET) @ _BUDGET.costs)
    expect(
        0.9 * _BUDGET.budget <= cost <= _BUDGET.budget,
        f"It spent {cost:,.0f} of {_BUDGET.budget:,.0f} lots. Round down, and hand out what is "
        "left one unit at a time.",
    )


ALLOCATION_RULES = (units_are_whole_and_above_the_floors, spends_the_budget_and_no_more)


def _problem(new_points: int) -> DesignProblem:
    """Return a problem whose answer is known.

    The best design has its new load at 0.8, and shares of 0.2, 0.5 and 0.3.
    """

    def score(loads: Floats, shares: Floats) -> float:
        best = np.array([0.2, 0.5, 0.3])[: len(shares)]
        return float(np.sum((shares - best) ** 2) + 10 * np.sum((loads[2:] - 0.8) ** 2))

    return DesignProblem(
        score=score,
        span=_SPAN,
        fixed=np.array(_SPAN),
        new_points=new_points,
        floors=np.array([0.4, 0.1] if not new_points else [0.1, 0.1, 0.0]),
        gap=0.02,
    )


def design_is_feasible(subject: Subject) -> None:
    for problem in (_problem(0), _problem(1)):
        design = subject.component.solve(problem)
        expect(isinstance(design, Design), "Return a Design.")
        loads, shares = np.asarray(design.loads), np.asarray(design.shares)
        expect(
            loads.shape == shares.shape == problem.floors.shape and same(loads[:2], _SPAN),
            "Give the fixed loads first, then `new_points` more, and a share for each.",
        )
        expect(
            np.diff(np.sort(loads)).min() >= problem.gap - 1e-6
            and (loads.min(), loads.max()) == _SPAN,
            f"It gave the loads {loads.tolist()}. Keep them within `span`, and `gap` apart.",
        )
        expect(
            abs(shares.sum() - 1) < 1e-6 and np.all(shares >= problem.floors - 1e-6),
            f"It gave the shares {shares.tolist()}. They must sum to 1, each at least its floor.",
        )


def design_is_near_the_best(subject: Subject) -> None:
    problem = _problem(1)
    design = subject.component.solve(problem)
    found = problem.score(design.loads, design.shares)
    expect(
        found < 0.03,
        f"Its design scores {found:.3g}, where the best scores 0 and an even one 0.15. Search "
        "both loads and shares for the lowest score.",
    )


def design_repeats(subject: Subject) -> None:
    one, other = twice(lambda: subject.component.solve(_problem(1)))
    expect(
        same(one.loads, other.loads) and same(one.shares, other.shares),
        "The same problem gave another design, so a resumed study would differ. Fix any seed.",
    )


OPTIMIZER_RULES = (design_is_feasible, design_is_near_the_best, design_repeats)
