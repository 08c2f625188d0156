"""The ledger file, as docs/reference/formats.md describes it.

Digests cover these columns in this order, so any change to them is a new format. So is any change
to what a settlement pays, or to the keys of `profiles`: old days must verify as they were settled.
Each later format only adds tables, so the digests and seals of earlier ones hold in it.
"""

import sqlite3
from contextlib import closing
from dataclasses import dataclass
from functools import cache

FORMAT = 3
"""The newest. A file has the lowest that holds its rows, and a new one at least `FIRST_FORMAT`."""
FIRST_FORMAT = 2
APPLICATION_ID = int.from_bytes(b"DRML")
"""The mark in the header of a SQLite file that makes it a ledger."""

# SQLite keeps the comments, so the file explains itself.
TABLES_OF_FORMAT_1 = """
CREATE TABLE programme (
    start TEXT,  -- the date of day 1; NULL if days have numbers only
    energy TEXT NOT NULL,
    currency TEXT NOT NULL
);
CREATE TABLE holidays (date TEXT NOT NULL PRIMARY KEY) WITHOUT ROWID;
CREATE TABLE markets (
    market INTEGER NOT NULL PRIMARY KEY,
    label TEXT NOT NULL,  -- CLASS or CLASS@INTERVAL; a date goes to the first class that covers it
    name TEXT NOT NULL,
    mechanism TEXT NOT NULL
);
CREATE TABLE terms (
    market INTEGER NOT NULL PRIMARY KEY,
    tolerance REAL NOT NULL,
    audit TEXT NOT NULL,
    gamma REAL NOT NULL,
    alpha REAL NOT NULL,
    bins INTEGER NOT NULL,
    penalty REAL NOT NULL,
    penalty_exponent REAL NOT NULL,
    alpha_shares INTEGER NOT NULL,  -- how many markets share alpha
    clearing TEXT NOT NULL,  -- JSON: how the day-ahead market was solved, and its totals
    policy TEXT NOT NULL  -- JSON: a policy file, with the bids and the dispatch
);
CREATE TABLE loads (
    market INTEGER NOT NULL,
    load INTEGER NOT NULL,  -- its place in the bids, from 0
    name TEXT NOT NULL,
    gain REAL NOT NULL,  -- the first-stage payment is gain + expected_cost
    expected_cost REAL NOT NULL,
    dispatch_without REAL NOT NULL,
    standard_error REAL,  -- of the first-stage payment, if it was sampled
    PRIMARY KEY (market, load),
    UNIQUE (market, name)
) WITHOUT ROWID;
CREATE TABLE days (
    entry INTEGER NOT NULL PRIMARY KEY,  -- one market on one day
    market INTEGER NOT NULL,
    day INTEGER NOT NULL,
    market_day INTEGER NOT NULL,  -- the market's own count of days, which the audit goes by
    holiday INTEGER NOT NULL,  -- 1 if it was declared a holiday when entered
    net_demand REAL NOT NULL,
    price REAL,
    reserve REAL NOT NULL,
    reserve_cost REAL NOT NULL,
    reduction REAL NOT NULL,
    UNIQUE (market, day)
);
CREATE TABLE instructions (
    entry INTEGER NOT NULL,
    load INTEGER NOT NULL,
    type TEXT NOT NULL,  -- the load's report
    baseline REAL NOT NULL,
    reduction REAL NOT NULL,  -- the load is to consume baseline - reduction
    cost REAL NOT NULL,  -- of that reduction, to the reported type
    PRIMARY KEY (entry, load)
) WITHOUT ROWID;
CREATE TABLE readings (
    entry INTEGER NOT NULL,
    load INTEGER NOT NULL,
    reading REAL NOT NULL,
    PRIMARY KEY (entry, load)
) WITHOUT ROWID;
CREATE TABLE settlements (
    entry INTEGER NOT NULL PRIMARY KEY,
    outlay REAL NOT NULL,
    fines REAL NOT NULL,
    charges REAL NOT NULL,
    loads_fined INTEGER NOT NULL,
    loads_missed INTEGER NOT NULL,
    counters TEXT  -- SHA-256 of counters.state after this day; NULL without an audit
);
CREATE TABLE payments (
    entry INTEGER NOT NULL,
    load INTEGER NOT NULL,
    earned REAL NOT NULL,
    fine REAL NOT NULL,
    charge REAL NOT NULL,
    payment REAL NOT NULL,  -- earned - fine - charge
    compliant INTEGER NOT NULL,
    PRIMARY KEY (entry, load)
) WITHOUT ROWID;
CREATE TABLE findings (
    entry INTEGER NOT NULL,
    load INTEGER NOT NULL,
    statistic TEXT NOT NULL,  -- f, h or z
    bin INTEGER NOT NULL,  -- of net demand, from 1, for z; otherwise 0
    type TEXT NOT NULL,
    value REAL NOT NULL,
    threshold REAL NOT NULL,
    PRIMARY KEY (entry, load, statistic, bin)
) WITHOUT ROWID;
CREATE TABLE counters (
    market INTEGER NOT NULL PRIMARY KEY,
    state BLOB NOT NULL  -- a NumPy .npz archive: the audit after the last settled day
    -- If loads or types have left the bids, a line of JSON with their counts comes before it
);
CREATE TABLE profiles (
    market INTEGER NOT NULL,
    key INTEGER NOT NULL,  -- a 64-bit key of a profile of reports
    count INTEGER NOT NULL,
    PRIMARY KEY (market, key)
) WITHOUT ROWID;
CREATE TABLE journal (
    line INTEGER NOT NULL PRIMARY KEY,
    step TEXT NOT NULL,  -- such as open, terms, enter, readings or settle
    subject INTEGER NOT NULL,  -- 0 for open; otherwise the first column of the step's tables
    time TEXT NOT NULL,  -- UTC
    release TEXT NOT NULL,  -- of drmodel
    digest TEXT NOT NULL,  -- SHA-256 of the rows that the step wrote
    seal TEXT NOT NULL  -- SHA-256 of the seal before and of this line
);
CREATE INDEX journal_by_step ON journal (step, subject);
"""

