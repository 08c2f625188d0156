"""The summaries of a ledger's records: its status, a day, a statement, a step's changes."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from drmodel.common.bootstrap import FEWEST_DAYS
from drmodel.common.documents import records
from drmodel.common.text import number
from drmodel.ledger import Changes, DayRecord, Ledger, Statement, Statements, Status, Verification
from drmodel.output.summary import (
    BREAK,
    LONG_TABLE,
    Cell,
    Column,
    Figures,
    KeyFigure,
    Part,
    Points,
    Sentence,
    Summary,
    Table,
    joined,
)

_LARGEST_LOADS = 10
_MONEY_COLUMNS = {
    "first_stage",
    "second_stage",
    "earned",
    "fine",
    "fines",
    "charge",
    "charges",
    "payment",
    "outlay",
    "adjustment",
    "adjustments",
}
_OWN_PAYMENT = "_payment"
"""How the name of a column ends that holds one of a mechanism's own parts of a payment."""
_RULE_COLUMNS = (
    "mechanism",
    "audit",
    "alpha",
    "gamma",
    "bins",
    "penalty_exponent",
    "tolerance",
    "reference",
    "retail_price",
    "operator_share",
    "rebate",
)
_DETAILS_OF_CHANGES = {
    "revision",
    "market_day",
    "net_demand",
    "reserve",
    "reduction",
    "reason",
    "earned",
    "fine",
    "fines",
    "charge",
    "charges",
    "loads_fined",
    "loads_missed",
}


def day_summary(record: DayRecord) -> Summary:
    """The day's totals, then its loads as far as it has got, and its fines."""
    state = "dry run" if record.dry_run else record.state
    title = f"{_day_name(record.day, record.date, record.market)}: {state}.{_units(record)}"
    totals = _quantities(
        net_demand=record.net_demand,
        dispatch=record.dispatch,
        price=record.price,
        corrected_price=record.corrected_price,
        reserve=record.reserve,
        reduction=record.reduction,
    )
    if record.state == "entered":
        loads = _instructed_loads(record)
    elif record.outlay is None:
        loads = _metered_loads(record)
    else:
        loads = _settled_loads(record)
    parts = [totals, *loads]
    if len(record.schedule):
        meaning = "These are the day's totals and its mean price."
        parts.append(Sentence(meaning, hint="--out or --json gives each interval."))
        parts.append(Table.of_frame(record.schedule, detail=True))
    return Summary(title, [*parts, *_fines(record)], record.notes)


def _instructed_loads(record: DayRecord) -> list[Part]:
    loads = record.loads
    columns = ["baseline", "reduction", "consumption"]
    return _largest_loads(loads, columns, loads["reduction"], "reductions")


def _metered_loads(record: DayRecord) -> list[Part]:
    loads = record.loads.assign(miss=record.loads["reading"] - record.loads["consumption"])
    totals = _quantities(instructed=loads["consumption"].sum(), metered=loads["reading"].sum())
    columns = ["consumption", "reading", "miss"]
    return [totals, *_largest_loads(loads, columns, loads["miss"].abs(), "misses")]


def _settled_loads(record: DayRecord) -> list[Part]:
    loads = record.loads
    parts: list[Part] = [
        _amounts(
            outlay=record.outlay,
            fines=record.fines,
            charges=record.charges,
            adjustments=record.adjustments,
        )
    ]
    if "miss_payment" not in loads:  # Where a miss has a price, no load fails a check.
        parts.append(
            f"Loads fined: {record.loads_fined:,}. Loads that missed: {record.loads_missed:,}."
        )
    columns = ["consumption", "reading", *_payment_columns(loads), "adjustment"]
    return parts + _largest_loads(loads, columns, loads["payment"].abs(), "payments, either way")


def _largest_loads(
    loads: pd.DataFrame, columns: list[str], size: pd.Series, size_name: str
) -> list[Part]:
    """A table of all the loads, or of the largest by `size` if there are many."""
    loads, columns = _without_blank_types(loads), ["name", "type", *columns]
    if len(loads) <= LONG_TABLE:
        return [BREAK, _table(loads, columns, rest_as_details=True)]
    largest = loads.loc[size.fillna(0).nlargest(_LARGEST_LOADS).index]
    choice = Sentence(
        f"The {_LARGEST_LOADS} largest {size_name}.",
        hint=f"--json, or ledger show --out, gives all {len(loads):,} loads.",
    )
    return [BREAK, _table(largest, columns, rest_as_details=True), choice]


def _fines(record: DayRecord) -> list[str]:
    # A load pays one fine, however many statistics fired.
    by_load = record.findings.groupby(["load", "fine"], sort=False)
    fines = by_load["reason"].agg("; ".join).reset_index()
    sentences = [
        f'"{row.load}" is fined {_money(row.fine)}: {row.reason}.'
        for row in fines.head(LONG_TABLE).itertuples()
    ]
    return sentences + _more(fines, " fines: see ledger export")


