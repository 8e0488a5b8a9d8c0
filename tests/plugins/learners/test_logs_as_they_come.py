"""A log as a tracking system exports it reads like its clean twin, or its odd rows are counted."""

import csv
import datetime
import random

import numpy as np
import pytest

import fabcurve
from fabcurve.plugin import TableFormat, read_history
from fabcurve_plugins.layouts import Usual
from fabcurve_plugins.tracking.journeys import Journeys
from fabcurve_plugins.tracking.stations import stations_of
from support import EXAMPLES

pytestmark = pytest.mark.slow

LOG = EXAMPLES / "tracking-log"
CLEAN = list(csv.DictReader((LOG / "history.csv").read_text().splitlines()))[:2500]


def saved(path, rows, **dialect):
    with path.open("w", newline="", encoding="utf-8") as file:
        (writer := csv.DictWriter(file, list(rows[0]), **dialect)).writeheader()
        writer.writerows(rows)
    return path


@pytest.fixture
def read(tmp_path):
    def reader(rows, states=None, **format):
        file = saved(tmp_path / f"log {len(list(tmp_path.iterdir()))}.csv", rows)
        return read_history(
            file, Usual(), TableFormat(**format), states and saved(tmp_path / "states.csv", states)
        )

    return reader


def operations(history):
    names = (
        [one.names[at] for at in one.codes]
        for one in (history.lot, history.operation, history.machine)
    )
    times = (history.start, history.end, history.release[history.lot.codes])
    return sorted(zip(*names, *(np.round(one, 6).tolist() for one in times), strict=True))


def reasons(history):
    return {one.reason.split(",")[0]: len(one.lines) for one in history.set_aside}


def later(text, **span):
    return str(datetime.datetime.fromisoformat(text) + datetime.timedelta(**span))


def test_rows_out_of_order_or_twice(read):
    rows = CLEAN + CLEAN[100:130]
    random.Random(1).shuffle(rows)
    assert operations(history := read(rows)) == operations(read(CLEAN))
    assert reasons(history) == {"it is there twice": 30}


def test_other_names_and_other_languages(read):
    titles = [
        "Auftrag",
        "Artikel",
        "OPER",
        "EQP_GROUP",
        "Maschine",
        "TRACK_IN",
        "Ende",
        "LOT_START",
    ]
    rows = [dict(zip(titles, row.values(), strict=True)) for row in CLEAN]
    assert operations(read(rows, columns={"lot": "Auftrag"})) == operations(read(CLEAN))
    with pytest.raises(fabcurve.InputError, match=r"format\.columns\.lot"):
        read(rows)


def test_a_row_for_each_event(read):
    events, blank = [], {"operation": "", "machine": ""}
    for row in CLEAN:
        own = {key: row[key] for key in ("lot", "product", "operation", "machine")}
        events += [
            own | blank | {"event": "Lot Start", "time": row["release"]},
            own | {"event": "TRACK-IN", "time": row["start"]},
            own | {"event": "track_out", "time": row["end"]},
            own | {"event": "Release Hold", "time": row["end"]},
        ]
    events.append(events[-1] | {"event": "Scrap"})
    history = read(events)
    assert operations(history) == operations(read(CLEAN))
    assert history.lot.taken(history.is_scrapped[history.lot.codes]).names == [CLEAN[-1]["lot"]]


def test_an_operation_that_is_booked_once_for_each_shift(read):
    rows = []
    for row in CLEAN:
        change = f"{row['start'][:10]} 14:00:00"
        is_cut = row["start"] < change < row["end"]
        rows += [row | {"end": change}, row | {"start": change}] if is_cut else [row]
    assert len(rows) > len(CLEAN) + 20
    assert operations(read(rows)) == operations(read(CLEAN))


def test_odd_rows_are_set_aside_with_their_lines(read):
    rows = [dict(row) for row in CLEAN]
    rows[500]["lot"], rows[600]["start"], rows[700]["end"] = "", "", ""
    rows[800]["start"], rows[900]["end"] = (
        "1900-01-01 00:00:00",
        later(rows[900]["start"], hours=-1),
    )
    found = {one.reason.split(",")[0]: one.lines.tolist() for one in read(rows).set_aside}
    assert found == {
        "it names no lot": [502],
        "it has no start": [602],
        "it has no end": [702],
        "its date lies far from all others": [802],
        "it ends before it starts": [902],
    }


