"""The case for a coming day, as an operator would bid it."""

import datetime
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from drmodel.case import Case
from drmodel.common.calendar import as_date
from drmodel.common.errors import InputError
from drmodel.common.tables import TableSource
from drmodel.fitting.charging.sessions import as_sessions
from drmodel.fitting.charging.vehicles import Sessions
from drmodel.fitting.days.meter_sources import Source, as_meters_if_any
from drmodel.fitting.days.net_demand import as_net_demand
from drmodel.fitting.days.selection import Selection
from drmodel.fitting.forecasts.daily_bids import DailyBids, ForecastOptions, Inputs
from drmodel.fitting.intervals import (
    intervals_at,
)
from drmodel.fitting.model.fitted import FitOptions
from drmodel.fitting.supply.price_files import as_prices
from drmodel.fitting.supply.prices import Prices
from drmodel.meters import ReadOptions
from formulations.common.arguments import names_wrong_arguments


@names_wrong_arguments
def forecast_case(
    meters: Source | None = None,
    net_demand: Source | None = None,
    *,
    at: str | int | None = None,
    day: datetime.date | str,
    enrolled: datetime.date | str,
    days: str | Selection = "all",
    types: int | FitOptions = 3,
    minutes: int | None = None,
    forecast: ForecastOptions | None = None,
    prices: Prices | TableSource | None = None,
    index_meters: Sequence[str] = (),
    read_options: ReadOptions | None = None,
    horizon: str | None = None,
    sessions: Sessions | TableSource | None = None,
) -> Case:
    """The case for `day` that `backtest` clears with the same arguments and `replay_from=enrolled`.

    The day may lie after the readings' end. Give the same `enrolled` every day: references that
    follow a load's recent readings can be gamed.
    """
    wanted, start = as_date(day), as_date(enrolled)
    if wanted < start:
        raise InputError(f"--day {wanted} is before --enrolled {start}. Give that day or a later.")
    interval, *others = intervals_at(at, minutes, horizon)
    if others:
        raise InputError(f'"{at}" names {len(others) + 1} intervals. Give one, such as 17:00.')
    inputs = Inputs(
        as_meters_if_any(meters, read_options),
        as_net_demand(net_demand),
        as_prices(prices),
        days if isinstance(days, Selection) else Selection(days),
        types if isinstance(types, FitOptions) else FitOptions(types),
        index_meters,
        as_sessions(sessions),
    )
    when = np.array([wanted], "datetime64[D]")
    if inputs.selection.covering(when, any_year=True)[0] < 0:
        classes = ", ".join(inputs.selection.names)
        raise InputError(f"{wanted} is not among the days chosen ({classes}). Change --days.")
    bids = DailyBids(inputs, interval, forecast or ForecastOptions(), start, [wanted])
    case, history = bids.on(wanted).case, bids.forecasts.history
    notes = [*bids.fitted.case.notes, *(inputs.prices.notes if inputs.prices else ())]
    latest = history.dates[history.known(when[0]) - 1]
    if when[0] - latest > np.timedelta64(bids.lag, "D"):
        notes.append(f"The latest readings are of {latest}, so the scenarios may be too narrow.")
    if bids.own_forecast_days is not None and when[0] not in bids.own_forecast_days:
        notes.append("The given forecast of net demand lacks this day, so drmodel's is used.")
    prices_ahead = bids.prices is not None and bids.prices.day_ahead is not None
    if prices_ahead and not case.problem.scheduled:
        notes.append("There is no day-ahead price for this day, so nothing is bought ahead.")
    return replace(case, notes=(*case.notes, *notes))
