"""Every line of a statement is worked out again from the figures on its page alone."""

import datetime
import re
from html import unescape

import numpy as np
import pandas as pd
import pytest

import drmodel
from drmodel import Cost, Horizon, Load, LoadType, Rules, Supplier, Units
from drmodel.case.declaring.forecast import Forecast
from drmodel.ledger import Ledger
from drmodel.output.statements import write_statements

SEED = 918273645
SIZES = {f"site-{letter}": 40 * 2.3**place for place, letter in enumerate("abcdefghi")}
NUMBER = r"\(?(−?[\d,]+(?:\.\d+)?)\)?"


def opened(folder, intervals, share=0.2, reference="comparison", curvature=0.0, start="2027-07-05"):
    """Sites from 40 to 30,000 kWh. With no `curvature`, they take the price."""
    horizon = Horizon(intervals, "00:00") if intervals > 1 else None
    if start == "2027-10-31":
        horizon = Horizon(intervals, "00:00", clock_change="02:00 to 01:00")
    shape = np.linspace(1, 1.3, intervals) if horizon else 1.0
    loads = [
        Load(
            name,
            [LoadType(1, Cost(1 / size, 0.1), "usual", size * shape, 0.0, 0.3 * size)],
            reference_baseline=1.03 * size * shape,
            reference_swing=size / 7,
        )
        for name, size in SIZES.items()
    ]
    case = drmodel.Case(
        "sites",
        generator=Supplier(Cost(0, 0.3), schedule="forecast") if curvature else None,
        reserve=Supplier(Cost(curvature, 0.3)),
        net_demand=drmodel.Discrete([50_000 * shape], [1]),
        loads=loads,
        horizon=horizon,
        units=Units("kWh", "GBP", 60),
        forecast=Forecast(datetime.date.fromisoformat(start), "17:00-18:00", "Europe/London"),
    )
    rules = Rules(retail_price=0.1234567, reference=reference, operator_share=share)
    return Ledger.create(
        folder / "books", case, "metered-vcg", rules=rules, start=start, seed=SEED, operator="A & B"
    )


def profile(values, intervals):
    return values[:intervals].tolist() if intervals > 1 else float(values[0])


def run_day(ledger, day, intervals, late=False):
    """Enter and settle a day. Gives its readings, and the load whose reading is awaited."""
    random = np.random.default_rng(day)
    price = profile(random.uniform(0.05, 0.6, intervals), intervals)
    demand = profile(50_000 * np.linspace(1, 1.3, intervals), intervals)
    reports = {"site-a": "usual", "site-b": "usual"}
    loads = ledger.enter(day, demand, reports, price=price, plan_silent=True).loads
    readings = {
        name: profile(size * random.uniform(0.7, 1.2, intervals), intervals)
        for name, size in SIZES.items()
    }
    held_out = loads["name"][loads["held_out"].to_numpy(bool)].tolist()
    awaited = [*held_out, "site-i"][0] if late else None
    ledger.settle(day, {name: readings[name] for name in SIZES if name != awaited}, partial=True)
    return readings, awaited


def eventful_days(ledger, intervals):
    """Three days, with a late reading, a corrected reading and two corrected prices."""
    readings, awaited = run_day(ledger, 1, intervals, late=True)
    run_day(ledger, 2, intervals)
    ledger.correct(1, price=profile(np.array([0.41, -0.0123456789, 0.2]), intervals), reason="Typo")
    ledger.settle(1, {awaited: readings[awaited]})
    ledger.correct(1, {"site-h": profile(np.full(3, 12345.678), intervals)}, "Misread")
    ledger.correct(1, price=profile(np.array([1 / 3, 0.3, 0.2]), intervals), reason="Again")
    run_day(ledger, 3, intervals)


def value(text):
    return float(text.replace(",", "").replace("−", "-"))


def printed(pattern, text):
    """The figure that stands in the place of # in `pattern`, or 0 if the text has none."""
    found = re.search(pattern.replace("#", NUMBER), text)
    return value(found[1]) if found else 0.0


def worked_out(page):
    """For each paid line of a page: what its figures come to, its amount, and its sentence."""
    retail, share = printed("Retail price</dt><dd>#", page), printed("share</dt><dd>#", page)
    for line in re.findall("<tbody>(.*?)</tbody>", page, re.S)[:-1]:
        rows = [re.findall("<td.*?>(.*?)</td>", row) for row in line.split("<tr")]
        day, (sentence,), *schedule = filter(None, rows)
        if not day[-1]:
            continue
        total = printed("market adds #", sentence) - printed("less # that was booked", sentence)
        for row in [] if "held out" in sentence else schedule or [day]:
            price, reference, _, reading = (cell.split(" ")[-1] for cell in row[1:5])
            total += (1 - share) * (value(price) - retail) * (value(reference) - value(reading))
            terms = re.search(rf"{NUMBER} \+ {NUMBER} × {NUMBER} =", row[2] + sentence)
            assert bool(terms) == ("your swing" in page)
            if terms:
                usual, swing, deviation = map(value, terms.groups())
                assert usual + swing * deviation == pytest.approx(value(reference), rel=2e-5)
        yield total, value(day[-1]), sentence


