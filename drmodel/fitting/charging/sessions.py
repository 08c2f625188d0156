"""Read a table of charging sessions: who, arrival, departure and energy."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from drmodel.common.errors import InputError, input_error_at, located
from drmodel.common.names import canonical
from drmodel.common.tables import TableSource, read_table, source_name
from drmodel.common.tables.read import Table
from drmodel.common.tables.sheet import listed
from drmodel.fitting.charging.columns import PREFIX, find_columns
from drmodel.fitting.charging.stamps import local_hours
from drmodel.fitting.charging.tidying import tidied
from drmodel.fitting.charging.vehicles import Sessions
from drmodel.meters import ReadOptions
from drmodel.meters.log import Log
from drmodel.meters.units import UNITS, is_power, unit_in
from formulations.common.arguments import names_wrong_arguments
from formulations.common.arrays import Floats


@names_wrong_arguments
def read_sessions(
    path: TableSource,
    columns: Mapping[str, str] | None = None,
    power: float | None = None,
    options: ReadOptions | None = None,
) -> Sessions:
    """Read a file or DataFrame with a row for each charging session. Each user becomes a load.

    Args:
        path: The table, with columns for who charged, the arrival, the departure and the energy.
        columns: The headers of "who", "arrival", "departure" or "energy", if they are not found.
        power: The charging power in kW. By default each user's highest mean rate so far.
        options: Its `unit`, `dates`, `timezone` and `sheet` are used.
    """
    if power is not None and not (isinstance(power, int | float) and 0 < power < 1e9):
        raise InputError(f"--charging-power must be a number of kW above 0, not {power!r:.60}.")
    options = options or ReadOptions(flag_prefix=PREFIX)
    source, log = source_name(path), Log(options)
    headers = find_columns(path, dict(columns or {}), options)
    (who,), (amount,) = headers["who"], headers["energy"]
    stamps = [headers["arrival"], headers["departure"]]
    text = [who, *headers["arrival"], *headers["departure"]]
    if len({*text, amount}) < len([*text, amount]):
        raise input_error_at(source, f"one column has two roles. Name each with {PREFIX}column.")
    table = read_table(
        path,
        text=text,
        numbers=[amount],
        required=[*headers["arrival"], amount],
        other="ignore",
        sheet=options.sheet,
    )
    with located(source):
        energy = table.frame[amount].to_numpy() * _kilowatt_hours(amount, log)
        if not (energy > 0).any():
            raise InputError("no session has any energy. Give a row for each session.")
        arrival, departure = local_hours(table, stamps, log)
        _check_rows(table, arrival, departure, energy)
    names = np.array([canonical(name) for name in table.frame[who].cat.categories], object)
    frame = pd.DataFrame(
        {
            "who": names[table.frame[who].cat.codes],
            "arrival": arrival,
            "departure": departure,
            "energy": energy,
        }
    )
    roles = "; ".join(f"{role} {listed(headers[role])}" for role in headers)
    conclusions = [f"Columns: {roles}.", *table.notes, *log.conclusions]
    sessions = tidied(frame, power, Path(source).name, conclusions, list(log.assumptions))
    return replace(sessions, timezone=options.timezone)


def as_sessions(source: Sessions | TableSource | None) -> Sessions | None:
    """The sessions in `source`, which is read unless `read_sessions` gave it."""
    return source if source is None or isinstance(source, Sessions) else read_sessions(source)


def _check_rows(table: Table, arrival: Floats, departure: Floats, energy: Floats) -> None:
    """Refuse a session that no rule for untidy sessions could mend."""
    for wrong, cause in (
        ((energy < 0) | np.isinf(energy), "the energy must be a finite number, 0 or more"),
        (np.isnan(arrival) & (energy > 0), "the arrival is blank"),
        # The hour that autumn repeats can put a departure just before its arrival.
        (departure < arrival - 1, "the departure is before the arrival"),
    ):
        if wrong.any():
            place = table.place(int(wrong.argmax()))
            raise InputError(f"{place}: {cause}. Correct the row, or remove it.")


def _kilowatt_hours(header: str, log: Log) -> float:
    """How many kWh one unit of the energy column is, from its header or the user's option."""
    stated = unit_in(header) or ("Wh" if re.search(r"(?i)(?<![a-z])wh$", header) else None)
    given = log.options.unit
    unit = given or stated
    if is_power(unit):
        raise InputError(f"a session's energy cannot be in {unit}. Give kWh, Wh or MWh.")
    if given and stated and given != stated:
        raise InputError(f"its energy is in {stated}, but {PREFIX}unit says {given}. Drop it.")
    if unit is None:
        log.assume(f"The sessions name no unit, and were taken as kWh ({PREFIX}unit).")
    return UNITS[unit or "kWh"]
