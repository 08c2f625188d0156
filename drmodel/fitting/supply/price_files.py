"""Read a history of prices."""

import os
import re
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import pandas as pd

from drmodel.common.errors import InputError, located
from drmodel.common.tables import TableSource, source_name
from drmodel.common.tables.archives import table_file
from drmodel.common.tables.opening import open_sheets, reading
from drmodel.common.tables.read import header_key
from drmodel.common.tables.sheet import Rows, listed
from drmodel.fitting.supply.prices import Prices
from drmodel.meters import Meters, ReadOptions, read_meters
from drmodel.meters.units import UNITS, is_power, unit_in
from formulations.common.arguments import names_wrong_arguments

_PRICE = re.compile(r"price|preis|prix|precio|(?<![a-z])(lb?mp|spp|rrp)(?![a-z])", re.I)
_ENERGY_UNITS = {unit.lower(): unit for unit in UNITS if not is_power(unit)}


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
