"""The reports in a real browser, with the network off, against what the commands say."""

import csv
import functools
import re
import shutil
from pathlib import Path

import pytest

import fabcurve
from fabcurve.plugin import hookimpl, number
from fabcurve_plugins.procedures.release_plan import ReleasePlan
from support import study, write

pytestmark = pytest.mark.slow

NAMES = ["</script><b>x", "=1+1"]
BROWSERS = {
    "chromium": (["chromium", "chromium-browser", "chrome"], {}),
    # Mozilla's own build. Back must load the page anew, as it does once memory is short.
    "firefox": (
        ["firefox", "firefox-esr"],
        {
            "channel": "moz-firefox",
            "firefox_user_prefs": {"browser.sessionhistory.max_total_viewers": 0},
        },
    ),
}

in_both_browsers = pytest.mark.parametrize("browser", BROWSERS, indirect=True, scope="function")


@pytest.fixture(scope="module")
def launch():
    """Starts each browser once."""
    from playwright.sync_api import sync_playwright

    @functools.cache
    def launched(name):
        programs, options = BROWSERS[name]
        if not (found := next(filter(None, map(shutil.which, programs)), None)):
            pytest.skip(f"needs {name} on the PATH")
        return getattr(playwright, name).launch(executable_path=found, **options)

    with sync_playwright() as playwright:
        yield launched


@pytest.fixture
def browser(launch, request):
    return launch(getattr(request, "param", "chromium"))


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """A folder that outlasts a test, so that the second browser finds the study done."""
    return tmp_path_factory.mktemp("runs")


@pytest.fixture
def open_report(browser):
    """At a phone's width. The page must fit it, fetch nothing, and log no error."""
    context = browser.new_context(offline=True, viewport={"width": 390, "height": 800})
    page, troubles = context.new_page(), []
    page.on("console", lambda message: message.type == "error" and troubles.append(message.text))
    page.on("pageerror", lambda error: troubles.append(error))
    page.on("request", lambda one: one.url.startswith("http") and troubles.append(one.url))

    def open_it(folder):
        page.goto(Path(folder, "report.html").absolute().as_uri())
        assert page.evaluate("document.documentElement.scrollWidth") <= 390
        return page

    yield open_it
    context.close()
    assert troubles == []


@pytest.fixture(scope="module")
def factory(tmp_path_factory):
    file = tmp_path_factory.mktemp("report") / "f.toml"
    station = {"name": NAMES[0], "time": {"dist": "exponential", "mean": 1}}
    products = [{"name": name, "route": [NAMES[0]] * n} for n, name in enumerate(NAMES, 1)]
    write(file, {"time_unit": "h", "station": [station], "product": products})
    return {"use": "factory", "file": file}


@pytest.fixture(scope="module")
def curves(factory):
    folder = factory["file"].with_name("curves")
    described = study(factory, use="curve", load=[0.56, 0.8], percentiles=[80, 95], precision=0.1)
    return fabcurve.run(described, workers=1, out=folder), folder


def numbers(text):
    return [float(one.replace(",", "")) for one in re.findall(r"\d[\d,]*\.?\d*", text)]


def row(page, table, title):
    cells = page.locator(f"#{table} tr", has_text=title).locator("td").all_inner_texts()
    return numbers(" ".join(cells[1:]))


def drawn(page, chart, name, axis="y"):
    script = "([id, name]) => document.getElementById(id).data.find(t => t.name === name)"
    return page.evaluate(script, [chart, name])[axis]


def options_of(page, box):
    return page.locator(f"#{box} option").all_inner_texts()


def type_in(page, box, text):
    page.focus(box)
    page.keyboard.press("Control+A")
    page.keyboard.press("Backspace")
    page.keyboard.type(text)


