"""Today's floor as it is exported, with dates, holds, stops, orders and scenarios."""

import datetime as dt
import re
import sys

import numpy as np
import pytest

import fabcurve
from fabcurve import InputError
from support import at, exponential, write

MILL = {
    "time_unit": "h",
    "station": [{"name": "mill", "time": 6}],
    "product": [{"name": "p", "route": ["mill"]}],
}
OFFICE = MILL | {"open": ["Mon-Fri 08:00-12:00", "Mon-Fri 13:00-17:00"]}
NUMBERED = MILL | {
    "product": [
        {"name": "p", "route": [at("mill", 1, operation=str(10 * n)) for n in range(1, 26)]}
    ]
}
TWO = MILL | {
    "station": [{"name": "mill", "time": 6, "machines": ["M1", {"name": "M2", "speed": 2}]}]
}
MONDAY = "2027-02-01 06:00"


@pytest.fixture
def forecast(tmp_path):
    def run(text, factory=MILL, simulator=None, out=None, **options):
        (tmp_path / "floor.csv").write_text(text.replace("|", "\n"))
        simulator = simulator or {"use": "factory", "file": write(tmp_path / "f.toml", factory)}
        usual = {"releases": {"p": [0]}, "lots": tmp_path / "floor.csv", "precision": 0.5}
        study = {"simulator": simulator, "procedure": {"use": "forecast"} | usual | options}
        return fabcurve.run(study, workers=1, out=out)

    return run


def column(result, key="p50", table="lots", by="lot"):
    return {row[by]: row[key] for row in result.tables[table]}


@pytest.mark.parametrize(
    ("factory", "options", "hours", "date"),
    [
        (OFFICE, {"now": "2027-01-08 15:00"}, 69, "2027-01-11 12:00"),
        (OFFICE | {"closed": ["2027-01-11"]}, {"now": "2027-01-08 15:00"}, 93, "2027-01-12 12:00"),
        (OFFICE, {"now": "2027-03-26 15:00", "zone": "Europe/Berlin"}, 68, "2027-03-29 12:00"),
        (OFFICE, {"now": "2026-10-23 13:00Z", "zone": "europe/berlin"}, 70, "2026-10-26 12:00"),
        (MILL, {"now": "2027-03-27 23:00", "zone": "Europe/Berlin"}, 6, "2027-03-28 06:00"),
    ],
)
def test_shifts_go_by_the_wall_clock(forecast, factory, options, hours, date):
    [row] = forecast("lot,step|A,1", factory, **options).tables["lots"]
    assert (row["p50"], row["p50_date"], row["p95_date"]) == (pytest.approx(hours), date, date)


def test_set_times_of_release_follow_a_change_of_clocks(forecast):
    factory = MILL | {"release": {"at": ["Mon 07:00"]}, "rate": {"lots": 1, "per": "1 week"}}
    options = {"now": "2027-03-27 07:00", "zone": "Europe/Berlin", "releases": None}
    result = forecast("lot,step,release|A,1,2027-03-29 07:30", factory, **options)
    assert column(result, "p50_date") == {"A": "2027-03-29 19:00"}


@pytest.mark.parametrize(
    ("cell", "options", "hours"),
    [
        ("2027-02-01", {}, 18),
        ("20270202", {}, 42),
        ("02-FEB-27 06.00.00.000000 PM", {}, 36),
        ("02FEB2027:06:00:00", {}, 24),
        ("Feb  2 2027  6:00AM", {}, 24),
        ("Tue Feb 02 06:00:00 UTC 2027", {"zone": "Europe/Berlin"}, 25),
        ("2027-02-02T06:00:00+09:00", {"zone": "Asia/Tokyo"}, 24),
        ("46420.25", {"format": {"dates": "serial"}}, 24),
        ("46420", {"format": {"dates": "serial"}}, 42),
        ("9999-12-31", {}, None),
        ("TBD", {}, None),
        ("3-Feb", {}, 66),
    ],
)
def test_due_dates(forecast, cell, options, hours):
    result = forecast(f"lot,step,Due date|A,1,{cell}", now=MONDAY, **options)
    assert column(result, "due") == {"A": hours and pytest.approx(hours)}