# Energy is stored by `interval` of the market's day, from 0. An upgrade splits this text at each
# semicolon that ends a line, so no comment in it may end with one.
TABLES_ADDED_IN_FORMAT_2 = """
CREATE TABLE settings (
    market INTEGER NOT NULL PRIMARY KEY,
    settings TEXT NOT NULL  -- JSON: the rules that `terms` has no column for
);
CREATE TABLE bids (
    bids INTEGER NOT NULL PRIMARY KEY,  -- from 1: a market's opening bids, in `terms`, count as 0
    market INTEGER NOT NULL,
    first_day INTEGER NOT NULL,  -- a day has the last bids written that start on or before it
    clearing TEXT NOT NULL,
    policy BLOB NOT NULL  -- a policy file, compressed with zlib
);
CREATE INDEX bids_by_market ON bids (market, bids, first_day);
CREATE TABLE members (
    bids INTEGER NOT NULL,
    load INTEGER NOT NULL,  -- its place in these bids: from one set to the next, it is its name
    name TEXT NOT NULL,
    gain REAL NOT NULL,
    expected_cost REAL NOT NULL,
    dispatch_without REAL NOT NULL,
    standard_error REAL,
    PRIMARY KEY (bids, load),
    UNIQUE (bids, name)
) WITHOUT ROWID;
CREATE TABLE enrolments (
    bids INTEGER NOT NULL PRIMARY KEY,  -- the first to have these references
    market INTEGER NOT NULL,
    reason TEXT  -- why references were changed: NULL if the loads joined
);
CREATE TABLE enrolled (
    bids INTEGER NOT NULL,
    name TEXT NOT NULL,
    interval INTEGER NOT NULL,
    baseline REAL NOT NULL,
    swing REAL,
    owner TEXT NOT NULL,
    PRIMARY KEY (bids, name, interval)
) WITHOUT ROWID;
CREATE TABLE conditions (
    entry INTEGER NOT NULL,  -- a day of plain types under the opening bids has no row
    interval INTEGER NOT NULL,
    bids INTEGER NOT NULL,
    dispatch REAL NOT NULL,
    reserve_price REAL,
    PRIMARY KEY (entry, interval)
) WITHOUT ROWID;
CREATE TABLE reports (
    entry INTEGER NOT NULL,
    name TEXT NOT NULL,  -- a load that gave more or less than a type, or a meter of the index
    report TEXT NOT NULL,  -- JSON: what it said, which is {} if it was silent
    PRIMARY KEY (entry, name)
) WITHOUT ROWID;
CREATE TABLE intervals (
    entry INTEGER NOT NULL,  -- of a market with a horizon: `days` has its totals and mean price
    interval INTEGER NOT NULL,
    net_demand REAL NOT NULL,
    price REAL,
    reserve REAL NOT NULL,
    PRIMARY KEY (entry, interval)
) WITHOUT ROWID;
CREATE TABLE schedules (
    entry INTEGER NOT NULL,  -- `instructions` has each load's totals, with its store netted
    load INTEGER NOT NULL,
    interval INTEGER NOT NULL,
    baseline REAL NOT NULL,
    reduction REAL NOT NULL,
    charge REAL NOT NULL,  -- the load is to consume baseline - reduction + charge - discharge
    discharge REAL NOT NULL,
    level REAL NOT NULL,
    PRIMARY KEY (entry, load, interval)
) WITHOUT ROWID;
CREATE TABLE interval_readings (
    entry INTEGER NOT NULL,  -- `readings` has each load's total
    load INTEGER NOT NULL,
    interval INTEGER NOT NULL,
    reading REAL NOT NULL,
    PRIMARY KEY (entry, load, interval)
) WITHOUT ROWID;
CREATE TABLE late_readings (
    entry INTEGER NOT NULL,
    load INTEGER NOT NULL,
    interval INTEGER NOT NULL,
    reading REAL NOT NULL,  -- it came after the day was settled for others
    PRIMARY KEY (entry, load, interval)
) WITHOUT ROWID;
CREATE TABLE estimates (
    entry INTEGER NOT NULL,
    load INTEGER NOT NULL,  -- its latest reading is an estimate
    PRIMARY KEY (entry, load)
) WITHOUT ROWID;
CREATE TABLE breakdowns (
    entry INTEGER NOT NULL,
    load INTEGER NOT NULL,
    figures TEXT NOT NULL,  -- JSON: its reference, and the parts of what it earned
    PRIMARY KEY (entry, load)
) WITHOUT ROWID;
CREATE TABLE memories (
    entry INTEGER NOT NULL PRIMARY KEY,
    memory BLOB NOT NULL  -- a NumPy .npz archive: what the mechanism keeps after this day
);
CREATE TABLE revisions (
    revision INTEGER NOT NULL PRIMARY KEY,
    booked_day INTEGER NOT NULL,  -- the day whose statement shows it
    reason TEXT  -- of a correction: NULL if readings came late
);
CREATE TABLE revised_readings (
    revision INTEGER NOT NULL,
    entry INTEGER NOT NULL,
    load INTEGER NOT NULL,
    interval INTEGER NOT NULL,
    old REAL,
    new REAL NOT NULL,
    PRIMARY KEY (revision, entry, load, interval)
) WITHOUT ROWID;
CREATE TABLE adjustments (
    revision INTEGER NOT NULL,
    entry INTEGER NOT NULL,
    load INTEGER NOT NULL,
    late INTEGER NOT NULL,  -- 1 if this is the load's first payment for the day
    earned REAL NOT NULL,  -- the four amounts are added to what it had been paid
    fine REAL NOT NULL,
    charge REAL NOT NULL,
    payment REAL NOT NULL,
    compliant INTEGER NOT NULL,
    figures TEXT,
    PRIMARY KEY (revision, entry, load)
) WITHOUT ROWID;
CREATE INDEX adjustments_by_entry ON adjustments (entry, load, late);
CREATE TABLE awaited (
    entry INTEGER NOT NULL,
    load INTEGER NOT NULL,  -- the day is settled for others, and not yet for this load
    PRIMARY KEY (entry, load)
) WITHOUT ROWID;
"""

