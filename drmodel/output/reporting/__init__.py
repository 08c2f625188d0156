"""A study as one HTML file that works offline."""

from drmodel.output.reporting.study import Report, report

__all__ = ["Report", "report"]
