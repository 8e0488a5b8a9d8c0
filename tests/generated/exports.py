"""Tables as planners save them, each with its clean twin.

A kind of table draws its rows, writes them cleanly, and writes them again with some habits. An
ordinary file must read like its twin. One with a doubtful habit may also be refused or warned of.
"""

import datetime as dt
import tempfile
from dataclasses import dataclass, field
from pathlib import Path

import attrs
import numpy as np

from fabcurve import InputError
from fabcurve.plugin import Horizon, read_options, read_periods
from fabcurve_plugins.procedures.optimize import Optimize
from fabcurve_plugins.procedures.optimize.space import read_prices
from fabcurve_plugins.procedures.today.floor import FloorOptions
from fabcurve_plugins.simulators.factory import FactorySimulator
from generated.draws import Draw
from generated.files import write_factory
from generated.saving import Padded, save

NOW = dt.datetime(2027, 1, 18, 6)
OPERATIONS = [100, 110, 150, 200, 320, 400]
FACTORY = {
    "time_unit": "min",
    "station": [{"name": "litho", "machines": 3, "time": 30}, {"name": "etch", "time": 10}],
    "product": [
        {
            "name": name,
            "route": [
                {"station": "litho", "operation": str(number), "per": "wafer"}
                for number in OPERATIONS
            ],
        }
        for name in ("logic", "power")
    ],
}


@dataclass
class Twins:
    """The first row of each is its header."""

    clean: list
    messy: list
    above: list = field(default_factory=list)
    is_doubtful: bool = False

    def add(self, clean_title, clean, title, cells):
        for rows, own in ((self.clean, [clean_title, *clean]), (self.messy, [title, *cells])):
            for row, cell in zip(rows, own, strict=True) if own[0] is not None else ():
                row.append(cell)

    def with_unit(self, draw, unit):
        """Give the last column's unit in its title, or in a row above or below it."""
        title, blanks = self.messy[0][-1], [""] * (len(self.messy[0]) - 1)
        if (way := draw.choice(["title", "title", "above", "below"])) == "title":
            self.messy[0][-1] = draw.choice(["{} ({})", "{} [{}]", "{} in {}"]).format(title, unit)
        elif way == "above":
            self.above = [[*blanks, unit]]
        else:
            self.messy.insert(1, [*blanks, f"({unit})"])


def blank_twins(count):
    return Twins(*([[] for _ in range(count + 1)] for _ in range(2)))


