"""From meter readings to a case, and tests of what the paper assumes of them."""

from drmodel.fitting.assumptions import Assumptions, examine
from drmodel.fitting.costs import LoadCosts, read_load_costs
from drmodel.fitting.days import DayTable, day_table
from drmodel.fitting.fits import Fit, fit, fit_all, save_fits
from drmodel.fitting.model import FitOptions, Fitted, fit_days
from drmodel.fitting.net_demand import read_net_demand
from drmodel.fitting.selection import Selection

__all__ = [
    "Assumptions",
    "DayTable",
    "Fit",
    "FitOptions",
    "Fitted",
    "LoadCosts",
    "Selection",
    "day_table",
    "examine",
    "fit",
    "fit_all",
    "fit_days",
    "read_load_costs",
    "read_net_demand",
    "save_fits",
]
