"""`yan` over 100 repeats, for tables 1 and 4 of Yang, Ankenman and Nelson (2007)."""

from concurrent.futures import ProcessPoolExecutor

import numpy as np

import fabcurve
from fabcurve_plugins.simulators.queue import Queue
from fabcurve_plugins.simulators.surface import Surface

LOADS = np.linspace(0.5, 0.95, 46)
CASES = [
    ({"use": "queue", "rule": rule}, Queue(rule=rule), 0.05) for rule in ("fifo", "spt", "lpt")
]
CASES += [({"use": "surface"}, Surface(), precision) for precision in (0.05, 0.03)]


def fitted(simulator, precision, seed):
    study = {"simulator": simulator, "procedure": {"use": "yan", "precision": precision}}
    return fabcurve.run(study, seed=seed, workers=1).mean(LOADS).value


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        for table, simulator, precision in CASES:
            truth = np.array([simulator.exact_mean(load) for load in LOADS])
            curves = list(pool.map(fitted, [table] * 100, [precision] * 100, range(100)))
            errors = 100 * np.abs(np.array(curves) / truth - 1)
            for name, values in (("Dw", errors.max(axis=1)), ("Da", errors.mean(axis=1))):
                print(
                    table, precision, f"{name} {values.mean():.2f} ({values.std(ddof=1) / 10:.2f})"
                )
