"""Write a period's statements into a folder."""

import hashlib
import re
import unicodedata
from collections.abc import Iterator
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import Any

import pandas as pd

from drmodel.common.documents import records
from drmodel.common.errors import InputError
from drmodel.common.files import PathLike, all_or_none
from drmodel.common.tables import write_table_to
from drmodel.ledger import Statements
from drmodel.output.statements.page import customer_page
from drmodel.output.statements.wording import Line, Wording

_LINE_COLUMNS = (
    "load",
    "day",
    "date",
    "market",
    "kind",
    "price",
    "reference",
    "consumption",
    "reading",
    "estimated",
    "amount_minor",
    "amount",
    "explanation",
    "operator",
    "hours",
    "timezone",
    "price_told",
    "retail_price",
    "operator_share",
    "usual_use",
    "swing",
    "deviation",
    "held_out",
    "unreported",
    "at_price",
    "market_effect",
    "booked_before",
    "unrounded",
)
_SCHEDULE_COLUMNS = {
    "interval_starts": "start",
    "interval_prices": "price",
    "interval_references": "reference",
    "interval_plans": "consumption",
    "interval_readings": "reading",
}
"""The last columns of the lines, which list a whole day's intervals, and the figure in each."""
_ROWS_AT_ONCE = 50_000


def write_statements(statements: Statements, folder: PathLike) -> list[Path]:
    """Write the totals and the lines as CSV, then a page for each customer: all or none.

    It returns the paths in that order.
    """
    folder, period = Path(folder), f"{statements.first}_{statements.last}"
    if folder.is_file() or folder.suffix.lower() in (".html", ".csv", ".xlsx"):
        raise InputError(f"{folder}: there is a file for each customer. Give the name of a folder.")
    wording = Wording(statements.energy, statements.decimals)
    page_of = {load: f"{file_stem(load)}_{period}.html" for load in statements.totals["load"]}
    billing, listing = folder / f"billing_{period}.csv", folder / f"lines_{period}.csv"
    texts: list[dict[str, str]] = []
    with all_or_none() as files:
        # The ledger gives each customer's lines together.
        for load, grouped in groupby(_explained_lines(statements, wording), itemgetter("load")):
            lines = list(grouped)
            files.write_text(folder / page_of[load], customer_page(statements, wording, lines))
            texts += map(_texts_for_table, lines)
        totals = _billing_table(statements, list(page_of.values()))
        write_table_to(totals, files.scratch_for(billing))
        write_table_to(_lines_table(statements, texts), files.scratch_for(listing))
    return [billing, listing, *(folder / name for name in page_of.values())]


def file_stem(load: str) -> str:
    """A name that any file system takes, and that is this load's alone in every period."""
    plain = unicodedata.normalize("NFKD", load).encode("ascii", "ignore").decode()
    words = "-".join(re.findall("[A-Za-z0-9]+", plain))[:60] or "customer"
    return f"{words}_{hashlib.sha256(load.encode()).hexdigest()[:12]}"


def _billing_table(statements: Statements, page_names: list[str]) -> pd.DataFrame:
    totals = statements.totals.assign(
        first=statements.first,
        last=statements.last,
        final=statements.final,
        currency=statements.currency,
    )
    return _with_both_amounts(totals, statements.decimals).assign(file=page_names)


def _explained_lines(statements: Statements, wording: Wording) -> Iterator[Line]:
    """Each line with its `schedule`, the `digits` that its figures need, and its `explanation`."""
    intervals = groupby(_each_row(statements.schedules), itemgetter("line"))
    for line in _each_row(statements.lines):
        # Both tables are in the order of the lines.
        schedule = list(next(intervals)[1]) if line["whole_day"] else []
        digits = wording.digits(schedule or [line], line["retail_price"])
        explanation = wording.sentence(line, digits)
        yield line | {"schedule": schedule, "digits": digits, "explanation": explanation}


def _each_row(table: pd.DataFrame) -> Iterator[dict[str, Any]]:
    for first in range(0, len(table), _ROWS_AT_ONCE):
        yield from records(table[first : first + _ROWS_AT_ONCE])


def _texts_for_table(line: Line) -> dict[str, str]:
    """A line's explanation, and each figure of its schedule as a list such as [0.2 -0.1].

    A spreadsheet could take a minus sign for a formula if it stood first, or after a comma.
    """
    texts = {"explanation": line["explanation"]}
    if line["schedule"]:
        for column, figure in _SCHEDULE_COLUMNS.items():
            values = (interval[figure] for interval in line["schedule"])
            words = ("nan" if value is None else str(value).replace(" ", "") for value in values)
            texts[column] = f"[{' '.join(words)}]"
    return texts


def _lines_table(statements: Statements, texts: list[dict[str, str]]) -> pd.DataFrame:
    lines = _with_both_amounts(statements.lines, statements.decimals)
    worth = lines["payment"] + lines["booked_before"].fillna(0)
    table = lines.join(pd.DataFrame(texts, columns=["explanation", *_SCHEDULE_COLUMNS])).assign(
        operator=statements.operator,
        market_effect=worth - lines["at_price"],
        unrounded=lines["payment"],
    )
    return table[[*_LINE_COLUMNS, *_SCHEDULE_COLUMNS]]


def _with_both_amounts(table: pd.DataFrame, decimals: int) -> pd.DataFrame:
    """Give the amount in the currency's smallest unit, as the ledger does, and as a decimal."""
    minor = table["amount"]
    decimal = minor / 10**decimals if decimals else minor
    return table.drop(columns="amount").assign(amount_minor=minor, amount=decimal)
