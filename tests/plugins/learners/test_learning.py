"""A factory that is learned from its own log has the figures of the true one."""

import csv
import tomllib

import pytest
from attrs import frozen

import fabcurve
from fabcurve.plugin import Learner
from fabcurve_plugins.simulators.factory import FactorySimulator
from support import at, exponential, registering, write

WEEKS = 40


def gamma(mean, variation=0.2):
    return {"dist": "gamma", "mean": mean, "sd": variation * mean}


PLANT = {
    "time_unit": "h",
    "rate": {"lots": 70, "per": "1 week"},
    "transport": [{"time": gamma(0.2)}],
    "hold": {"share": 0.03, "time": 6},
    "station": [
        {
            "name": "litho",
            "machines": [{"name": "L1", "speed": 1.5}, "L2", "L3"],
            "failure": {"up": exponential(60), "repair": gamma(3, 0.5)},
            "maintenance": [{"every": 168, "time": 4}],
        },
        {"name": "oven", "machines": 2, "batch": {"min": 2, "max": 3, "mix": "product"}},
        {
            "name": "implant",
            "rule": "spt",
            "setups": {"times": [{"after": "x", "time": 0.6}, {"after": "y", "time": 0.3}]},
        },
        {"name": "gauge", "time": gamma(0.3)},
    ],
    "product": [
        {
            "name": "logic",
            "share": 2,
            "route": [
                at("litho", gamma(2), machines=["L1", "L2"]),
                at("oven", gamma(7, 0.05), scrap=0.03),
                at("implant", gamma(1.5), setup="x"),
                {"station": "gauge", "sample": 0.4},
                at("litho", gamma(2.5), rework={"share": 0.1, "to": 3}),
                at("gauge", gamma(0.2)),
            ],
        },
        {
            "name": "power",
            "route": [at("implant", gamma(1.2), setup="y"), at("oven", gamma(5, 0.05))],
        },
    ],
}


def logged(folder, factory, weeks=WEEKS, **options):
    study = {"simulator": {"use": "factory", "file": str(write(folder / "true.toml", factory))}}
    files = {"log": folder / "history.csv", "states": folder / "states.csv"}
    fabcurve.simulate(study, length=f"{weeks + 2} weeks", warmup="2 weeks", **files, **options)
    return files["log"]


def model_of(learned):
    return FactorySimulator(file=learned.folder / "factory.toml").read()[0]


def named(items, name):
    return next(one for one in items if one.name == name)


def learned_from(folder, factory, **options):
    history = logged(folder, factory)
    return model_of(
        fabcurve.learn(history, states=folder / "states.csv", out=folder / "m", **options)
    )


def within_chance(value, truth, variation, count):
    """Tell whether a mean of so many is within four standard errors."""
    return abs(value / truth - 1) < 4 * variation / count**0.5


def is_share(value, truth, count):
    return within_chance(value, truth, ((1 - truth) / truth) ** 0.5, count)


