"""From meter readings to a case, and tests of what the paper assumes of them."""

from drmodel.fitting.assumptions import Assumptions, examine
from drmodel.fitting.charging.sessions import read_sessions
from drmodel.fitting.charging.vehicles import Sessions
from drmodel.fitting.days.net_demand import read_net_demand
from drmodel.fitting.days.selection import Selection
from drmodel.fitting.days.table import DayTable, day_table
from drmodel.fitting.fits import Fit, fit, fit_all, save_fits
from drmodel.fitting.forecasts.coming_day import forecast_case
from drmodel.fitting.forecasts.daily_bids import ForecastOptions
from drmodel.fitting.forecasts.forecasting import Forecaster, LikeDayAverage, Past
from drmodel.fitting.model.fitted import FitOptions, Fitted, fit_days
from drmodel.fitting.offers.cost_table import LoadCosts, read_load_costs
from drmodel.fitting.supply.price_files import read_prices
from drmodel.fitting.supply.prices import Prices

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
