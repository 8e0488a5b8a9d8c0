import gc
import random

import pytest

import fabcurve
from support import assert_agrees, cycle_times, edit, study, write

MODEL = """
import salabim as sim
from sizes import MEAN

class Job(sim.Component):
    def process(self, lot, machine):
        {wait}self.request(machine)
        {wait}self.hold(sim.Exponential(MEAN).sample())
        lot.finish()

def build(env, machines=1):
    print("building")
    machine = sim.Resource(capacity=machines)
    return lambda lot: Job(lot=lot, machine=machine)
"""


def model(folder, wait="", name="line.py:build", **options):
    (folder / "line.py").write_text(MODEL.format(wait=wait))
    (folder / "sizes.py").write_text("MEAN = 2\n")
    simulator = {"use": "salabim", "model": name, "capacity": 0.5, **options}
    return write(folder / "study.toml", study(simulator) | {"max_lots": 100})


def one_run(path, seed=1):
    return fabcurve.simulate(path, load=0.5, length=400, seed=seed).products["lot"]["cycle_time"]


@pytest.mark.parametrize(("wait", "name"), [("", "line.py:build"), ("yield ", "line:build")])
@pytest.mark.slow
def test_either_mode_gives_the_exact_mean(tmp_path, wait, name):
    assert_agrees(cycle_times(model(tmp_path, wait, name), 0.4, 3000, runs=12), 2 / 0.6)


def test_seeds_decide_and_the_callers_random_state_is_kept(tmp_path):
    path = model(tmp_path)
    random.seed(5)
    first, state = one_run(path), random.getstate()
    assert state == random.Random(5).getstate()
    random.seed(6)
    assert one_run(path) == first != one_run(path, seed=2)


def test_environments_do_not_pile_up(tmp_path):
    import salabim

    path = model(tmp_path)
    for seed in range(6):
        fabcurve.simulate(path, load=0.95, length=200, seed=seed)
    gc.collect()
    assert sum(issubclass(type(one), salabim.Environment) for one in gc.get_objects()) <= 1


def test_an_edit_to_an_imported_file_is_used(tmp_path):
    path = model(tmp_path)
    before = one_run(path)
    edit(tmp_path / "sizes.py", "2", "1")
    assert one_run(path) < before


def test_an_imported_file_is_part_of_the_fingerprint(tmp_path):
    from fabcurve._studies.identity import fingerprint
    from fabcurve._studies.registry import Registry
    from fabcurve._studies.study import read_study

    assert set(fingerprint(read_study(model(tmp_path), Registry()))) == {"line.py", "sizes.py"}


def test_printing_does_not_spoil_json(cli, tmp_path):
    ran = cli("simulate", model(tmp_path), "--load", 0.5, "--length", 100, "--json")
    assert ran.json["products"]["lot"]["lots"] > 0
    assert "building" in ran.err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"name": "line.py:biuld"}, r'simulator\.model.*"build"'),
        ({"name": "lien.py:build"}, r'simulator\.model.*"line.py"'),
        ({"name": "line.py"}, r"simulator\.model.*file.py:name"),
        ({"name": "absent:build"}, r"simulator\.model.*no module"),
        ({"parameters": {"machine": 2}}, r'simulator\.parameters\.machine.*"machines"'),
    ],
)
def test_a_badly_named_model(tmp_path, options, message):
    with pytest.raises(fabcurve.InputError, match=message):
        one_run(model(tmp_path, **options))


def test_an_error_in_the_model_names_its_line(tmp_path):
    path = model(tmp_path)
    edit(tmp_path / "line.py", "lot.finish()", "lot.finnish()")
    with pytest.raises(fabcurve.RunError, match=r"finnish.*line.py, line 9"):
        one_run(path)


def test_a_seed_left_in_the_model_does_not_make_replications_alike(tmp_path):
    path = model(tmp_path, release="constant")
    edit(tmp_path / "line.py", 'print("building")', "sim.random_seed(42)")
    assert one_run(path, seed=1) != one_run(path, seed=2)


def test_a_model_that_exits_is_a_failure(tmp_path):
    path = model(tmp_path)
    edit(tmp_path / "line.py", 'print("building")', "raise SystemExit")
    with pytest.raises(fabcurve.RunError, match="SystemExit"):
        one_run(path)
