"""A cleared market as a workbook or a Parquet file."""

from pathlib import Path
from typing import Any

import pandas as pd

from drmodel.clearing.result import Result
from drmodel.common.documents import records
from drmodel.common.errors import InputError
from drmodel.common.files import PathLike
from drmodel.common.tables import write_table, write_workbook
from drmodel.output.amounts import price_unit
from formulations.common.arguments import names_wrong_arguments

FORMAT = 1
SUFFIXES = (".xlsx", ".parquet")

_ENERGY = ("dispatch", "dispatch_standard_error")
_PRICES = ("expected_price", "day_ahead_price", "day_ahead_price_standard_error")
_MONEY = (
    "expected_cost",
    "expected_cost_low",
    "expected_cost_high",
    "expected_cost_bound",
    "generator_cost",
    "reserve_cost",
    "load_cost",
    "cost_without_response",
    "saving",
    "saving_standard_error",
    "outlay",
    "outlay_standard_error",
    "operator_net",
    "operator_net_standard_error",
)


@names_wrong_arguments
def export_result(result: Result, path: PathLike) -> None:
    """Write a result as .xlsx (sheets loads, summary and notes) or as .parquet.

    A Parquet file holds the loads' table, with the rest in its metadata: `pandas.read_parquet`
    gives it back as `.attrs`. A workbook also has sheets for named generators, and for a horizon's
    intervals and schedules.

    Args:
        result: What `clear` or `load_result` returned.
        path: The file to write or replace. Its suffix chooses the format.
    """
    suffix = Path(path).suffix.lower()
    if suffix not in SUFFIXES:
        raise InputError(f"{path}: a result is exported as .xlsx or .parquet. End the name so.")
    if suffix == ".parquet":
        write_table(_loads_with_metadata(result), path)
    else:
        write_workbook(_sheets(result), path)


def _loads_with_metadata(result: Result) -> pd.DataFrame:
    loads = result.payments.copy(deep=False)
    loads.attrs = _figures(result) | {
        "assumed": list(result.case.assumed),
        "notes": list(result.notes),
        "generators": records(result.generators),
    }
    return loads


def _sheets(result: Result) -> dict[str, pd.DataFrame]:
    units = result.case.units
    unit_of = dict.fromkeys(_ENERGY, units.energy)
    unit_of |= dict.fromkeys(_MONEY, units.currency)
    unit_of |= dict.fromkeys(_PRICES, price_unit(units))
    # A figure with a value for each interval stands in the sheet of intervals instead.
    figures = [
        (name, value, unit_of.get(name) or None)
        for name, value in _figures(result).items()
        if not isinstance(value, list)
    ]
    remarks = [("assumed", item) for item in result.case.assumed]
    remarks += [("note", note) for note in result.notes]
    sheets = {
        "loads": result.payments,
        "summary": pd.DataFrame(figures, columns=["figure", "value", "unit"], dtype=object),
        "notes": pd.DataFrame(remarks, columns=["kind", "text"]),
        "generators": result.generators if result.case.core.generators.named else None,
        "intervals": result.intervals,
        "schedules": result.schedules,
    }
    return {name: table for name, table in sheets.items() if table is not None}


def _figures(result: Result) -> dict[str, Any]:
    """The market's figures, each a single value or one for each interval."""
    flat: dict[str, Any] = {"format": FORMAT}
    for name, value in result.summary().items():
        if name == "units":
            flat |= value
        elif name == "expected_cost_interval":
            flat["expected_cost_low"], flat["expected_cost_high"] = value or (None, None)
        elif name != "notes":
            flat[name] = value
    return flat | {"case_hash": result.case.fingerprint}
