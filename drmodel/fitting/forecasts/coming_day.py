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
from drmodel.fitting.intervals import one_interval
from drmodel.fitting.model.options import FitOptions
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
    skip_meters: Sequence[str] = (),
) -> Case:
    """The case for a coming day, bid from forecasts that use only what its gate closure knows.

    It is the case that `backtest` clears with the same arguments and `replay_from=enrolled`.

    Args:
        meters: The loads' readings: files, folders, a DataFrame, or what `read_meters` gave. They
            may be left out if there are `sessions`.
        net_demand: A history of the net demand, in the same forms, or what `read_net_demand` gave,
            which can scale it. Without one the net demand is 0.
        at: The interval, by its start ("17:00") or as a range ("17:00-19:00").
        day: The day to bid for. It may lie after the readings' end.
        enrolled: The programme's first day. The members and their references come from the days
            before it. Give the same every day: references that follow a load's recent readings
            can be gamed.
        days: The programme's day classes, one of which must cover `day`. Each has its own
            references. A `Selection` adds a period, holidays and days to leave out.
        types: The number of types that a table of costs can name, or a `FitOptions` that also
            gives the costs, the supply, the retail price and the currency. The case itself has a
            type for each distinct scenario.
        minutes: The length of an interval. By default 60, or that of the range.
        forecast: The gate closure, the forecaster and the number of scenarios. By default,
            `ForecastOptions()`.
        prices: A table of real prices, or what `read_prices` gave, to serve as the supply.
        index_meters: Names or patterns of meters outside the programme, whose total is the index
            that references may follow.
        read_options: How to read the files of `meters`.
        horizon: In the place of `at`, a range such as "16:00-08:00", whose intervals are one case.
        sessions: A table of charging sessions, or what `read_sessions` gave. They add a vehicle for
            each user, and need a `horizon`.
        skip_meters: Names or patterns of meters and vehicles to leave out.
    """
    wanted, start = as_date(day), as_date(enrolled)
    if wanted < start:
        raise InputError(f"--day {wanted} is before --enrolled {start}. Give that day or a later.")
    interval = one_interval(at, minutes, horizon)
    inputs = Inputs(
        as_meters_if_any(meters, read_options),
        as_net_demand(net_demand),
        as_prices(prices),
        days if isinstance(days, Selection) else Selection(days),
        types if isinstance(types, FitOptions) else FitOptions(types),
        index_meters,
        as_sessions(sessions),
        skip_meters,
    )
    if inputs.selection.covering(np.array([wanted], "datetime64[D]"), any_year=True)[0] < 0:
        classes = ", ".join(inputs.selection.names)
        raise InputError(f"{wanted} is not among the days chosen ({classes}). Change --days.")
    bids = DailyBids(inputs, interval, forecast or ForecastOptions(), start, [wanted])
    case = bids.on(wanted).case
    notes = [*case.notes, *bids.fitted.case.notes]
    if inputs.prices:
        notes += inputs.prices.notes
    notes += _missing_inputs(bids, case, np.datetime64(wanted, "D"))
    notes += bids.clock.doubts(np.datetime64(wanted, "D"))
    return replace(case, notes=tuple(notes))


def _missing_inputs(bids: DailyBids, case: Case, day: np.datetime64) -> list[str]:
    """Notes on the readings, the forecast or the price that the bids for `day` had to lack."""
    notes = []
    history = bids.forecasts.history
    known = history.known(day)
    read = np.isfinite(history.values[:known, : len(bids.names)]).any(axis=(1, 2))
    latest = history.dates[:known][read][-1]
    if day - latest > np.timedelta64(bids.lag, "D"):
        notes.append(f"The latest readings are of {latest}, so the scenarios may be too narrow.")
    if bids.own_forecast_days is not None and day not in bids.own_forecast_days:
        notes.append("The given forecast of net demand lacks this day, so drmodel's is used.")
    prices_ahead = bids.prices is not None and bids.prices.day_ahead is not None
    if prices_ahead and not case.core.scheduled:
        notes.append("There is no day-ahead price for this day, so nothing is bought ahead.")
    return notes
