"""Small fleets with a weekly pattern and a common swing, as meters."""

import numpy as np
import pandas as pd

from drmodel.fitting import read_prices
from drmodel.meters import Meters
from drmodel.studies.backtesting import backtest
from drmodel.studies.backtesting.replay import Entrant

FIRST = np.datetime64("2015-06-01")  # A Monday.
START = "2015-06-22"


def hourly(daily, names):
    """Meters that read each day's figure (day × meter) in every hour of it."""
    values = np.repeat(np.asarray(daily, dtype=float).reshape(len(daily), -1), 24, axis=0).T
    starts = (FIRST + np.arange(values.shape[1]).astype("timedelta64[h]")).astype("datetime64[s]")
    return Meters(tuple(names), values, starts, 60, "kWh")


def site(days=28, loads=3, seed=0):
    """Each day's use (day × load) and net demand."""
    rng = np.random.default_rng(seed)
    heat = rng.normal(size=days)
    use = 100 + 6 * heat[:, None] + rng.normal(0, 3, (days, loads))
    use[np.arange(days) % 7 > 4] *= 0.6
    return use, 500 + 60 * heat


def prices_of(real_time, day_ahead=None, **options):
    """Prices for a MWh, the same in every hour of a day."""
    given = {"RT": real_time} | ({} if day_ahead is None else {"DA": day_ahead})
    frame = hourly(np.column_stack(list(given.values())), given).to_frame()
    return read_prices(frame, "RT", None if day_ahead is None else "DA", "MWh", **options)


def replay(use, z=None, names=None, **arguments):
    names = names or [f"m{k}" for k in range(use.shape[1])]
    defaults = {"at": "17:00", "mechanisms": "metered-vcg", "replay_from": START, "forecast": True}
    history = None if z is None else hourly(z, ["net demand"])
    return backtest(hourly(use, names), history, **defaults | arguments)


def by_day(run, column):
    """A column of `load_days`, as day × load."""
    table = run.load_days.pivot(index="date", columns="load", values=column)
    return table[pd.unique(run.load_days["load"])].to_numpy()


def histories_given(monkeypatch, z):
    """Fills, as a backtest runs, with the days that a mechanism may learn from at each step.

    The key is the step's first replayed day. Days are told apart by their net demand, `z`.
    """
    histories, bid = {}, Entrant.bid

    def places(days):
        return [int(np.abs(z - demand).argmin()) for demand in days.net_demand[:, 0]]

    def spying(entrant, market, posed, daily):
        histories[places(posed.days)[0]] = places(posed.history())
        return bid(entrant, market, posed, daily)

    monkeypatch.setattr(Entrant, "bid", spying)
    return histories
