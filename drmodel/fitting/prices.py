"""A history of real prices, and the supply side that it gives a case."""

import os
import re
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from drmodel.case import Case, Supplier, Units
from drmodel.common.errors import InputError, located
from drmodel.common.tables import TableSource, source_name
from drmodel.common.tables.archives import table_file
from drmodel.common.tables.opening import open_sheets, reading
from drmodel.common.tables.read import header_key
from drmodel.common.tables.sheet import Rows, listed
from drmodel.common.views import Shown
from drmodel.fitting.costs import significant
from drmodel.fitting.days import on_dates
from drmodel.fitting.intervals import Dates, Interval, daily_energy
from drmodel.fitting.supply import one_generator
from drmodel.meters import Meters, ReadOptions, read_meters
from drmodel.meters.units import UNITS, is_power, unit_in
from formulations.common.arguments import names_wrong_arguments
from formulations.common.arrays import Floats
from formulations.problem import NO_GENERATOR, Problem
from formulations.problem.costs import Cost, Curves
from formulations.problem.demand import Discrete

_PRICE = re.compile(r"price|preis|prix|precio|(?<![a-z])(lb?mp|spp|rrp)(?![a-z])", re.I)
_ENERGY_UNITS = {unit.lower(): unit for unit in UNITS if not is_power(unit)}
_RECENT_DAYS = 40

Priced = tuple[Dates, Floats]


@dataclass(frozen=True, eq=False)
class Prices(Shown):
    """What `read_prices` gives. Each series holds prices for one kWh, on the local clock."""

    real_time: Meters
    day_ahead: Meters | None
    impact: float
    """How far the price of a kWh falls for each kWh that is shed."""
    source: str
    notes: tuple[str, ...] = ()
    assumed: tuple[str, ...] = ()

    def daily(self, interval: Interval, unit: str) -> "DailyPrices":
        """The mean prices of `interval` on each day, for one `unit` of energy."""

        def means(series: Meters) -> Priced:
            dates, total = daily_energy(series, interval)
            mean = total[:, 0] * (series.interval_minutes / interval.step) * UNITS[unit]
            known = np.isfinite(interval.total(mean))
            return dates[known], significant(mean[known], 12)

        real_time = means(self.real_time)
        if not len(real_time[0]):
            raise InputError(f"{self.source}: there is no price for {interval} on any day.")
        day_ahead = None if self.day_ahead is None else means(self.day_ahead)
        return DailyPrices(real_time, day_ahead, self.impact * UNITS[unit] ** 2)

    def supply(self, given: Case | None) -> Case:
        """What a fit takes as its supply, before each day's prices go in: a name and a currency."""
        units = Units("", given.units.currency if given else "")
        name = f"a market at the prices of {self.source}"
        return Case(name, reserve=Supplier(Cost()), net_demand=Discrete([0]), units=units)


@dataclass(frozen=True, eq=False)
class DailyPrices:
    """Dates and their prices, for one unit of the meters' energy. Gaps are absent.

    With a horizon, prices have a last axis of intervals, and a day is whole or absent.
    """

    real_time: Priced = field(repr=False)
    day_ahead: Priced | None = field(repr=False)
    impact: float

    def real_time_on(self, dates: Dates) -> Floats:
        """NaN in a gap."""
        return on_dates(dates, *self.real_time)

    def day_ahead_on(self, dates: Dates) -> Floats:
        """NaN in a gap, or if there is no such series."""
        known, prices = self.real_time
        return on_dates(dates, *(self.day_ahead or (known[:0], prices[:0])))

    def priced(self, problem: Problem, day: np.datetime64, lag: int) -> Problem:
        """`problem` with the supply of `day`, as it is known `lag` days before.

        The forecast is bought at the day-ahead price, which the reserve is expected to have too.
        With no such price nothing is bought ahead, and the reserve is expected to cost the mean of
        the latest real-time prices.
        """
        price = self.day_ahead_on(np.array([day]))[0]
        problem = replace(problem, generator=NO_GENERATOR, generators=None, schedule="optimal")
        if np.isnan(price).any():
            dates, prices = self.real_time
            known = np.searchsorted(dates, day - np.timedelta64(lag, "D"), "right")
            recent = prices[:known][-_RECENT_DAYS:] if known else np.zeros(prices[:1].shape)
            price = significant(recent.mean(axis=0), 8) - self.impact * problem.forecast
        else:
            ahead = Curves.of_columns(0.0, price, 0.0, np.inf)
            problem = replace(problem, schedule="forecast")
            if problem.intervals is None:
                problem = replace(problem, generator=ahead)
            else:
                problem = replace(problem, generators=one_generator(ahead))
        return replace(problem, reserve=Curves.of_columns(self.impact / 2, price, -np.inf, np.inf))


