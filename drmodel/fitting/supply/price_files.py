"""Read a history of prices.

Price files are laid out as meter files are, so the meter reader reads them. It takes the figures
for energy or power and may scale them, which is undone here.
"""

import os
import re
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from drmodel.common.errors import InputError, located
from drmodel.common.tables import TableSource, source_name
from drmodel.common.tables.archives import table_file
from drmodel.common.tables.opening import open_sheets, reading
from drmodel.common.tables.read import header_key
from drmodel.common.tables.sheet import Rows, listed
from drmodel.fitting.days.meter_sources import ReaderAssumption
from drmodel.fitting.supply.currencies import check_one_currency, clearest
from drmodel.fitting.supply.price_money import ONE_CURRENCY_FIX, Money, money_of
from drmodel.fitting.supply.prices import Prices
from drmodel.meters import Meters, ReadOptions, read_meters
from drmodel.meters.notes import (
    ImplausibleKeptAssumption,
    MixedLengthsNote,
    StampNote,
    UnitAssumption,
)
from drmodel.meters.scanning.records import NoEnergyError
from drmodel.meters.units import UNITS, is_power, unit_in
from formulations.common.arguments import names_wrong_arguments

PRICE_WORD = re.compile(r"price|preis|prix|precio|(?<![a-z])(lb?mp|spp|rrp)(?![a-z])", re.I)
DAY_AHEAD_WORD = re.compile(r"day.?ahead|(?<![a-z])dam?(?![a-z])", re.I)
REAL_TIME_WORD = re.compile(r"real.?time|imbalance|balancing|(?<![a-z])rtm?(?![a-z])", re.I)
_FOR_A_UNIT = re.compile(r"(/|per)[ _]?[kM]Wh|(?<![a-z])(usd|eur|gbp)(?![a-z])|[$€£]", re.I)
_ENERGY_UNITS = {unit.lower(): unit for unit in UNITS if not is_power(unit)}


class _PriceColumn(NamedTuple):
    """One column as prices for a kWh, the `unit` and `money` of its file, and what was assumed."""

    series: Meters
    unit: str
    money: Money
    assumed: list[str]


class _PriceOptions(ReadOptions):
    """Options under which the meter reader's errors name the flag that picks a price's column."""

    def flag(self, name: str) -> str:
        return "--price-column" if name == "column" else super().flag(name)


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

    The currency is that which the table names. Pence and cents are turned into whole units of it.

    Args:
        path: A file or a DataFrame, with a stamp and the prices on each row.
        column: The header of the real-time price. By default the only one that names a price.
        day_ahead_column: The header of the day-ahead price. By default nothing is bought ahead.
        unit: The energy that a price is for. By default that of the header, or else MWh.
        impact: How far the price falls for each `unit` that the fleet sheds, in the money of the
            real-time price. With 0, the fleet is too small to move it.
        options: How to read the stamps and numbers, as for meter files.
    """
    if not (isinstance(impact, int | float) and 0 <= impact < 1e30):
        raise InputError(f"--price-impact must be a number of 0 or more, not {impact!r:.60}.")
    if unit is not None and str(unit).lower() not in _ENERGY_UNITS:
        raise InputError(f'--price-unit cannot be "{unit}". Give MWh or kWh.')
    unit = unit and _ENERGY_UNITS[unit.lower()]
    options = options or ReadOptions(flag_prefix="--prices-")
    source = source_name(path)
    name = Path(source).name
    column = column or _only_price(path, day_ahead_column, options, PRICE_WORD.search)
    try:
        real_time, written_for, money, assumed = _read_column(path, column, unit, options)
    except NoEnergyError:
        # The meter reader passes over a column of money, such as "day-ahead EUR/MWh".
        column = column or _only_price(path, day_ahead_column, options, names_a_price)
        real_time, written_for, money, assumed = _read_column(path, column, unit, options)
    namings = list(money.namings)
    impact = impact / 100 if money.hundredths else impact
    role = "price" if day_ahead_column is None else "real-time price"
    columns_read = f'The {role} is "{real_time.names[0]}" of {name}'
    day_ahead = None
    if day_ahead_column is None:
        assumed.append("Nothing is bought a day ahead (--day-ahead-price-column).")
    else:
        ahead = _read_column(path, day_ahead_column, unit, options)
        day_ahead = ahead.series
        if column is None and day_ahead.names == real_time.names:
            raise InputError(
                f"{source}: no real-time price was found. Name it with --price-column."
            )
        _refuse_swapped(source, real_time.names[0], day_ahead.names[0])
        columns_read += f', and the day-ahead price "{day_ahead.names[0]}"'
        assumed += ahead.assumed
        namings += ahead.money.namings
        with located(source):
            check_one_currency(namings, ONE_CURRENCY_FIX)
    assumed.append(
        f"The price falls by {impact:g} a {written_for} for each {written_for} that is shed."
        if impact
        else "The fleet is too small to move the price (--price-impact)."
    )
    on_stamps = [f"Prices: {item}" for item in real_time.conclusions if isinstance(item, StampNote)]
    return Prices(
        real_time=real_time,
        day_ahead=day_ahead,
        # The unit enters twice: in the price, and in the energy that moves it.
        impact=impact / UNITS[written_for] ** 2,
        source=name,
        notes=(f"{columns_read}.", *on_stamps),
        assumed=tuple(dict.fromkeys(assumed)),
        currency=clearest(namings),
    )


def _refuse_swapped(source: str, real_time: str, day_ahead: str) -> None:
    """Refuse two columns whose headers each name the other's market, and not its own."""

    def markets(header: str) -> tuple[bool, bool]:
        return bool(DAY_AHEAD_WORD.search(header)), bool(REAL_TIME_WORD.search(header))

    if markets(real_time) == (True, False) and markets(day_ahead) == (False, True):
        raise InputError(
            f'{source}: "{real_time}" is given as the real-time price, and "{day_ahead}" as the '
            "day-ahead one. Swap --price-column and --day-ahead-price-column."
        )


