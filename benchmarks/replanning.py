"""Days that are planned again at every hour, against the same days with their prices foreseen."""

from functools import partial

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import drmodel
from benchmarks.coupled import HOURS, batteries, timed
from benchmarks.harness import Row
from drmodel.fitting import FitOptions, Prices, read_load_costs, read_prices
from drmodel.fitting.intervals import Interval
from formulations.problem import Reports

STORES, YEAR, HISTORY = 100, 365, 60
DATES = np.datetime64("2022-01-01") + np.arange(YEAR)
STAMPS = pd.date_range(DATES[0] - HISTORY, periods=(HISTORY + YEAR) * HOURS, freq="h")


def spiky_prices() -> Prices:
    """A daily swing in the day-ahead price, and a gap to the real-time price that lingers."""
    day_ahead = 100 + 40 * np.sin((STAMPS.hour.to_numpy() - 12) * np.pi / 12)
    gap = lfilter([1], [1, -0.7], 20 * np.random.default_rng(0).standard_t(3, len(STAMPS)))
    table = pd.DataFrame({"real time": day_ahead + gap, "day ahead": day_ahead}, STAMPS)
    return read_prices(table.round(2), "real time", "day ahead")


def whole_backtest(days: int = YEAR) -> Row:
    """Sites that each have a battery. Few scenarios keep the day-ahead markets' part small."""
    rng = np.random.default_rng(0)
    names = [f"site {number}" for number in range(STORES)]
    use = rng.uniform(50, 150, STORES) * rng.normal(1, 0.05, (len(STAMPS), STORES))
    meters = pd.DataFrame(use.round(1), STAMPS, [f"{name} (kWh)" for name in names])
    power = rng.uniform(20, 100, STORES)
    energy = power * rng.uniform(1, 4, STORES)
    costs = pd.DataFrame({"load": names, "battery_power": power, "battery_energy": energy})
    backtest = partial(
        drmodel.backtest,
        meters[: (HISTORY + days) * HOURS],
        horizon="all",
        replay_from=str(DATES[0]),
        types=FitOptions(types=1, costs=read_load_costs(costs)),
        mechanisms="metered-vcg",
        scenarios=2,
        prices=spiky_prices(),
    )
    replanned, foreseen = (
        timed(partial(backtest, instruct_on=on))[1] for on in ("latest", "price")
    )
    return _row(f"A backtest of {days} days and {STORES} stores", replanned, foreseen)


def rule_alone(days: int, linear: bool) -> Row:
    """The instructions only: no fitting, day-ahead market or payments."""
    any_amount = drmodel.Supplier(drmodel.Cost(linear=100))
    case = batteries(STORES, profiles=1, types=1, linear=linear, reserve=any_amount)
    policy, prices = drmodel.Policy(case, 400), spiky_prices()
    daily = prices.core_daily(Interval(0, 60 * HOURS, HOURS), "MWh")

    def seconds(instruct_on: str, count: int) -> float:
        outlook = daily.told(DATES[:count], instruct_on, 2)
        types = np.zeros((count, STORES), int)
        reports = Reports.of_types(case.core.fleet, types, price_outlook=outlook)
        return timed(lambda: policy.clear_days(np.zeros((count, HOURS)), reports))[1]

    seconds("latest", 1)  # Compiles the kernels.
    work = (
        f"The instructions for {days} days of {STORES} {'linear' if linear else 'quadratic'} stores"
    )
    return _row(work, seconds("latest", days), seconds("price", days))


def _row(work: str, replanned: float, foreseen: float) -> Row:
    work += ", planned again each hour ÷ foreseen, in CPU time"
    return Row(work, replanned / foreseen, 30, f"{replanned:.1f} s to {foreseen:.1f} s")


def run() -> list[Row]:
    # Linear stores need the general solver, on which a year would take several minutes.
    return [rule_alone(YEAR, linear=False), rule_alone(30, linear=True), whole_backtest()]
