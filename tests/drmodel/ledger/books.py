"""Markets and ledgers for the tests, and a forger who knows the file's format from its manual."""

import hashlib
import sqlite3
import struct
from contextlib import closing
from functools import cache
from pathlib import Path

import drmodel
from drmodel import Cost, Load, LoadType, Supplier

STORED = Path(__file__).parents[2] / "stored" / "format1" / "ledger.sqlite"
REPORTS = {"mill": "slack", "cold store": "cool day", "offices": "open"}
STEPS = {
    "open": ("programme", "holidays", "markets"),
    "terms": ("terms", "loads"),
    "enter": ("days", "instructions"),
    "readings": ("readings",),
    "settle": ("settlements", "payments", "findings"),
}
ADDED_STEPS = {
    "settings": ("settings",),
    "enrol": ("enrolments", "enrolled"),
    "bids": ("bids", "members"),
    "reports": ("conditions", "reports"),
    "schedule": ("intervals", "schedules"),
    "interval readings": ("interval_readings",),
    "late readings": ("late_readings",),
    "estimates": ("estimates",),
    "breakdown": ("breakdowns",),
    "memory": ("memories",),
    "revise": ("revisions", "revised_readings", "adjustments"),
}


@cache
def three_loads():
    return drmodel.clear(drmodel.load_case("three_loads"))


def market(*loads, reserve=None, **more):
    reserve = reserve or Supplier(Cost(quadratic=1))
    demand = drmodel.Discrete([4, 10], [0.5, 0.5])
    return drmodel.Case("small", reserve=reserve, net_demand=demand, loads=loads, **more)


def two_types(name, chance=0.5, **more):
    types = [
        LoadType(chance, Cost(quadratic=1), "low", baseline=8),
        LoadType(1 - chance, Cost(quadratic=2), "high", baseline=10),
    ]
    return Load(name, types, **more)


def obeyed(record):
    """The readings of loads that do just as they are told."""
    return dict(zip(record.loads["name"], record.loads["consumption"], strict=True))


def run_day(ledger, day, net_demand=20, reports=REPORTS, interval=None, **more):
    entered = ledger.enter(day, net_demand, reports, interval=interval, **more)
    return ledger.settle(day, obeyed(entered), interval=interval)


def sql(path, statement, *values):
    with closing(sqlite3.connect(path)) as connection, connection:
        return connection.execute(statement, values).fetchall()


def reseal(path):
    """Make the journal vouch for what the tables hold, as docs/reference/formats.md says."""
    with closing(sqlite3.connect(path)) as connection, connection:
        seal = ""
        lines = connection.execute("SELECT * FROM journal").fetchall()
        latest = {line[1:3]: line[0] for line in lines}
        for *line, digest, _ in lines:
            if latest[line[1], line[2]] == line[0]:
                digest = _digest(connection, line[1], line[2])
            seal = hashlib.sha256("\n".join(map(str, [seal, *line, digest])).encode()).hexdigest()
            connection.execute(
                "UPDATE journal SET digest = ?, seal = ? WHERE line = ?", (digest, seal, line[0])
            )


def _digest(connection, step, subject):
    data = b""
    for table in (STEPS | ADDED_STEPS)[step]:
        columns = connection.execute(f"PRAGMA table_info({table})").fetchall()
        where = "" if step == "open" else f"WHERE {columns[0][1]} = {subject}"
        order = ", ".join(column[1] for column in columns if column[5]) or "1"
        rows = connection.execute(f"SELECT * FROM {table} {where} ORDER BY {order}").fetchall()
        for place, _, kind, *_ in columns[step != "open" :]:
            data += struct.pack("<Q", len(rows))
            data += b"".join(_encoded(row[place], kind) for row in rows)
    return hashlib.sha256(data).hexdigest()


def _encoded(value, kind):
    if value is None:
        return bytes.fromhex("ff" * 8 if kind == "TEXT" else "000000000000f87f")
    if kind == "BLOB":
        return struct.pack("<Q", len(value)) + value
    if kind == "TEXT":
        return struct.pack("<Q", len(value.encode())) + value.encode()
    return struct.pack("<d", value + 0.0)


def shop(name, low=8.0, high=10.0, chance=0.5, reference=9.0, **more):
    """A load that can also use more, as metered-vcg wants."""
    types = [
        LoadType(share, Cost(quadratic=1), kind, baseline=use, increase_cost=Cost(quadratic=1))
        for kind, use, share in (("low", low, chance), ("high", high, 1 - chance))
    ]
    return Load(name, types, reference_baseline=reference, **more)


def paid(ledger, **period):
    """What each load has been paid in all."""
    return ledger.table("loads", **period).set_index("name")["payment"].to_dict()
