"""A machine that goes wrong in one replication, for the tests of faults."""

import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
from attrs import frozen

from fabcurve.plugin import LotLog, ModelInfo, Simulator


@frozen
class Machine(Simulator):
    fault: str = ""
    notes: str = ""
    """A file that gets a line for each fault: the ids of the processes concerned."""
    times: int = 99

    def describe(self):
        return ModelInfo(capacity=1.0)

    def run(self, request):
        release = request.release_times
        work = request.streams.generator("processing").exponential(size=len(release))
        finish = np.cumsum(work) + np.maximum.accumulate(release - (np.cumsum(work) - work))
        where = request.streams
        if self.fault == "nan in pilots":
            finish[::50] = np.nan
        elif self.fault and (where.purpose, where.point, where.number) == ("curve", "load 0.8", 3):
            with Path(self.notes).open("a+") as notes:
                notes.seek(0)
                if len(notes.readlines()) < self.times:
                    self.go_wrong(finish, request.counted.start, notes)
        return LotLog(release=release, finish=finish)

    def go_wrong(self, finish, lot, notes):
        child = ""
        if self.fault in ("hang", "kill"):
            sleeper = [sys.executable, "-c", "import time; time.sleep(600)"]
            child = subprocess.Popen(sleeper, start_new_session=True).pid
        print(os.getpid(), os.getppid(), child, file=notes, flush=True)
        if self.fault == "raise":
            raise ValueError("no licence")
        if self.fault == "nan":
            finish[lot] = np.nan
        if self.fault == "hang":
            time.sleep(600)
        if self.fault == "kill its parent":
            psutil.Process(os.getppid()).kill()
        if self.fault.startswith("kill"):
            psutil.Process().kill()
