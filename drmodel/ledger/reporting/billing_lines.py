"""The lines of the customers' statements for a period, before they are rounded.

A line's `kind` is one of these:

    day         a day of the period, paid when the day was settled
    awaited     a day of the period that was not paid within it
    late        a first payment on a reading that came late, booked in the period
    correction  the difference that a corrected reading makes, booked in the period
    price       the difference that a corrected price makes, booked in the period
    knock-on    the difference that another day's or load's reading makes, booked in the period

What is booked after the period must not show in its lines, or a final statement would change.
"""

from typing import Any

import numpy as np
import pandas as pd

from drmodel.ledger.books import Books
from drmodel.ledger.reporting import queries
from drmodel.ledger.reporting.queries import Selection
from drmodel.ledger.running.settlement_rows import AMOUNTS
from drmodel.ledger.steps.metering import ESTIMATE_REPLACED
from drmodel.ledger.terms.programme import END_OF_TIME
from drmodel.mechanisms import Traits

LOAD_DAY = ["day", "market", "load"]
"""The columns that say which load and day a line concerns."""
ADJUSTMENTS = ("correction", "price", "knock-on")
"""The kinds of line that add a difference to what a day was paid."""
_KNOWN_ONCE_PAID = (*AMOUNTS, "reading", "reference", "compliant", "estimated")
_OF_AN_INSTRUCTION = [
    "type",
    "baseline",
    "reduction",
    "consumption",
    "cost",
    "silent",
    "unreported",
]


def period_lines(books: Books, days: pd.DataFrame, booked: pd.DataFrame) -> pd.DataFrame:
    """A period's lines in the order of booking, from its "load_days" and its "adjustments"."""
    parts = [_day_lines(days, booked), *_adjustment_lines(books, booked)]
    lines = pd.concat(parts, ignore_index=True)
    for column in ("reference", "old_reading", "new_reading", "reason", "booked_before"):
        lines[column] = lines.get(column, np.nan)
    _set_readings(books, lines)
    lines = lines.merge(_day_facts(books, lines), how="left", on=["day", "market"])
    _add_fixed_references(books, lines)
    _hide_hold_out(books, lines)
    lines = lines.drop(columns=["new_reading", "corrected_reading", "adjustment"])
    return lines.sort_values(["booked_day", "revision"], kind="stable", ignore_index=True)


def _day_lines(days: pd.DataFrame, booked: pd.DataFrame) -> pd.DataFrame:
    """A line for each load and day of the period, as it stood when the day was settled."""
    awaited = (days["payment"].isna() | days["booked_day"].notna()).to_numpy()
    kind = np.where(awaited, "awaited", "day")
    lines = days.assign(kind=kind, booked_day=days["day"], revision=0)
    unknown = [
        name for name in lines if name in _KNOWN_ONCE_PAID or name.endswith(("_payment", "_stage"))
    ]
    lines.loc[awaited, unknown] = np.nan
    # A day that is paid late within the period needs no line that says it is awaited.
    paid_late = pd.MultiIndex.from_frame(booked.loc[booked["kind"] == "late", LOAD_DAY])
    return lines[~pd.MultiIndex.from_frame(lines[LOAD_DAY]).isin(paid_late)]


def _adjustment_lines(books: Books, booked: pd.DataFrame) -> list[pd.DataFrame]:
    """The adjustments, with the instructions of their days, which may lie before the period."""
    parts = []
    day: Any
    for day, adjustments in booked.groupby("day"):
        load_days = queries.table(books, "load_days", Selection(int(day), int(day)))
        further_columns = load_days.columns.difference(adjustments.columns)
        part = adjustments.merge(load_days[[*LOAD_DAY, *further_columns]], on=LOAD_DAY)
        parts.append(part.merge(_booked_before(books, int(day)), "left", [*LOAD_DAY, "revision"]))
    return parts


def _booked_before(books: Books, day: int) -> pd.DataFrame:
    """For each adjustment of a day, what its load had been paid for that day until then."""
    return queries.table(books, "booked before", Selection(day, day)).drop(columns="date")


def _set_readings(books: Books, lines: pd.DataFrame) -> None:
    """Give each line the reading that it was booked on, and say whether that was an estimate."""
    # The stored mark belongs to a load's latest reading, so it does not apply to an earlier one.
    corrected = lines["corrected_reading"]
    lines["estimated"] &= corrected.isna() | (corrected == lines["new_reading"])
    lines["reading"] = lines["new_reading"].fillna(lines["reading"])
    # These lines bring no reading of their own. `billing_inputs.py` finds the one that held.
    lines.loc[lines["kind"].isin(["price", "knock-on"]), ["reading", "estimated"]] = np.nan

    # An estimate that the meter has since replaced is known by the reason of that adjustment.
    since = queries.table(books, "adjustments", Selection(int(lines["day"].min()), END_OF_TIME))
    replaced = since[since["reason"] == ESTIMATE_REPLACED]
    estimates = replaced.rename(columns={"old_reading": "reading"})
    lines.loc[_reading_keys(lines).isin(_reading_keys(estimates)), "estimated"] = True


def _reading_keys(table: pd.DataFrame) -> pd.MultiIndex:
    """Each row's load, day and reading, rounded since sums may differ in their last digits."""
    return pd.MultiIndex.from_frame(table[[*LOAD_DAY, "reading"]].round(9))


def _day_facts(books: Books, lines: pd.DataFrame) -> pd.DataFrame:
    """For each day and market: whether it has a horizon or is settled, and its basis."""
    span = Selection(int(lines["day"].min()), int(lines["day"].max()))
    days = queries.table(books, "day facts", span)
    labels = books.programme.labels
    basis = {label: _basis(books.traits(market)) for market, label in enumerate(labels)}
    return days.drop(columns="date").assign(basis=days["market"].map(basis))


def _hide_hold_out(books: Books, lines: pd.DataFrame) -> None:
    """Blank the instructions that held-out loads never got, and everyone's until a day is settled.

    Otherwise a line without an instruction would give the draw away.
    """
    if books.has_any("rotas"):
        secret = ~lines["day_settled"]
        lines.loc[secret | lines["held_out"], _OF_AN_INSTRUCTION] = np.nan
        lines.loc[secret, "held_out"] = np.nan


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
    lacking = lines[(lines["basis"] == "instruction") & lines["reference"].isna()]
    day_and_market: Any
    for day_and_market, rows in lacking.groupby(["day", "market"]):
        day, label = day_and_market
        terms = books.terms_on(books.programme.market(label), int(day))
        loads = [terms.fleet.index[name] for name in rows["load"].tolist()]
        daily_reference = terms.market.problem.reference.usual.sum(axis=-1)
        lines.loc[rows.index, "reference"] = daily_reference[loads]
