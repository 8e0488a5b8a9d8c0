"""Shifts and scrap in factory files."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fabcurve
from fabcurve_plugins.simulators.factory import FactorySimulator
from fabcurve_plugins.simulators.factory.shifts import DAY, WEEK, read_hours
from support import assert_holds, request, study, write

pytestmark = pytest.mark.slow

EXPONENTIAL = {"dist": "exponential"}


def line(folder, keys, step=None, **top):
    tables = {
        "time_unit": "h",
        "station": [{"name": "a", **keys}],
        "product": [{"name": "p", "route": [{"station": "a", **(step or {})}]}],
    }
    return write(folder / "f.toml", tables | top)


@pytest.mark.parametrize(
    ("texts", "minutes"),
    [
        (["Mon-Fri 06:00-22:00", "Sat 06:00-14:00"], (5 * 16 + 8) * 60),
        (["mon\u2013FRI"], 5 * DAY),
        (["Sun 22:00-06:00"], 8 * 60),
        (["Fri-Mon"], 4 * DAY),
        (["Mon, Wed 8:00-12:00; Mon 10:00-14:00"], 10 * 60),
        (["00:00-24:00"], WEEK),
    ],
)
def test_shifts_as_people_write_them(texts, minutes):
    assert sum(end - start for start, end in read_hours(texts)) == minutes


def test_work_pauses_while_a_station_is_closed(tmp_path):
    file = line(tmp_path, {"time": 10}, open=["Mon-Fri 06:00-22:00"])
    finish = FactorySimulator(file=file).run(request([0, 1, 4 * 24 + 20])).finish
    assert finish.tolist() == [16, 24 + 10, 7 * 24 + 14]


@given(st.lists(st.floats(0, 400), min_size=1, max_size=12), st.floats(0.1, 60))
def test_a_calendar_only_stretches_the_clock(tmp_path_factory, times, work):
    file = line(tmp_path_factory.mktemp("f"), {"time": work, "open": ["Mon-Fri"]})

    def open_hours(time):
        return time // 168 * 120 + np.minimum(time % 168, 120)

    free, expected = 0, []
    for start in open_hours(np.sort(times)):
        expected.append(free := max(free, start) + work)
    finish = FactorySimulator(file=file).run(request(sorted(times))).finish
    assert open_hours(finish) == pytest.approx(expected)


def test_capacity_allows_for_shifts_and_scrap(tmp_path):
    stations = [{"name": "a", "time": 1}, {"name": "b", "time": 2, "open": ["Mon-Fri"]}]
    route = [{"station": "a", "scrap": 0.25}, "b"]
    file = line(tmp_path, {}, station=stations, product=[{"name": "p", "route": route}])
    assert FactorySimulator(file=file).describe().capacity == pytest.approx(5 / 7 / 2 / 0.75)


def test_the_search_for_capacity_spans_a_weekly_stop(tmp_path):
    washer = {"batch": {"max": 2}, "maintenance": [{"every": "1 week", "time": "2 days"}]}
    products = [
        {"name": name, "route": [{"station": "a", "time": time}]}
        for name, time in [("slow", 1.0), ("fast", 0.9)]
    ]
    simulator = {
        "use": "factory",
        "file": line(tmp_path, washer, time_unit="min", product=products),
    }
    found = fabcurve.simulate({"simulator": simulator}, load=0.5, length="1 day").capacity
    assert found * WEEK == pytest.approx(2 * 7200 / 0.975, rel=0.005)


def test_curves_are_of_good_lots_and_wip_is_of_all(tmp_path):
    stations = [{"name": n, "time": EXPONENTIAL | {"mean": t}} for n, t in [("a", 3), ("b", 5)]]
    route = [{"station": "a", "scrap": 0.2}, {"station": "b", "scrap": 0.1}]
    file = line(tmp_path, {}, station=stations, product=[{"name": "p", "route": route}])
    described = study({"use": "factory", "file": file}, use="curve", precise_sd=False)
    result = fabcurve.run(described, workers=1)
    first, second = 0.75 * 0.6, 0.6
    assert_holds(result.mean(0.6), 3 / (1 - first) + 5 / (1 - second))
    assert_holds(result.wip(0.6), first / (1 - first) + second / (1 - second))
    assert_holds(result.good_share(0.6), 0.72)


@pytest.mark.parametrize(
    ("station", "step", "top", "key"),
    [
        ({"open": []}, {}, {}, 'station["a"].open'),
        ({"open": ["Mon 06:00-06:00"]}, {}, {}, 'station["a"].open'),
        ({}, {}, {"open": ["Mon-Fry"]}, "open"),
        ({}, {}, {"open": ["Mon 6-22"]}, "open"),
        ({}, {}, {"open": ["Mon 06:00-25:00"]}, "open"),
        ({}, {"scrap": 2}, {}, "scrap"),
        ({}, {"scrap": -0.1}, {}, "scrap"),
        ({}, {"scrap": 1}, {}, "scrap"),
    ],
)
def test_bad_shifts_and_scrap_name_their_key(cli, tmp_path, station, step, top, key):
    file = line(tmp_path, {"time": 1, **station}, step, **top)
    done = cli("run", write(tmp_path / "s.toml", study({"use": "factory", "file": str(file)})))
    assert done.status == 2
    assert "f.toml" in done.err
    assert key in done.err
