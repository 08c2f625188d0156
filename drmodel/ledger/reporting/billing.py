"""Every customer's lines for a period, in the currency's smallest unit.

A line is what it adds to the customer's running total since the first day, once that is rounded.
So lines add up to the total, periods add up to longer ones, and rounding never builds up.
"""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from drmodel.common.errors import InputError
from drmodel.common.files import PathLike
from drmodel.common.views import Shown
from drmodel.ledger.books import Books
from drmodel.ledger.reporting import queries
from drmodel.ledger.reporting.queries import Selection
from drmodel.ledger.reporting.records import Record
from drmodel.ledger.running.issued_day import AMOUNTS
from drmodel.ledger.steps.given_readings import unusual_readings
from drmodel.ledger.steps.metering import ESTIMATE_REPLACED
from drmodel.ledger.storage import journal
from drmodel.mechanisms import Traits
from drmodel.mechanisms.whole_days import day_total

# The currencies of ISO 4217 whose smallest unit is not a hundredth.
_DECIMALS = {
    0: "BIF CLP DJF GNF ISK JPY KMF KRW PYG RWF UGX UYI VND VUV XAF XOF XPF 円 ₩ ₫",
    3: "BHD IQD JOD KWD LYD OMR TND",
    4: "CLF UYW",
}
_FINER = 10**6
"""Running totals are whole numbers of this part of the smallest unit, so they add up exactly."""
_KEY = ["day", "market", "load"]
_ONCE_PAID = (*AMOUNTS, "reading", "reference", "compliant", "estimated")


@dataclass(frozen=True, eq=False)
class Statements(Record):
    """All customers' statements for a period. `amount` is a whole number of the smallest unit."""

    first: str
    """A date, or else a day's number; and so is `last`."""
    last: str
    final: bool
    """Whether nothing more can be booked in the period."""
    decimals: int
    """Of the currency."""
    seal: str
    totals: pd.DataFrame = field(repr=False)
    """A row for each customer: load, days, days_awaited and amount."""
    _lines: pd.DataFrame = field(repr=False)

    @property
    def lines(self) -> pd.DataFrame:
        """A row for each line. Its `kind` is day, awaited, late, correction or knock-on."""
        return self._lines

    def save(self, folder: PathLike) -> None:
        """Write a page for each customer, and the tables for billing: all or none."""
        Shown.presenter().save(self, [folder])


def decimals_of(currency: str) -> int:
    """How many decimals an amount has. A currency that is not known has two."""
    return next((n for n, codes in _DECIMALS.items() if currency.upper() in codes.split()), 2)


def statements(books: Books, chosen: Selection, open_ended: bool) -> Statements:
    """With `open_ended`, the period ends with the last thing that is in the books."""
    programme, decimals = books.programme, decimals_of(books.programme.currency)
    days, booked = (queries.table(books, name, chosen) for name in ("load_days", "adjustments"))
    if days.empty and booked.empty:
        raise InputError("nothing was entered or booked in this period, so there is no statement.")
    last = int(max([*days["day"][-1:], *booked["booked_day"]])) if open_ended else chosen.last
    lines = _lines(books, days, booked)
    lines["amount"] = _rounded(books, lines, chosen.first, decimals)
    lines = lines.assign(correction=lines["kind"].isin(["correction", "knock-on"]))
    lines = lines.sort_values(["load", "correction", "day"], kind="stable", ignore_index=True)
    totals = lines.assign(own=lines["day"].where(lines["kind"].isin(["day", "late"])))
    totals = totals.assign(awaited=lines["day"].where(lines["kind"] == "awaited"))
    latest = lines.dropna(subset="reading").drop_duplicates(_KEY, keep="last")
    latest = latest[~latest["whole_day"]]  # A day's total may be near 0 for good reason.
    sizes = (latest[name].to_numpy(float) for name in ("baseline", "consumption", "reading"))
    notes = unusual_readings(latest["load"].tolist(), *sizes)
    if not (final := last < books.open_day()):
        notes.append(
            f"These statements are provisional: from {programme.describe(books.open_day())} on, "
            "days or adjustments may still be added. For final ones, end before that day (--to)."
        )
    if not programme.currency:
        notes.append("The case names no currency, so amounts have two decimals.")
    return Statements(
        energy=programme.energy,
        currency=programme.currency,
        notes=tuple(notes),
        first=programme.date(chosen.first) or str(chosen.first),
        last=programme.date(last) or str(last),
        final=final,
        decimals=decimals,
        seal=journal.head(books.connection)[1],
        totals=totals.groupby("load", as_index=False).agg(
            days=("own", "nunique"), days_awaited=("awaited", "nunique"), amount=("amount", "sum")
        ),
        _lines=lines.drop(columns="correction"),
    )


