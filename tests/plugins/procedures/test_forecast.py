"""`forecast`, on factories whose finishes can be worked out."""

import re
import sys

import numpy as np
import pytest
from scipy import stats

import fabcurve
from fabcurve import InputError
from support import write

LINE = {
    "time_unit": "h",
    "station": [{"name": "a", "time": 2}, {"name": "b", "time": 3, "batch": {"max": 2}}],
    "product": [{"name": "p", "route": ["a", "b"]}, {"name": "q", "route": ["b"]}],
}


@pytest.fixture
def forecast(tmp_path):
    def run(rows, factory=LINE, simulator=None, header="lot,product,step,due", **options):
        (tmp_path / "floor.csv").write_text("\n".join([header, *rows]))
        simulator = simulator or {"use": "factory", "file": write(tmp_path / "f.toml", factory)}
        none = {"releases": {"p": [0], "q": [0]}, "lots": tmp_path / "floor.csv", "period": 10}
        study = {"simulator": simulator, "procedure": {"use": "forecast"} | none | options}
        return fabcurve.run(study, workers=1)

    return run


def medians(result):
    return {row["lot"]: row["p50"] for row in result.tables["lots"]}


def test_a_queue_of_exponential_times_has_gamma_finishes(forecast):
    station = {"name": "a", "time": {"dist": "exponential", "mean": 1}}
    factory = {"station": [station], "product": [{"name": "p", "route": ["a"]}]}
    result = forecast(
        [f"{n},p,1,4" for n in range(1, 7)], factory, releases={"p": [8]}, precision=0.05
    )
    runs = result.replications
    assert (result.status, result.warnings) == ("done", ())
    for count, row in enumerate(result.tables["lots"], 1):
        truth = stats.gamma(count)
        assert row["mean"] == pytest.approx(count, abs=4 * (count / runs) ** 0.5)
        assert row["p50"] == pytest.approx(truth.median(), rel=2 * 0.05)
        assert row["on_time"] == pytest.approx(truth.cdf(4), abs=2 / runs**0.5)
        assert truth.cdf([row["p5"], row["p95"]]) == pytest.approx(
            [0.05, 0.95], abs=0.9 / runs**0.5
        )


def test_a_queue_that_no_run_showed_is_not_said_to_be_impossible(forecast):
    failure = {"up": {"dist": "exponential", "mean": 1e5}, "repair": 10}
    stations = [LINE["station"][0] | {"failure": failure}, LINE["station"][1]]
    result = forecast(["x,p,1,5", "y,p,1,9"], LINE | {"station": stations})
    at_a = {row["time"]: row for row in result.tables["queues"] if row["station"] == "a"}
    assert (at_a[0]["waiting_low"], at_a[0]["waiting_high"]) == (1, 1)
    # After 2 h, y still waits only if the machine has failed by then.
    later = at_a[min(time for time in at_a if time > 2)]
    assert later["waiting_low"] <= stats.expon(scale=1e5).cdf(2) <= later["waiting_high"] < 0.1


def test_steps_priorities_and_output_worked_out_on_paper(forecast):
    result = forecast(
        ["x,p,1,5,", "y,P,1,9,3", "z,q,1,,"], header="Lot ID,Part,Step,Due (h),Priority"
    )
    assert medians(result) == {"x": 9, "y": 6, "z": 3}
    assert [row["on_time"] for row in result.tables["lots"]] == [0, 1, None]
    assert [row["mean"] for row in result.tables["output"]] == [3, 2, 1]
    assert [r["waiting"] for r in result.tables["queues"] if r["time"] == 0] == [1, 0]


@pytest.mark.slow
def test_lots_in_process_and_machines_down(forecast):
    rows, header = ["x,p,1,", "y,p,1,30 min", "u,q,1,1", "v,p,2,1"], "lot,product,step,remaining"
    assert medians(forecast(rows, header=header)) == {"x": 7, "y": 4, "u": 1, "v": 1}
    assert medians(forecast(rows[:1], header=header, down={"a": "4 h"})) == {"x": 9}
    with pytest.raises(InputError, match='more lots are in process at "a"'):
        forecast(["x,p,1,1", "y,p,1,2"], header=header)


def test_due_dates_count_from_now(forecast):
    rows = ["x,q,1,2027-01-04 02:00", "y,q,1,2027-01-04 04:00"]
    assert [r["on_time"] for r in forecast(rows, now="2027-01-04").tables["lots"]] == [0, 1]
    with pytest.raises(InputError, match="holds dates"):
        forecast(rows)