def test_stations_are_found_from_the_steps_that_machines_share(read):
    history = read([{key: cell for key, cell in row.items() if key != "station"} for row in CLEAN])
    assert sorted(stations_of(history, Journeys(history).step).names) == [
        "etch-1",
        "furnace",
        "litho",
        "test-1",
    ]


def test_operations_that_stand_twice_in_a_route(read):
    history = read([row | {"operation": row["station"]} for row in CLEAN])
    journeys = Journeys(history)
    first, stop = journeys.bounds[history.product.names.index("logic") :][:2]
    route = [history.operation.names[one] for one in journeys.operations[first:stop]]
    assert route == ["litho", "etch", "litho", "furnace", "litho", "test"]


def test_a_split_lot_is_no_release(read):
    child = [row | {"lot": "child"} for row in CLEAN if row["lot"] == CLEAN[1200]["lot"]][2:]
    journeys = Journeys(history := read(CLEAN + child))
    assert [history.lot.names[at] for at in np.flatnonzero(journeys.is_split)] == ["child"]


def test_the_rows_of_one_outage_are_joined_and_strange_states_are_named(read):
    day = CLEAN[500]["start"][:10]
    spans = [
        ("WAIT_REPAIR", 1, 2),
        ("Unscheduled Down", 2, 4),
        ("Standby", 4, 5),
        ("PM", 5, 6),
        ("XYZ", 6, 7),
    ]
    states = [
        {"tool": "ETCH-1", "state": state, "from": f"{day} 0{a}:00", "to": f"{day} 0{b}:00"}
        for state, a, b in spans
    ]
    history = read(CLEAN, states)
    downs = history.downtimes
    assert ((downs.end - downs.start).tolist(), downs.is_planned.tolist()) == (
        [3, 1],
        [False, True],
    )
    assert "XYZ" in history.doubts[0]


def test_times_to_the_minute_a_renamed_machine_and_a_name_like_a_formula(tmp_path):
    def changed(row):
        is_renamed = row["machine"] == "etch-1" and row["start"] > CLEAN[1000]["start"]
        times = {key: row[key][:16] for key in ("start", "end", "release")}
        return (
            row
            | times
            | {"machine": "E2" if is_renamed else row["machine"], "product": "=" + row["product"]}
        )

    learned = fabcurve.learn(
        saved(tmp_path / "log.csv", list(map(changed, CLEAN))), out=tmp_path / "m"
    )
    assert learned.status == "done"
    text = (learned.folder / "factory.toml").read_text()
    assert 'machines = ["E2"]' in text and "transport" not in text
    for name in ("routes.csv", "floor.csv", "learned.csv"):
        cells = [
            cell
            for row in csv.reader((learned.folder / name).read_text().splitlines())
            for cell in row
        ]
        assert not any(cell.startswith("=") for cell in cells)


def test_a_last_step_whose_stay_is_never_seen_gives_no_stray_warning(tmp_path):
    """One rare lot shows only at the last step, and the others end before it."""
    rare = [
        CLEAN[place] | {"lot": f"R{place}", "product": "rare", "release": "", "operation": step}
        for place, step in [(0, "2"), *((place, "1") for place in range(200, 2000, 200))]
    ]
    learned = fabcurve.learn(saved(tmp_path / "log.csv", CLEAN + rare), out=tmp_path / "m")
    assert "rare,2," in (learned.folder / "routes.csv").read_text()


def test_a_slip_in_a_machines_name_adds_no_machine(tmp_path):
    rows = [dict(row) for row in CLEAN]
    next(row for row in rows[500:] if row["machine"] == "etch-1")["machine"] = "etch-l"
    learned = fabcurve.learn(saved(tmp_path / "log.csv", rows), out=tmp_path / "m")
    assert 'machines = ["etch-1"]' in (learned.folder / "factory.toml").read_text()


@pytest.mark.parametrize(
    ("rows", "message"), [("", "has no operations"), ("L1,10,M1,46041.2,46041.3", "day numbers")]
)
def test_a_log_that_cannot_be_read_without_guessing_is_refused(tmp_path, rows, message):
    (file := tmp_path / "log.csv").write_text(f"lot,operation,machine,start,end\n{rows}")
    with pytest.raises(fabcurve.InputError, match=f"log.csv.*{message}"):
        read_history(file, Usual(), TableFormat())
