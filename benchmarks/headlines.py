"""Every headline ratio, in one run on an idle machine: python benchmarks/headlines.py

Those of the full-size fab are left out unless FABCURVE_SMT2020 names the testbed.
"""

import os
import tempfile
from concurrent.futures import ProcessPoolExecutor

import effort
import planning
import robustness
import smt2020
import speed

if __name__ == "__main__":
    speed.kernel()
    speed.queue()
    if "FABCURVE_SMT2020" in os.environ:
        smt2020.speed()
    with tempfile.TemporaryDirectory() as folder:
        planning.speed(folder)
    speed.workers()
    robustness.overhead()
    robustness.scaling()
    with ProcessPoolExecutor() as pool:
        effort.measure("mm1", range(1, 101), pool)