@pytest.mark.parametrize(
    ("text", "factory", "options", "finishes"),
    [
        ("lot,operation|A,20", NUMBERED, {}, {"A": 24}),
        ("lot,step|A,OP240", NUMBERED, {}, {"A": 2}),
        ("lot,step|A,3", NUMBERED, {}, {"A": 23}),
        ("lot,step,operation|A,20,200", NUMBERED, {}, {"A": 6}),
        ("lot,step|A,20", NUMBERED, {"format": {"columns": {"step": "step"}}}, {"A": 6}),
        ("lot,step|A,20", NUMBERED, {"format": {"columns": {"operation": "step"}}}, {"A": 24}),
        ("lot,operation|A,1|B,mill", MILL, {}, {"A": 6, "B": 12}),
        ("lot,step,Hold,Shot count,Photo layer|A,1,N,4,M1", MILL, {}, {"A": 6}),
        ("lot,step,hold_until|A,1,7|B,1,", MILL, {}, {"A": 13, "B": 6}),
        ("lot,step,status|A,1,ON HOLD", MILL, {"hold_time": "1 day"}, {"A": 30}),
        ("lot,step,release|A,,2027-02-02|B,1,2027-01-01", MILL, {"now": MONDAY}, {"A": 24, "B": 6}),
        ("lot,step,machine|A,1,M2|B,1,m1|C,1,M1", TWO, {}, {"A": 3, "B": 6, "C": 6}),
        ("lot,step,machine,remaining|A,1,M2,1|B,1,,|C,1,,", TWO, {}, {"A": 1, "B": 6, "C": 4}),
        ("lot,step,priority|A,1,1|B,1,2", MILL, {"first_priority": "lowest"}, {"A": 6, "B": 12}),
        ("lot,step,priority|A,1,normal|B,1,HOT", MILL, {}, {"A": 12, "B": 6}),
        ("lot,step,Hot lot|A,1,N|B,1,Y", MILL, {}, {"A": 12, "B": 6}),
        ("lot,step,priority|A,1,P2|B,1,P1", MILL, {}, {"A": 12, "B": 6}),
        ("ContainerName,Oper Seq,HOLD_STATE|A,240 - Mill,NOTONHOLD", NUMBERED, {}, {"A": 2}),
        ("lot,Last completed op|A,240", NUMBERED, {}, {"A": 1}),
        ("lot,product,step|A,p,1|p Total,,1|Total,,", MILL, {}, {"A": 6}),
    ],
)
def test_the_export_is_read_as_it_is_meant(forecast, text, factory, options, finishes):
    result = forecast(text, factory, **options)
    assert (column(result), result.warnings) == (pytest.approx(finishes), ())


def test_wafers_count_and_closed_lots_do_not(forecast):
    factory = MILL | {"product": [{"name": "p", "route": [at("mill", 1, per="wafer")]}]}
    result = forecast("lot,step,wafers,status|A,1,4,closed|B,1,2,open|C,1,5,open|D,1,,", factory)
    assert column(result) == {"B": 2, "C": 7, "D": 32}


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("lot,step,priority|A,1,1|B,1,2|C,1,3", "highest priority, 3, goes first.*first_priority"),
        ("lot,step,status|A,1,ENG", '"ENG", which is not known'),
        ("lot,step,Customer promise|A,1,5", '"Customer promise" was not used'),
        ("lot,step,Disposition|A,1,HOLD", '"Disposition" was not used'),
        ("lot,step,plan_end|A,1,2027-02-05", '"plan_end" was not used'),
        ("lot,step,remaining|A,1,60", "10 times what its whole step"),
        ("lot,step,Tool|A,1,X9", '"Tool" was not used'),
        ("lot,step,due|A,1,2027-02-02 00:00", "every due date has the time 00:00"),
    ],
)
def test_what_could_change_the_answer_is_named(forecast, text, said):
    [warning] = forecast(text, now=MONDAY).warnings
    assert re.search(said, warning)


def test_a_hold_with_no_end_has_no_finish_and_neither_has_its_order(forecast):
    result = forecast("lot,step,due,held,order|A,1,50,Y,X|B,1,50,,X|C,1,50,,Z")
    assert (column(result), result.status) == ({"A": None, "B": 6, "C": 12}, "done")
    assert column(result, "on_time", "orders", "order") == {"X": 0, "Z": 1}
    assert "Lot A is on hold" in result.warnings[0]


