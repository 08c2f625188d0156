"""The day-ahead market: its dispatch, its payments, and the result and policy that hold them."""

from drmodel.clearing.day_ahead import clear, clear_all
from drmodel.clearing.planning import build_model, scenarios_for

__all__ = ["build_model", "clear", "clear_all", "scenarios_for"]
