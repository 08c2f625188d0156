"""Every customer's statement for a period, rounded to the currency's smallest unit.

Rounding each line by itself would let errors build up. Instead, each customer has an exact running
total since the first day, and a line's amount is what it adds to that total once rounded. So lines
add up to their period, periods add up to longer ones, and the whole is within half a unit.
"""

from collections import Counter
from dataclasses import dataclass, field

import pandas as pd

from drmodel.common.errors import InputError
from drmodel.common.files import PathLike
from drmodel.common.text import counted
from drmodel.common.views import Shown
from drmodel.ledger.books import Books
from drmodel.ledger.reporting import queries
from drmodel.ledger.reporting.billing_inputs import with_inputs
from drmodel.ledger.reporting.billing_lines import ADJUSTMENTS, LOAD_DAY, period_lines
from drmodel.ledger.reporting.queries import Selection
from drmodel.ledger.reporting.records import Record
from drmodel.ledger.steps.unit_slips import unit_slip_notes
from drmodel.ledger.storage import journal
from drmodel.ledger.terms.programme import END_OF_TIME

# The currencies of ISO 4217 whose smallest unit is not a hundredth.
_DECIMALS = {
    0: "BIF CLP DJF GNF ISK JPY KMF KRW PYG RWF UGX UYI VND VUV XAF XOF XPF 円 ₩ ₫",
    3: "BHD IQD JOD KWD LYD OMR TND",
    4: "CLF UYW",
}
_PARTS_OF_A_UNIT = 10**6
"""Running totals are counted in whole millionths of the smallest unit, so they add up exactly."""
_MOST_CUSTOMERS_NAMED = 5
_SEAL_UP_TO = """
    SELECT seal FROM journal
    WHERE step IN ('settle', 'breakdown') AND subject IN (SELECT entry FROM days WHERE day <= ?1)
        OR step = 'revise' AND subject IN (SELECT revision FROM revisions WHERE booked_day <= ?1)
    ORDER BY line DESC LIMIT 1"""


@dataclass(frozen=True, eq=False)
class Statements(Record):
    """All customers' statements for a period.

    Each `amount` is a whole number of the currency's smallest unit, such as cents.

    Attributes:
        energy: The unit of energy, or "".
        currency: The unit of money, or "".
        notes: Warnings to read before the statements are sent.
        first: The period's first day: its date, or its number if days have no dates.
        last: The period's last day, in the same form.
        final: Whether nothing more can be booked in the period.
        decimals: How many decimals the currency has.
        seal: The ledger's seal when the statements were made.
        totals: A row for each customer: load, days, days_awaited and amount.
        operator: Who runs the programme, or "".
        period_seal: The seal that the pages carry. For a final period it is that of the last step
            that booked anything up to its end, so the pages never change.
    """

    first: str
    last: str
    final: bool
    decimals: int
    seal: str
    totals: pd.DataFrame = field(repr=False)
    _lines: pd.DataFrame = field(repr=False)
    operator: str = ""
    period_seal: str = ""
    _schedules: pd.DataFrame = field(
        default_factory=pd.DataFrame, repr=False, metadata={"json": False}
    )

    @property
    def lines(self) -> pd.DataFrame:
        """A row for each line. Its `kind` is day, awaited, late, correction, price or knock-on."""
        return self._lines

    @property
    def schedules(self) -> pd.DataFrame:
        """A row for each interval of the lines for whole days. Its `line` is a row of `lines`."""
        return self._schedules

    def save(self, folder: PathLike) -> None:
        """Write a page for each customer, and the tables for billing: all or none.

        Args:
            folder: The folder to write them into.
        """
        Shown.presenter().save(self, [folder])


def decimals_of(currency: str) -> int:
    """How many decimals an amount has. A currency that is not known has two."""
    return next((n for n, codes in _DECIMALS.items() if currency.upper() in codes.split()), 2)