@pytest.mark.parametrize(
    ("text", "factory", "options", "said"),
    [
        ("lot,step|A,20", NUMBERED, {}, "could be operation 20"),
        ("lot,operation|A,25", NUMBERED, {}, "line 2, operation: is 25, but"),
        ("lot,step,operation|A,3,200", NUMBERED, {}, "is not operation"),
        ("lot,step,due|A,1,46388.25", MILL, {}, "could be a date"),
        ("lot,step,due|A,1,2027-02-02T12:00+09:00", MILL, {"now": MONDAY}, "names a time zone"),
        ("Times in min|lot,step,due|A,1,36", MILL, {}, "could be in min"),
        ("lot,step,machine|A,1,M3", TWO, {}, '"M3" is no machine'),
        ("lot,step,wafers|A,1,2.5", MILL, {}, "whole number"),
        ("lot,step,status|A,1,planned", MILL, {}, "yet to start"),
        ("lot,step|A,1", MILL, {"now": MONDAY, "zone": "Berlin"}, 'mean "Europe/Berlin"'),
        ("lot,step|A,1", MILL, {"now": "2027-03-28 02:30", "zone": "CET"}, "change of clocks"),
        ("lot,step|A,1", MILL, {"down": [{"machine": "mill", "until": 1}]}, "It is a station"),
        ("lot,step|A,1", MILL, {"down": [{"station": "mill", "until": MONDAY}]}, "now ="),
        (
            "lot,step|A,1",
            MILL,
            {"down": [{"station": "mill", "start": 2, "until": 1}]},
            "not after",
        ),
        ("lot,step|A,1", MILL, {"scenario": [{"name": "s", "priority": {"B": 1}}]}, "is no lot"),
        ("lot,step|A,1", MILL, {"scenario": [{"name": "s"}, {"name": "S"}]}, "used twice"),
        ("lot,step|A,1", MILL, {"scenario": [{"name": "s", "lots": [{"lot": "A"}]}]}, "already"),
    ],
)
def test_what_is_in_doubt_is_refused(forecast, text, factory, options, said):
    with pytest.raises(InputError, match=said):
        forecast(text, factory, **options)


@pytest.mark.parametrize(
    ("down", "finishes"),
    [
        ([{"machine": "M1", "start": "2027-02-01 08:00", "until": "2027-02-01 18:00"}], [16, 3]),
        ([{"station": "mill", "start": "2027-02-01", "until": "2027-02-01"}], [24, 21]),
        (
            [
                {"station": "mill", "start": 1, "until": 3},
                {"machine": "M2", "start": 2, "until": 5},
            ],
            [8, 7],
        ),
        ([{"station": "mill", "start": "2027-01-01", "until": "2027-01-02"}], [6, 3]),
    ],
)
@pytest.mark.parametrize("is_staffed", [False, True])
def test_a_stop_pauses_the_work(forecast, down, finishes, is_staffed):
    station = TWO["station"][0] | {"needs": {"crew": "all"}}
    factory = (
        TWO | {"station": [station], "resource": [{"name": "crew", "count": 2}]}
        if is_staffed
        else TWO
    )
    result = forecast("lot,step,machine|A,1,M1|B,1,M2", factory, now=MONDAY, down=down)
    assert list(column(result).values()) == finishes


@pytest.mark.slow
def test_an_order_is_complete_with_the_last_of_its_lots(forecast):
    factory = MILL | {"station": [{"name": "mill", "machines": 2, "time": exponential(1)}]}
    result = forecast("lot,step,due,order|A,1,2,X|B,1,2,X", factory, precision=0.05)
    [order], error = result.tables["orders"], 0.5 / np.sqrt(result.replications)
    assert order["on_time"] == pytest.approx((1 - np.exp(-2)) ** 2, abs=4 * error)
    assert (1 - np.exp(-order["p50"])) ** 2 == pytest.approx(0.5, abs=4 * error)


@pytest.mark.slow
def test_scenarios_show_who_gains_and_who_slips(forecast):
    factory = MILL | {"station": [{"name": "mill", "time": exponential(1)}]}
    scenarios = [
        {"name": "same"},
        {"name": "expedite", "priority": {"C": 9}},
        {"name": "stop", "down": [{"station": "mill", "until": "2 h"}]},
        {"name": "more", "changes": {"station.mill.machines": 3}},
        {"name": "order", "lots": [{"order": "N", "count": 2, "due": 100}]},
    ]
    result = forecast("lot,step,due|A,1,2|B,1,2|C,1,2", factory, scenario=scenarios, precision=0.1)
    truths = {"same": [0, 0, 0], "expedite": [1, 1, -2], "stop": [2, 2, 2], "more": [0, -1, -2]}
    for name, slips in truths.items():
        rows = [row for row in result.tables["scenarios"] if row["scenario"] == name]
        for row, slip in zip(rows, slips, strict=True):
            assert row["slip"] == pytest.approx(slip, abs=row["high"] - row["low"] + 1e-5)
            assert row["high"] - row["low"] < 0.5
    chances = {(row["scenario"], row["lot"]): row["on_time"] for row in result.tables["scenarios"]}
    assert (chances["same", "B"], chances["stop", "A"]) == (column(result, "on_time")["B"], 0)
    [order] = result.tables["scenario_orders"]
    assert (order["order"], order["lots"], order["on_time"]) == ("N", 2, 1)


