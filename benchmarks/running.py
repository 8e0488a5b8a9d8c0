"""What the benchmarks share."""

import contextlib
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROUNDS = int(os.environ.get("ROUNDS", "5"))
RELEASED = "5368af9"


@contextlib.contextmanager
def commit(name):
    """Yield the environment in which Python finds that commit installed, and its source."""
    with tempfile.TemporaryDirectory() as folder:
        archive, source, installed = (Path(folder, part) for part in ("code.tar", "code", "site"))
        subprocess.run(
            ["git", "archive", "-o", archive, name], cwd=Path(__file__).parent.parent, check=True
        )
        shutil.unpack_archive(archive, source)
        install = ["-m", "pip", "install", "--quiet", "--no-deps", "--target", installed, source]
        subprocess.run([sys.executable, *install], check=True)
        yield {"PYTHONPATH": f"{installed}{os.pathsep}{source / 'tests'}"}, source


def run_named(*benchmarks, arguments=()):
    """Those named on the command line, or else all."""
    names = [benchmark.__name__ for benchmark in benchmarks]
    if not set(sys.argv[1:]) <= set(names):
        sys.exit(f"Choose from: {', '.join(names)}.")
    for benchmark in benchmarks:
        if benchmark.__name__ in (sys.argv[1:] or names):
            benchmark(*arguments)


def ratio(name, ours, baseline, unit):
    """Alternate the two, so that a busy moment on the machine hits both."""
    pairs = [(ours(seed), baseline(seed)) for seed in range(ROUNDS)]
    fast, slow = (statistics.median(side) for side in zip(*pairs, strict=True))
    print(f"{name}: {fast / slow:,.4g} times ({fast:,.0f} against {slow:,.0f} {unit} a second)")


def command(*arguments, may_end_short=False, **environment):
    """The seconds and the peak memory, in MB, of a command."""
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        process = subprocess.Popen(
            [sys.executable, "-m", "fabcurve", *map(str, arguments)],
            cwd=folder,
            env=os.environ | {"PYTHONDONTWRITEBYTECODE": ""} | environment,  # as an install is
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        assert process.returncode in (0, int(may_end_short)), arguments
        return time.perf_counter() - start, usage.ru_maxrss / 1024