def settled_summary(days: pd.DataFrame, status: Status) -> Summary:
    """The days that `Ledger.settle_ready` has just settled, and what is left to do."""
    if days.empty:
        return Summary("No day is ready to be settled.", _outstanding(status), days.attrs["notes"])
    columns = ["day", "date", "market", "outlay"]
    if status.markets["tolerance"].notna().any():
        columns += ["fines", "charges", "loads_fined", "loads_missed"]
    parts = [_table(days, columns), *_outstanding(status)]
    return Summary(f"Settled:{_units(status)}", parts, days.attrs["notes"])


def changes_summary(changes: Changes) -> Summary:
    """The markets, days or adjustments that a step concerned."""
    stored, rows = "Stored" if changes.changed else "Not stored", changes.rows
    if not len(rows):
        return Summary("", [Sentence(f"{stored}.", detail=True)], changes.notes)
    if "change" in rows:  # A load joins or leaves.
        (row,) = records(rows)
        when = row["date"] or f"day {row['day']}"
        sentence = f'{stored}: "{row["load"]}" {row["change"]} the programme from {when}.'
        return Summary("", [Sentence(sentence)], changes.notes)
    columns = [name for name in rows if name not in _DETAILS_OF_CHANGES]
    table = _table(rows.head(LONG_TABLE), columns, rest_as_details=True)
    return Summary(f"{stored}:{_units(changes)}", [table, *_more(rows)], changes.notes)


def ledger_summary(ledger: Ledger) -> Summary:
    """A ledger's status, under the name of its file."""
    return Summary(ledger.path.name, [status_summary(ledger.status())])


def status_summary(status: Status) -> Summary:
    """The markets' bids, rules and totals, what is due, and the seal."""
    markets = status.markets
    bids = ["market", "name", "loads", "dispatch", "expected_cost", "penalty"]
    if markets["bids_from"].max() > 1:
        bids.append("bids_from")
    totals = ["market", "days_entered", "days_settled", "outlay", "fines", "charges"]
    if markets["adjustments"].any():
        totals.append("adjustments")
    parts = [
        BREAK,
        _table(markets, bids),
        BREAK,
        _table(markets.drop_duplicates(list(_RULE_COLUMNS)), _RULE_COLUMNS),
        BREAK,
        _table(markets, totals),
        *_results(status),
        *_outstanding(status),
        BREAK,
        f"Seal: {status.seal}",
    ]
    start = f"day 1 is {status.start}" if status.start else "days by number"
    title = f"Ledger of format {status.format}, {start}.{_units(status)}"
    return Summary(title, parts, status.notes)


def _results(status: Status) -> list[Part]:
    """What the comparison has measured so far, if there is one."""
    if not status.days_measured:
        return []
    rows = []
    for label, total, ends in (
        ("measured reduction", status.measured_reduction, status.measured_reduction_interval),
        ("saving", status.saving, status.saving_interval),
        ("operator's net", status.operator_net, status.operator_net_interval),
    ):
        interval = f"needs {FEWEST_DAYS} days" if ends is None else " to ".join(map(number, ends))
        rows.append([label, total, interval])
    meaning = (
        "These are estimates from the comparison, and the intervals are sampled. The saving also "
        "rests on the customers' standing costs."
    )
    title = f"So far, in {status.days_measured:,} days:"
    return [BREAK, Summary(title, [Table.of_rows(["", "total", "95% interval"], rows), meaning])]


def _outstanding(status: Status) -> list[Part]:
    """The steps that are due, and the readings that are awaited."""
    parts: list[Part] = []
    for title, rows, where_else in (
        ("Due next:", status.due, ""),
        ("Readings awaited:", status.awaited, ": see ledger status --json"),
    ):
        if len(rows):
            table = _table(rows.head(LONG_TABLE), list(rows))
            parts += [BREAK, Summary(title, [table, *_more(rows, where_else)])]
    return parts


def statement_summary(statement: Statement) -> Summary:
    """One load's days, its totals, and the reason for each adjustment and deduction."""
    days = _without_blank_types(statement.days)
    totals = _amounts(
        earned=statement.earned,
        fines=statement.fines,
        charges=statement.charges,
        adjusted=statement.adjusted or None,
        payment=statement.payment,
    )
    parts = [
        BREAK,
        _statement_table(days) if len(days) else "It has no days in this period.",
        BREAK,
        totals,
        *map(_adjustment, records(statement.adjustments)),
        Table.of_frame(statement.adjustments, detail=True),
        *_deductions(days),
    ]
    return Summary(f'Statement of "{statement.load}".{_units(statement)}', parts, statement.notes)


def _statement_table(days: pd.DataFrame) -> Table:
    columns = ["day", "date"]
    if (days["market"] != "all").any():
        columns.append("market")
    columns += ["type", "reference", "consumption", "reading", *_payment_columns(days)]
    return _table(days, columns, rest_as_details=True)