@names_wrong_arguments
def read_prices(
    path: TableSource,
    column: str | None = None,
    day_ahead_column: str | None = None,
    unit: str | None = None,
    impact: float = 0.0,
    options: ReadOptions | None = None,
) -> Prices:
    """Read real-time prices, and day-ahead ones, from a table laid out as meter files are.

    Args:
        column: Of the real-time price. By default the only one that is named as a price.
        unit: The energy that a price is for. By default that of the header, or else MWh.
        impact: How far the price falls for each `unit` that the fleet sheds.
    """
    if not (isinstance(impact, int | float) and 0 <= impact < 1e30):
        raise InputError(f"--price-impact must be a number of 0 or more, not {impact!r:.60}.")
    if unit is not None and str(unit).lower() not in _ENERGY_UNITS:
        raise InputError(f'--price-unit cannot be "{unit}". Give MWh or kWh.')
    unit = unit and _ENERGY_UNITS[unit.lower()]
    options, source = options or ReadOptions(flag_prefix="--prices-"), source_name(path)
    column = column or _only_price(path, day_ahead_column, options)
    real_time, own_unit, assumed = _series(path, column, unit, options)
    day_ahead, name = None, Path(source).name
    said = f'The real-time price is "{real_time.names[0]}" of {name}'
    if day_ahead_column is None:
        assumed.append("Nothing is bought a day ahead (--day-ahead-price-column).")
    else:
        day_ahead, _, more = _series(path, day_ahead_column, unit, options)
        if column is None and day_ahead.names == real_time.names:
            raise InputError(
                f"{source}: no real-time price was found. Name it with --price-column."
            )
        said += f', and the day-ahead price "{day_ahead.names[0]}"'
        assumed += more
    assumed.append(
        f"The price falls by {impact:g} a {own_unit} for each {own_unit} that is shed."
        if impact
        else "The fleet is too small to move the price (--price-impact)."
    )
    notes = (f"{said}.", *(f"Prices: {one}" for one in real_time.conclusions if "tamp" in one))
    slope = impact / UNITS[own_unit] ** 2
    return Prices(real_time, day_ahead, slope, name, notes, tuple(dict.fromkeys(assumed)))


def as_prices(source: Prices | TableSource | None) -> Prices | None:
    """What `read_prices` gave, as it is; a table, through it."""
    return source if source is None or isinstance(source, Prices) else read_prices(source)


def _only_price(path: TableSource, other: str | None, options: ReadOptions) -> str | None:
    """The one column that is named as a price, apart from `other`; None if there is none."""

    def find_header(rows: Rows) -> int | None:
        named = (k for k, row in enumerate(rows) if any(map(_PRICE.search, row)))
        return next((k for k in named if sum(map(bool, rows[k])) > 1), 0 if rows else None)

    if isinstance(path, pd.DataFrame):
        headers = [str(header) for header in path.columns]
    elif isinstance(path, str | os.PathLike) and Path(path).is_file():
        with reading(path), ExitStack() as scratch:
            file = scratch.enter_context(table_file(Path(path)))
            sheets = open_sheets(
                file, find_header, "a header row", sheet=options.sheet, encoding=options.encoding
            )
            headers = [header for sheet in sheets for header in sheet.headers]
    else:
        return None
    others = [one for one in dict.fromkeys(headers) if header_key(one) != header_key(other or "")]
    found = [one for one in others if _PRICE.search(one)]
    if len(found) > 1:
        raise InputError(
            f"{source_name(path)}: the real-time price could be any of {listed(found)}. Name it "
            "with --price-column."
        )
    return found[0] if found else None


def _series(
    path: TableSource, column: str | None, unit: str | None, options: ReadOptions
) -> tuple[Meters, str, list[str]]:
    """One column as prices for a kWh, the unit that it was written for, and what was assumed."""
    options = replace(
        options,
        columns=[column] if column else (),
        unit=None,
        channels="apart",
        running_totals="no",
    )
    named = unit_in(column or "")
    averaged = is_power(named)
    try:
        series = read_meters(path, options)
    except InputError as error:
        # Intervals of mixed lengths are averaged only when they are read as power.
        try:
            series, averaged = read_meters(path, replace(options, unit="kW")), True
        except InputError:
            raise InputError(str(error).replace(options.flag("column"), "--price-column")) from None
    with located(source_name(path)):
        if len(series.names) > 1:
            raise InputError(
                f"there are prices for {listed(series.names)}. Name one with --price-column, or "
                "keep the rows of one place only."
            )
        if series.unit and not averaged and any("added up" in one for one in series.conclusions):
            raise InputError("the prices are for intervals of mixed lengths. Give one length.")
        stated = named and named.removesuffix("h") + "h"
        stated = stated or (None if averaged else series.unit)
        if unit and stated and unit != stated:
            raise InputError(
                f"its prices are for one {stated}, but --price-unit says {unit}. Drop the flag."
            )
    own = unit or stated or "MWh"
    # Undo what the reader does to energy and to power.
    factor = UNITS[series.unit] / UNITS[named] if series.unit and named else 1.0
    factor *= 60 / series.interval_minutes if averaged else 1.0
    irrelevant = (series.unit_flag, "mplausible")
    assumed = [f"Prices: {a}" for a in series.assumptions if not any(w in a for w in irrelevant)]
    if not (unit or stated):
        assumed.append("The prices name no unit, and were taken to be for one MWh (--price-unit).")
    return replace(series, values=series.values * (factor / UNITS[own]), unit="kWh"), own, assumed
