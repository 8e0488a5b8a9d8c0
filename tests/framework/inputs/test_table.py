import csv
import datetime as dt
import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fabcurve import InputError
from fabcurve.plugin import TableFormat, read_table


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    def read(text, encoding="utf-8", **options):
        path = tmp_path_factory.getbasetemp() / "t.csv"
        path.write_bytes(text.encode(encoding))
        return read_table(path, ["time"], TableFormat(**options))

    return read


@given(
    st.lists(st.floats(-1e6, 1e6), min_size=1, max_size=5),
    st.sampled_from(",;\t"),
    st.sampled_from(".,"),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    st.sampled_from(["", "Export, week 3\n\n", "sep=;\r\n"]),
)
def test_a_table_reads_the_same_however_it_was_saved(
    table, values, separator, mark, encoding, title
):
    text = io.StringIO()
    rows = [["Größe; a,b", f"{value:.4f}".replace(".", mark)] for value in values]
    csv.writer(text, delimiter=separator).writerows([["Lot Name", " TIME "], [], *rows, ["", ""]])
    read = table(title + text.getvalue(), encoding)
    assert read.numbers("time") == pytest.approx(values, abs=1e-4)
    assert set(read.texts("lot_name")) == {"Größe; a,b"}


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ("1.234,5\n1.500", [1234.5, 1500]),
        ("1,234.5\n1,500", [1234.5, 1500]),
        ("1 234,5\n\u22122e3", [1234.5, -2000]),
    ],
)
def test_other_numbers_show_what_a_mark_means(table, cells, expected):
    assert table("time;note\n" + cells).numbers("time").tolist() == expected


@pytest.mark.parametrize(
    ("cells", "options"),
    [
        ("2026-04-03T14:30:00", {}),
        ("2026/04/03 14:30", {}),
        ("03.04.2026 14:30:00", {}),
        ("03/04/2026 14:30\n25/04/2026", {}),
        ("4/3/26 2:30 PM\n4/25/26", {}),
        ("03/04/2026 14:30", {"dates": "day-first"}),
        ("2026-04-03 16:30+02:00", {}),
        ("03-APR-26 14:30:00", {}),
        ("3 April 2026 14:30", {}),
        ('"Apr 3, 2026, 2:30 PM"', {}),
    ],
)
def test_dates(table, cells, options):
    read = table("time\n" + cells, **options)
    assert read.holds_dates("time")
    assert read.dates("time")[0] == dt.datetime(2026, 4, 3, 14, 30, tzinfo=dt.UTC).timestamp()


def test_an_ambiguous_date_names_the_option_that_settles_it(table):
    with pytest.raises(InputError, match=r"t\.csv: line 3, time.*format\.dates"):
        table("time\n03/03/2026\n03/04/2026").dates("time")


@pytest.mark.parametrize("cell", ["1e-5", "-3", "1.234.567", "12.5"])
def test_numbers_are_not_taken_for_dates(table, cell):
    assert not table(f"time\n{cell}").holds_dates("time")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("tiem,x\n1,2", 'no column "time".*"tiem"'),
        ("time,Time\n1,2", "line 1, time.*twice"),
        ("time,x\n1,5,2", "line 2.*3 cells"),
        ("time,x\nnan,2", "line 2, time.*not a number"),
    ],
)
def test_faults(table, text, message):
    with pytest.raises(InputError, match=message):
        table(text).numbers("time")


@pytest.mark.parametrize("mark", [".", ","])
def test_a_long_column_reads_as_python_does(tmp_path, mark):
    random = np.random.default_rng(1)
    values = (random.random(40_000) * 10.0 ** random.integers(-6, 12, 40_000)).tolist()
    texts = [repr(round(value, at % 20)) for at, value in enumerate(values)] + ["7", "-0.5", ".5"]
    (path := tmp_path / "t.csv").write_text(
        "a;b\n" + "".join(f"{t.replace('.', mark)};x\n" for t in texts)
    )
    assert read_table(path).numbers("a") == pytest.approx(list(map(float, texts)), rel=5e-16, abs=0)
