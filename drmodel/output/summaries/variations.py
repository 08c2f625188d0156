"""The summaries of a market as one thing varies: a number of its case, or a posted rebate."""

from typing import TYPE_CHECKING

from drmodel.output.amounts import headed, price_unit, shown
from drmodel.output.summary import Column, Summary, Table

if TYPE_CHECKING:
    from drmodel.studies.rebates import RebateCurves
    from drmodel.studies.sweeping import Sweep


def sweep_summary(sweep: "Sweep") -> Summary:
    """The market's figures at each value."""
    return Summary(sweep.case.name, [sweep_table(sweep)], sweep.notes)


def sweep_table(sweep: "Sweep") -> Table:
    """A row for each value. The columns of `Sweep.table` that matter less are details."""
    frame, units = sweep.table, sweep.case.units
    margins = frame["expected_cost_high"] - frame["expected_cost"]
    columns = [
        Column(sweep.label, frame["value"].tolist()),
        Column("Loads", frame["loads"].tolist(), detail=frame["loads"].nunique() <= 1),
        Column(headed("Dispatch", units.energy), frame["dispatch"].tolist()),
        Column(headed("Expected cost", units.currency), frame["expected_cost"].tolist()),
    ]
    if margins.notna().any():
        columns.append(Column("± (95%, sampled)", margins.tolist(), digits=2))
    columns += [
        Column(headed("Saving", units.currency), frame["saving"].tolist()),
        Column(headed("Payments", units.currency), frame["outlay"].tolist()),
    ]
    others = frame.drop(columns=["value", "loads", "dispatch", "expected_cost", "saving", "outlay"])
    for name, cells in others.dropna(axis="columns", how="all").items():
        columns.append(Column(name, cells.tolist(), detail=True))
    return Table(columns)


def rebates_summary(curves: "RebateCurves") -> Summary:
    """Two-stage beside the best indexed rebate and the best fixed one."""
    parts = [rebates_table(curves), Table.of_frame(curves.best, detail=True)]
    return Summary(curves.case.name, parts, curves.notes)


def rebates_table(curves: "RebateCurves") -> Table:
    """A row for each mechanism at its best."""
    best, units = curves.best.set_index("mechanism"), curves.case.units
    indexed = best.loc["indexed"]
    rule = f"{shown(indexed.slope, 6)} × net demand"
    if abs(indexed.base) > 0:
        rule += f" {'+' if indexed.base > 0 else '−'} {shown(abs(indexed.base), 6)}"
    rows = best.loc[["two_stage", "indexed", "fixed"]]
    costs = [shown(cost, 5) for cost in rows["expected_cost"]]
    rebates = ["", rule, shown(best.loc["fixed", "rebate"], 6)]
    columns = [
        Column("Mechanism", ["Two-stage", "Indexed rebate", "Fixed rebate"]),
        Column(headed("Expected social cost", units.currency), costs),
        Column("Times two-stage", [shown(ratio) for ratio in rows["ratio"]]),
        Column(headed("Best rebate", price_unit(units)), rebates),
    ]
    return Table(columns)