def assert_back_keeps_figures_with_their_inputs(page, box, figures):
    """After Back, the page is as it was left or as it first opened, and never a blend of
    the two.
    """

    def state():
        return page.input_value(box), page.inner_text(figures)

    left, url = state(), page.url
    page.goto("about:blank")
    page.go_back()
    back = state()
    page.goto("about:blank")
    page.goto(url)
    assert left != state()
    assert back in (left, state())


@in_both_browsers
def test_the_load_box_takes_small_steps_and_percents_and_survives_back(open_report, curves):
    page = open_report(curves[1])
    type_in(page, "#load", "0.7")
    page.keyboard.press("ArrowUp")
    assert "at load 0.71" in page.inner_text("#readings")
    type_in(page, "#load", "60")
    assert "at load 0.6\t" in page.inner_text("#readings")
    assert_back_keeps_figures_with_their_inputs(page, "#load", "#readings")


@in_both_browsers
def test_a_charts_figures_open_by_keyboard(open_report, curves):
    result, page = curves[0], open_report(curves[1])
    page.focus("#curves + details summary")
    page.keyboard.press("Enter")
    first = page.locator("#curves-figures tr").nth(1)
    expected = [0.56, *(result.units.time * one for one in result.mean(0.56))]
    assert numbers(first.inner_text()) == pytest.approx(expected, rel=1e-4)
    assert page.evaluate("document.documentElement.scrollWidth") <= 390


@in_both_browsers
def test_a_purchase_shows_todays_factory_and_every_alternative(open_report, runs):
    result = fabcurve.run("buy-machines", out=runs / "buy", overrides={"procedure.tolerance": 0.05})
    page = open_report(runs / "buy")
    assert page.locator("td", has_text="today's factory").count() == 1
    table = page.locator("table", has=page.locator("th", has_text="as good"))
    assert table.locator("tr").count() - 1 == len(result.tables["alternatives"]) > 5


def test_moving_the_load_reads_what_query_does(open_report, curves, cli):
    result, folder = curves
    page, scale = open_report(folder), result.units.time

    def agrees(load, *options):
        for title, more in (("mean", ()), ("95th", ("--percentile", 95))):
            asked = cli("query", folder, "--load", load, *options, *more, "--json").json
            expected = [number(scale * asked[key]) for key in ("value", "low", "high")]
            assert row(page, "readings", title) == numbers(" ".join(expected))

    page.fill("#load", "0.613")
    agrees(0.613)
    page.select_option("#product", label=NAMES[0])
    page.press("#slider", "End")
    agrees(0.8, "--product", NAMES[0])
    assert row(page, "readings", "WIP")[0] == pytest.approx(result.wip(0.8, NAMES[0]).value, 1e-3)
    page.select_option("#axis", label="lots/week")
    assert drawn(page, "curves", "mean", "x")[-1] == pytest.approx(0.8 * 168 / 1.5)
    assert drawn(page, "curves", "mean")[-1] == pytest.approx(
        result.mean(0.8, NAMES[0]).value, 1e-5
    )
    page.fill("#load", "0.9")
    assert page.is_visible("#outside")
    assert not page.is_visible("#readings")


def test_a_lead_time_gives_the_load_that_query_does(open_report, curves, cli):
    page = open_report(curves[1])
    page.select_option("#product", label=NAMES[1])

    def ask(hours, level):
        page.fill("#lead-time", str(hours))
        page.fill("#service", str(level))
        more = ("--product", NAMES[1], *(("--percentile", level) if level else ()))
        return cli("query", curves[1], "--lead-time", hours, *more, "--json").json

    assert ask(0.1, 95)["value"] is None
    assert page.inner_text("#promise").startswith("No load")
    for question in [(19, 95), (15, 87.5), (6.5, ""), (99, 80)]:
        asked = ask(*question)
        load, _, low, high, *_ = numbers(page.inner_text("#promise-notes"))
        expected = [asked[key] for key in ("value", "low", "high")]
        assert [load, low, high] == pytest.approx(expected, abs=7e-4)  # shown to three decimals
        assert numbers(page.inner_text("#promise")) == pytest.approx([112 * asked["value"]], 1e-3)
        assert ("a higher one" in page.inner_text("#promise-notes")) == (asked["high"] == 0.8)
    page.fill("#service", "99")
    assert "from 80 to 95%" in page.inner_text("#promise")