TABLES_ADDED_IN_FORMAT_3 = """
CREATE TABLE operators (
    ledger INTEGER NOT NULL PRIMARY KEY,  -- 0
    name TEXT NOT NULL  -- who runs the programme, as statements say: it may be empty
);
CREATE TABLE rotas (
    ledger INTEGER NOT NULL PRIMARY KEY,  -- 0
    seed TEXT NOT NULL  -- of the hold-out's draw, in decimal digits: keep it from the customers
);
CREATE TABLE rota_owners (
    ledger INTEGER NOT NULL,
    kind TEXT NOT NULL,  -- owner, or load for one that names no owner
    name TEXT NOT NULL,
    swing REAL NOT NULL,  -- by which the owners at the opening are ranked
    PRIMARY KEY (ledger, kind, name)
) WITHOUT ROWID;
CREATE TABLE memberships (
    change INTEGER NOT NULL PRIMARY KEY,
    name TEXT NOT NULL,
    first_day INTEGER NOT NULL,
    member INTEGER NOT NULL  -- 1 if the load joins on that day, and 0 if it has left by then
);
CREATE TABLE roles (
    entry INTEGER NOT NULL,
    load INTEGER NOT NULL,
    role TEXT NOT NULL,  -- held out, or unreported: planned at its forecast with its standing costs
    PRIMARY KEY (entry, load)
) WITHOUT ROWID;
CREATE TABLE outside_readings (
    entry INTEGER NOT NULL,
    name TEXT NOT NULL,  -- a meter outside the programme, which the loads are compared with
    interval INTEGER NOT NULL,
    reading REAL,
    baseline REAL NOT NULL,
    swing REAL NOT NULL,
    PRIMARY KEY (entry, name, interval)
) WITHOUT ROWID;
CREATE TABLE measures (
    entry INTEGER NOT NULL,
    interval INTEGER NOT NULL,
    planned REAL NOT NULL,  -- the net reduction of all loads
    measured REAL NOT NULL,  -- what the comparison makes of it, on the readings paid on so far
    PRIMARY KEY (entry, interval)
) WITHOUT ROWID;
CREATE TABLE real_time_prices (
    entry INTEGER NOT NULL,
    interval INTEGER NOT NULL,
    price REAL NOT NULL,  -- it values the saving, and changes no payment
    PRIMARY KEY (entry, interval)
) WITHOUT ROWID;
CREATE TABLE price_corrections (
    correction INTEGER NOT NULL PRIMARY KEY,
    entry INTEGER NOT NULL,
    revision INTEGER NOT NULL,  -- that booked the difference: 0 if the day was not settled yet
    reason TEXT NOT NULL
);
CREATE INDEX price_corrections_by_entry ON price_corrections (entry, correction);
CREATE TABLE corrected_prices (
    correction INTEGER NOT NULL,
    interval INTEGER NOT NULL,
    old REAL NOT NULL,
    new REAL NOT NULL,
    PRIMARY KEY (correction, interval)
) WITHOUT ROWID;
"""

