"""A ledger's records in a notebook, and its statements as files."""

from collections.abc import Callable, Sequence
from typing import Any

import pandas as pd

from drmodel.common.files import PathLike
from drmodel.ledger import Changes, DayRecord, Ledger, Statement, Statements, Status, Verification
from drmodel.output.notebook import amounts, card, filled
from drmodel.output.statements import write_statements


def register(html: Any, save: Any) -> None:
    """Add these views to the presenter's two `singledispatch` functions."""
    views: list[Callable[[Any], str]] = [_ledger, _status, _day, _statement, _statements]
    for view in (*views, _changes, _verification):
        html.register(view)
    save.register(_save)


def _ledger(found: Ledger) -> str:
    return _status(found.status(), found.path.name)


def _status(found: Status, title: str = "Ledger") -> str:
    columns = ["market", "mechanism", "loads", "days_entered", "days_settled", "outlay"]
    markets = card(
        title, {"Seal": found.seal[:16]}, found.markets[[*columns, "adjustments"]], found.notes
    )
    lists = {"Due next": found.due, "Readings awaited": found.awaited}
    return markets + "".join(card(k, {}, filled(rows)) for k, rows in lists.items() if len(rows))


def _day(found: DayRecord) -> str:
    date = f" ({found.date})" if found.date else ""
    figures = _figures(found.energy, net_demand=found.net_demand, reduction=found.reduction)
    figures |= _figures("", price=found.price) | _figures(found.currency, payments=found.outlay)
    title = f"Day {found.day}{date}, {found.market}: {found.state}"
    schedule = card("Schedule", {}, filled(found.schedule)) if len(found.schedule) else ""
    return card(title, figures, filled(found.loads), found.notes) + schedule


def _statement(found: Statement) -> str:
    names = ("earned", "fines", "charges", "adjusted", "payment")
    figures = _figures(found.currency, **{name: getattr(found, name) for name in names})
    days = card(f"Statement of {found.load}", figures, filled(found.days), found.notes)
    return days + (card("Adjustments", {}, found.adjustments) if len(found.adjustments) else "")


def _statements(found: Statements) -> str:
    totals = found.totals.assign(amount=found.totals["amount"] / 10**found.decimals)
    figures = {"Customers": f"{len(totals):,}"} | _figures(
        found.currency, total=totals["amount"].sum()
    )
    return card(f"Statements, {found.first} to {found.last}", figures, totals, found.notes)


def _changes(found: Changes) -> str:
    return card("Stored" if found.changed else "Not changed", {}, filled(found.rows), found.notes)


def _verification(found: Verification) -> str:
    title = "The ledger verifies" if found.ok else "The ledger DOES NOT verify"
    figures = {
        "Days": f"{found.days:,}",
        "Payments": f"{found.payments:,}",
        "Seal": found.seal[:16],
    }
    return card(title, figures, pd.DataFrame({"problem": found.problems}), found.notes)


def _save(found: Statements, paths: Sequence[PathLike]) -> None:
    for folder in paths:
        write_statements(found, folder)


def _figures(unit: str, **values: float | None) -> dict[str, str]:
    named = {name.replace("_", " ").capitalize(): value for name, value in values.items()}
    return amounts(unit, {name: float(value) for name, value in named.items() if value is not None})