def _lines(books: Books, days: pd.DataFrame, booked: pd.DataFrame) -> pd.DataFrame:
    """The period's lines, in the order in which they were booked."""
    unpaid = (days["payment"].isna() | days["booked_day"].notna()).to_numpy()
    own = days.assign(kind=np.where(unpaid, "awaited", "day"), booked_day=days["day"], revision=0)
    # What comes later must not show, or a final statement would change.
    later = [name for name in own if name in _ONCE_PAID or name.endswith(("_payment", "_stage"))]
    own.loc[unpaid, later] = np.nan
    # A day that is paid late within the period needs no line that says it is awaited.
    late = pd.MultiIndex.from_frame(booked.loc[booked["kind"] == "late", _KEY])
    parts = [own[~pd.MultiIndex.from_frame(own[_KEY]).isin(late)]]
    for day, rows in booked.groupby("day"):
        then = queries.table(books, "load_days", Selection(int(str(day)), int(str(day))))
        parts.append(rows.merge(then[[*_KEY, *then.columns.difference(rows.columns)]], on=_KEY))
    lines = pd.concat(parts, ignore_index=True)
    for column in ("reference", "old_reading", "new_reading", "reason"):
        lines[column] = lines.get(column, np.nan)
    # Only the latest reading is marked, and one that was corrected is not that.
    corrected = lines["corrected_reading"]
    lines["estimated"] &= corrected.isna() | (corrected == lines["new_reading"])
    lines["reading"] = lines["new_reading"].fillna(lines["reading"])
    lines.loc[lines["kind"] == "knock-on", ["reading", "estimated"]] = np.nan
    _mark_replaced_estimates(books, lines)
    lines = lines.merge(_about_days(books, lines), how="left", on=["day", "market"])
    _add_fixed_references(books, lines)
    lines = lines.drop(columns=["new_reading", "corrected_reading", "adjustment"])
    return lines.sort_values(["booked_day", "revision"], kind="stable", ignore_index=True)


def _mark_replaced_estimates(books: Books, lines: pd.DataFrame) -> None:
    since = queries.table(books, "adjustments", Selection(int(lines["day"].min()), 2**62))
    old = since[since["reason"] == ESTIMATE_REPLACED].rename(columns={"old_reading": "reading"})
    ours, theirs = (
        pd.MultiIndex.from_frame(one[[*_KEY, "reading"]].round(9)) for one in (lines, old)
    )
    lines.loc[ours.isin(theirs), "estimated"] = True


def _about_days(books: Books, lines: pd.DataFrame) -> pd.DataFrame:
    span = Selection(int(lines["day"].min()), int(lines["day"].max()))
    days, labels = queries.table(books, "horizons", span), enumerate(books.programme.labels)
    basis = {label: _basis(books.traits(market)) for market, label in labels}
    return days.drop(columns="date").assign(basis=days["market"].map(basis))


def _basis(traits: Traits) -> str:
    """What a mechanism pays for."""
    if traits.instructs:
        return "meter" if traits.settles_on_meter else "instruction"
    if traits.estimates_baselines:
        return "estimate"
    return "baseline" if traits.knows_baselines else "other"


def _add_fixed_references(books: Books, lines: pd.DataFrame) -> None:
    """Fill in the references of the mechanisms that choose none of their own."""
    lines["reference"] = lines["reference"].mask(lines["basis"] == "baseline", lines["baseline"])
    fixed = lines[(lines["basis"] == "instruction") & lines["reference"].isna()]
    key: Any
    for key, rows in fixed.groupby(["day", "market"]):
        terms = books.terms_on(books.programme.market(key[1]), int(key[0]))
        places = [terms.fleet.index[name] for name in rows["load"].tolist()]
        lines.loc[rows.index, "reference"] = day_total(terms.market.problem.reference.usual)[places]


def _rounded(books: Books, lines: pd.DataFrame, first: int, decimals: int) -> list[int]:
    scale, running, amounts = 10**decimals * _FINER, Counter[str](), []
    for load, payment in queries.each_row(books, "booked amounts", Selection(1, first - 1)):
        running[load] += round(payment * scale)
    for load, payment in zip(lines["load"].tolist(), lines["payment"].fillna(0), strict=True):
        before = running[load]
        running[load] += round(payment * scale)
        amounts.append((running[load] + _FINER // 2) // _FINER - (before + _FINER // 2) // _FINER)
    return amounts