TABLES_ADDED_IN = {1: TABLES_OF_FORMAT_1, 2: TABLES_ADDED_IN_FORMAT_2, 3: TABLES_ADDED_IN_FORMAT_3}

STEPS = {
    "open": ("programme", "holidays", "markets"),
    "terms": ("terms", "loads"),
    "enter": ("days", "instructions"),
    "readings": ("readings",),
    "settle": ("settlements", "payments", "findings"),
    # Format 2 adds these.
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
    # Format 3 adds these.
    "operator": ("operators",),
    "rota": ("rotas", "rota_owners"),
    "membership": ("memberships",),
    "roles": ("roles",),
    "outside readings": ("outside_readings",),
    "measure": ("measures",),
    "real-time price": ("real_time_prices",),
    "correct price": ("price_corrections", "corrected_prices"),
}
"""The tables that each step writes.

A step has a subject: the market, entry, set of bids or change that it concerns. That is the
first column of each of its tables. Only "open" concerns the whole ledger, and has no such column.
"""
REWRITTEN = ("late readings", "estimates", "memory", "measure", "real-time price")
"""The steps that may be taken again at any time. They fix no payment."""


@dataclass(frozen=True)
class Column:
    """A column of a table, as SQLite describes it. `kind` is TEXT, INTEGER, REAL or BLOB."""

    name: str
    kind: str
    required: bool
    key_place: int
    """Its place in the primary key, from 1; otherwise 0."""


def layout_of(connection: sqlite3.Connection) -> dict[str, list[Column]]:
    """The columns of each table in a database."""
    tables: dict[str, list[Column]] = {}
    for table, name, kind, required, key_place in connection.execute(
        'SELECT t.name, c.name, c.type, c."notnull", c.pk '
        "FROM sqlite_master t, pragma_table_info(t.name) c WHERE t.type = 'table' ORDER BY c.cid"
    ):
        tables.setdefault(table, []).append(Column(name, kind, bool(required), key_place))
    return tables


@cache
def layout(version: int = FORMAT) -> dict[str, list[Column]]:
    """The columns of each table of a ledger of that format."""
    with closing(sqlite3.connect(":memory:")) as connection:
        for added_in in range(1, version + 1):
            connection.executescript(TABLES_ADDED_IN[added_in])
        return layout_of(connection)
