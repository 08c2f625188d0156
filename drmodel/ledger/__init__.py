"""The operator's books: each day's reports, instructions, readings and payments, in one file."""

from drmodel.ledger.billing import Statements
from drmodel.ledger.ledger import Ledger
from drmodel.ledger.records import Changes, DayRecord, Statement
from drmodel.ledger.status import Status
from drmodel.ledger.verification import Verification

__all__ = ["Changes", "DayRecord", "Ledger", "Statement", "Statements", "Status", "Verification"]
