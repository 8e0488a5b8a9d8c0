"""Against a real scheduler and two worker processes, all on loopback."""

import json
import os
import shutil
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from types import SimpleNamespace

import psutil
import pytest

import fabcurve
from fabcurve.plugin import hookimpl
from fabcurve.testing._executors import _Echo
from fabcurve_plugins.executors.dask import Dask
from support import EXAMPLES, KILLED_STATUS, ROOT, assert_ends, needs_dask, study

pytestmark = [needs_dask, pytest.mark.slow]

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@contextmanager
def started(program, *arguments, **options):
    command = [sys.executable, "-m", f"distributed.cli.dask_{program}", *LOOPBACK, *arguments]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def worker(address, folder, **environment):
    options = ["--no-nanny", "--nthreads", "1", "--local-directory", folder]
    return started("worker", address, *options, cwd=folder, env=os.environ | environment)


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cluster")
    file = folder / "scheduler.json"
    with started("scheduler", "--port", "0", "--scheduler-file", file, cwd=folder) as scheduler:
        while not (file.exists() and file.read_text().endswith("}")):
            assert scheduler.poll() is None
            time.sleep(0.05)
        address = json.loads(file.read_text())["address"]
        with worker(address, folder) as one, worker(address, folder) as other:
            table = {"use": "dask", "address": address, "workers": 2, "wait": 60}
            yield SimpleNamespace(table=table, address=address, workers=[one, other])


class Hider:
    """Moves the study's folder away for as long as replications run."""

    def __init__(self, folder):
        self.folder, self.hidden = folder, folder.with_name("hidden")

    @hookimpl
    def fabcurve_batch_proposed(self):
        if self.folder.exists():
            self.folder.rename(self.hidden)

    @hookimpl
    def fabcurve_model_fitted(self, answer):
        assert not self.folder.exists()


def test_workers_that_cannot_see_the_folder_give_the_numbers_of_local(cluster, tmp_path):
    folder = shutil.copytree(EXAMPLES / "salabim-line", tmp_path / "study")
    simulator = {"use": "salabim", "model": f"{folder}/line.py:build", "capacity": 0.1}
    procedure = {"use": "fixed-budget", "loads": [0.5], "budget": 3000, "lots_per_replication": 300}
    described = {"simulator": simulator, "procedure": procedure}
    here = fabcurve.run(described, workers=1)
    assert fabcurve.run(described | {"executor": cluster.table}, plugins=[Hider(folder)]) == here
    assert not folder.exists()


def test_a_worker_that_lacks_a_plugin_or_has_another_version_is_named_first(cluster):
    work = fabcurve.plugin.Work(doer=_Echo(), versions={"my-fab": "1.0", "numpy": "0.1"})
    executor = Dask(address=cluster.address, workers=2)
    message = r"worker tcp://127.0.0.1:\d+ lacks my-fab 1.0, and has numpy [\d.]+, not 0.1"
    with pytest.raises(fabcurve.RunError, match=message), executor.start(work):
        pytest.fail("work was about to start")


def test_a_worker_killed_midway_changes_no_number(cluster, tmp_path):
    folder = tmp_path / "study"
    folder.mkdir()
    model, notes = f"{shutil.copy(ROOT / 'tests/faulty_model.py', folder)}:Machine", tmp_path / "n"
    here = fabcurve.run(study({"use": model}), workers=1)
    simulator = {"use": model, "fault": "kill its parent", "notes": str(notes), "times": 1}
    there = fabcurve.run(study(simulator) | {"executor": cluster.table})
    assert there.curves == here.curves
    [killed] = [one for one in cluster.workers if one.pid == int(notes.read_text().split()[1])]
    assert killed.wait(10) == KILLED_STATUS
    [survivor] = [one for one in cluster.workers if one is not killed]
    for child in psutil.Process(survivor.pid).children():
        assert_ends(child.pid)


def test_its_own_cluster_listens_on_loopback_alone():
    hosts = set()

    class Watcher:
        @hookimpl
        def fabcurve_batch_proposed(self):
            sockets = psutil.Process().net_connections()
            hosts.update(one.laddr.ip for one in sockets if one.status == psutil.CONN_LISTEN)

    there = fabcurve.run(study() | {"executor": {"use": "dask"}}, workers=1, plugins=[Watcher()])
    assert (there, hosts) == (fabcurve.run(study(), workers=1), {"127.0.0.1"})


def test_a_scheduler_that_does_not_answer_is_named():
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(fabcurve.RunError, match=f"no Dask scheduler answered at {address}"):
            fabcurve.run(study() | {"executor": {"use": "dask", "address": address, "wait": 0.3}})