def test_names_stay_text(open_report, curves):
    result, folder = curves
    page = open_report(folder)
    assert page.locator("#product option").all_inner_texts() == ["all lots", *NAMES]
    assert page.inner_text("#bottleneck") == NAMES[0]
    assert page.inner_text(".answer") == result.summary()
    with (folder / "curves.csv").open() as file:
        assert {one["product"] for one in csv.DictReader(file)} == {"", NAMES[0], "'=1+1"}


@in_both_browsers
def test_clicking_a_plan_shows_what_evaluate_does(open_report, factory, cli, runs, tmp_path):
    procedure = ReleasePlan.check_options | {"use": "release-plan", "step": 10, "period": 60}
    described = {"simulator": factory, "procedure": procedure, "optimizer": {"generations": 1}}
    result = fabcurve.run(described, workers=1, out=runs / "front")
    page, main = open_report(runs / "front"), result.planning.main_plan
    page.select_option("#other", index=0)
    assert row(page, "scores", "mean cost") == numbers(main.simulated.cells()[0])
    point = page.locator("#front .scatterlayer .trace").first.locator(".point").first
    point.scroll_into_view_if_needed()
    box = point.bounding_box()
    page.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2, delay=50)
    page.wait_for_selector("#unchecked", state="visible")
    plan = drawn(page, "flows", "releases")
    [listed] = [one for one in result.front if list(one.plan) == plan]
    assert drawn(page, "levels", "WIP") == list(listed.bands["wip"].mean)
    with page.expect_download() as download:
        page.click("#download")
    download.value.save_as(tmp_path / "plan.csv")
    asked = cli("evaluate", runs / "front", "--plan", "plan.csv", "--json").json
    assert asked["plan"] == plan
    for title, key, scale in (("mean cost", "cost_mean", 1), ("fill rate", "fill_rate", 100)):
        value, reach = row(page, "scores", title)
        own = scale * (asked[key]["high"] - asked[key]["low"]) / 2
        assert abs(value - scale * asked[key]["value"]) <= 2 * (reach**2 + own**2) ** 0.5
    assert download.value.suggested_filename.startswith(f"plan-{100 * listed.fill_rate.value:.2f}-")
    page.select_option(
        "#other",
        label=next(
            x
            for x in options_of(page, "other")
            if x.startswith(f"{main.simulated.fill_rate.value:.2%}")
        ),
    )
    assert row(page, "scores", "fill rate")[2:] == numbers(main.simulated.cells()[2])
    assert main.simulated.cells()[0] in page.inner_text(".answer")
    assert_back_keeps_figures_with_their_inputs(page, "#plan", "#scores")
    page.select_option("#plan", index=page.locator("#plan option").count() - 1)
    assert drawn(page, "flows", "releases") != plan
    pd = pytest.importorskip("pandas")
    assert len(pd.DataFrame(result.tables["front"])) == len(result.front)
    assert result.figure().data[0].name == "by the metamodel"


def test_factories_are_overlaid_with_their_difference(open_report, cli):
    factories = [{"name": NAMES[0]}, {"name": NAMES[1], "simulator": {"time": 0.9}}]
    described = {"simulator": {"use": "queue"}, "load": [0.5, 0.6], "factory": factories}
    found = fabcurve.compare(described | {"precision": 0.1}, workers=1, out="run")
    Path("run/report.html").unlink()
    assert cli("report", "run").status == 0
    page = open_report("run")
    assert page.locator("#chart0 .legendtext").all_text_contents() == NAMES
    assert drawn(page, "chart1", NAMES[1]) == pytest.approx(
        found.variants[1].differences[0].value, 1e-5
    )
    assert f'shorter with "{NAMES[1]}"' in page.inner_text(".answer")
    assert "<b>" not in found._repr_html_()
    page.click("#chart0 .legendtoggle")
    page.wait_for_function("document.getElementById('chart0').data[1].visible === 'legendonly'")


