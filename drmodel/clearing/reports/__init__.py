"""A day's reports: read from a table or a mapping, and completed from the bids."""

from drmodel.clearing.reports.reading import GivenReports, read_day

__all__ = ["GivenReports", "read_day"]
