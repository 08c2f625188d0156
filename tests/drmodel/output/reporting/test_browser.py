"""Pages opened from a file in headless Chromium, offline. DRMODEL_CHROMIUM may name the browser."""

import os
import shutil
from contextlib import contextmanager
from functools import cache

import pytest
from playwright.sync_api import sync_playwright

from drmodel import load_case
from drmodel.output.reporting import report
from drmodel.output.reporting.decision import save_decision
from drmodel.studies.rebates import rebate_curves
from drmodel.studies.sweeping import sweep
from tests.drmodel.odd_names import NAMES, TITLE, odd_case
from tests.drmodel.studies.backtesting.seasons import replay, site

DESKTOP, PHONE = 1280, 360
CHARTS = ["dispatch_cost", "supply_curve", "response", "payments", "mechanisms", "audit", "lying"]
QUIET = [
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
]
MEASURE = """charts => charts.map(chart => {
  const box = chart.getBoundingClientRect();
  const marks = [...chart.querySelectorAll(".js-line, .point")]
    .map(one => one.getBoundingClientRect());
  const labels = [...chart.querySelectorAll("text")].filter(text => {
    const own = text.getBoundingClientRect();
    return own.width && (own.left < box.left - 2 || own.right > box.right + 2);
  });
  return {
    name: chart.dataset.figure,
    marks: marks.filter(mark => mark.width + mark.height > 4).length,
    plotted: (chart.querySelector(".nsewdrag")?.getBoundingClientRect().width ?? 0) / box.width,
    clipped: labels.map(text => text.textContent),
  };
})"""


@pytest.fixture(scope="module")
def browser():
    names = ("chromium", "chromium-browser", "google-chrome")
    path = os.environ.get("DRMODEL_CHROMIUM") or next(filter(None, map(shutil.which, names)), None)
    if path is None:
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop("no Chromium on PATH. Install it, or set DRMODEL_CHROMIUM to its executable.")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET)


@contextmanager
def opened(browser, path, width):
    """The page, which must be silent, ask for nothing, fit the screen and draw every chart."""
    faults = []
    with browser.new_context(viewport={"width": width, "height": 800}, offline=True) as context:
        page = context.new_page()
        page.on("console", lambda message: faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda asked: asked.url == path.as_uri() or faults.append(asked.url))
        page.goto(path.as_uri())
        page.locator("body[data-drawn]").wait_for()
        for chart in page.locator(".chart").evaluate_all(MEASURE):
            assert chart["marks"] and chart["plotted"] > 0.35 and not chart["clipped"], chart
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        yield page
    assert faults == []


def drawn(page):
    return [chart.get_attribute("data-figure") for chart in page.locator(".js-plotly-plot").all()]


@cache
def study(name):
    return report(load_case(name), days=60)


@pytest.mark.parametrize("width", [DESKTOP, PHONE])
@pytest.mark.parametrize("name", ["campus", "paper"])
def test_the_report_draws_every_chart_offline(browser, tmp_path, name, width):
    study(name).save(path := tmp_path / "study.html")
    with opened(browser, path, width) as page:
        assert drawn(page) == CHARTS


def test_a_whole_day_is_drawn(browser, tmp_path):
    report(load_case("evening"), days=5, load="battery").save(path := tmp_path / "study.html")
    for width in (DESKTOP, PHONE):
        with opened(browser, path, width) as page:
            assert drawn(page) == ["schedule", "prices", "store_levels", *CHARTS[3:]]
            assert "whole day's net demand" in page.locator("header #assumed").inner_text()


def test_odd_names_stay_text_in_the_page_and_its_charts(browser, tmp_path):
    report(odd_case(), days=10, load=NAMES[0]).save(path := tmp_path / "study.html")
    with opened(browser, path, DESKTOP) as page:
        assert page.title() == page.locator("h1").inner_text() == TITLE
        assert page.locator("#payments tbody th").all_inner_texts() == NAMES
        labels = page.locator("#payments .ytick text").all_text_contents()
        assert labels == ["<script>alert(…script>", "=1+1", 'Bäckerei "Nord…Halle 2', *NAMES[3:]]
        assert page.locator("#payments .xtitle").text_content() == "Each day (<u>$</u>)"
        page.locator("#payments .nsewdrag").scroll_into_view_if_needed()
        bar = page.locator("#payments .bars .point").first.bounding_box()
        page.mouse.move(bar["x"] + 0.9 * bar["width"], bar["y"] + bar["height"] / 2)
        assert NAMES[0] in page.locator("#payments .hovertext").text_content()
        assert page.locator("body img, body b, body i, body u").count() == 0


def test_the_pages_of_a_sweep_and_of_the_papers_figure(browser, tmp_path):
    paper = load_case("paper")
    for name, found in (
        ("sweep", sweep(paper, "loads.count", [10, 1000])),
        ("rebates", rebate_curves(paper)),
    ):
        found.save(path := tmp_path / f"{name}.html")
        with opened(browser, path, PHONE) as page:
            assert drawn(page) == [name]


def test_the_decision_fits_both_widths_and_keeps_odd_names_as_text(browser, tmp_path):
    found = replay(*site(42, len(NAMES)), NAMES, forecast=False, mechanisms="baseline,metered-vcg")
    advice = save_decision(found, path := tmp_path / "decision.html")
    for width in (DESKTOP, PHONE):
        with opened(browser, path, width) as page:
            assert drawn(page) == ["season", "customers"]
            assert page.locator("h1").inner_text() == advice.headline
            assert set(page.locator("#customers tbody th").all_text_contents()) == set(NAMES)
            assert page.locator("body img, body b").count() == 0
