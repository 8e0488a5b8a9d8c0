import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fabcurve.plugin import DesignProblem, Linearization
from fabcurve_plugins.criteria.d_optimal import DOptimal
from fabcurve_plugins.criteria.integrated_variance import IntegratedVariance
from fabcurve_plugins.optimizers.coordinate_descent import CoordinateDescent
from fabcurve_plugins.optimizers.slsqp import Slsqp

SPAN = (0.2, 0.8)
OPTIMIZERS = [Slsqp(), CoordinateDescent(tolerance=1e-8)]


def polynomial(terms, noise=np.ones_like):
    return Linearization(np.ones_like, lambda x: np.vander(x, terms), noise)


def solve(optimizer, criterion, model, new_points, floors=None):
    floors = np.zeros(2 + new_points) if floors is None else np.array(floors)
    score = criterion.scorer(model, SPAN)
    return optimizer.solve(
        DesignProblem(
            score=score,
            span=SPAN,
            fixed=np.array(SPAN),
            new_points=new_points,
            floors=floors,
            gap=0.02,
        )
    )


@pytest.mark.parametrize("optimizer", OPTIMIZERS)
def test_the_d_optimal_cubic_sits_on_legendres_points(optimizer):
    design = solve(optimizer, DOptimal(), polynomial(4), 2)
    assert np.sort(design.loads[2:]) == pytest.approx(
        0.5 + 0.3 * np.array([-1, 1]) / 5**0.5, abs=2e-3
    )
    assert design.shares == pytest.approx([0.25] * 4, abs=2e-3)


@pytest.mark.parametrize("optimizer", OPTIMIZERS)
def test_the_least_integrated_variance_of_a_quadratic_puts_half_in_the_middle(optimizer):
    design = solve(optimizer, IntegratedVariance(), polynomial(3), 1)
    assert design.loads[2] == pytest.approx(0.5, abs=2e-3)
    assert design.shares == pytest.approx([0.25, 0.25, 0.5], abs=2e-3)


def test_a_weight_moves_the_effort():
    # With weight t on [0, 1], the ends' squared basis functions average 1/6 and 1/2.
    design = solve(Slsqp(), IntegratedVariance(weight=(0, 1)), polynomial(2), 0)
    assert design.shares[1] / design.shares[0] == pytest.approx(3**0.5, rel=2e-3)


@settings(max_examples=15)
@given(
    st.sampled_from([Slsqp(starts=2), CoordinateDescent()]),
    st.lists(st.floats(0, 0.25), min_size=4, max_size=4),
    st.floats(0, 6),
)
def test_designs_are_feasible(optimizer, floors, steepness):
    model = polynomial(3, lambda x: (1 - x) ** -steepness)
    design = solve(optimizer, IntegratedVariance(), model, 2, floors)
    assert design.shares.sum() == pytest.approx(1)
    assert np.all(design.shares >= np.array(floors) - 1e-12)
    assert design.loads[:2].tolist() == [design.loads.min(), design.loads.max()] == list(SPAN)
    assert np.diff(np.sort(design.loads)).min() >= 0.02 - 1e-8
