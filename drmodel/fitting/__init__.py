"""From meter readings to a case, and tests of what the paper assumes of them."""

from drmodel.fitting.assumptions import Assumptions, examine
from drmodel.fitting.coming_day import forecast_case
from drmodel.fitting.costs import LoadCosts, read_load_costs
from drmodel.fitting.daily_bids import ForecastOptions
from drmodel.fitting.days import DayTable, day_table
from drmodel.fitting.fits import Fit, fit, fit_all, save_fits
from drmodel.fitting.forecasting import Forecaster, LikeDayAverage, Past
from drmodel.fitting.model import FitOptions, Fitted, fit_days
from drmodel.fitting.net_demand import read_net_demand
from drmodel.fitting.prices import Prices, read_prices
from drmodel.fitting.selection import Selection
from drmodel.fitting.sessions import read_sessions
from drmodel.fitting.vehicles import Sessions

__all__ = [
    "Assumptions",
    "DayTable",
    "Fit",
    "FitOptions",
    "Fitted",
    "ForecastOptions",
    "Forecaster",
    "LikeDayAverage",
    "LoadCosts",
    "Past",
    "Prices",
    "Selection",
    "Sessions",
    "day_table",
    "examine",
    "fit",
    "fit_all",
    "fit_days",
    "forecast_case",
    "read_load_costs",
    "read_net_demand",
    "read_prices",
    "read_sessions",
    "save_fits",
]
