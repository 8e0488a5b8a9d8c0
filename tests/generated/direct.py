"""The truth in steady state: long runs, with releases and statistics of their own."""

import functools
import math

import numpy as np

from fabcurve.plugin import Request, Schedule, Streams
from fabcurve_plugins.simulators.factory import FactorySimulator
from generated.draws import sample
from generated.files import write_factory
from generated.reference.clocks import WEEK, hour_of_week, hours_of_week
from generated.verdicts import Truth

RUNS, BATCHES = 6, 5
GAPS = {"poisson": {"dist": "exponential", "mean": 1}, "constant": 1}


def simulator_of(factory, folder):
    simulator = FactorySimulator(file=write_factory(factory, folder, "judged.toml"))
    simulator.describe()
    return simulator


def is_even(factory):
    release = factory.get("release", "poisson")
    return release == "constant" or (isinstance(release, dict) and "at" in release)


def at_set_times(factory, times, period=WEEK, date=None):
    """Share each period's releases evenly among the factory's set times in it, if it has any."""
    if not (is_even(factory) and isinstance(release := factory["release"], dict)):
        return times
    hours, moved = hours_of_week(tuple(release["at"])), []

    @functools.cache
    def moments_from(start):
        later = range(start, start + period + WEEK)
        moments = [hour for hour in later if (hour + hour_of_week(date)) % WEEK in hours]
        return [hour for hour in moments if hour < start + period] or moments[:1]

    for time in times.tolist():
        number, part = divmod(time / period - 1e-9, 1)
        moments = moments_from(int(number) * period)
        moved.append(moments[int(part * len(moments))])
    return np.array(moved, float)


def gap_law(factory):
    release = "constant" if is_even(factory) else factory.get("release", "poisson")
    return GAPS[release] if isinstance(release, str) else release


def shares_of(factory):
    weights = np.array([one.get("share", 1) for one in factory["product"]], float)
    return weights / weights.sum()


def draw_products(factory, generator, count):
    """Products come at random, or in even rotation if the releases are constant."""
    shares = shares_of(factory)
    if not is_even(factory):
        return generator.choice(len(shares), count, p=shares).astype(np.int32)
    turns = [(np.arange(share * count + 2) + 0.5) / share for share in shares]
    owners = np.repeat(np.arange(len(shares), dtype=np.int32), list(map(len, turns)))
    return owners[np.argsort(np.concatenate(turns), kind="stable")[:count]]


def _run(factory, simulator, rate, lots, number, for_capacity=False):
    generator = np.random.default_rng([number, lots])
    times = at_set_times(factory, np.cumsum(sample(gap_law(factory), generator, lots)) / rate)
    products = draw_products(factory, generator, lots)
    request = Request(
        release_times=times,
        products=products,
        counted=range(lots),
        window=(0.0, float(times[-1])),
        schedule=Schedule((rate,)),
        streams=Streams(number, "judge", "", lots),
        drain=True,
        steady=True,
        for_capacity=for_capacity,
    )
    return simulator.run(request), products


class LongRun:
    """A few runs, of which the first third is warm-up, and the last lots only keep up the load.

    Runs of one `number` and length share their random numbers.
    """

    def __init__(self, factory, folder, rate, lots, number=0):
        each, self._runs, wip = lots // RUNS, [], []
        simulator, counted = simulator_of(factory, folder), slice(each // 3, each - each // 30)
        for run in range(RUNS):
            log, products = _run(factory, simulator, rate, each, RUNS * number + run)
            moments, left = log.release[counted][::10], np.sort(log.finish)
            wip.append(np.searchsorted(log.release, moments) - np.searchsorted(left, moments))
            lost = np.zeros(each, bool) if log.scrapped is None else log.scrapped
            self._runs.append([x[counted] for x in (log.finish - log.release, products, lost)])
        self._names = [one["name"] for one in factory["product"]]
        times = np.array([run[0] for run in self._runs])
        gains = [(one[-1] - one[0]) / (counted.stop - counted.start) for one in wip]
        self.growth = Truth(np.mean(gains), np.std(gains, ddof=1) / math.sqrt(RUNS))
        """Of WIP, for each lot released."""
        self.is_steady = bool(np.isfinite(times).all()) and not _grows(np.array(wip))

    def _figure(self, percentile, product):
        """Return the figure, and the same by run and batch."""
        figure = np.mean if percentile is None else lambda x: np.percentile(x, percentile)
        place = product and self._names.index(product)
        runs = [
            times[~lost & (True if product is None else products == place)]
            for times, products, lost in self._runs
        ]
        batches = [[figure(part) for part in np.array_split(one, BATCHES)] for one in runs]
        return figure(np.concatenate(runs)), np.array(batches)

    def truth(self, percentile=None, product=None, less=None):
        """Return the mean or a percentile of cycle time; with `less`, its excess over that."""
        value, batches = self._figure(percentile, product)
        if less is not None:
            other, other_batches = less._figure(percentile, product)
            value, batches = value - other, batches - other_batches
        by_batch = batches.std(ddof=1) / math.sqrt(batches.size)
        by_run = batches.mean(axis=1).std(ddof=1) / math.sqrt(RUNS)
        # Where runs differ by far more than their batches explain, a batch is too short.
        return Truth(float(value), float(by_run if by_run > 1.5 * by_batch else by_batch))


def _grows(wip):
    """Under overload WIP grows to the end, beyond the runs' noise. A slow start levels off."""
    means = np.array([part.mean(axis=1) for part in np.array_split(wip, 4, axis=1)])
    gains, steps = means[-1] - means[0], np.diff(means.mean(axis=1))
    is_sure = gains.mean() > 2.5 * gains.std(ddof=1) / math.sqrt(len(gains))
    return bool(is_sure and steps.min() > 0 and gains.mean() > 0.35 * means.mean())


def precise_run(factory, folder, rate, error, least=240_000, most=2_400_000, number=0):
    """Return a run that is long enough for that relative standard error of the mean, if any is."""
    run = LongRun(factory, folder, rate, least, number)
    mean = run.truth() if run.is_steady else Truth(1, math.inf)
    needed = least * (mean.error / mean.value / error) ** 2
    if needed < 1.3 * least:
        return run
    return LongRun(factory, folder, rate, int(min(needed, most)), number)


def capacity(factory, folder, guess, lots, runs):
    """Return the lots released, a few percent too fast, over the time that they all take.

    A larger overload would change which lots meet, and starve a bottleneck's later visits.
    """
    rates, simulator = [], simulator_of(factory, folder)
    for number in range(runs):
        log, _ = _run(factory, simulator, 1.05 * guess, lots, number, for_capacity=True)
        filling = np.nanmin((log.finish - log.release)[:20])
        rates.append(lots / (np.nanmax(log.finish) - filling))
    return Truth(float(np.mean(rates)), float(np.std(rates, ddof=1) / math.sqrt(runs)))


def rough_capacity(factory, folder):
    """Return the capacity well enough to ask a question at an ordinary load."""
    if (rate := simulator_of(factory, folder).describe().capacity) is None:
        rate = capacity(factory, folder, 4.0, 3000, 2).value
        rate = capacity(factory, folder, 1.1 * rate, 6000, 2).value
    return float(f"{rate:.3g}")