def as_prices(source: Prices | TableSource | None) -> Prices | None:
    """The prices in `source`, which is read unless `read_prices` gave it."""
    return source if source is None or isinstance(source, Prices) else read_prices(source)


def headers_of_prices(path: TableSource, options: ReadOptions) -> list[str]:
    """The distinct headers of a table of prices. A folder has none."""

    def find_header(rows: Rows) -> int | None:
        """The first row of several cells that names a price, or else the first row of all."""
        for place, row in enumerate(rows):
            if any(map(PRICE_WORD.search, row)) and sum(map(bool, row)) > 1:
                return place
        return 0 if rows else None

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
        headers = []
    return list(dict.fromkeys(headers))


def names_a_price(header: str) -> bool:
    """Whether a header speaks of money, or names only a market. "DA_DEMAND" does neither."""
    only_a_market = DAY_AHEAD_WORD.fullmatch(header.strip()) or REAL_TIME_WORD.fullmatch(
        header.strip()
    )
    return bool(PRICE_WORD.search(header) or _FOR_A_UNIT.search(header) or only_a_market)


def _only_price(
    path: TableSource, other: str | None, options: ReadOptions, is_price: Callable[[str], object]
) -> str | None:
    """The one column that is named as a price, apart from `other`; None if there is none."""
    candidates = [
        header
        for header in headers_of_prices(path, options)
        if is_price(header) and header_key(header) != header_key(other or "")
    ]
    if len(candidates) > 1:
        raise InputError(
            f"{source_name(path)}: the real-time price could be any of {listed(candidates)}. Name "
            "it with --price-column."
        )
    return candidates[0] if candidates else None


def _read_column(
    path: TableSource, column: str | None, unit: str | None, options: ReadOptions
) -> _PriceColumn:
    """The prices in `column`, or in the table's only column. `unit` is the user's, if given."""
    series, retried_as_power = _read_as_meter(path, column, options)
    money = money_of(path, column, options)
    header_unit = unit_in(column or "")
    as_power = retried_as_power or is_power(header_unit)
    if header_unit:
        stated: str | None = header_unit.removesuffix("h") + "h"  # A price per MW is for one MWh.
    else:
        stated = None if as_power else series.unit
    with located(source_name(path)):
        if len(series.names) > 1:
            raise InputError(
                f"there are prices for {listed(series.names)}. Name one with --price-column, or "
                "keep the rows of one place only."
            )
        added_up = any(isinstance(item, MixedLengthsNote) for item in series.conclusions)
        if series.unit and not as_power and added_up:
            raise InputError("the prices are for intervals of mixed lengths. Give one length.")
        if unit and stated and unit != stated:
            raise InputError(
                f"its prices are for one {stated}, but --price-unit says {unit}. Drop the flag."
            )
    written_for = unit or stated or "MWh"
    # The reader converts from the header's unit, and multiplies a power by the interval's length.
    undo = UNITS[series.unit] / UNITS[header_unit] if series.unit and header_unit else 1.0
    if as_power:
        undo *= 60 / series.interval_minutes
    # Prices have a flag of their own for their unit, and a spike in them is no fault.
    assumed: list[str] = [
        ReaderAssumption(f"Prices: {item}")
        for item in series.assumptions
        if not isinstance(item, UnitAssumption | ImplausibleKeptAssumption)
    ]
    if not (unit or stated):
        assumed.append("The prices name no unit, and were taken to be for one MWh (--price-unit).")
    if money.hundredths:
        undo /= 100
        assumed.append("The prices are in pence, cents or the like, and were divided by 100.")
    per_kwh = replace(series, values=series.values * (undo / UNITS[written_for]), unit="kWh")
    return _PriceColumn(per_kwh, written_for, money, assumed)


def _read_as_meter(
    path: TableSource, column: str | None, options: ReadOptions
) -> tuple[Meters, bool]:
    """The column as the meter reader gives it, and whether it had to be read as power."""
    options = replace(
        options,
        columns=[column] if column else (),
        unit=None,
        channels="apart",
        running_totals="no",
    )
    with suppress(InputError):
        return read_meters(path, options), False
    # Intervals of mixed lengths are averaged only when they are read as power.
    with suppress(InputError):
        return read_meters(path, replace(options, unit="kW")), True
    # Neither way works. The first is repeated for its error, worded with the flag for prices.
    return read_meters(path, _PriceOptions(**asdict(options))), False
