"""Where the backtest of a whole day differs from that of one interval.

A horizon of one interval counts as a whole day. A whole day takes far longer to clear, so it is
given smaller samples.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from operator import attrgetter

import pandas as pd

from drmodel.fitting.days.day_profiles import DayProfiles
from drmodel.fitting.forecasts.daily_bids import Inputs, lag_of
from drmodel.fitting.intervals import GATE_CLOSURE, Interval
from drmodel.meters import Meters
from drmodel.studies.backtesting.clearings import ClearRigid, clear_as_any_case, clear_at_no_rebate
from drmodel.studies.backtesting.fitted_days import TrueCosts, costs_at_readings, costs_of_types
from drmodel.studies.backtesting.honest_days import use_in_earlier_hours
from drmodel.studies.runs import Run
from formulations.common.arrays import Floats
from formulations.problem import Problem


@dataclass(frozen=True)
class MarketKind:
    """The steps and the sizes that a backtest uses for one kind of market.

    Attributes:
        lag_of_fits: How many days after a day its readings can first be used by fitted bids.
        earlier_use: What a day-of adjustment reads on a table's days, if anything.
        true_costs: What reducing really costs a load that reports only its type.
        clear_rigid: Clears the market in which no load responds.
        by_interval: A run's table with a row for each day, market and interval.
        scenarios: How many scenarios a clearing of fitted bids samples. None leaves it to `clear`.
        scenarios_at_real_prices: The same at real prices. The loads then do not interact, so a
            small sample serves.
        most_cells_to_stress: The most loads times intervals that are tested for gaming. Each trick
            that is tried clears hundreds of days again.
    """

    lag_of_fits: Callable[[Inputs, Interval], int]
    earlier_use: Callable[[Meters | None, DayProfiles], Floats | None]
    true_costs: TrueCosts
    clear_rigid: ClearRigid
    by_interval: Callable[[Run], pd.DataFrame]
    scenarios: int | None
    scenarios_at_real_prices: int
    most_cells_to_stress: float


_ONE_INTERVAL = MarketKind(
    # A fit sees every earlier day.
    lag_of_fits=lambda inputs, interval: 1,
    earlier_use=use_in_earlier_hours,
    true_costs=costs_of_types,
    clear_rigid=clear_at_no_rebate,
    by_interval=attrgetter("days"),
    scenarios=None,
    scenarios_at_real_prices=200,
    most_cells_to_stress=math.inf,
)
_WHOLE_DAY = MarketKind(
    # A horizon may run into the next day, so a fit sees only the days that are over by the default
    # gate closure.
    lag_of_fits=lambda inputs, interval: lag_of(inputs, interval, GATE_CLOSURE),
    # There is no one event to adjust a baseline for.
    earlier_use=lambda meters, table: None,
    # A store's limits follow the day's own use, so those of the type would not fit it.
    true_costs=costs_at_readings,
    clear_rigid=clear_as_any_case,
    by_interval=attrgetter("day_intervals"),
    scenarios=100,
    scenarios_at_real_prices=100,
    most_cells_to_stress=200,
)


def kind_of(market: Interval | Problem) -> MarketKind:
    """The kind of a market, from the hours that it covers or from its bids."""
    return _WHOLE_DAY if market.has_horizon else _ONE_INTERVAL
