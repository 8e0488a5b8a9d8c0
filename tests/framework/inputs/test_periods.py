"""Demand and plans as planners keep them: the right numbers, or a refusal that names the cure."""

import csv
import datetime as dt
import io

import numpy as np
import pytest
import xlsxwriter
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from fabcurve import InputError
from fabcurve.plugin import TableFormat, read_numbers, read_periods
from support import READS_WORKBOOKS

ONE, TWO = [[76, 95, 113]], [[76, 95, 113], [80, 105, 125]]


@pytest.fixture
def read(tmp_path):
    def read(text, prefer="", **format):
        (tmp_path / "d.csv").write_text(text.replace("|", "\n"), encoding="utf-8")
        return read_periods(tmp_path / "d.csv", TableFormat(**format), prefer=prefer)

    return read


@pytest.mark.parametrize(
    "text",
    [
        "WW,Demand|1,76|2,95|3,113",
        "demand|76|95|113",
        "Our forecast||Demand|76|95|113",
        "week,demand|1,76|2,95|3,113|Total:,284",
        "week,demand|1,76|2,95|3,113|,284",
        "week,demand|1,76|2,95|Q1 subtotal,171|3,113",
        "Week,Year,Demand|1,2026,76|2,2026,95|3,2026,113",
        "Year,Week,Demand|2026,2,113|2025,52,76|2026,1,95",
        "Year,WW,Demand|2025,52,76|2026,1,95|,2,113",
        "scenario,week 1,week 2,week 3,Total,note|base,76,95,113,284,x",
        "date,demand|2026-01-19,113|2026-01-12,95|2026-01-05,76",
        "Week starting,Lots|04/01/2027,76|11/01/2027,95|18/01/2027,113",
        "week,lots|1/4/2027,76|1/11/2027,95|1/18/2027,113",
        "date,lots|46027,76|46034,95|46041,113",
        "date,lots|28-Dec,76|4-Jan,95|11-Jan,113",
        "week,demand|2027-W01,113|2026-W52,76|2026-W53,95",
        "week,demand|202552,76|202601,95|202602,113",
        "WW52,WW01,WW02|76,95,113",
        "ww,demand|1,95|2,113|52,76",
        "Month,Demand|Nov-26,76|Dec-26,95|Jan-27,113",
        "Dec,Jan,Feb|76,95,113",
        "month,demand|2026-12,76|2027-01,95|2027-02,113",
        "week,demand,cumulative|1,76,76|2,95,171|3,113,284",
        ",week,demand|0,1,76|1,2,95|2,3,113",
        "#,Week,Date,Demand|1,5,2027-02-01,76|2,6,2027-02-08,95|3,7,2027-02-15,113",
        "Week,1,2,3|Demand,76,95,113|Cum. demand,76,171,284",
        "Plant,Dresden|Version,3||week,demand|1,76|2,95|3,113",
        ",,|,Week,Demand|,1,76|,2,95|,3,113",
        "product,week,demand|A,1,76|A,2,95|A,3,113",
        "product,week,demand|A,1,70|B,1,6|A,2,95|B,3,113",
        "part number,w1,w2,w3|4711,70,90,100|4712,6,5,13|Total,76,95,113",
        "customer,w1,w2,w3|Acme,70,,100|Bolt,6,95,13",
        "week,demand|1,76|2,95|3,113|Source: ERP,",
        "Woche;Bedarf|KW 1;76,0|KW 2;95,0|KW 3;113,0",
        "week,demand|1,76|week,demand|2,95|3,113",
        ",Jan,,Feb|,WW03,WW04,WW05|Demand,76,95,113",
    ],
)
def test_one_future(read, text):
    assert read(text).lots.tolist() == ONE


@pytest.mark.parametrize(
    "text",
    [
        "Week,WW01,WW02,WW03|low,76,95,113|high,80,105,125",
        "week 1,week 2,week 3|76,95,113|80,105,125",
        "scenario,Jan,Feb,Mar,remarks|ours,76,95,113,seen|theirs,80,105,125",
        "scenario,w3,w1,w2|a,113,76,95|b,125,80,105|Total,238,156,200",
        "Week,low,high|1,76,80|2,95,105|3,113,125",
        "Week,Scenario 1,Scenario 2,Average|1,76,80,78|2,95,105,100|3,113,125,119",
        "scenario,week,demand|a,1,76|a,2,95|a,3,113|b,1,80|b,2,105|b,3,125",
        "scenario,week,demand|a,1,76|,2,95|,3,113|b,3,125|,2,105|,1,80",
        "week,scenario,demand|1,1,76|1,2,80|2,1,95|2,2,105|3,1,113|3,2,125",
    ],
)
def test_two_futures(read, text):
    found = read(text)
    assert (found.lots.tolist(), found.chances) == (TWO, None)


