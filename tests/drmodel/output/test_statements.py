"""Statements as customers and a billing system get them, and ledgers in a notebook."""

import re
from decimal import Decimal
from html import escape, unescape

import pandas as pd
import pytest

from drmodel import InputError, Units
from drmodel.ledger import Ledger
from drmodel.mechanisms import Rules
from drmodel.mechanisms.audit import AuditRules
from drmodel.output.statements import write_statements
from tests.drmodel.ledger.books import market, obeyed, paid, shop

NAMES = ["<script>alert(1)</script>", "../../up", "CON", "con", "=1+1", "東京", "大阪", "x" * 900]


def books(path, names, currency="EUR", mechanism="metered-vcg", rules=None):
    """Three days. The first load's reading of day 2 is awaited."""
    loads = [shop(name, chance=0.1) for name in names]
    case, rules = market(*loads, units=Units("kWh", currency)), rules or Rules(rebate=2)
    ledger = Ledger.create(path / "books", case, mechanism, rules=rules, start="2027-01-01")
    for day in (1, 2, 3):
        told = obeyed(ledger.enter(day, (4, 4.3, 10)[day - 1], dict.fromkeys(names, "low")))
        readings = {name: told[name] + (k + 1) / 7 for k, name in enumerate(names)}
        ledger.settle(day, dict(list(readings.items())[day == 2 :]), partial=True)
    return ledger


def amounts(page):
    cells = re.findall(r'class="amount">(.+?)<', page) + re.findall(r"Total</th><th>(.*?)<", page)
    return [Decimal(cell.replace(",", "").replace("−", "-")) for cell in cells if "td" not in cell]


@pytest.mark.parametrize(("currency", "decimals"), [("EUR", 2), ("JPY", 0), ("KWD", 3)])
def test_lines_add_up_within_and_across_periods(tmp_path, currency, decimals):
    ledger = books(tmp_path, ["a", "b"], currency)
    early = write_statements(ledger.statements(last=3), tmp_path / "out")
    before = pd.read_csv(early[0])
    ledger.settle(2, {"a": 1.234})
    ledger.correct(1, {"a": 2.5}, "The meter was <b>misread</b>")
    assert (
        ledger.statements(last=3).totals["amount"].equals(before["amount_minor"].rename("amount"))
    )
    late = write_statements(ledger.statements(first=4), tmp_path / "out")
    pages = [paths[2].read_text("utf-8") for paths in (early, late)]
    totals = []
    for page, paths in zip(pages, (early, late), strict=True):
        *lines, total = amounts(page)
        assert {-line.as_tuple().exponent for line in lines} == {decimals}
        assert len(lines) == 2
        assert sum(lines) == total == Decimal(pd.read_csv(paths[0], dtype=str)["amount"][0])
        totals.append(total)
    assert sum(totals) == round(Decimal(paid(ledger)["a"]), decimals)
    assert "Your reading was still awaited" in pages[0]
    assert ["Provisional" in page for page in pages] == [False, True]
    assert "paid late" in pages[1]
    assert "to 2.5 kWh. The meter was &lt;b&gt;misread&lt;/b&gt;." in pages[1]


def test_odd_names_stay_text_in_their_own_files(tmp_path):
    ledger = books(tmp_path, NAMES)
    ledger.correct(1, {"CON": 123.456}, "A private matter")
    billing, lines, *pages = write_statements(ledger.statements(), tmp_path / "out")
    assert sorted((tmp_path / "out").iterdir()) == sorted([billing, lines, *pages])
    assert len({page.name.casefold() for page in pages}) == len(NAMES)
    assert all(re.fullmatch(r"[A-Za-z0-9][\w.-]{1,110}", page.name, re.A) for page in pages)
    assert not any(line.startswith("=") for line in billing.read_text("utf-8-sig").splitlines())
    readings = ledger.day(3).loads.set_index("name")["reading"]
    for name, page in zip(sorted(NAMES), pages, strict=True):
        text = page.read_text("utf-8")
        assert "<script" not in text
        assert [n for n in NAMES if f">{escape(n)}<" in text] == [name]
        cells = [float(cell) for cell in re.findall(r">([\d.]+)<", text)]
        assert [n for n in NAMES if pytest.approx(readings[n], rel=1e-5) in cells] == [name]
        assert ("private matter" in text, "123.456" in text) == (name == "CON",) * 2