class Floor:
    def draw(self, draw):
        count = draw.randint(2, 12)
        twins, lots = blank_twins(count), range(count)

        def column(clean_title, titles, values, shown=lambda value: value):
            twins.add(clean_title, values, draw.choice(titles), list(map(shown, values)))

        pad = draw.chance(0.2)
        names = [f"{n + 7:05}" if pad else f"L{n + 7}" for n in lots]
        column("lot", ["Lot", "LOT_ID", "Lot No.", "lot name"], names, Padded if pad else str)
        products = sorted(draw.choice(["logic", "power"]) for _ in lots)
        column("product", ["Product", "PART", "Device"], products, draw.choice([str, str.upper]))
        form = draw.choice([int, "{:04}".format, "OP{}".format])
        titles = ["Operation", "OPER", "Op No", "Current Step", "step"]
        column("operation", titles, [draw.choice(OPERATIONS) for _ in lots], form)
        if draw.chance(0.5):
            column("wafers", ["Wafers", "QTY", "Wafer Count"], [draw.randint(1, 25) for _ in lots])
        if draw.chance(0.3):
            column("priority", ["Priority", "PRIO"], [draw.choice([0, 0, 0, 5]) for _ in lots])
        if draw.chance(0.3):
            column("order", ["Order", "Sales Order"], [f"SO-{draw.randint(1, 3)}" for _ in lots])
        for title in draw.sample(["Shot count", "Photo layer", "Owner", "Hotplate", "Residue"], 2):
            twins.add(None, lots, title, [draw.choice(["M1", 12, "Müller, J."]) for _ in lots])
        held, more = [draw.chance(0.2) for _ in lots], []
        if draw.chance(0.4):
            yes, no = draw.choice([("Y", "N"), ("TRUE", "FALSE"), ("x", ""), (1, 0)])
            column("hold", ["Hold", "On hold", "HOLD_FLAG"], held, lambda one: yes if one else no)
        elif draw.chance(0.6):
            words = ["WAIT", "Queued", "open", "Running"], ["HOLD", "On Hold", "Blocked"]
            column("hold", ["Status", "LOT_STATE"], held, lambda one: draw.choice(words[one]))
            more = [["Z1", *twins.messy[1][1:-1], draw.choice(["Closed", "SCRAPPED", "Shipped"])]]
        self._add_due(draw, twins, lots)
        twins.messy += more
        if draw.chance(0.3):
            twins.messy.append(
                draw.choice([["Total"], ["Grand Total", "", count], ["power Total"]])
            )
        return twins

    def _add_due(self, draw, twins, lots):
        hours = [draw.randint(-40, 200) + 0.5 for _ in lots]
        moments = [NOW + dt.timedelta(hours=one) for one in hours]
        title = draw.choice(["Due", "Due date", "DUE_DATE", "Promise date"])
        way = draw.choice(["moments", "moments", "days", "hours", "hours", "numbers"])
        if way == "hours":
            twins.add("due", [60 * one for one in hours], "Due", hours)
            twins.with_unit(draw, draw.choice(["h", "hours"]))
        elif way == "days":
            days = [one.date() for one in moments]
            twins.add("due", [f"{day + dt.timedelta(1)} 00:00" for day in days], title, days)
        elif way == "numbers":
            serials = [(one - dt.datetime(1899, 12, 30)) / dt.timedelta(1) for one in moments]
            twins.add("due", list(map(str, moments)), title, serials)
            twins.is_doubtful = True
        else:
            twins.add("due", list(map(str, moments)), title, moments)

    def read(self, file):
        model = FactorySimulator(file=write_factory(FACTORY, file.parent)).describe()
        floor = read_options(FloorOptions, {"lots": file, "now": NOW}).floor(model)
        lots = [attrs.evolve(x, due=round(x.due, 3)) for x in floor.snapshot.lots]
        return lots, floor.snapshot.orders


