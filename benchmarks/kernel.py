"""The factory kernel: its results, its speed and its time to compile.

python benchmarks/kernel.py [pinned] [reference] [speed] [operators] [compiling] [logging]

FABCURVE_SMT2020 names a folder with SMT2020_HVLM and SMT2020_LVHM.
"""

import contextlib
import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from scipy import stats

ROOT = Path(__file__).parent.parent
sys.path.insert(0, str(ROOT / "tests"))

import fabcurve  # noqa: E402
from generated import comparing  # noqa: E402
from generated.files import toml  # noqa: E402
from running import RELEASED, command, commit, run_named  # noqa: E402

PINNED = "371179a"
"""The released kernel, with the corrections that came after the release."""
PINNED_FACTORIES, JUDGED_FACTORIES = 400, 500
PAIRS = int(os.environ.get("PAIRS", "21"))
"""Single timings differ by 10%, so the median of so many ratios is good to about 3%."""
PAIRS_PER_PROCESS = 3
"""A process can be a quarter slower than another for as long as it lives, so each is replaced."""
OPERATORS_UTILIZATION = 0.7

TESTBED = Path(os.environ.get("FABCURVE_SMT2020", "."))
HVLM = {"use": "smt2020", "folder": str(TESTBED / "SMT2020_HVLM")}

DRAW = """
import sys
from pathlib import Path
from generated import draw_case
from generated.files import toml
for seed in range(int(sys.argv[2])):
    Path(sys.argv[1], f"drawn {seed}.toml").write_text(toml(draw_case("curve", seed).factory))
"""
TIME_RUNS = """
import json, sys, fabcurve
for line in sys.stdin:
    study, options = json.loads(line)
    run = fabcurve.simulate(study, **options)
    print(run.lot_steps / run.seconds, flush=True)
"""


def python(*arguments, **environment):
    subprocess.run([sys.executable, *map(str, arguments)], env=os.environ | environment, check=True)


def pinned():
    with commit(PINNED) as (earlier, code), tempfile.TemporaryDirectory() as folder:
        python("-c", DRAW, folder, PINNED_FACTORIES, **earlier)
        for file in (*code.glob("plugins/*/examples/*/*.toml"), *code.glob("benchmarks/*/*.toml")):
            if "[[station]]" in (text := file.read_text("utf-8")) or "\nstation = [" in text:
                shutil.copy(file, Path(folder, f"{file.parent.name} {file.name}"))
        recorded = []
        for number, environment in enumerate((earlier, {})):
            out = Path(folder, f"{number}.npz")
            python(ROOT / "benchmarks" / "pinning.py", folder, out, **environment)
            recorded.append(dict(np.load(out)))
    then, now = recorded
    runs = [name for name in then if name.endswith("finish")]
    changed = [name for name in runs if not np.array_equal(then[name], now[name], equal_nan=True)]
    print(
        f"{len(runs) - len(changed):,} of {len(runs):,} runs on {len(runs) // 3} factories have "
        f"the finish times of {PINNED} to the last bit. These differ: {changed}"
    )


def judged(seed):
    factory, draw = comparing.draw_plant(seed)
    differences = comparing.differences_lot_by_lot(comparing.with_constant_times(factory), draw)
    return differences, comparing.rank_among_kernels_runs(factory, draw)


def reference():
    first = int(os.environ.get("FIRST_SEED", "0"))
    seeds = range(first, first + JUDGED_FACTORIES)
    with ProcessPoolExecutor() as pool:
        differences, ranks = zip(*pool.map(judged, seeds, chunksize=5), strict=True)
    differing = {seed: found[0] for seed, found in zip(seeds, differences, strict=True) if found}
    print(f"constant times: {len(seeds) - len(differing)} of {len(seeds)} agree. {differing}")
    tails = np.minimum(ranks, 1 - np.array(ranks))
    print(
        f"random times: {np.mean(tails >= 0.025):.1%} lie within the kernel's 95% range, and the "
        f"ranks are uniform with p = {stats.kstest(ranks, 'uniform').pvalue:.2f}. The furthest "
        f"out: { ({seeds[at]: round(float(tails[at]), 5) for at in np.argsort(tails)[:3]}) }"
    )


