"""From meter readings to a case, and tests of what the paper assumes of them.

The work runs in this order:

- `days` makes a table of each load's use and the net demand, for one of the `intervals` of the day.
  `charging` adds vehicles to it.
- `model` groups each load's days into a few types, and makes a case of them. `offers` gives the
  types their costs, and `supply` gives the generators and the reserve.
- `fits` does all this for each interval and day class, and tests the paper's `assumptions`.
- `forecasts` makes a new case for each day instead, as an operator would bid.

`market_kinds` holds what these steps do differently for one interval and for a horizon.

Energy and prices always have a last axis of intervals. Users' programs see it only with a horizon:
`DayTable`, `Fitted` and `Prices` drop it for them, and the package uses their `core` members.
"""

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
from drmodel.fitting.model.fitted import Fitted, fit_days
from drmodel.fitting.model.options import FitOptions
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
