"""The charts of a study, each a Plotly figure that you can show, restyle or save."""

from drmodel.output.charts.days import audit, lying, mechanisms
from drmodel.output.charts.market import dispatch_cost, payments, response, supply_curve
from drmodel.output.charts.variations import rebates, sweep
from drmodel.output.charts.whole_day import prices, schedule, store_levels

__all__ = [
    "audit",
    "dispatch_cost",
    "lying",
    "mechanisms",
    "payments",
    "prices",
    "rebates",
    "response",
    "schedule",
    "store_levels",
    "supply_curve",
    "sweep",
]