def test_methods_show_their_scores(open_report, tmp_path):
    methods = [{"name": "loose"}, {"name": "tight", "procedure": {"precision": 0.04}}]
    found = fabcurve.compare(study() | {"method": methods, "repeats": 2}, workers=1, out=tmp_path)
    page = open_report(tmp_path)
    assert (
        page.locator("table.view tr").nth(2).locator("td").all_inner_texts() == found.table()[1][1]
    )
    assert drawn(page, "chart0", "tight")[0] == pytest.approx(
        100 * found.scores[1].by_load[0].error, 1e-5
    )


def test_a_few_loads_alone_offer_no_load_between(open_report, tmp_path):
    procedure = {"use": "fixed-budget", "loads": [0.5, 0.7], "budget": 100_000}
    result = fabcurve.run(study() | {"procedure": procedure}, workers=1, out=tmp_path)
    page = open_report(tmp_path)
    page.fill("#load", "0.55")
    assert "at load 0.5" in page.inner_text("#readings")
    assert row(page, "readings", "mean")[0] == pytest.approx(result.mean(0.5).value, 1e-3)
    assert page.locator("#lead-time").count() == 0


@pytest.mark.parametrize("event", ["batch_proposed", "model_fitted"])
def test_an_unfinished_run_has_a_report_that_says_so(open_report, cli, event):
    def interrupt():
        raise KeyboardInterrupt

    stopper = type("Stopper", (), {f"fabcurve_{event}": staticmethod(hookimpl(interrupt))})()
    with pytest.raises(KeyboardInterrupt):
        fabcurve.run(study(), workers=1, out="run", plugins=[stopper])
    assert "has not finished" in cli("report", "run").err
    page = open_report("run")
    assert "has not finished" in page.inner_text(".warning")
    assert page.locator("#curves svg").count() > 0 or event == "batch_proposed"
    fabcurve.run(study(), workers=1, out="run")
    assert "has not finished" not in cli("report", "run").err


def test_a_notebook_gets_a_summary_a_figure_and_tables(curves):
    result = curves[0]
    assert result.summary() in result._repr_html_()
    pd = pytest.importorskip("pandas")
    table = pd.DataFrame(result.tables["curves"]).query("quantity == 'mean' and load == 0.7")
    expected = [result.mean(0.7, product).value for product in (None, *NAMES)]
    assert list(table.value) == pytest.approx(expected)
    [mean] = [trace for trace in result.figure(NAMES[1]).data if trace.name == "mean"]
    assert mean.y[0] == pytest.approx(result.mean(0.56, NAMES[1]).value, 1e-5)