@pytest.mark.parametrize(
    "text",
    [
        "scenario,probability,week 1,week 2,week 3|low,0.2,76,95,113|high,0.8,80,105,125",
        "scenario,w1,w2,w3,Prob (%)|low,76,95,113,20|high,80,105,125,80",
        "week,low,high|probability,20%,80%|1,76,80|2,95,105|3,113,125",
        "case,weight,week,lots|a,1,1,76|,,2,95|,,3,113|b,4,1,80|b,4,2,105|b,4,3,125",
    ],
)
def test_probabilities(read, text, tmp_path):
    found = read(text)
    assert found.lots.tolist() == TWO
    assert found.chances == pytest.approx([0.2, 0.8])
    with pytest.raises(InputError, match="probabilities"):
        read_numbers(tmp_path / "d.csv")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("week,releases|1,76|2,95|4,113", "line 4.*week 3 is missing"),
        ("week,demand|2026-W52,76|2027-W01,95", "week 53 is missing"),
        ("date,demand|2026-01-05,1|2026-01-12,2|2026-01-26,3", "line 4.*a week is missing"),
        ("week,demand|1,76|2,95|2,113", "line 4.*twice"),
        ("week\treleases|1\t950|2\t1.200", "line 3.*format.decimal"),
        ("week,releases|1,950|2,1.200", "line 3.*format.decimal"),
        ("date,demand|01/02/2027,76|01/03/2027,95", "format.dates"),
        ("week,demand,price|1,76,5|2,95,5", "price.*format.futures"),
        ("week,logic,power|1,76,5|2,95,5", "logic.*format.futures"),
        ("name,w1,w2|A,76,5|B,95,5", "could be products, or possible futures"),
        ("product,w1,w2|A,76,5|B,95,5|a,1,1", 'line 4.*"a" is there twice'),
        ("Demand (wafers)||week,demand|1,1900|2,2375", "is in wafers"),
        ("order,due date,lots|a,2027-01-05,1|b,2027-01-05,2", "lists orders.*now ="),
        ("week,demand (wafers)|1,1900|2,2375", "wafers"),
        ("week,cumulative demand|1,76|2,171", "sums"),
        ("week,demand|1,76|2,95|Total,284", "line 4.*sum to 171"),
        ("demand|76|95|113|284", "line 5.*sum"),
        ("w1,w2|1,2|3,4|4,6", "line 4.*sum"),
        ("week,demand|1,76|2,95|Rest of year,", "line 4.*format.skip"),
        ("week,demand|1,76|2,|3,113", "line 3.*not a number"),
        ("a,b,c|76,95,113", "format.periods"),
        ("1,76|2,95|3,113", "header"),
        ("76|95|113", "header"),
        ("low,76,77,78|high,80,81,82", "header"),
        ("period|1|2", "only the periods"),
        ("Year,Jan,Feb|2026,1,2|2027,3,4", "year"),
        ("scenario,week,demand|a,1,76|a,2,95|b,1,80", '"b" has no row for "2"'),
        ("scenario,probability,w1|a,0.2,76|b,0.5,80", "sums to 0.7"),
        ("week,demand|1,76|2,95||week,other|1,5|2,6", "line 5"),
    ],
)
def test_what_is_in_doubt_is_refused(read, text, message):
    with pytest.raises(InputError, match=f"d.csv.*{message}"):
        read(text)


@pytest.mark.parametrize(
    ("text", "format"),
    [
        ("a,b,c|76,95,113", {"periods": "across"}),
        ("week,demand,price|1,76,5|2,95,5|3,113,5", {"futures": ("Demand",)}),
        ("week,demand,price|1,76,5|2,95,5|3,113,5|Source,,", {"skip": ("price", "source")}),
        ("1,5|week,demand|1,76|2,95|3,113", {"header": 2}),
        ("Tydzien,x,y|3,113,0|1,76,0|2,95,0", {"columns": {"week": "Tydzien"}, "futures": ("x",)}),
        ("date,demand|01/02/2027,76|01/03/2027,95|01/04/2027,113", {"dates": "day-first"}),
    ],
)
def test_format_settles_it(read, text, format):
    assert read(text, **format).lots.tolist() == ONE


