import subprocess
import sys

import pytest

import fabcurve
from support import study

pytestmark = pytest.mark.slow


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
