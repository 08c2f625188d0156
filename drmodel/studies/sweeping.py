"""Clear a market again and again as one of its numbers varies."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from drmodel.case import Case
from drmodel.case.case import as_case
from drmodel.clearing import clear
from drmodel.common.documents import records
from drmodel.common.errors import InfeasibleError, InputError, UnboundedError, located
from drmodel.common.files import PathLike
from drmodel.common.parallel import spread
from drmodel.common.text import assumed_notes
from drmodel.common.views import Shown
from drmodel.studies.variation import Variation
from formulations.common.arguments import names_wrong_arguments
from formulations.common.progress import report_progress

FORMAT = 1
MAX_VALUES = 1_000
_FIGURES = (
    "dispatch",
    "expected_cost",
    "expected_cost_low",
    "expected_cost_high",
    "saving",
    "saving_standard_error",
    "outlay",
    "outlay_standard_error",
    "expected_price",
)
_TEXTS = ("formulation", "expectation", "unsolved")


@dataclass(frozen=True, eq=False)
class Sweep(Shown):
    """What `sweep` found.

    Attributes:
        case: The case before it was varied.
        parameter: The number that was varied, by its place in a case file.
        scale: Whether the values are factors on the case's own number.
        loads: The loads in which it was varied. Empty means all.
        seed: The seed of every clearing.
        table: A row for each value, with the figures of its result. Where a value could not be
            solved they are blank, and the column `unsolved` says why.
        notes: The clearings' notes. One that holds only at some values names them.
    """

    case: Case
    parameter: str
    scale: bool
    loads: tuple[str, ...]
    seed: int
    table: pd.DataFrame
    notes: tuple[str, ...]

    @property
    def label(self) -> str:
        """What was varied, as a heading."""
        whose = f" of {', '.join(self.loads)}" if self.loads else ""
        return ("Factor on " if self.scale else "") + self.parameter + whose

    def to_dict(self) -> dict[str, Any]:
        """What `drmodel sweep --json` prints. An infinite value is spelled "inf" or "-inf"."""
        rows = records(self.table)
        for row in rows:
            row["value"] = row["value"] if math.isfinite(row["value"]) else str(row["value"])
        units = self.case.units
        return {
            "format": FORMAT,
            "name": self.case.name,
            "units": {"energy": units.energy, "currency": units.currency},
            "parameter": self.parameter,
            "scale": self.scale,
            "loads": list(self.loads),
            "seed": self.seed,
            "rows": rows,
            "notes": list(self.notes),
        }

    def save(self, *paths: PathLike) -> None:
        """Write the sweep to one or more files.

        Args:
            paths: The table (.csv, .xlsx, .parquet), or a page with its chart (.html).
        """
        Shown.presenter().save(self, paths)


@names_wrong_arguments
def sweep(
    case: Case,
    parameter: str,
    values: Iterable[float] | str,
    *,
    scale: bool = False,
    loads: Iterable[str] = (),
    formulation: str = "auto",
    scenarios: int | None = None,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Sweep:
    """Clear the market at each value of one number, with the same seed.

    Args:
        case: From `load_case`, or built in Python.
        parameter: The number's place in a case file, such as "reserve.max" or "loads.count".
        values: Numbers, or text: "10,20,50", "FROM:TO:COUNT" or "FROM:TO:COUNT:log".
        scale: Multiply the case's own number by each value. The parameter may then be a whole
            cost ("reserve.cost") or "net_demand".
        loads: Vary these loads only.
        formulation: What solves each market, as for `clear`.
        scenarios: How many scenarios each clearing samples, as for `clear`.
        seed: Fixes the samples.
        workers: Spread the values over this many processes.
        scheduler: Spread them over the Dask cluster at this address.
    """
    as_case(case, "sweep", horizon=True)
    numbers = _numbers(values, whole=parameter == "loads.count" and not scale)
    names = (loads,) if isinstance(loads, str) else tuple(loads)
    with located(case.source):
        variation = Variation.of(case, parameter, scale, names)
        # A value that the case cannot take is most often at an end, and is refused before solving.
        for end in {min(numbers), max(numbers)}:
            variation.at(end)
        rows = []
        values_by_note: dict[str, list[float]] = {}
        clear_at = partial(_row, variation, formulation, scenarios, seed)
        with spread(workers, scheduler) as mapper:
            for row, notes in mapper(clear_at, numbers):
                rows.append(row)
                for note in notes:
                    values_by_note.setdefault(note, []).append(row["value"])
                report_progress("Sweeping", len(rows), len(numbers))
        if all("unsolved" in row for row in rows):
            raise InputError(f"no value can be solved. At {numbers[0]:g}, {rows[0]['unsolved']}")
    table = pd.DataFrame(rows, columns=["value", "loads", *_FIGURES, *_TEXTS])
    table = table.astype(dict.fromkeys(_FIGURES, float)).astype(dict.fromkeys(_TEXTS, "str"))
    notes = assumed_notes(case.assumed)
    for note, noted_at in values_by_note.items():
        listed = ", ".join(f"{value:g}" for value in noted_at)
        notes.append(note if len(noted_at) == len(numbers) else f"At {listed}: {note}")
    return Sweep(case, parameter, scale, names, seed, table, tuple(notes))


def _row(
    variation: Variation, formulation: str, scenarios: int | None, seed: int, value: float
) -> tuple[dict[str, Any], list[str]]:
    """The table's row for one value, and the notes of its clearing."""
    case = variation.at(value)
    row = {"value": value, "loads": case.core.fleet.size}
    try:
        result = clear(case, formulation, scenarios, seed)
    except (InfeasibleError, UnboundedError) as error:
        return row | {"unsolved": str(error)}, [str(error)]
    figures = result.summary()
    low, high = result.expected_cost_interval or (None, None)
    figures |= {"expected_cost_low": low, "expected_cost_high": high}
    figures["dispatch"] = float(np.sum(result.dispatch))
    figures["expected_price"] = float(np.mean(result.expected_price))
    notes = [*result.notes, *variation.kind.notes]
    wanted = (*_FIGURES, "formulation", "expectation")
    return row | {name: figures[name] for name in wanted}, notes