def test_a_plan_is_the_column_of_releases(read):
    assert read("week,demand,releases|1,5,76|2,6,95|3,7,113", "releases").lots.tolist() == ONE


def test_it_says_what_it_understood(read):
    found = read("date,low,high,Total|2027-01-11,600,700,1300|2027-01-04,500,680,1180")
    assert found.understood == (
        "d.csv: 2 weeks from 2027-01-04, 2 futures, 1,240 lots on average; left out: Total"
    )


def monday(week):
    return dt.date.fromisocalendar(2026, 50, 1) + dt.timedelta(weeks=week)


LABELS = [
    lambda week: week + 1,
    lambda week: f"WW{monday(week).isocalendar().week:02}",
    lambda week: f"{monday(week):%G-W%V}",
    lambda week: f"Week {week + 1}",
    monday,
    lambda week: f"{monday(week):%d.%m.%Y}",
    lambda week: f"{monday(week):%m/%d/%y}",
    lambda week: f"{monday(week):%d-%b-%Y}",
    lambda week: (monday(week) - dt.date(1899, 12, 30)).days,
]


@st.composite
def sheets(draw):
    """The lots, and rows that hold them in some planner's way."""

    def maybe():
        return draw(st.booleans())

    futures, weeks = draw(st.integers(1, 3)), draw(st.integers(2, 6))
    lots = np.random.default_rng(draw(st.integers(0, 999))).integers(0, 4000, (futures, weeks)) / 2
    names = ["low", "base", "high"][:futures] if futures > 1 else ["Demand"]
    label, order = draw(st.sampled_from(LABELS)), draw(st.permutations(range(weeks)))
    heading = draw(st.sampled_from(["Week", "WW", "period", "DATE"]))
    shape = draw(st.sampled_from(["down", "across", "long"]))
    if shape == "long":
        rows = [[n, label(w), own[w]] for n, own in zip(names, lots, strict=True) for w in order]
        rows = [["Scenario", heading, "Lots"], *rows]
    else:
        rows = [[heading, *names], *([label(week), *lots[:, week]] for week in order)]
        if maybe():
            sums = np.cumsum([row[1] for row in rows[1:]])
            rows = [[*row, more] for row, more in zip(rows, ["Cumulative", *sums], strict=True)]
        if maybe():
            rows.append(["Total", *lots.sum(axis=1), *[""] * (len(rows[0]) - 1 - futures)])
        if shape == "across":
            rows = [list(row) for row in zip(*rows, strict=True)]
    if maybe():
        rows = [[*row, "Note" if not at else "a, b; c"] for at, row in enumerate(rows)]
    if maybe():
        rows = [[at - 1 if at else "", *row] for at, row in enumerate(rows)]
    return lots, [["Sales forecast"], []] * maybe() + rows + [[]] * maybe()


def save(rows, folder, separator, number, encoding):
    if not separator:
        assume(READS_WORKBOOKS)
        with xlsxwriter.Workbook(folder / "d.xlsx", {"default_date_format": "d/m/yy"}) as book:
            sheet = book.add_worksheet()
            for at, row in enumerate(rows):
                sheet.write_row(at, 0, row)
        return folder / "d.xlsx"
    text = io.StringIO()
    cells = [[number(cell) if isinstance(cell, float) else cell for cell in row] for row in rows]
    csv.writer(text, delimiter=separator).writerows(cells)
    (folder / "d.csv").write_bytes(text.getvalue().encode(encoding))
    return folder / "d.csv"


NUMBERS = [
    "{:g}".format,
    "{:,g}".format,
    lambda value: f"{value:g}".replace(".", ","),
    lambda value: f"{value:,g}".translate(str.maketrans(".,", ",.")),
]


@settings(max_examples=400)
@given(
    sheets(),
    st.sampled_from([",", ";", "\t", ""]),
    st.sampled_from(NUMBERS),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
)
def test_any_mixture_of_habits_gives_the_same_lots_or_names_a_key(
    tmp_path_factory, sheet, separator, number, encoding
):
    lots, rows = sheet
    try:
        found = read_numbers(
            save(rows, tmp_path_factory.getbasetemp(), separator, number, encoding)
        )
    except InputError as error:
        assert any(
            key in str(error) for key in ("format.decimal", "format.dates", "format.periods")
        )
    else:
        assert sorted(found.tolist()) == sorted(lots.tolist())
