"""Every headline ratio, in one run on an idle machine: python benchmarks/headlines.py

Those of the full-size fab are left out unless FABCURVE_SMT2020 names the testbed.
"""

import math
import os
import tempfile
import tomllib
from pathlib import Path

import fabcurve
import planning
import robustness
import smt2020
import speed

COMPARE = Path(__file__).parent / "compare"


def effort():
    grid, means = (tomllib.loads((COMPARE / f"{n}.toml").read_text()) for n in ("grid", "means"))
    theirs, ours = (
        fabcurve.compare(tables).scores[0].lots_for_one_percent
        for tables in (grid, means | {"model": grid["model"], "method": means["method"][:1]})
    )
    ratio = theirs.value / ours.value
    error = ratio * math.hypot(theirs.error / theirs.value, ours.error / ours.value)
    print(
        f"lots of an even grid against curve, on M/M/1: {ratio:.0f} ({error:.0f}) times",
        f"({theirs.value:,.0f} against {ours.value:,.0f})",
    )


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
    effort()
