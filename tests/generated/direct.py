"""The truth in steady state: one long run, with releases and statistics of its own."""

import math

import numpy as np

from fabcurve.plugin import Request, Schedule, Streams
from fabcurve_plugins.simulators.factory import FactorySimulator
from generated.draws import sample
from generated.files import write_factory
from generated.verdicts import Truth

BATCHES = 24
GAPS = {"poisson": {"dist": "exponential", "mean": 1}, "constant": 1}


def simulator_of(factory, folder):
    simulator = FactorySimulator(file=write_factory(factory, folder, "judged.toml"))
    simulator.describe()
    return simulator


def gap_law(factory):
    release = factory.get("release", "poisson")
    return GAPS[release] if isinstance(release, str) else release


def shares_of(factory):
    weights = np.array([one.get("share", 1) for one in factory["product"]], float)
    return weights / weights.sum()


def draw_products(factory, generator, count):
    """Products come at random, or in even rotation if the releases are constant."""
    shares = shares_of(factory)
    if factory.get("release") != "constant":
        return generator.choice(len(shares), count, p=shares).astype(np.int32)
    turns = [(np.arange(share * count + 2) + 0.5) / share for share in shares]
    owners = np.repeat(np.arange(len(shares), dtype=np.int32), list(map(len, turns)))
    return owners[np.argsort(np.concatenate(turns), kind="stable")[:count]]


def _run(factory, folder, rate, lots, number):
    generator = np.random.default_rng([number, lots])
    times = np.cumsum(sample(gap_law(factory), generator, lots)) / rate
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
    )
    return simulator_of(factory, folder).run(request), products


class LongRun:
    """The first third is warm-up, and the last lots only keep the factory loaded.

    Runs of one `number` and length share their random numbers.
    """

    def __init__(self, factory, folder, rate, lots, number=0):
        log, products = _run(factory, folder, rate, lots, number)
        counted = slice(lots // 3, lots - lots // 30)
        self._times = (log.finish - log.release)[counted]
        self._good = True if log.scrapped is None else ~log.scrapped[counted]
        self._products, self._names = products[counted], [one["name"] for one in factory["product"]]
        self.is_steady = bool(np.isfinite(self._times).all()) and not self._grows()

    def _grows(self):
        """Under overload, the waiting grows in proportion to time: by 1.9 from the first quarter
        of the counted lots to the last.
        """
        means = np.array([part.mean() for part in np.array_split(self._times, 4)])
        waits = means - np.quantile(self._times, 0.001)
        return bool(np.all(np.diff(means) > 0) and waits[-1] > 1.4 * waits[0])

    def _figure(self, percentile, product):
        chosen = np.broadcast_to(self._good, self._times.shape)
        if product is not None:
            chosen = chosen & (self._products == self._names.index(product))
        figure = np.mean if percentile is None else lambda x: np.percentile(x, percentile)
        times = self._times[chosen]
        return figure(times), np.array([figure(part) for part in np.array_split(times, BATCHES)])

    def truth(self, percentile=None, product=None, less=None):
        """The mean or a percentile of cycle time; with `less`, its excess over that run's."""
        value, batches = self._figure(percentile, product)
        if less is not None:
            other, other_batches = less._figure(percentile, product)
            value, batches = value - other, batches - other_batches
        return Truth(float(value), float(batches.std(ddof=1) / math.sqrt(BATCHES)))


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
    rates = []
    for number in range(runs):
        log, _ = _run(factory, folder, 1.05 * guess, lots, number)
        filling = np.nanmedian((log.finish - log.release)[:20])
        rates.append(lots / (np.nanmax(log.finish) - filling))
    return Truth(float(np.mean(rates)), float(np.std(rates, ddof=1) / math.sqrt(runs)))


def rough_capacity(factory, folder):
    """Return the capacity well enough to ask a question at an ordinary load."""
    if (rate := simulator_of(factory, folder).describe().capacity) is None:
        rate = capacity(factory, folder, 4.0, 3000, 2).value
        rate = capacity(factory, folder, 1.1 * rate, 6000, 2).value
    return float(f"{rate:.3g}")