@pytest.mark.parametrize(
    ("mechanism", "words"),
    [
        ("metered-vcg", r"reported 8 kWh and .* less\. You earn .* effect on the market adds"),
        ("two-stage", r"are charged [\d.]+ for missing it by 0.2857 kWh, and are fined 9.00"),
        (
            "baseline",
            r"You used 1 kWh less than your reference, and at the day's rebate you get 2.00",
        ),
        ("posted-price", r"You used 0.7143 kWh less than your reference, .* you get 1.43"),
    ],
)
def test_each_day_has_a_sentence(tmp_path, mechanism, words):
    rules = Rules(AuditRules("paper", penalty=9), rebate=2)
    found = books(tmp_path, ["a", "b"], mechanism=mechanism, rules=rules).statements()
    page = unescape(write_statements(found, tmp_path / "out")[-1].read_text("utf-8"))
    assert len(re.findall('class="why"', page)) == 3
    assert re.search(words, page)


def test_a_final_statement_reads_the_same_when_written_again(tmp_path):
    ledger = books(tmp_path, ["a", "b"])
    ledger.enter(4, 4, partial=True)
    ledger.record_readings(4, {"a": 8, "b": 9}, estimated=True)
    ledger.settle(4)
    before = write_statements(ledger.statements(last=4), tmp_path / "out")[1].read_text("utf-8")
    ledger.settle(2, {"a": 1.234})
    ledger.record_readings(4, {"a": 8.5})
    after = write_statements(ledger.statements(last=4), tmp_path / "out")[1].read_text("utf-8")
    assert after == before


def test_a_knock_on_shows_the_new_reference(tmp_path):
    ledger = books(tmp_path, ["a", "b"], mechanism="baseline")
    ledger.correct(1, {"b": ledger.day(1).loads["reading"][1] + 4}, "Misread")
    lines = ledger.statements().lines
    lines = lines[(lines["load"] == "b") & (lines["day"] == 3)].set_index("kind")
    assert lines["reference"]["knock-on"] == pytest.approx(lines["reference"]["day"] + 4 / 2)


def test_nothing_is_written_for_an_empty_period_or_to_a_file(tmp_path):
    ledger = books(tmp_path, ["a", "b"])
    with pytest.raises(InputError, match="no statement"):
        ledger.statements(first=9)
    with pytest.raises(InputError, match="name of a folder"):
        write_statements(ledger.statements(), ledger.path)


def test_ledger_objects_are_tables_in_a_notebook(tmp_path):
    ledger = books(tmp_path, NAMES[:2])
    corrected = ledger.correct(1, {NAMES[0]: 2}, "<script>")
    shown = [ledger, ledger.status(), ledger.day(2), ledger.statement(NAMES[0]), corrected]
    for found in (*shown, ledger.statements()):
        html = found._repr_html_()
        assert "<table>" in html
        assert "<script" not in html
        assert escape(NAMES[0]) in html
    assert "verifies" in ledger.verify()._repr_html_()
    ledger.statements().save(tmp_path / "out")
    assert len(list((tmp_path / "out").iterdir())) == 4


def test_a_note_gives_what_was_booked_for_a_period_after_it(tmp_path):
    ledger = books(tmp_path, ["a", "b"])
    ledger.settle(2, {"a": 1.234})
    before = paid(ledger)["b"]
    pages = [path.read_bytes() for path in write_statements(ledger.statements(last=1), tmp_path)]
    assert not ledger.statements(last=1).notes
    ledger.correct(1, {"b": 2.5}, "misread")
    difference = f"{paid(ledger)['b'] - before:+.2f}"
    first_day = ledger.statements(last=1)
    (note,) = first_day.notes
    assert "1 adjustment " in note and f'{difference} EUR in all, for "b" {difference}.' in note
    assert [path.read_bytes() for path in write_statements(first_day, tmp_path)] == pages
    assert "2 adjustments" in ledger.statements(last=3).notes[0]
    assert not ledger.statements(first=3, last=3).notes
    assert not any("leave out" in note for note in ledger.statements().notes)