def _adjustment(row: Mapping[str, Any]) -> str:
    if row["kind"] == "correction":
        old, new = number(row["old_reading"]), number(row["new_reading"])
        why = f"the reading was {old}, and is {new}. {row['reason']}"
    elif row["kind"] == "price":
        old, new = number(row["old_price"]), number(row["new_price"])
        why = f"the price was {old}, and is {new}. {row['reason']}"
    elif row["kind"] == "late":
        why = "paid late."
    else:
        why = "worked out again after another reading."
    return f"{_day_of(row)}, adjusted by {_money(row['payment'])}: {why}"


def _deductions(days: pd.DataFrame) -> list[str]:
    fined = days[days["fine"] > 0]
    missed = days[days["compliant"].eq(False).fillna(False)]
    fines = [
        f"{_day_of(row)}, fined {_money(row['fine'])}: {row['reason']}." for row in records(fined)
    ]
    charges = [
        f"{_day_of(row)}, charged {_money(row['charge'])}: the meter read "
        f"{number(row['reading'])} against an instruction of {number(row['consumption'])}."
        for row in records(missed)
    ]
    return fines + charges


def statements_summary(statements: Statements) -> Summary:
    """Every customer's total for a period."""
    # The ledger gives amounts as whole numbers of the currency's smallest unit.
    totals = statements.totals.assign(amount=statements.totals["amount"] / 10**statements.decimals)
    figures = [
        KeyFigure("Customers", len(totals)),
        KeyFigure("Total", float(totals["amount"].sum()), statements.currency),
    ]
    title = f"Statements, {statements.first} to {statements.last}"
    return Summary(title, [Figures(figures), Table.of_frame(totals)], statements.notes)


def verification_summary(verification: Verification) -> Summary:
    """The verdict, with the seal or with each problem."""
    verdict = "The ledger verifies." if verification.ok else "The ledger DOES NOT verify."
    work = f"Settled days: {verification.days:,}. Payments recomputed: {verification.payments:,}."
    parts: list[Part] = [
        Sentence(f"Seal: {verification.seal}", detail=not verification.ok),
        Points(verification.problems, marker="- "),
    ]
    return Summary(f"{verdict} {work}", parts, verification.notes)


def _without_blank_types(table: pd.DataFrame) -> pd.DataFrame:
    """Empty the column of types if no load named one, so that `_table` leaves it out."""
    return table if (table["type"] != "").any() else table.assign(type=None)


def _payment_columns(table: pd.DataFrame) -> list[str]:
    """The columns that add up to the payment, and the payment. A second stage includes the fine."""
    columns = [name for name in table if name.endswith(_OWN_PAYMENT)]
    if not columns:
        has_stages = table["first_stage"].notna().any()
        columns = ["first_stage", "second_stage"] if has_stages else ["earned"]
    if table["charge"].any():
        columns.append("charge")
    return [*columns, "payment"]


def _table(frame: pd.DataFrame, columns: Sequence[str], rest_as_details: bool = False) -> Table:
    """Those of the `columns` that the frame has, unless they are empty."""
    frame = frame.dropna(axis="columns", how="all")
    names = [name for name in columns if name in frame]
    if rest_as_details:
        names += [name for name in frame if name not in columns]
    rows, table = records(frame[names]), []
    for name in names:
        cells = [row[name] for row in rows]
        is_money = name in _MONEY_COLUMNS or name.endswith(_OWN_PAYMENT)
        if is_money:
            cells = [None if cell is None else _money(cell) for cell in cells]
        heading = name.replace("_", " ").capitalize()
        table.append(Column(heading, cells, formatted_numbers=is_money, detail=name not in columns))
    return Table(table)


def _more(rows: pd.DataFrame, ending: str = "") -> list[str]:
    """A sentence that counts the rows past the first `LONG_TABLE`, if there are any."""
    return [f"... and {len(rows) - LONG_TABLE:,} more{ending}."] if len(rows) > LONG_TABLE else []


def _quantities(**values: Cell) -> Figures:
    """A line of the figures that exist, each labelled with its keyword."""
    figures = [
        KeyFigure(name.replace("_", " ").capitalize(), value)
        for name, value in values.items()
        if value is not None
    ]
    return Figures(figures, "line")


def _amounts(**values: float | None) -> Figures:
    """As `_quantities`, for money."""
    amounts = {name: _money(value) for name, value in values.items() if value is not None}
    return _quantities(**amounts)


def _money(amount: float) -> str:
    """To the cent at least. Small amounts, as in a large fleet, keep five figures."""
    return f"{amount:,.2f}" if 100 <= abs(amount) < 1e15 else number(amount, 5)


def _day_of(row: Mapping[str, Any]) -> str:
    return _day_name(row["day"], row["date"], row["market"])


def _day_name(day: int, date: str | None, market: str) -> str:
    name = f"Day {day} ({date})" if date else f"Day {day}"
    return name if market == "all" else f"{name}, {market}"


def _units(record: DayRecord | Changes | Status | Statement) -> str:
    units = joined([record.energy, record.currency], " and ")
    return f" In {units}." if units else ""
