import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fabcurve._inputs.units import parse_duration
from fabcurve._simulation.releases import release_products, release_times
from fabcurve.plugin import POISSON, Distribution, InputError, Releases, Schedule, Streams

STREAMS = Streams(1, "test", "", 0)
CONSTANT = Releases(dist="constant", mean=1)


@pytest.mark.parametrize(
    ("options", "mean", "sd"),
    [
        ({"dist": "exponential", "mean": 3}, 3, 3),
        ({"dist": "erlang", "k": 4, "mean": 2}, 2, 1),
        ({"dist": "erlang", "sd": 1, "mean": 2}, 2, 1),
        ({"dist": "uniform", "min": 1, "max": 4}, 2.5, 0.75**0.5),
        ({"dist": "triangular", "min": 0, "mode": 1, "max": 5}, 2, (21 / 18) ** 0.5),
        ({"dist": "empirical", "values": (1, 1, 4)}, 2, 2**0.5),
        *[
            ({"dist": family, "mean": 5, "sd": 2}, 5, 2)
            for family in ("uniform", "triangular", "gamma", "lognormal", "weibull")
        ],
    ],
)
def test_samples_have_the_stated_moments(options, mean, sd):
    distribution = Distribution(**options)
    draws = distribution.sample(STREAMS.generator("x"), 100_000)
    squares = (draws - mean) ** 2
    assert distribution.moments() == pytest.approx((mean, sd))
    assert abs(draws.mean() - mean) < 4 * sd / len(draws) ** 0.5
    assert abs(squares.mean() - sd**2) < 4 * squares.std() / len(draws) ** 0.5
    assert np.array_equal(distribution.sample(STREAMS.generator("x"), 100), draws[:100])


def test_a_spread_that_needs_negative_times_is_refused():
    with pytest.raises(InputError, match="negative"):
        Distribution(dist="uniform", mean=1, sd=1)


@pytest.mark.parametrize(
    ("text", "minutes"), [("2 h", 120), ("1 Week", 10_080), ("1,5h", 90), ("30 s", 0.5), ("7", 7)]
)
def test_durations(text, minutes):
    assert parse_duration(text, "min") == minutes


def test_each_part_of_the_identity_changes_the_stream():
    others = [Streams(2, "test", "", 0), Streams(1, "", "test", 0), Streams(1, "test", "", 1)]
    seeds = [STREAMS.seed("a"), STREAMS.seed("b"), *(streams.seed("a") for streams in others)]
    assert len(set(seeds)) == len(seeds)


@given(st.lists(st.sampled_from([0, 0.5, 1, 7]), min_size=1, max_size=5).filter(any))
def test_constant_releases_follow_the_schedule(rates):
    schedule = Schedule(tuple(rates), 10.0)
    times = release_times(schedule, CONSTANT, STREAMS, 200)
    assert [schedule.lots_by(time) for time in times] == pytest.approx(range(1, 201))


def test_poisson_releases_follow_a_varying_rate():
    times = release_times(Schedule((1.0, 0.0, 3.0), 10.0), POISSON, STREAMS, 40_000)
    shares = np.bincount((times // 10 % 3).astype(int)) / len(times)
    assert shares == pytest.approx([0.25, 0, 0.75], abs=4 * (0.25 * 0.75 / len(times)) ** 0.5)


@given(st.lists(st.integers(1, 30), min_size=2, max_size=5), st.integers(1, 300))
def test_constant_releases_keep_the_mix_at_every_length(weights, count):
    products = release_products(weights, CONSTANT, STREAMS, count)
    expected = count * np.array(weights) / sum(weights)
    assert (
        np.abs(np.bincount(products, minlength=len(weights)) - expected).max()
        < len(weights) / 2 + 1e-9
    )
    assert np.array_equal(release_products(weights, CONSTANT, STREAMS, 400)[:count], products)
