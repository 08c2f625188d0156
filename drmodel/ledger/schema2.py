"""The tables that format 2 adds. Energy is stored by `interval` of the market's day, from 0."""

# A statement ends with a semicolon at the end of a line, and no comment does.
ADDED = """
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
REWRITTEN = ("late readings", "estimates", "memory")
"""The steps that may be taken again at any time. They fix no payment."""
