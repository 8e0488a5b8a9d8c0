import numpy as np
import pytest
from scipy import stats

from fabcurve._inputs.option_reader import read_options
from fabcurve_plugins.simulators.jackson import Jackson
from fabcurve_plugins.simulators.queue import Queue
from fabcurve_plugins.simulators.queue.ziggurat import exponential_times
from fabcurve_plugins.simulators.surface import Surface
from support import assert_agrees, cycle_times, request

ERLANG = {"dist": "erlang", "k": 2, "mean": 1}
FIFO_QUEUES = {
    "M/M/1": {},
    "M/M/3": {"machines": 3},
    "D/M/1": {"release": "constant"},
    "M/E2/1": {"time": ERLANG},
    "D/E2/1": {"release": "constant", "time": ERLANG},
    "G/M/1": {"release": {"dist": "lognormal", "mean": 5, "sd": 7}},
}
RULED_QUEUES = {
    f"{time['dist']} {rule}": {"time": time, "rule": rule}
    for time in [
        {"dist": "lognormal", "mean": 2, "sd": 1},
        {"dist": "empirical", "values": [1, 1, 4]},
    ]
    for rule in ("fifo", "spt", "lpt")
}


@pytest.mark.parametrize(
    ("options", "published"),
    [
        ({}, [2, 1 / 0.3, 10, 20]),
        ({"rule": "spt"}, [1.7127, 2.3122, 4.1969, 6.2640]),
        ({"rule": "lpt"}, [2.4221, 5.3226, 30.581, 90.607]),
        ({"release": "constant"}, [1.2550, 1.8762, 5.1787, 10.172]),
    ],
)
def test_exact_means(options, published):
    queue = read_options(Queue, options)
    means = [queue.exact_mean(load) for load in (0.5, 0.7, 0.9, 0.95)]
    assert means == pytest.approx(published, rel=1e-4)


@pytest.mark.parametrize("name", FIFO_QUEUES | RULED_QUEUES)
def test_simulated_means_agree_with_theory(name):
    options = (FIFO_QUEUES | RULED_QUEUES)[name]
    values = cycle_times({"simulator": {"use": "queue", **options}}, 0.75, 100_000)
    assert_agrees(values, read_options(Queue, options).exact_mean(0.75))


@pytest.mark.parametrize("name", FIFO_QUEUES)
def test_simulated_percentiles_agree_with_theory(name):
    queue, random = read_options(Queue, FIFO_QUEUES[name]), np.random.default_rng(1)
    gap = 1 / (0.7 * queue.describe().capacity * queue.release.moments()[0])
    values = []
    for number in range(16):
        log = queue.run(
            request(np.cumsum(gap * queue.release.sample(random, 50_000)), number=number)
        )
        values.append(np.percentile((log.finish - log.release)[500:], [50, 95]))
    assert_agrees(values, [queue.exact_percentile(percentile, 0.7) for percentile in (50, 95)])


def test_no_exact_answer_is_made_up():
    queue = read_options(Queue, {"release": "constant", "rule": "spt"})
    assert (queue.exact_mean(0.5), queue.exact_percentile(95, 0.5)) == (None, None)


def test_the_ziggurat_is_exponential_in_its_body_and_its_tail():
    draws = exponential_times(1, 1.0, 10_000_000)
    edges = np.append(np.linspace(0, 11, 1000), np.inf)
    expected = len(draws) * np.diff(stats.expon.cdf(edges))
    assert stats.chisquare(np.histogram(draws, edges)[0], expected).pvalue > 1e-4


def test_the_jackson_network():
    exact = [Jackson().exact_mean(load) for load in (0.6, 0.7, 0.8, 0.9)]
    assert exact == pytest.approx([20.5760, 23.7856, 30.3735, 48.9595], abs=1e-4)
    assert_agrees(cycle_times("jackson", 0.8, 50_000), exact[2])


def test_the_response_surface():
    values = cycle_times({"simulator": {"use": "surface"}}, 0.9, 100, runs=30)
    assert Surface().exact_mean(0.9) == pytest.approx(12 * 10**0.1)
    assert_agrees(values, 12 * 10**0.1)