@pytest.fixture(scope="module")
def learned(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plant")
    return fabcurve.learn(logged(folder, PLANT), states=folder / "states.csv", out=folder / "model")


def test_routes_have_their_sampling_rework_scrap_and_qualifications(learned):
    route, lots = named(model_of(learned).product, "logic").route, 70 * WEEKS * 2 / 3
    assert [step.station for step in route] == [
        one["station"] for one in PLANT["product"][0]["route"]
    ]
    assert [step.machines for step in route] == [("L1", "L2"), *[None] * 5]
    assert is_share(route[1].scrap, 0.03, lots) and is_share(route[3].sample, 0.4, lots)
    assert route[4].rework.to == 3 and is_share(route[4].rework.share, 0.1, lots)


def test_times_leave_out_outages_setups_and_speeds(learned):
    model, lots = model_of(learned), 70 * WEEKS / 3
    route = named(model.product, "logic").route
    for step, truth in zip(route, (2, 7, 1.5, 0.3, 2.5, 0.2), strict=True):
        assert within_chance(step.time.moments()[0], truth, 0.3, lots / 2)
    speeds = named(model.station, "litho").speeds
    assert all(
        within_chance(one, truth, 0.3, lots) for one, truth in zip(speeds, (1.5, 1, 1), strict=True)
    )
    implant = named(model.station, "implant")
    times = {one.after: one.time for one in implant.setups.times}
    assert abs(times[route[2].setup] - 0.6) < 4 * 0.3 / (lots / 4) ** 0.5
    assert (len(times), implant.rule or model.rule) == (2, "spt")


def test_batches_outages_and_delays_are_learned(learned):
    model = model_of(learned)
    oven, litho = named(model.station, "oven"), named(model.station, "litho")
    assert (oven.batch.min, oven.batch.max, oven.batch.mix) == (2, 3, "recipe")
    assert [(one.every, one.time.mean) for one in litho.maintenance] == [(168, 4)]
    failures = 3 * WEEKS * 168 / 63
    assert within_chance(litho.failure.up.mean, 60, 1, failures)
    assert within_chance(litho.failure.repair.mean, 3, 0.5, failures)
    assert within_chance(model.transport[0].time.mean, 0.2, 0.2, 1000)
    assert is_share(model.hold.share, 0.03, 3000) and within_chance(
        model.hold.time.mean, 6, 0.1, 50
    )
    assert named(model.station, "gauge").failure is None


def test_the_folder_runs_as_it_is_and_repeats_its_check(learned):
    assert (learned.status, learned.warnings) == ("done", ())
    result = fabcurve.run(
        learned.folder / "forecast.toml", overrides={"procedure.precision": 0.2}, workers=1
    )
    assert learned.check.summary() in result.findings.notes
    floor = list(csv.DictReader((learned.folder / "floor.csv").read_text().splitlines()))
    assert [row["lot"] for row in result.tables["lots"]] == [row["lot"] for row in floor]
    assert "What was assumed" in (learned.folder / "report.html").read_text("utf-8")


ONE_STEP = {
    "time_unit": "h",
    "rate": {"lots": 50, "per": "1 week"},
    "station": [{"name": "a", "time": gamma(1)}],
    "product": [{"name": "p", "route": ["a"]}],
}


def test_shifts_and_set_times_of_release(tmp_path):
    calendar = {"open": ["Mon-Fri 06:00-18:00"], "release": {"at": ["Mon-Fri 06:00"]}}
    model = learned_from(tmp_path, ONE_STEP | calendar | {"rate": {"lots": 58, "per": "1 week"}})
    assert (model.open, model.release.at) == (("Mon-Fri 06:00-18:00",), ("Mon-Fri 06:00",))
    assert within_chance(model.product[0].route[0].time.mean, 1, 0.2, 58 * WEEKS)


def test_a_batchs_longest_wait(tmp_path):
    oven = {"name": "a", "machines": 2, "time": 2, "batch": {"min": 3, "max": 3, "wait": 5}}
    batch = learned_from(tmp_path, ONE_STEP | {"station": [oven]}).station[0].batch
    assert (batch.min, batch.max, batch.wait) == (3, 3, pytest.approx(5, abs=0.01))


def test_maintenance_by_wafers_and_steps_tied_to_a_machine(tmp_path):
    station = {
        "name": "a",
        "machines": 3,
        "time": gamma(3),
        "maintenance": [{"wafers": 1000, "time": 5}],
    }
    products = [{"name": "p", "route": ["a", {"station": "a", "same_machine_as": 1}]}]
    model = learned_from(tmp_path, ONE_STEP | {"station": [station], "product": products})
    assert [(one.wafers, one.time.mean) for one in model.station[0].maintenance] == [(1000, 5)]
    assert model.product[0].route[1].same_machine_as == 1


def test_a_priority_that_runs_the_other_way_is_told_by_who_passes(tmp_path):
    products = [*ONE_STEP["product"], {"name": "hot", "route_of": "p", "share": 0.2, "priority": 1}]
    history = logged(
        tmp_path, ONE_STEP | {"product": products, "rate": {"lots": 130, "per": "1 week"}}
    )
    rows = list(csv.DictReader(history.read_text().splitlines()))
    with history.open("w", newline="") as file:
        (writer := csv.DictWriter(file, rows[0])).writeheader()
        writer.writerows(
            row | {"product": "p", "priority": 5 - 4 * int(row["priority"])} for row in rows
        )
    model = model_of(fabcurve.learn(history, out=tmp_path / "m"))
    assert [(one.name, one.priority) for one in model.product] == [("p", 0), ("p 1", 1)]


def test_without_states_a_machine_that_stands_while_lots_wait_was_down(tmp_path):
    station = ONE_STEP["station"][0] | {"maintenance": [{"every": 100, "time": 15}]}
    history = logged(tmp_path, ONE_STEP | {"station": [station]})
    failure = model_of(fabcurve.learn(history, out=tmp_path / "m")).station[0].failure
    # An outage's start is known only to within a gap between two lots, which is 3.4 hours.
    assert 1 - failure.availability == pytest.approx(0.15, abs=3.4 / 100)


@frozen
class NoBreakdowns(Learner):
    def learn(self, history, draft):
        draft.stations["a"]["load_time"] = 0.125
        draft.note("loading", "a", "as told", len(history.start))


def test_a_plugin_replaces_one_part(tmp_path):
    station = ONE_STEP["station"][0] | {"failure": {"up": 50, "repair": 2}}
    options = {
        "parts": {"outages": "mine"},
        "plugins": [registering("learners", mine=NoBreakdowns)],
    }
    [station] = learned_from(tmp_path, ONE_STEP | {"station": [station]}, **options).station
    assert (station.failure, station.load_time) == (None, 0.125)


def test_nothing_is_overwritten_unasked_and_later_rows_are_kept_out(cli, tmp_path):
    history = logged(tmp_path, ONE_STEP, weeks=10)
    first = cli("learn", history, "--until", "2026-03-02", "--json")
    starts = [row["start"] for row in csv.DictReader(history.read_text().splitlines())]
    assert first.json["rows"] == first.json["lots"] == sum(one < "2026-03-02" for one in starts)
    (file := tmp_path / "model" / "factory.toml").write_text("mine")
    again = cli("learn", history)
    assert (again.status, "--overwrite" in again.err, file.read_text()) == (2, True, "mine")
    cli("learn", history, "--overwrite")
    assert tomllib.loads(file.read_text())["station"][0]["name"] == "a"


@pytest.mark.parametrize(
    ("weeks", "arguments", "message"),
    [
        (0.5, (), "too short to learn from"),
        (10, ("--until", "2030-01-01"), "must lie inside the log"),
    ],
)
def test_a_log_that_cannot_be_learned_from_says_so(cli, tmp_path, weeks, arguments, message):
    answer = cli("learn", logged(tmp_path, ONE_STEP, weeks), *arguments)
    assert (answer.status, message in answer.err, (tmp_path / "model").exists()) == (2, True, False)