@contextlib.contextmanager
def timer(study, environment, **options):
    """Yield what times one run in a process of its own, in lot-steps a second."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(
        [sys.executable, "-c", TIME_RUNS], env=os.environ | environment, **pipes
    ) as process:

        def run(seed):
            print(json.dumps([study, options | {"seed": seed}]), file=process.stdin, flush=True)
            return float(process.stdout.readline())

        run(0)
        yield run


def paired_ratio(name, ours, baseline):
    """Print how much faster the one is. Each is a function that starts a `timer`."""
    pairs = []
    for first in range(0, PAIRS, PAIRS_PER_PROCESS):
        with ours() as fast, baseline() as slow:
            pairs += [(fast(seed), slow(seed)) for seed in range(PAIRS)[first:][:PAIRS_PER_PROCESS]]
    low, middle, high = statistics.quantiles([one / other for one, other in pairs], n=4)
    rate = statistics.median(one for one, _ in pairs)
    print(f"{name}: {middle:.2f} times (quartiles {low:.2f}, {high:.2f}); {rate:,.0f} lot-steps/s")


def speed():
    with commit(RELEASED) as (released, _):
        for name, study, options in (
            ("the small fab", "wafer-fab", {"load": 0.85, "length": "2000 weeks"}),
            ("HVLM", {"simulator": HVLM}, {"length": 180}),
        ):
            ours, baseline = (partial(timer, study, one, **options) for one in ({}, released))
            paired_ratio(f"{name} against {RELEASED}", ours, baseline)


def staffed_hvlm(is_one_pool):
    """Return HVLM with named tools of unlike speeds, and operators who load and unload them all."""
    plain = fabcurve.simulate({"simulator": HVLM}, length=100).stations
    generator, stations, at_work = np.random.default_rng(1), {}, {}
    for name, figures in plain.items():
        pool = "operator" if is_one_pool else f"{name.split('_')[0].lower()} operator"
        speeds = generator.uniform(0.95, 1.15, figures["machines"]).round(2)
        tools = [
            {"name": f"{name} #{n}", "speed": speed} for n, speed in enumerate(speeds.tolist())
        ]
        stations[name] = {"machines": tools, "needs": {pool: "load"}}
        # The testbed takes a minute to load a batch, and another to unload it.
        minutes = 2 * figures["lots"] / max(figures["batch_size"], 1)
        at_work[pool] = at_work.get(pool, 0) + minutes / (100 * 24 * 60)
    pools = [
        {"name": name, "count": int(np.ceil(count / OPERATORS_UTILIZATION))}
        for name, count in at_work.items()
    ]
    return {"simulator": HVLM | {"changes": {"station": stations, "resource": pools}}}


def operators():
    for name, is_one_pool in (("one pool", True), ("a pool for each area", False)):
        study = staffed_hvlm(is_one_pool)
        ours, baseline = (
            partial(timer, one, {}, length=180) for one in (study, {"simulator": HVLM})
        )
        paired_ratio(f"HVLM with named tools and {name}, against HVLM", ours, baseline)
        with tempfile.TemporaryDirectory() as folder:
            (file := Path(folder, "study.toml")).write_text(toml(study))
            print(f"    ten years' memory: {command('simulate', file, '--length', 3650)[1]:.0f} MB")


def compiling():
    """Time a first run with an empty cache, less a second run."""

    def seconds(file, environment):
        with tempfile.TemporaryDirectory() as cache:
            environment = environment | {"NUMBA_CACHE_DIR": cache}
            arguments = ("simulate", file, "--load", 0.5, "--length", 100)
            first, second = (command(*arguments, **environment)[0] for _ in range(2))
        return first - second

    with commit(RELEASED) as (released, code):
        shifts = code / "shifts.toml"
        factory = str(code / "benchmarks" / "factories" / "two-shifts.toml")
        shifts.write_text(toml({"simulator": {"use": "factory", "file": factory}}))
        for name, study in (("with shifts", shifts), ("the small fab", "wafer-fab")):
            pairs = [(seconds(study, {}), seconds(study, released)) for _ in range(3)]
            now, then = (statistics.median(side) for side in zip(*pairs, strict=True))
            print(f"{name}: {now / then:.2f} of the time of {RELEASED} ({now:.1f} s, {then:.1f} s)")


def logging():
    """Show that a log's memory does not grow. Run it alone: a child inherits its parent's peak."""
    for weeks in (100, 1000):
        arguments = ("simulate", "wafer-fab", "--load", 0.85, "--length", f"{weeks} weeks")
        plain, logged = command(*arguments), command(*arguments, "--log", "history.csv")
        print(
            f"{weeks} weeks: {logged[1]:.0f} MB and {logged[0]:.1f} s with a log, against "
            f"{plain[1]:.0f} MB and {plain[0]:.1f} s"
        )


if __name__ == "__main__":
    run_named(pinned, reference, speed, operators, compiling, logging)