@pytest.mark.parametrize("intervals", [1, 3])
@pytest.mark.parametrize(
    ("share", "reference", "curvature"),
    [(0.2, "comparison", 0), (0, "fixed", 0), (0.2, "peers", 2e-6)],
)
def test_each_line_follows_from_its_page(tmp_path, intervals, share, reference, curvature):
    ledger = opened(tmp_path, intervals, share, reference, curvature)
    eventful_days(ledger, intervals)
    statements = ledger.statements()
    _, listing, *pages = write_statements(statements, tmp_path / "out")
    lines = statements.lines
    assert {"day", "late", "correction", "price"} <= set(lines["kind"])
    assert ("knock-on" in set(lines["kind"])) == (reference == "comparison")
    for (_, booked), path in zip(lines.groupby("load"), pages, strict=True):
        page = path.read_text("utf-8")
        by_hand, amounts, sentences = zip(*worked_out(page), strict=True)
        assert by_hand == pytest.approx(booked["payment"].tolist(), abs=0.0002, rel=0)
        assert by_hand == pytest.approx(amounts, abs=0.0102, rel=0)
        assert sum(by_hand) == pytest.approx(printed("add up to #", page), abs=0.001, rel=0)
        if not curvature:
            assert not any("effect on the market" in sentence for sentence in sentences)

    table = pd.read_csv(listing)
    for line in table[~table["held_out"]].itertuples():
        figures = [line.price, line.reference, line.reading]
        if intervals > 1:
            lists = line.interval_prices, line.interval_references, line.interval_readings
            figures = [text.strip("[]").split() for text in lists]
        price, reference, reading = np.array(figures, float)
        total = np.sum((1 - share) * (price - line.retail_price) * (reference - reading))
        total += line.market_effect - np.nan_to_num(line.booked_before)
        assert total == pytest.approx(line.unrounded, abs=1e-8)


@pytest.mark.parametrize("intervals", [1, 3])
def test_no_later_step_changes_a_byte_of_a_final_period(tmp_path, intervals):
    ledger = opened(tmp_path, intervals)
    readings, awaited = run_day(ledger, 1, intervals, late=True)

    def files():
        paths = write_statements(ledger.statements(last=1), tmp_path / "out")
        return [path.read_bytes() for path in paths]

    before = files()
    ledger.correct(1, price=profile(np.full(3, 0.25), intervals), reason="Typo")
    ledger.settle(1, {awaited: readings[awaited]})
    run_day(ledger, 2, intervals)
    assert files() == before
    seal = re.search(r"books: (\w+)", before[-1].decode())[1]
    assert ledger.verify(seal).ok


@pytest.mark.parametrize("intervals", [1, 3])
def test_the_files_are_the_same_whoever_is_held_out_on_an_unsettled_day(
    tmp_path, intervals, monkeypatch
):
    written = []
    for held_out in (0, 1):
        draw = np.arange(len(SIZES)) == held_out
        monkeypatch.setattr("drmodel.ledger.steps.entering.drawn", lambda *_, draw=draw: draw)
        ledger = opened(tmp_path / str(held_out), intervals)
        ledger.enter(1, profile(np.full(3, 50_000), intervals), {"site-a": "usual"})
        paths = write_statements(ledger.statements(), tmp_path / "out")
        texts = "".join(path.read_text("utf-8") for path in paths)
        assert str(SEED) not in texts
        written.append(re.sub(r"books: \w+", "", texts))
    assert written[0] == written[1]


def test_each_kind_of_line_is_explained_without_naming_another_customer(tmp_path):
    ledger = opened(tmp_path, 1)
    eventful_days(ledger, 1)
    paths = write_statements(ledger.statements(), tmp_path / "out")
    pages = [path.read_text("utf-8") for path in paths[2:]]
    assert [set(re.findall(r"site-\w", page)) for page in pages] == [{name} for name in SIZES]
    assert all("A &amp; B" in page and "17:00–18:00 UTC+01:00" in page for page in pages)
    for words in (
        "Europe/London",
        "you had no instruction, and there is no payment",
        "You sent no report, so you were planned at your forecast of 211.6 kWh and asked to use",
        "The price was corrected from 0.41 to 0.33333333. Again.",
        "the reading of a meter that you are compared with came late",
    ):
        assert words in unescape("".join(pages))
    lines = pd.read_csv(paths[1])
    assert lines["consumption"].isna().equals(lines["held_out"])


def test_a_price_that_is_corrected_before_settling_stands_beside_the_one_told(tmp_path, cli):
    ledger = opened(tmp_path, 1, reference="fixed")
    ledger.enter(1, 50_000, price=0.5, plan_silent=True)
    ledger.correct(1, price=0.25, reason="Typo")
    ledger.settle(1, SIZES)
    cli("ledger", "statements", ledger.path, "--out", tmp_path / "out", "--operator", "<i>Town")
    page = next((tmp_path / "out").glob("site-i*")).read_text("utf-8")
    ((by_hand, amount, sentence),) = worked_out(page)
    assert by_hand == pytest.approx(amount, abs=0.0052)
    assert "You were told a price of 0.5. You earn (1 − 0.2) × (0.25 −" in sentence
    assert "&lt;i&gt;Town" in page and "A &amp; B" not in page


def test_the_hour_that_the_clock_repeats_has_two_rows(tmp_path):
    ledger = opened(tmp_path, 4, reference="fixed", start="2027-10-31")
    run_day(ledger, 1, 4)
    starts = ["00:00 UTC+01:00", "01:00 UTC+01:00", "01:00 UTC", "02:00 UTC"]
    assert ledger.statements().schedules["start"][:4].tolist() == starts