class Demand:
    def draw(self, draw):
        weeks = [NOW.date() + dt.timedelta(weeks=n) for n in range(-draw.randint(0, 2), 4)]
        products = draw.choice([["logic"], ["logic", "power"], ["4711", "logic", "4712"]])
        lots = {(name, week): 5 * draw.randint(1, 60) for name in products for week in weeks}
        clean = [["week", "demand"], *([n, lots["logic", x]] for n, x in enumerate(weeks[-4:], 1))]
        label = draw.choice(
            [lambda day: day, "{:%G-W%V}".format, "{:WW%V}".format, "{:KW %V}".format]
        )
        product = draw.choice(["Product", "Part number", "SKU", "name"])
        shape = draw.choice(["across", "down", "long", "orders", "days"])
        if shape == "across":
            rows = [[name, *(lots[name, week] for week in weeks)] for name in products]
            rows += [["Total", *np.sum([row[1:] for row in rows], axis=0).tolist()]] * draw.chance(
                0.4
            )
            return Twins(clean, [[product, *map(label, weeks)], *rows])
        if shape == "down":
            rows = [[label(week), *(lots[name, week] for name in products)] for week in weeks]
            return Twins(clean, [["Week", *products], *rows])
        if shape == "long":
            rows = [[name, label(week), count] for (name, week), count in lots.items()]
            return Twins(clean, [[product, "Week", "Demand"], *draw.sample(rows, len(rows))])
        days = [
            [name, week + dt.timedelta(day), count // 5]
            for (name, week), count in lots.items()
            for day in (range(5) if shape == "days" else draw.choices(range(7), k=5))
            if week >= NOW.date()
        ]
        if shape == "days":
            return Twins(clean, [["Product", "Date", "Lots"], *days])
        rows = [[f"SO{n}", "Acme", *row] for n, row in enumerate(days)]
        return Twins(clean, [["Order", "Customer", "Part", "Due date", "Qty"], *rows])

    def read(self, file):
        return read_periods(file, product="logic", horizon=Horizon(NOW.date(), 7)).lots.tolist()


class Stations:
    def draw(self, draw):
        names = draw.sample(["litho", "Total clean", "Ätzen", "test", "Sum 2"], draw.randint(2, 5))
        counts, hours = (
            [draw.randint(1, 9) for _ in names],
            [draw.randint(1, 40) / 4 for _ in names],
        )
        twins = blank_twins(len(names))
        twins.add("name", names, draw.choice(["Name", "Tool group", "Work Center"]), names)
        twins.add("machines", counts, draw.choice(["Machines", "Tools", "Qty"]), counts)
        twins.add("time", [60 * x for x in hours], draw.choice(["Time", "Process time"]), hours)
        if draw.chance(0.15):
            twins.above, twins.is_doubtful = [["All times in hours"], []], True
        else:
            twins.with_unit(draw, draw.choice(["h", "hours"]))
        twins.messy += [
            [draw.choice(["Total", "Grand Total", "Summe"]), sum(counts)]
        ] * draw.chance(0.5)
        self.first = names[0]
        return twins

    def read(self, file):
        product = [{"name": "p", "route": [self.first]}]
        factory = {"time_unit": "min", "station": file.name, "product": product}
        return FactorySimulator(file=write_factory(factory, file.parent)).read()[0].station


class Routes:
    def draw(self, draw):
        count = draw.randint(3, 12)
        number = draw.choice([lambda n: 10 * n, lambda n: f"OP{10 * n}", "1.{}".format, int])
        steps = [
            [name, number(n), draw.choice(["litho", "etch"]), draw.randint(1, 99) / 2]
            for name in ("logic", "power", "other")
            for n in range(1, count + 1)
        ]
        clean = [["product", "station", "time"], *([a, c, d] for a, _, c, d in steps)]
        if draw.chance(0.5):
            steps = [["" if at % count else row[0], *row[1:]] for at, row in enumerate(steps)]
        if is_doubtful := draw.chance(0.15):
            steps[draw.randrange(1, count)][0] = draw.choice(["logci", "lgoic", "logi"])
        titles = [
            ["Product", "Part"],
            ["Operation", "Seq"],
            ["Station", "Tool set"],
            ["Time (min)"],
        ]
        return Twins(clean, [list(map(draw.choice, titles)), *steps], is_doubtful=is_doubtful)

    def read(self, file):
        products = [{"name": name, "route": file.name} for name in ("logic", "power")]
        factory = write_factory(FACTORY | {"product": products}, file.parent)
        return FactorySimulator(file=factory).describe().routes


class Prices:
    def draw(self, draw):
        prices = {name: 50_000 * draw.randint(1, 90) for name in ("litho", "etch", "test")}
        forms = ["${:,}", "{:,} USD", "£{:,}.00", "EUR {}", "{:_},00 €", "{}"]
        form = draw.choice([*(one.format for one in forms), lambda price: f"${price / 1e6:g}M"])
        rows = [[name, form(price).replace("_", ".")] for name, price in prices.items()]
        rows += [["Total", form(sum(prices.values())).replace("_", ".")]] * draw.chance(0.3)
        titles = [draw.choice(["Station", "Tool"]), draw.choice(["Price", "Cost", "Price ($)"])]
        return Twins([["station", "price"], *map(list, prices.items())], [titles, *rows])

    def read(self, file):
        prices = read_prices(Optimize(load=0.5, prices=file, spend=1))[0]
        return {name: round(price, 3) for name, price in prices.items()}


KINDS = [Floor, Floor, Floor, Demand, Demand, Stations, Routes, Prices]


def try_export(seed, folder=None):
    """Return "same", "misread", "refused" or "asked", and what was read or said."""
    draw, kind = Draw(f"export {seed}"), KINDS[seed % len(KINDS)]()
    twins = kind.draw(draw)
    with tempfile.TemporaryDirectory() as name:
        clean = Path(folder or name, "clean.csv")
        clean.write_text("".join(",".join(map(str, row)) + "\n" for row in twins.clean), "utf-8")
        file, may_ask = save(draw, twins.above, twins.messy, Path(folder or name))
        expected = kind.read(clean)
        try:
            found = kind.read(file)
        except InputError as error:
            return "asked" if twins.is_doubtful or may_ask else "refused", str(error)
    return ("same", "") if found == expected else ("misread", f"{found} and not {expected}")
