"""A day's reports, from what a user gives to the arrays that a market is cleared on.

`reading` turns a table or a mapping into statements: plain data, which a ledger can store.
`device_limits` adds the limits that each reported session or baseline gives its device.
`completion` then fills in from the bids whatever the statements leave out.
"""

from drmodel.clearing.reports.completion import complete_reports
from drmodel.clearing.reports.device_limits import with_device_limits
from drmodel.clearing.reports.reading import GivenReports, read_day, read_statements
from drmodel.clearing.reports.session_times import DayTimes
from drmodel.clearing.reports.statements import SESSIONS, MissingReportError, Statements

__all__ = [
    "SESSIONS",
    "DayTimes",
    "GivenReports",
    "MissingReportError",
    "Statements",
    "complete_reports",
    "read_day",
    "read_statements",
    "with_device_limits",
]