def test_a_lot_that_waits_for_ever_is_said_to(forecast):
    stations = [LINE["station"][0], {"name": "b", "time": 3, "batch": {"min": 2, "max": 2}}]
    result = forecast(["x,q,1,5", "y,q,1,5", "z,q,1,5"], LINE | {"station": stations})
    assert (result.status, medians(result)) == ("short", {"x": 3, "y": 3, "z": None})
    assert re.match(r"In up to ([\d,]+) of \1 runs, lot z did not finish", result.warnings[0])


@pytest.mark.parametrize(
    ("rows", "options", "said"),
    [
        (["x,r,1,"], {}, 'line 2, product: "r" is no product'),
        (["x,p,1,", "y,q,2,"], {}, "line 3, step: is 2, but the route"),
        (["x,p,1,", "x,q,1,"], {}, '"x" is on line 2 too'),
        (["x,p,1,"], {"releases": {"p": [1, 2], "q": [1]}}, "releases.q: has 1 periods"),
        (["x,p,1,"], {"releases": {"r": [1]}}, "releases.r: is no product"),
        (["x,p,1,"], {"down": {"c": 1}}, "down.c: is no station"),
        (["x,p,1,"], {"lots": "model"}, "no starting WIP"),
    ],
)
def test_bad_input_is_named(forecast, rows, options, said):
    with pytest.raises(InputError, match=said):
        forecast(rows, **options)


SALABIM = """
import salabim as sim

class Part(sim.Component):
    def process(self, lot, machines):
        for machine in machines[START:]:
            self.request(machine)
            self.hold(2)
            self.release(machine)
        lot.finish()

def build(env):
    machines = [sim.Resource(), sim.Resource()]
    return lambda lot: Part(lot=lot, machines=machines)
"""
OUTSIDE = {"time_unit": "h", "products": {"p": 1, "q": 1}}


@pytest.mark.slow
def test_a_salabim_model_takes_the_floor_or_is_refused(forecast, tmp_path):
    def run(start, **options):
        (file := tmp_path / f"model{len(start)}.py").write_text(SALABIM.replace("START", start))
        simulator = {"use": "salabim", "model": f"{file}:build", **OUTSIDE}
        return forecast(["x,p,1,", "y,p,2,"], simulator=simulator, **options)

    assert medians(run("lot.floor.step - 1 if lot.floor else 0")) == {"x": 4, "y": 2}
    with pytest.raises(InputError, match=r"never reads `lot\.floor\.step`"):
        run("0")
    with pytest.raises(InputError, match="a parameter `down`"):
        run("0", down={"a": 1})


PROGRAM = """
import csv, sys
rows = [(row["lot"], 10 - int(row["step"])) for row in csv.DictReader(open(sys.argv[1]))]
csv.writer(open(sys.argv[2], "w", newline="")).writerows([("lot", "finish"), *rows[::-1]])
"""


@pytest.mark.slow
def test_a_program_takes_the_floor_or_is_refused(forecast, tmp_path):
    (file := tmp_path / "model.py").write_text(PROGRAM)
    words = [sys.executable, "-S", str(file), "{floor}", "{floor_log}", "{seed}", "{releases}"]
    simulator, rows = {"use": "command", "command": words, **OUTSIDE}, ["x,p,1,", "y,p,4,"]
    assert medians(forecast(rows, simulator=simulator)) == {"x": 9, "y": 6}
    with pytest.raises(InputError, match=r"needs \{floor\}"):
        forecast(rows, simulator=simulator | {"command": words[:3] + words[5:]})


def test_a_simulator_that_ignores_the_floor_is_refused(forecast):
    with pytest.raises(InputError, match="cannot start with 1 lots"):
        forecast(["x,lot,1,"], simulator={"use": "queue"}, releases={"lot": [5]})


def test_the_coming_releases_are_each_products_own(forecast):
    result = forecast(
        ["x,q,1,"], LINE | {"release": "constant"}, releases={"p": [2, 0, 0], "q": [0, 0, 3]}
    )
    made = {
        name: [r["mean"] for r in result.tables["output"] if r["product"] == name] for name in "pq"
    }
    assert np.sum(made["p"]) == 2
    assert made["q"][:2] == [1, 0]
