"""Write a period's statements into a folder."""

import hashlib
import re
import unicodedata
from importlib import resources
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from drmodel.common.calendar import MarketLabel
from drmodel.common.documents import records
from drmodel.common.errors import InputError
from drmodel.common.files import PathLike, all_or_none
from drmodel.common.tables import write_table_to
from drmodel.ledger import Statements
from drmodel.output.statements.wording import Line, Wording, figure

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
)
_ADJUSTMENTS = ("correction", "knock-on")
"""The kinds of line that a page lists apart from the period's own days."""


def write_statements(statements: Statements, folder: PathLike) -> list[Path]:
    """Write the totals and the lines as CSV, then a page for each customer: all or none.

    It returns the paths in that order.
    """
    folder, period = Path(folder), f"{statements.first}_{statements.last}"
    if folder.is_file() or folder.suffix.lower() in (".html", ".csv", ".xlsx"):
        raise InputError(f"{folder}: there is a file for each customer. Give the name of a folder.")
    wording = Wording(statements.energy, statements.decimals)
    lines = records(statements.lines)
    for line in lines:
        line["explanation"] = wording.sentence(line)
    page_of = {load: f"{file_stem(load)}_{period}.html" for load in statements.totals["load"]}
    tables = {
        folder / f"billing_{period}.csv": _billing_table(statements, list(page_of.values())),
        folder / f"lines_{period}.csv": _lines_table(statements, lines),
    }
    template = _template()
    with all_or_none() as files:
        for path, table in tables.items():
            write_table_to(table, files.scratch_for(path))
        # The ledger gives each customer's lines together.
        for load, customers_lines in groupby(lines, itemgetter("load")):
            page = template.render(_page(statements, wording, load, list(customers_lines)))
            files.write_text(folder / page_of[load], page)
    return [*tables, *(folder / name for name in page_of.values())]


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


def _lines_table(statements: Statements, lines: list[dict[str, Any]]) -> pd.DataFrame:
    table = _with_both_amounts(statements.lines, statements.decimals)
    return table.assign(explanation=[line["explanation"] for line in lines])[list(_LINE_COLUMNS)]


def _with_both_amounts(table: pd.DataFrame, decimals: int) -> pd.DataFrame:
    """Give the amount in the currency's smallest unit, as the ledger does, and as a decimal."""
    minor = table["amount"]
    decimal = minor / 10**decimals if decimals else minor
    return table.drop(columns="amount").assign(amount_minor=minor, amount=decimal)


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    return environment.from_string(
        (resources.files(__package__) / "statement.html").read_text("utf-8")
    )


def _page(
    statements: Statements, wording: Wording, load: str, lines: list[dict[str, Any]]
) -> dict[str, Any]:
    """What the template shows to one customer, whose `lines` these are.

    Of `statements` it reads only what is the same for everyone, so no other's figures can leak.
    """
    total = sum(line["amount"] for line in lines)
    basis = lines[0]["basis"]
    instructed = basis in ("meter", "instruction")
    sections: dict[str, list[dict[str, Any]]] = {"Days": [], "Adjustments": []}
    for line in lines:
        section = "Adjustments" if line["kind"] in _ADJUSTMENTS else "Days"
        sections[section].append(_row(line, wording, instructed))
    period = f"{statements.first} to {statements.last}"
    return {
        "load": load,
        "period": f"Days {period}" if statements.first.isdigit() else period,
        "final": statements.final,
        "energy": statements.energy,
        "currency": statements.currency,
        "owes": total < 0,
        "due": wording.money(abs(total)),
        "total": wording.money(total),
        "sections": sections,
        "instructed": instructed,
        "metered": basis == "meter",
        "whole_days": any(line["whole_day"] for line in lines),
        "seal": statements.seal[:16],
    }


def _row(line: Line, wording: Wording, instructed: bool) -> dict[str, Any]:
    return {
        "when": line["date"] or f"Day {line['day']}",
        "interval": MarketLabel.parse(line["market"]).interval,
        "price": figure(line["price"], 4),
        "reference": figure(line["reference"]),
        "instruction": figure(line["consumption"]) if instructed else "",
        "reading": figure(line["reading"]),
        "estimated": bool(line["estimated"]),
        "late": line["kind"] == "late",
        "amount": "" if line["kind"] == "awaited" else wording.money(line["amount"]),
        "sentence": line["explanation"],
    }
