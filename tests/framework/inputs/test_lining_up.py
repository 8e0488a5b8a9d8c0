"""Demand by day, week, month or order, over the periods of a plan that begins on some day."""

import datetime as dt

import pytest

from fabcurve import InputError
from fabcurve.plugin import Horizon, TableFormat, read_periods


@pytest.fixture
def read(tmp_path):
    def read(text, today="2027-01-04", days=7, product="", **format):
        (tmp_path / "d.csv").write_text(text.replace("|", "\n"))
        horizon = Horizon(dt.date.fromisoformat(today), days)
        return read_periods(
            tmp_path / "d.csv", TableFormat(**format), product=product, horizon=horizon
        )

    return read


@pytest.mark.parametrize(
    ("text", "options", "lots"),
    [
        ("week,demand|2026-12-28,10|2027-01-04,80|2027-01-11,70", {}, [80, 70]),
        ("week ending,demand|2027-01-03,10|2027-01-10,80|2027-01-17,70", {}, [80, 70]),
        ("week,demand|2026-W53,10|2027-W01,80|2027-W02,70", {}, [80, 70]),
        ("WW52,WW53,WW01,WW02|5,10,80,70", {}, [80, 70]),
        ("date,demand|28-Dec,10|4-Jan,80|11-Jan,70", {}, [80, 70]),
        ("week,demand|1,80|2,70", {"today": "2027-01-11"}, [80, 70]),
        ("week,demand|2027-01-11,80|2027-01-18,70", {}, [0, 80, 70]),
        ("week,demand|2027-01-04,70|2027-01-11,140", {"today": "2027-01-06"}, [90, 100]),
        ("week,demand|2027-01-04,14|2027-01-11,2", {"days": 3.5}, [7, 7, 1, 1]),
        ("month,demand|Jan 2027,310|Feb 2027,560", {"days": 14}, [140, 140, 280, 280]),
        ("Dec,Jan|1,310", {"days": 14}, [140, 140]),
        ("date,demand|2027-01-04,1|2027-01-05,2|2027-01-06,4|2027-01-07,8", {"days": 2}, [3, 12]),
        ("date,lots|2027-01-07,1|2027-01-08,2|2027-01-11,4", {}, [3, 4]),
        ("order,due,qty|a,2026-12-01,1|b,2027-01-10,2|c,2027-01-18,4", {}, [3, 0, 4]),
        ("order,due,lots,status|a,2027-01-12,1,open|b,2027-01-05,2,closed", {}, [0, 1]),
        ("order,order date,due date,lots|a,2026-12-01,2027-01-12,1", {}, [0, 1]),
        ("order,due,lots,cancelled|a,2027-01-05,1,|b,2027-01-05,2,Y", {}, [1]),
        ("order,due,order qty,shipped qty|a,2027-01-05,10,4", {}, [6]),
        ("due date,lots|2027-01-08,10|2027-01-15,20", {}, [10, 20]),
        ("week,lots|2027-01-03,10|2027-01-10,20", {}, [10, 20]),
        ("part,past due,WW01,WW02|a,3,10,-", {}, [13, 0]),
        ("order,part,due,qty|a,p,2027-01-05,1|b,q,2027-01-12,2", {"product": "p"}, [1, 0]),
        ("name,WW01,WW02|p,100,110|q,10,20", {"product": "q"}, [10, 20]),
        ("product,WW01,WW02|4711,100,110|4712,10,20", {"futures": ("4712",)}, [10, 20]),
        ("product,customer,w1,w2|p,a,1,2|p,b,3,4|q,a,5,6", {"product": "p"}, [4, 6]),
    ],
)  # fmt: skip
def test_lots_fall_into_the_plans_periods(read, text, options, lots):
    assert read(text, **options).lots.tolist() == [pytest.approx(lots)]


@pytest.mark.parametrize(
    ("text", "options", "said"),
    [
        ("week,demand|2026-12-07,10|2026-12-14,80", {}, "ends on 2026-12-20, before `now`"),
        ("order,due,wafers qty|a,2027-01-05,25", {}, "is in wafers"),
        ("order,due,qty,UoM|a,2027-01-05,25,WFR", {}, "is in WFR"),
        ("week,lots per day|1,5|2,5", {}, "rate per day"),
        ("order,due,qty|a,,1|b,2027-01-05,1", {}, "line 2, due: is blank"),
        ("product,w1|p,1|q,2", {"product": "r"}, 'no row for "r"'),
        ("product,w1|p,1|q,2|p,3", {"futures": ("p",)}, "line 4.*twice"),
    ],
)
def test_what_is_in_doubt_is_refused(read, text, options, said):
    with pytest.raises(InputError, match=said):
        read(text, **options)


def test_periods_that_cannot_be_placed_get_a_warning(read):
    found = read("week,demand|30,5|31,6")
    assert (found.lots.tolist(), len(found.doubts)) == ([[5, 6]], 1)
