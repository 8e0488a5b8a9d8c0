import os
import subprocess
import sys

import pytest
from attrs import frozen

import fabcurve
from fabcurve.plugin import ModelInfo, Simulator
from support import registering, study


def test_two_workers_give_the_numbers_of_one(fab):
    described = study({"use": "factory", "file": fab / "kayton.toml"})
    assert fabcurve.run(described, workers=2) == fabcurve.run(described, workers=1)


SCRIPT = """
import multiprocessing
import attrs, fabcurve
from fabcurve.plugin import LotLog, ModelInfo, Simulator, hookimpl

multiprocessing.set_start_method("spawn")
print("top of the script")

@attrs.frozen
class Delay(Simulator):
    def describe(self):
        return ModelInfo(capacity=1.0)

    def run(self, request):
        print("a model may print")
        return LotLog(release=request.release_times, finish=request.release_times + 7)

class Plugin:
    @hookimpl
    def fabcurve_simulators(self):
        return {"delay": Delay}

study = {"simulator": {"use": "delay"}, "procedure": {"use": "yan"}}
print(round(fabcurve.run(study, workers=2, plugins=[Plugin()]).mean(0.7).value, 3))
"""


@pytest.mark.parametrize("arguments", [["script.py"], ["-c", SCRIPT]], ids=["script", "notebook"])
def test_a_class_defined_in_main_needs_no_guard(tmp_path, arguments):
    (tmp_path / "script.py").write_text(SCRIPT)
    ran = subprocess.run(
        [sys.executable, *arguments], cwd=tmp_path, capture_output=True, text=True, timeout=120
    )
    assert ran.stdout.splitlines() == ["top of the script", "7.0"], ran.stderr


@pytest.mark.parametrize(("dies", "message"), [(True, "died.*at load.*status 3"), (False, "oops")])
def test_a_failure_in_a_worker_stops_the_study(dies, message):
    @frozen
    class Faulty(Simulator):
        def describe(self):
            return ModelInfo(capacity=1.0)

        def run(self, request):
            if dies:
                os._exit(3)
            raise ValueError("oops")

    with pytest.raises(fabcurve.RunError, match=message):
        fabcurve.run(study({"use": "x"}), workers=2, plugins=[registering("simulators", x=Faulty)])