def test_queues_are_seen_on_the_scale_of_todays_lots(forecast):
    stations = [{"name": "fast", "time": 0.1}, {"name": "mill", "time": 1}]
    factory = MILL | {"station": stations, "product": [{"name": "p", "route": ["fast", "mill"]}]}
    result = forecast("lot,step|" + "|".join(f"{n},1" for n in range(12)), factory)
    assert max(row["waiting"] for row in result.tables["queues"] if row["station"] == "mill") >= 9
    assert "Queues will build at mill" in result.summary()


def test_the_page_says_when_now_was_and_what_was_assumed(forecast, tmp_path):
    text = "lot,step,hold_until,Owner|<b>A,1,2027-02-01 09:00,x"
    stop = {"station": "mill", "start": "2027-02-03 06:00", "until": "2027-02-03 07:00"}
    forecast(text, now=MONDAY, down=[stop], out=tmp_path / "run")
    page = (tmp_path / "run" / "report.html").read_text("utf-8")
    for said in (
        f"The floor is that of Mon {MONDAY}",
        "all of mill from Wed 2027-02-03 06:00",
        "&lt;b&gt;A until Mon 2027-02-01 09:00",
        "No further lots are released",
        "Owner.",
        "Mon 2027-02-01 15:00",
    ):
        assert said in page


SALABIM = """
import salabim
def build(env, now, stops):
    class Part(salabim.Component):
        def setup(self, lot):
            self.lot = lot
        def process(self):
            self.hold(now.hour + stops[0].until + self.lot.floor.wafers)
            self.lot.finish()
    return lambda lot: Part(lot=lot)
"""
PROGRAM = """
import csv, sys
[stop] = csv.DictReader(open(sys.argv[4]))
more = int(sys.argv[3][11:13]) + float(stop["until"])
lots = csv.DictReader(open(sys.argv[1]))
rows = [(row["lot"], float(row["ready"]) + int(row["wafers"]) + more) for row in lots]
csv.writer(open(sys.argv[2], "w", newline="")).writerows([("lot", "finish"), *rows])
"""


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["salabim", "command"])
def test_any_simulator_can_be_told_the_date_and_the_stops(forecast, tmp_path, kind):
    (file := tmp_path / "model.py").write_text(SALABIM if kind == "salabim" else PROGRAM)
    words = [sys.executable, "-S", str(file), "{floor}", "{floor_log}", "{now}", "{stops}"]
    own = (
        {"model": f"{file}:build"}
        if kind == "salabim"
        else {"command": [*words, "{seed}{releases}"]}
    )
    simulator = {
        "use": kind,
        "time_unit": "h",
        "products": {"p": 1},
        "honours": ["ready", "wafers"],
    }
    options = {"now": dt.datetime(2027, 2, 1, 6), "down": [{"station": "a", "until": 20}]}
    result = forecast("lot,step,wafers,hold_until|A,1,3,10", simulator=simulator | own, **options)
    assert column(result) == {"A": 39}


@pytest.mark.slow
def test_a_plan_lines_each_products_demand_up_with_now(tmp_path):
    weeks = [dt.date(2026, 12, 21) + dt.timedelta(weeks=n) for n in range(4)]
    demand = {"p": (1, 1, 10, 12), "q": (2, 2, 4, 5)}
    rows = [f"{name},{weeks[n]},{own[n]}" for name, own in demand.items() for n in range(4)]
    (tmp_path / "demand.csv").write_text("\n".join(["product,week,demand", *rows]))
    (tmp_path / "floor.csv").write_text("lot,product,step\nA,p,1")
    factory = MILL | {"product": [{"name": name, "route": [at("mill", 1)]} for name in "pq"]}
    own = {"releases": [0, 20], "demand": {"use": "scenarios", "file": tmp_path / "demand.csv"}}
    procedure = {"use": "release-plan", "step": "1 week", "period": "1 week", "precision": 0.2}
    procedure |= {
        "start": {"lots": tmp_path / "floor.csv", "now": "2027-01-04 06:00"},
        "fill_rate": 0.8,
    }
    simulator = {"use": "factory", "file": write(tmp_path / "f.toml", factory)}
    study = {"simulator": simulator, "procedure": procedure | {"product": {"p": own, "q": own}}}
    fabcurve.run(study, workers=1, out=tmp_path / "run")
    result = fabcurve.load(tmp_path / "run")
    assert {k: list(v) for k, v in result.planning.demands.items()} == {"p": [10, 12], "q": [4, 5]}
    assert column(result, "start_date", "releases", "period")[2] == "2027-01-11 06:00"
    again = result.evaluate(tmp_path / "run" / "releases.csv")
    assert again.plan == {k: tuple(v) for k, v in result.planning.main_plan.predicted.plan.items()}
