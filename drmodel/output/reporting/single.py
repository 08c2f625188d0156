"""Pages that hold one chart and its table: a sweep, and the paper's figure."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from drmodel.common.errors import InputError, located
from drmodel.common.files import PathLike, replacing
from drmodel.common.tables import write_table_to
from drmodel.output import charts
from drmodel.output.charts.style import price_unit
from drmodel.output.reporting.page import Page, Section, Table, amount, headed, shown

if TYPE_CHECKING:
    from drmodel.studies.rebates import RebateCurves
    from drmodel.studies.sweeping import Sweep

PAGES = (".html", ".htm")
TABLES = (".csv", ".xlsx", ".parquet")


def check_suffixes(paths: Sequence[PathLike], allowed: Sequence[str] = (*PAGES, *TABLES)) -> None:
    """Refuse a file that could not be written, before the work is done."""
    for path in paths:
        if Path(path).suffix.lower() not in allowed:
            known = [suffix for suffix in allowed if suffix != ".htm"]
            raise InputError(f"{path}: end the name in {' or '.join(known)}.")


def save_study(paths: Sequence[PathLike], table: pd.DataFrame, page: Callable[[], Page]) -> None:
    """Write the page or the table to each path, by its suffix: all of them or none."""
    check_suffixes(paths)
    with ExitStack() as stack:
        for path in paths:
            scratch = stack.enter_context(replacing(path))
            if scratch.suffix.lower() in PAGES:
                scratch.write_text(page().html(), encoding="utf-8", newline="\n")
            else:
                with located(path):
                    write_table_to(table, scratch)


def sweep_rows(found: "Sweep") -> tuple[list[str], list[list[float]]]:
    """The header and the rows of a sweep, less the columns that say nothing."""
    table, units = found.table, found.case.units
    reach = (table["expected_cost_high"] - table["expected_cost"]).map(lambda x: float(f"{x:.2g}"))
    money, energy = (f" ({unit})" if unit else "" for unit in (units.currency, units.energy))
    columns = {
        found.label: table["value"],
        "Loads": table["loads"] if table["loads"].nunique() > 1 else None,
        f"Dispatch{energy}": table["dispatch"],
        f"Expected cost{money}": table["expected_cost"],
        "± (95%, sampled)": reach if reach.notna().any() else None,
        f"Saving{money}": table["saving"],
        f"Payments{money}": table["outlay"],
    }
    kept = {name: column.tolist() for name, column in columns.items() if column is not None}
    return list(kept), [list(row) for row in zip(*kept.values(), strict=True)]


def sweep_page(found: "Sweep") -> Page:
    header, rows = sweep_rows(found)
    section = Section(
        "sweep",
        found.label,
        f"The market cleared at each of {len(rows):,} values. Amounts are for a mean day.",
        charts.sweep(found),
        table=Table(header, [[shown(cell, 6) for cell in row] for row in rows]),
        notes=found.notes,
    )
    return Page("Sweep", found.case.name, found.case.description, {"": [section]})


def rebate_rows(found: "RebateCurves") -> tuple[list[str], list[list[str]]]:
    """The header and the rows that give each mechanism at its best."""
    fixed, indexed, two_stage = (row for _, row in found.best.iterrows())
    rule = f"{shown(indexed.slope, 6)} × net demand"
    if abs(indexed.base) > 0:
        rule += f" {'+' if indexed.base > 0 else '−'} {shown(abs(indexed.base), 6)}"
    rows = [
        ("Two-stage", "", two_stage),
        ("Indexed rebate", rule, indexed),
        ("Fixed rebate", shown(fixed.rebate, 6), fixed),
    ]
    money = f" ({found.case.units.currency})" if found.case.units.currency else ""
    header = ["Mechanism", f"Expected social cost{money}", "Times two-stage"]
    header.append(headed("Best rebate", price_unit(found.case.units)))
    return header, [
        [name, shown(row.expected_cost, 5), shown(row.ratio), rebate] for name, rebate, row in rows
    ]


def rebates_page(found: "RebateCurves") -> Page:
    fixed, indexed, optimum = (
        amount(cost, found.case.units.currency) for cost in found.best["expected_cost"]
    )
    section = Section(
        "rebates",
        "Social cost against the rebate",
        f"The two-stage mechanism posts no rebate and costs {optimum} a day. The best rebate "
        f"that follows the day's net demand costs {indexed}, and the best fixed one {fixed}.",
        charts.rebates(found),
        table=Table(*rebate_rows(found)),
        notes=found.notes,
    )
    return Page("Rebates and two-stage", found.case.name, "", {"": [section]})