@pytest.mark.parametrize(
    ("browser", "count"), [("chromium", 2), ("chromium", 3), ("firefox", 3)], indirect=["browser"]
)
def test_moving_the_mix_reads_what_query_does(open_report, runs, count):
    names = [*NAMES, "plain"][:count]
    stations = [{"name": name, "time": {"dist": "exponential", "mean": 1}} for name in names]
    products = [{"name": name, "route": [name]} for name in names]
    file = write(
        runs / f"{count}.toml", {"time_unit": "h", "station": stations, "product": products}
    )
    options = {"mix": {name: [0.2, 0.7] for name in names}, "percentiles": [90], "precision": 0.15}
    described = study({"use": "factory", "file": file}, use="curve", precise_sd=False, **options)
    result, mix = fabcurve.run(described, workers=1, out=runs / f"mix{count}"), {}
    page = open_report(runs / f"mix{count}")
    for at, (name, starts) in enumerate(zip(names, (0.5, 0.7, 0.35), strict=False)):
        mix[name] = starts
        type_in(page, f"#starts{at}", str(starts))
    load = result.load_of(mix)
    assert (result.units.rate_label, result.units.time_label) == ("lots/h", "min")
    wanted = [*result.mean(load, "=1+1", mix=mix), *result.percentile(90, load, "=1+1", mix=mix)]
    assert row(page, "readings", "=1+1")[:6] == pytest.approx([60 * x for x in wanted], rel=6e-4)
    assert "The bottleneck is =1+1." in page.inner_text("#limit")
    type_in(page, "#lead-time", str(60 * result.mean(0.7, mix=mix).value))
    assert "load 0.700" in page.inner_text("#promise")
    assert page.evaluate("document.getElementById('map').data[0].type") == "heatmap"
    type_in(page, "#starts1", "1.19")
    assert "=1+1 cannot carry this: it needs 119%" in page.inner_text("#outside")
    for at in range(count):
        type_in(page, f"#starts{at}", "0")
    assert "Nothing is released" in page.inner_text("#outside")
    for at, starts in enumerate(mix.values()):
        type_in(page, f"#starts{at}", str(starts))
    assert row(page, "readings", "=1+1")[:6] == pytest.approx([60 * x for x in wanted], rel=6e-4)
    assert float(page.input_value("#total-starts")) == pytest.approx(sum(mix.values()))
    shares = ["20", "50", "30"] if count == 3 else ["35", "65"]
    for at, share in enumerate(shares):
        type_in(page, f"#share{at}", share)
    type_in(page, "#load", "70")
    assert [page.input_value(f"#share{at}") for at in range(count)] == shares
    mean = result.mean(0.7, mix=dict(zip(names, map(float, shares), strict=True))).value
    assert row(page, "readings", "all lots")[0] == pytest.approx(60 * mean, rel=6e-4)
    assert_back_keeps_figures_with_their_inputs(page, "#share0", "#readings")


@in_both_browsers
def test_a_plan_by_product_and_a_forecast_show_their_figures(open_report, factory, runs):
    lots = runs / "floor.csv"
    lots.write_text("lot,product,step,due\n" + "".join(f"L{n},=1+1,1,{n}\n" for n in range(20)))
    common = {"simulator": factory, "optimizer": {"generations": 1}}
    product = {name: {"releases": [1, 9], "demand": {"mean": [5, 6]}} for name in NAMES}
    options = {"step": 4, "period": 20, "precision": 0.05, "fill_rate": 0.8, "product": product}
    procedure = {"use": "release-plan", "start": {"lots": lots}, **options}
    result = fabcurve.run(common | {"procedure": procedure}, workers=1, out=runs / "plan")
    page, plan = open_report(runs / "plan"), result.planning.chosen[0].predicted.plan
    service = result.planning.chosen[0].simulated.shown_by_product()["=1+1"]
    assert all(cell in page.inner_text("#service") for cell in service.values())
    page.select_option("#product", index=2)
    assert drawn(page, "flows", "releases") == pytest.approx(plan["=1+1"])
    procedure = {"use": "forecast", "lots": lots, "releases": {"=1+1": [9]}, "precision": 0.1}
    result = fabcurve.run(
        {"simulator": factory, "procedure": procedure}, workers=1, out=runs / "lots"
    )
    page = open_report(runs / "lots")
    at_risk = sum(one["on_time"] < 0.9 for one in result.tables["lots"])
    assert page.locator("tr.marked").count() == at_risk > 0
    for typed, count in (("L17", 1), ("L17 L12", 2), ("l17, L12, L13", 3)):
        type_in(page, "input[type=search] >> nth=0", typed)
        assert page.locator(".matches + div").first.locator("tr:visible").count() == 1 + count
    page.emulate_media(media="print")
    assert "the 3 of 20 rows" in page.locator(".matches:visible").first.inner_text()
