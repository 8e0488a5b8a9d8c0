"""Speed and memory, each as a ratio to a baseline timed in the same run.

python benchmarks/speed.py [kernel] [queue] [workers] [memory] [start] [examples] [wrapper] [design]
"""

import functools
import random
import runpy
import statistics
import tempfile
import time
import types
from pathlib import Path

import attrs
import simpy

import fabcurve
from fabcurve.plugin import hookimpl
from fabcurve_plugins.examples import FOLDER, fabcurve_examples
from fabcurve_plugins.optimizers.slsqp import Slsqp
from running import RELEASED, ROUNDS, command, commit, ratio, run_named

MM1 = {"simulator": {"use": "queue"}}
STARTS = {
    "the first wafer-fab": "wafer-fab",
    "the next": "wafer-fab",
    "the first plan-products": "plan-products",
    "the next plan-products": "plan-products",
}
LONG_STUDIES = (
    ("wafer-fab", "procedure.precision=0.006"),
    ("salabim-line",),
    ("three-products",),
    ("buy-salabim",),
    ("todays-lots", "procedure.precision=0.006"),
    ("plan-3",),
    ("plan-products",),
)


def steps_per_second(study, length, load=0.85):
    def measure(seed):
        run = fabcurve.simulate(study, load=load, length=length, seed=seed)
        return run.lot_steps / run.seconds

    return measure


def simpy_jobs_per_second(seed, jobs=50_000, load=0.85):
    stream, env = random.Random(seed), simpy.Environment()
    machine, cycle_times = simpy.Resource(env), []

    def job():
        released = env.now
        with machine.request() as turn:
            yield turn
            yield env.timeout(stream.expovariate(1))
        cycle_times.append(env.now - released)

    def source():
        for _ in range(jobs):
            yield env.timeout(stream.expovariate(load))
            env.process(job())

    env.process(source())
    start = time.perf_counter()
    env.run()
    return len(cycle_times) / (time.perf_counter() - start)


def kernel():
    ours = steps_per_second("wafer-fab", "4000 weeks")
    baseline = steps_per_second("wafer-fab-salabim", "100 weeks")
    ratio("factory kernel against the salabim fab", ours, baseline, "lot-steps")


def queue():
    ratio("queue against SimPy", steps_per_second(MM1, 1e6), simpy_jobs_per_second, "jobs")


def fab_study(folder, procedure):
    command("examples", "wafer-fab", folder)
    study = Path(folder, "study.toml")
    study.write_text(
        f'[simulator]\nuse = "factory"\nfile = "kayton.toml"\n[procedure]\n{procedure}'
    )
    return study


def workers():
    """An example of each kind of study, made long where it takes under ten seconds."""
    for name, *settings in LONG_STUDIES:
        command("simulate", name, "--load", 0.5, "--length", 100)
        given = [word for one in settings for word in ("--set", one)]
        one, two = (command("run", name, *given, "--workers", count)[0] for count in (1, 2))
        print(f"{name}: {one / two:.2f} times ({two:.1f} s against {one:.1f} s)", flush=True)


def memory():
    peaks = []
    for precision in (0.03, 0.03 / 6**0.5):
        with tempfile.TemporaryDirectory() as folder:
            options = f'use = "yan"\nprecision = {precision}\nlots_per_replication = 10_000'
            study, out = fab_study(folder, options), Path(folder, "run")
            peak = command("run", study, "--workers", 1, "--out", out)[1]
            peaks.append((fabcurve.load(out).replications, peak))
    (few, small), (many, large) = peaks
    print(
        f"{many / few:.1f} times the replications: {large / small:.2f} times the memory "
        f"({many:,} in {large:.0f} MB against {few:,} in {small:.0f} MB)"
    )


def in_units(*arguments, **environment):
    """A command's time, over that of plain SimPy for 100,000 jobs: half before, and half after."""
    before = 50_000 / simpy_jobs_per_second(1)
    seconds = command(*arguments, **environment)[0]
    return seconds / (before + 50_000 / simpy_jobs_per_second(2))


def start():
    """Time whole commands turn about with the released commit. The first run compiles."""
    with commit(RELEASED) as (released, _):
        seconds = {}
        for _ in range(ROUNDS):
            with tempfile.TemporaryDirectory() as cache:
                for name, example in STARTS.items():
                    pair = [
                        command("run", example, NUMBA_CACHE_DIR=cache, **one)[0]
                        for one in ({}, released)
                    ]
                    seconds.setdefault(name, []).append(pair)
    for name, pairs in seconds.items():
        now, then = (statistics.median(side) for side in zip(*pairs, strict=True))
        print(f"{name}: {now / then:.2f} of the time of {RELEASED} ({now:.1f} s, {then:.1f} s)")


def examples():
    """Run it twice, if anything is still to be compiled."""
    for name in fabcurve_examples():
        verb = "compare" if name.startswith("compare") else "run"
        print(f"{name}: {in_units(verb, name):.1f} units", flush=True)


def wrapper(lots=10_000):
    """The example's salabim line as its author would run it, with and without monitors."""
    import salabim

    build = runpy.run_path(FOLDER / "salabim-line" / "line.py")["build"]

    def plain(seed, monitors):
        env, finished = salabim.Environment(random_seed=seed), []
        release = build(env)
        for cell in release.__closure__ if not monitors else ():
            cell.cell_contents.monitor(False)

        class Source(salabim.Component):
            def process(self):
                while True:
                    self.hold(random.expovariate(0.07))
                    release(types.SimpleNamespace(finish=lambda: finished.append(env.now())))

        Source()
        start = time.perf_counter()
        env.run(lots / 0.07)
        return len(finished) / (time.perf_counter() - start)

    def ours(seed):
        run = fabcurve.simulate("salabim-line", load=0.7, length=lots / 0.07, seed=seed)
        return lots / run.seconds

    for monitors in (True, False):
        baseline = functools.partial(plain, monitors=monitors)
        ratio(f"in fabcurve against alone, with monitors={monitors}", ours, baseline, "lots")


def design():
    """Placing three new loads beside the two ends, for the percentile criterion."""
    seconds = []

    @attrs.frozen
    class Timed(Slsqp):
        def solve(self, problem):
            start = time.perf_counter()
            found = Slsqp.solve(self, problem)
            seconds.extend([time.perf_counter() - start] if problem.new_points else [])
            return found

    class Plugin:
        @hookimpl
        def fabcurve_optimizers(self):
            return {"timed": Timed}

    procedure = {"use": "yan-percentiles", "load": [0.7, 0.95], "precision": 0.1}
    study = MM1 | {"procedure": procedure, "optimizer": {"use": "timed"}}
    for seed in range(ROUNDS):
        fabcurve.run(study, seed=seed, workers=1, plugins=[Plugin()])
    print(f"the five-point design: {statistics.median(seconds):.2f} s, at most {max(seconds):.2f}")


if __name__ == "__main__":
    run_named(kernel, queue, workers, memory, start, examples, wrapper, design)
