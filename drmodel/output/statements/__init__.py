"""Statements to send: a printable page for each customer, and tables for billing."""

from drmodel.output.statements.files import write_statements

__all__ = ["write_statements"]
