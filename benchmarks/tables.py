"""Reading a long lot log, against pandas in the same run: python benchmarks/tables.py"""

import statistics
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd

from fabcurve_plugins.simulators.command.log import LogOptions, read_log
from running import ROUNDS


def log_of(rows):
    generator = np.random.default_rng(1)
    release = generator.exponential(1, rows).cumsum()
    finish = release + generator.exponential(5, rows)
    products = generator.choice(["logic", "power"], rows)
    return pd.DataFrame(
        {"lot": range(rows), "release": release, "finish": finish, "product": products}
    )


def as_dates(log):
    start = pd.Timestamp("2027-01-04")
    return log.assign(
        **{c: (start + pd.to_timedelta(log[c], "min")).dt.round("s") for c in ("release", "finish")}
    )


KINDS = {
    "numbers": (lambda log: log, {}, {}),
    "semicolons and decimal commas": (lambda log: log, *[{"sep": ";", "decimal": ","}] * 2),
    "dates": (as_dates, {}, {"parse_dates": ["release", "finish"]}),
}


def seconds(work):
    start = time.process_time()
    work()
    return time.process_time() - start


def measure(kind, rows, path):
    change, writing, reading = KINDS[kind]
    log = log_of(rows)
    change(log).to_csv(path, index=False, **writing)

    def ours():
        read_log(path, LogOptions(), "min", ["logic", "power"], log["release"].to_numpy())

    pairs = [(seconds(ours), seconds(lambda: pd.read_csv(path, **reading))) for _ in range(ROUNDS)]
    tracemalloc.start()
    ours()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return *map(statistics.median, zip(*pairs, strict=True)), peak


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for kind in KINDS:
            short, _, _ = measure(kind, 100_000, Path(folder, "log.csv"))
            ours, theirs, peak = measure(kind, 1_000_000, Path(folder, "log.csv"))
            print(
                f"{kind}: {ours / theirs:.1f} times pandas' time ({ours:.2f} s against",
                f"{theirs:.2f} s), {peak / 1e6:.0f} MB; a tenth of the rows: 1/{ours / short:.1f}",
            )
