"""A ledger's records as the command line prints them."""

from typing import Any

import pandas as pd

from drmodel.cli.output import print_table, say, say_notes
from drmodel.common.documents import records
from drmodel.common.text import number
from drmodel.ledger import Changes, DayRecord, Statement, Status, Verification
from drmodel.ledger.reporting.records import Record

_ROWS_SHOWN = 20
_MONEY = (
    *("first_stage", "second_stage", "earned", "fine", "charge", "payment"),
    *("outlay", "fines", "charges", "adjustment", "adjustments", "adjusted"),
)


def day(record: DayRecord) -> None:
    """The day's totals, then its loads as far as it has got."""
    state = "dry run" if record.dry_run else record.state
    say(f"{_day(vars(record))}: {state}.{_units(record)}")
    totals = ("net_demand", "dispatch", "price", "reserve", "reduction")
    _figures({name: getattr(record, name) for name in totals})
    loads = _without_blank_types(record.loads)
    if record.state == "entered":
        columns, rank = ["baseline", "reduction", "consumption"], loads["reduction"]
        order = "reductions"
    elif record.outlay is None:
        loads = loads.assign(miss=loads["reading"] - loads["consumption"])
        _figures({"instructed": loads["consumption"].sum(), "metered": loads["reading"].sum()})
        columns, rank, order = ["consumption", "reading", "miss"], loads["miss"].abs(), "misses"
    else:
        _figures(
            {name: getattr(record, name) for name in ("outlay", "fines", "charges", "adjustments")}
        )
        if "miss_payment" not in loads:  # Where a miss has a price, no load fails a check.
            say(f"Loads fined: {record.loads_fined:,}. Loads that missed: {record.loads_missed:,}.")
        columns, rank = ["consumption", "reading", *_payment(loads)], loads["payment"].abs()
        order = "payments, either way"
    say()
    many = len(loads) > _ROWS_SHOWN
    _table(
        (loads.loc[rank.fillna(0).nlargest(10).index] if many else loads)[
            ["name", "type", *columns]
        ]
    )
    if many:
        say(
            f"The 10 largest {order}. --json, or ledger show --out, gives all {len(loads):,} loads."
        )
    if len(record.schedule):
        say("These are the day's totals and its mean price. --out or --json gives each interval.")
    # A load pays one fine, however many statistics fired.
    findings = record.findings.groupby(["load", "fine"], sort=False)["reason"].agg("; ".join)
    findings = findings.reset_index()
    for row in findings.head(_ROWS_SHOWN).itertuples():
        say(f'"{row.load}" is fined {_money(row.fine)}: {row.reason}.')
    if len(findings) > _ROWS_SHOWN:
        say(f"... and {len(findings) - _ROWS_SHOWN:,} more fines: see ledger export.")


def settled(days: pd.DataFrame, books: Status) -> None:
    """The days that were just settled, and what is left."""
    if len(days):
        say(f"Settled:{_units(books)}")
        which = ["day", "date", "market"]
        checked = books.markets["tolerance"].notna().any()
        deductions = ["fines", "charges", "loads_fined", "loads_missed"] if checked else []
        _table(days[[*which, "outlay", *deductions]])
    else:
        say("No day is ready to be settled.")
    _due(books)
    say_notes(days.attrs["notes"])


def changes(found: Changes) -> None:
    """The markets, days or adjustments that a step concerned."""
    if not len(rows := found.rows):
        return
    say(f"{'Stored' if found.changed else 'Not stored'}:{_units(found)}")
    hidden = ["revision", "market_day", "net_demand", "reserve", "reduction", "reason"]
    hidden += ["earned", "fine", "charge", "fines", "charges", "loads_fined", "loads_missed"]
    _table(rows.drop(columns=hidden, errors="ignore").head(_ROWS_SHOWN))
    if len(rows) > _ROWS_SHOWN:
        say(f"... and {len(rows) - _ROWS_SHOWN:,} more.")


def status(books: Status) -> None:
    """The markets, their rules, and what is due."""
    start = f"day 1 is {books.start}" if books.start else "days by number"
    say(f"Ledger of format {books.format}, {start}.{_units(books)}\n")
    rules = ["mechanism", "audit", "alpha", "gamma", "bins", "penalty_exponent", "tolerance"]
    rules += ["reference", "retail_price", "rebate"]
    totals = ["days_entered", "days_settled", "outlay", "fines", "charges"]
    totals += ["adjustments"] if books.markets["adjustments"].any() else []
    bids = ["market", "name", "loads", "dispatch", "expected_cost", "penalty"]
    _table(books.markets[[*bids, "bids_from"] if books.markets["bids_from"].max() > 1 else bids])
    say()
    _table(books.markets[rules].drop_duplicates())
    say()
    _table(books.markets[["market", *totals]])
    _due(books)
    say(f"\nSeal: {books.seal}")


