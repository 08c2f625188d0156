"""The operator's books: each day's reports, instructions, readings and payments, in one file."""

from drmodel.ledger.ledger import Ledger
from drmodel.ledger.reporting.billing import Statements
from drmodel.ledger.reporting.records import Changes, DayRecord, Statement
from drmodel.ledger.reporting.status import Status
from drmodel.ledger.verification.checker import Verification

__all__ = ["Changes", "DayRecord", "Ledger", "Statement", "Statements", "Status", "Verification"]