def statements(
    books: Books, chosen: Selection, open_ended: bool, operator: str | None
) -> Statements:
    """The statements for the chosen days, from `operator` or else from the ledger's own.

    With `open_ended`, the period ends on the last day on which anything was entered or booked.
    """
    programme = books.programme
    days = queries.table(books, "load_days", chosen)
    booked = queries.table(books, "adjustments", chosen)
    if days.empty and booked.empty:
        raise InputError("nothing was entered or booked in this period, so there is no statement.")
    last = int(max([*days["day"][-1:], *booked["booked_day"]])) if open_ended else chosen.last
    decimals = decimals_of(programme.currency)
    lines = period_lines(books, days, booked)
    lines["amount"] = _rounded_amounts(books, lines, chosen.first, decimals)
    lines, schedules = with_inputs(books, _in_printed_order(lines))

    notes = _later_adjustment_notes(books, chosen.first, last, decimals) + _unit_slip_notes(lines)
    open_day = books.open_day()
    final = last < open_day
    if not final:
        notes.append(
            f"These statements are provisional: from {programme.describe(open_day)} on, "
            "days or adjustments may still be added. For final ones, end before that day (--to)."
        )
    if not programme.currency:
        notes.append("The case names no currency, so amounts have two decimals.")
    seal = journal.head(books.connection)[1]
    return Statements(
        energy=programme.energy,
        currency=programme.currency,
        notes=tuple(notes),
        first=programme.date(chosen.first) or str(chosen.first),
        last=programme.date(last) or str(last),
        final=final,
        decimals=decimals,
        seal=seal,
        totals=_totals(lines),
        _lines=lines,
        operator=books.operator if operator is None else operator,
        period_seal=books.connection.execute(_SEAL_UP_TO, (last,)).fetchone()[0] if final else seal,
        _schedules=schedules,
    )


def _rounded_amounts(books: Books, lines: pd.DataFrame, first: int, decimals: int) -> list[int]:
    """What each line adds to its load's rounded running total. The period starts on day `first`."""
    scale = 10**decimals * _PARTS_OF_A_UNIT
    running = Counter[str]()
    for load, payment in queries.each_row(books, "booked amounts", Selection(1, first - 1)):
        running[load] += round(payment * scale)
    amounts = []
    for load, payment in zip(lines["load"].tolist(), lines["payment"].fillna(0), strict=True):
        before = running[load]
        running[load] += round(payment * scale)
        amounts.append(_whole_units(running[load]) - _whole_units(before))
    return amounts


def _whole_units(parts: int) -> int:
    """A running total to the nearest smallest unit. A half is rounded up."""
    return (parts + _PARTS_OF_A_UNIT // 2) // _PARTS_OF_A_UNIT


def _in_printed_order(lines: pd.DataFrame) -> pd.DataFrame:
    """By load: first its days, and then the corrections and knock-ons, each by day."""
    lines = lines.assign(is_correction=lines["kind"].isin(ADJUSTMENTS))
    lines = lines.sort_values(["load", "is_correction", "day"], kind="stable", ignore_index=True)
    return lines.drop(columns="is_correction")


def _totals(lines: pd.DataFrame) -> pd.DataFrame:
    lines = lines.assign(
        paid_day=lines["day"].where(lines["kind"].isin(["day", "late"])),
        awaited_day=lines["day"].where(lines["kind"] == "awaited"),
    )
    return lines.groupby("load", as_index=False).agg(
        days=("paid_day", "nunique"),
        days_awaited=("awaited_day", "nunique"),
        amount=("amount", "sum"),
    )


def _later_adjustment_notes(books: Books, first: int, last: int, decimals: int) -> list[str]:
    """A warning if adjustments for the period's days were booked after it, and so are not in it."""
    later = queries.table(books, "adjustments", Selection(last + 1, END_OF_TIME))
    later = later[later["day"].between(first, last)]
    if later.empty:
        return []
    by_load = later.groupby("load")["payment"].sum().sort_values(key=abs, ascending=False)
    largest = by_load.head(_MOST_CUSTOMERS_NAMED)
    customers = ", ".join(f'"{load}" {amount:+,.{decimals}f}' for load, amount in largest.items())
    if others := len(by_load) - len(largest):
        customers += f" and {counted(others, 'other customer')}"
    total = f"{by_load.sum():+,.{decimals}f} {books.programme.currency}".strip()
    last_booked = books.programme.describe(int(later["booked_day"].max()))
    return [
        f"These statements leave out {counted(len(later), 'adjustment')} for their days, booked "
        f"after the period: {total} in all, for {customers}. Adjustments appear on the next "
        f"statement. To include them all, run it to {last_booked} or later."
    ]


def _unit_slip_notes(lines: pd.DataFrame) -> list[str]:
    """A warning if the last reading that a load is billed on for a day looks to be a slip."""
    latest = lines.dropna(subset="reading").drop_duplicates(LOAD_DAY, keep="last")
    latest = latest[~latest["whole_day"]]  # A day's total may be near 0 for good reason.
    return unit_slip_notes(
        latest["load"].tolist(),
        baseline=latest["baseline"].to_numpy(float),
        instructed=latest["consumption"].to_numpy(float),
        readings=latest["reading"].to_numpy(float),
    )
