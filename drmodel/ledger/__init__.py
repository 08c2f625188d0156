"""The operator's books: each day's reports, instructions, readings and payments, in one file."""

from drmodel.ledger.ledger import Ledger
from drmodel.ledger.records import DayRecord, Statement, Status
from drmodel.ledger.verification import Verification

__all__ = ["DayRecord", "Ledger", "Statement", "Status", "Verification"]
