"""Write a period's statements into a folder."""

import hashlib
import re
import unicodedata
from contextlib import ExitStack
from importlib.resources import files
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from drmodel.common.documents import records
from drmodel.common.errors import InputError
from drmodel.common.files import PathLike, replacing
from drmodel.common.tables import write_table_to
from drmodel.ledger import Statements
from drmodel.output.statements.wording import Wording, figure

_LINE_COLUMNS = ("load", "day", "date", "market", "kind", "price", "reference", "consumption")
_LINE_COLUMNS_AFTER = ("reading", "estimated", "amount_minor", "amount", "explanation")


def write_statements(found: Statements, folder: PathLike) -> list[Path]:
    """Write the totals and the lines as CSV, then a page for each customer: all or none."""
    folder, period = Path(folder), f"{found.first}_{found.last}"
    if folder.is_file() or folder.suffix.lower() in (".html", ".csv", ".xlsx"):
        raise InputError(f"{folder}: there is a file for each customer. Give the name of a folder.")
    words, lines = Wording(found.energy, found.decimals), records(found.lines)
    for line in lines:
        line["explanation"] = words.sentence(line)
    names = {load: f"{file_stem(load)}_{period}.html" for load in found.totals["load"].tolist()}
    totals = found.totals.assign(
        first=found.first, last=found.last, final=found.final, currency=found.currency
    )
    totals = _with_amounts(totals, found).assign(file=list(names.values()))
    detail = _with_amounts(found.lines, found).assign(explanation=[x["explanation"] for x in lines])
    tables = {
        folder / f"billing_{period}.csv": totals,
        folder / f"lines_{period}.csv": detail[[*_LINE_COLUMNS, *_LINE_COLUMNS_AFTER]],
    }
    template = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    ).from_string(files(__package__).joinpath("statement.html").read_text("utf-8"))
    with ExitStack() as stack:
        for path, table in tables.items():
            write_table_to(table, stack.enter_context(replacing(path)))
        for load, own in groupby(lines, itemgetter("load")):
            page = template.render(_page(found, words, load, list(own)))
            scratch = stack.enter_context(replacing(folder / names[load]))
            scratch.write_text(page, encoding="utf-8", newline="\n")
    return [*tables, *(folder / name for name in names.values())]


def file_stem(load: str) -> str:
    """A name that any file system takes, and that is this load's alone in every period."""
    plain = unicodedata.normalize("NFKD", load).encode("ascii", "ignore").decode()
    words = "-".join(re.findall("[A-Za-z0-9]+", plain))[:60] or "customer"
    return f"{words}_{hashlib.sha256(load.encode()).hexdigest()[:12]}"


def _with_amounts(table: pd.DataFrame, found: Statements) -> pd.DataFrame:
    minor = table["amount"]
    decimal = minor / 10**found.decimals if found.decimals else minor
    return table.drop(columns="amount").assign(amount_minor=minor, amount=decimal)


def _page(
    found: Statements, words: Wording, load: str, lines: list[dict[str, Any]]
) -> dict[str, Any]:
    """What the template shows. Of `found` it reads only what is the same for everyone."""
    total, instructed = (
        sum(x["amount"] for x in lines),
        lines[0]["basis"] in ("meter", "instruction"),
    )
    days, corrections = list[dict[str, Any]](), list[dict[str, Any]]()
    for line in lines:
        row = {
            "when": line["date"] or f"Day {line['day']}",
            "interval": line["market"].partition("@")[2],
            "price": figure(line["price"], 4),
            "reference": figure(line["reference"]),
            "instruction": figure(line["consumption"]) if instructed else "",
            "reading": figure(line["reading"]),
            "estimated": bool(line["estimated"]),
            "late": line["kind"] == "late",
            "amount": "" if line["kind"] == "awaited" else words.money(line["amount"]),
            "sentence": line["explanation"],
        }
        (corrections if line["kind"] in ("correction", "knock-on") else days).append(row)
    return {
        "load": load,
        "period": f"{'' if '-' in found.first else 'Days '}{found.first} to {found.last}",
        "final": found.final,
        "energy": found.energy,
        "currency": found.currency,
        "owes": total < 0,
        "due": words.money(abs(total)),
        "total": words.money(total),
        "sections": {"Days": days, "Adjustments": corrections},
        "instructed": instructed,
        "metered": lines[0]["basis"] == "meter",
        "whole_days": any(line["whole_day"] for line in lines),
        "seal": found.seal[:16],
    }
