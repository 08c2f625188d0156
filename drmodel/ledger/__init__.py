"""The operator's books: each day's reports, instructions, readings and payments, in one file.

Each part uses only those listed before it:

    storage/       the SQLite file, its transactions, and the journal that seals every step
    terms/         what is fixed before a day runs: markets, calendar, bids and rules
    running/       a mechanism run on one real day, the rows of its results, and their tolerances
    books.py       an open ledger, through which the later parts read it
    steps/         entering a day, storing its readings, and settling it
    enrolment/     opening a ledger, new bids, and references
    reporting/     tables, records, statements and the status
    verification/  the seals checked, and every figure computed again
    ledger.py      `Ledger`, with the half that only reads in `reader.py`
    daily/         a programme's whole day in one step, from its files
"""

from drmodel.ledger.ledger import Ledger
from drmodel.ledger.reporting.billing import Statements
from drmodel.ledger.reporting.records import Changes, DayRecord, Statement
from drmodel.ledger.reporting.status import Status
from drmodel.ledger.verification.checker import Verification

__all__ = ["Changes", "DayRecord", "Ledger", "Statement", "Statements", "Status", "Verification"]