def statement(found: Statement) -> None:
    """Every day, the totals, and the reason for each deduction."""
    say(f'Statement of "{found.load}".{_units(found)}\n')
    days = _without_blank_types(found.days)
    which = ["day", "date", "market"] if (days["market"] != "all").any() else ["day", "date"]
    if len(days):
        shown = [*which, "type", "reference", "consumption", "reading", *_payment(days)]
        _table(days[[name for name in shown if name in days and name != "adjustment"]])
    else:
        say("It has no days in this period.")
    say()
    totals = {name: getattr(found, name) for name in ("earned", "fines", "charges")}
    _figures(totals | {"adjusted": found.adjusted or None, "payment": found.payment})
    for row in records(found.adjustments):
        why = "paid late." if row["kind"] == "late" else "worked out again after another reading."
        if row["kind"] == "correction":
            old, new = number(row["old_reading"]), number(row["new_reading"])
            why = f"the reading was {old}, and is {new}. {row['reason']}"
        say(f"{_day(row)}, adjusted by {_money(row['payment'])}: {why}")
    for row in records(days[days["fine"] > 0]):
        say(f"{_day(row)}, fined {_money(row['fine'])}: {row['reason']}.")
    for row in records(days[days["compliant"].eq(False).fillna(False)]):
        say(
            f"{_day(row)}, charged {_money(row['charge'])}: the meter "
            f"read {number(row['reading'])} against an instruction of {number(row['consumption'])}."
        )


def verification(found: Verification) -> None:
    """The verdict, and each problem."""
    work = f"Settled days: {found.days:,}. Payments recomputed: {found.payments:,}."
    if found.ok:
        say(f"The ledger verifies. {work}\nSeal: {found.seal}")
        return
    say(f"The ledger DOES NOT verify. {work}")
    for problem in found.problems:
        say(f"- {problem}")


def _due(books: Status) -> None:
    if len(books.due):
        say("\nDue next:")
        _table(books.due.head(_ROWS_SHOWN))
    if len(books.due) > _ROWS_SHOWN:
        say(f"... and {len(books.due) - _ROWS_SHOWN:,} more.")
    if len(books.awaited):
        say("\nReadings awaited:")
        _table(books.awaited.head(_ROWS_SHOWN))
    if len(books.awaited) > _ROWS_SHOWN:
        say(f"... and {len(books.awaited) - _ROWS_SHOWN:,} more: see ledger status --json.")


def _without_blank_types(table: pd.DataFrame) -> pd.DataFrame:
    """So that the column is left out if no load named a type."""
    return table if (table["type"] != "").any() else table.assign(type=None)


def _payment(table: pd.DataFrame) -> list[str]:
    """Columns that add up to the payment. The second stage includes the fine."""
    parts = ["first_stage", "second_stage"] if table["first_stage"].notna().any() else ["earned"]
    own = [name for name in table if name.endswith("_payment")]
    charge = ["charge"] if table["charge"].any() else []
    return [*(own or parts), *charge, "payment", "adjustment"]


def _day(row: dict[str, Any]) -> str:
    date = f" ({row['date']})" if row["date"] else ""
    return f"Day {row['day']}{date}" + ("" if row["market"] == "all" else f", {row['market']}")


def _money(amount: float) -> str:
    """To the cent at least. Small amounts, as in a large fleet, keep five figures."""
    return f"{amount:,.2f}" if 100 <= abs(amount) < 1e15 else number(amount, 5)


def _units(record: Record) -> str:
    units = " and ".join(filter(None, [record.energy, record.currency]))
    return f" In {units}." if units else ""


def _figures(figures: dict[str, float | None]) -> None:
    parts = [
        f"{_heading(name)} {_money(value) if name in _MONEY else number(value)}"
        for name, value in figures.items()
        if value is not None
    ]
    say(f"{', '.join(parts).capitalize()}.")


def _heading(column: str) -> str:
    return column.replace("_", " ")


def _table(table: pd.DataFrame) -> None:
    table = table.dropna(axis="columns", how="all")
    headings = {column: _heading(column).capitalize() for column in table.columns}
    for column in (name for name in table if name in _MONEY or name.endswith("_payment")):
        texts = [headings[column], *map(_money, table[column].tolist())]
        width = max(map(len, texts))
        headings[column], *cells = (text.rjust(width) for text in texts)
        table[column] = cells
    print_table(list(headings.values()), [list(row.values()) for row in records(table)])
