"""Pages that hold one chart and its table: a sweep, and the paper's figure of rebates."""

from drmodel.output import charts
from drmodel.output.amounts import amount
from drmodel.output.reporting.page import Page, Section, TableStyle
from drmodel.output.summaries.variations import rebates_table, sweep_table
from drmodel.studies.rebates import RebateCurves
from drmodel.studies.sweeping import Sweep


def sweep_page(sweep: Sweep) -> Page:
    """The market's figures against the number that was varied."""
    section = Section(
        "sweep",
        sweep.label,
        f"The market cleared at each of {len(sweep.table):,} values. Amounts are for a mean day.",
        charts.sweep(sweep),
        table=sweep_table(sweep).without_details(),
        table_style=TableStyle(digits=6),
        notes=sweep.notes,
    )
    return Page("Sweep", sweep.case.name, sweep.case.description, {"": [section]})


def rebates_page(curves: RebateCurves) -> Page:
    """The social cost of each posted rebate, beside that of two-stage."""
    costs = curves.best.set_index("mechanism")["expected_cost"]
    cost = {name: amount(value, curves.case.units.currency) for name, value in costs.items()}
    section = Section(
        "rebates",
        "Social cost against the rebate",
        f"The two-stage mechanism posts no rebate and costs {cost['two_stage']} a day. The best "
        f"rebate that follows the day's net demand costs {cost['indexed']}, and the best fixed one "
        f"{cost['fixed']}.",
        charts.rebates(curves),
        table=rebates_table(curves),
        notes=curves.notes,
    )
    return Page("Rebates and two-stage", curves.case.name, "", {"": [section]})