def _numbers(values: Iterable[float] | str, whole: bool) -> list[float]:
    """The distinct values, in the order given. With `whole`, the steps of a range are rounded."""
    try:
        numbers = _parsed(values, whole) if isinstance(values, str) else list(map(float, values))
    except InputError:
        raise
    except (TypeError, ValueError):
        numbers = []
    if not numbers or any(map(math.isnan, numbers)):
        raise InputError(
            f"the values {values!r:.60} are not numbers. Give a list such as 10,20,50, or "
            "FROM:TO:COUNT as in 0:100:11, or 10:1000:5:log."
        )
    _check_count(len(numbers))
    return list(dict.fromkeys(numbers))


def _parsed(text: str, whole: bool) -> list[float]:
    if ":" not in text:
        if re.search(r",0\d", text):
            raise InputError(
                f'the values "{text}" seem to have a comma inside a number. Commas separate '
                "values: write 1000 and 0.05."
            )
        return [float(part) for part in text.split(",")]
    log = text.endswith(":log")
    first, last, count = text.removesuffix(":log").split(":")
    ends = float(first), float(last)
    _check_count(int(count))
    if not np.isfinite(ends).all() or (log and min(ends) <= 0):
        raise InputError(f'the ends of "{text}" must be finite, and for log above 0.')
    spaced = np.geomspace if log else np.linspace
    steps = spaced(*ends, int(count))
    # 0.1:0.5:5 is to hold 0.3, not 0.30000000000000004.
    return [float(round(step)) if whole else float(f"{step:.14g}") for step in steps]


def _check_count(count: int) -> None:
    if count > MAX_VALUES:
        raise InputError(f"{count:,} values is past the limit of {MAX_VALUES:,}. Use fewer.")
