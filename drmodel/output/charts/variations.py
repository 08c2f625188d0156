"""Charts of a market as one thing varies."""

from typing import TYPE_CHECKING

import numpy as np

from drmodel.common.text import number
from drmodel.output.charts import style
from drmodel.output.charts.style import BLUE, GREY, ORANGE, TEAL, Figure, titled

if TYPE_CHECKING:
    from drmodel.studies.rebates import RebateCurves
    from drmodel.studies.sweeping import Sweep


def sweep(found: "Sweep") -> Figure:
    """The expected cost, the saving, the payments and the dispatch at each value of a sweep."""
    table, units = found.table.sort_values("value"), found.case.units
    sampled = (table["expectation"] == "sampled").any()
    panels = [
        ("Expected cost", units.currency, {"expected_cost": ("Expected cost", BLUE)}),
        ("Each day", units.currency, {"saving": ("Saving", TEAL), "outlay": ("Payments", ORANGE)}),
    ]
    if table["dispatch"].fillna(0).any():
        panels.append(("Dispatch", units.energy, {"dispatch": ("Dispatch", GREY)}))
    axis = style.text(found.label, 50)
    titles = (titled(title, unit) for title, unit, _ in panels)
    figure = style.blank(f"A sweep of {axis}", axis, *titles, height=140 + 170 * len(panels))
    x = table["value"]
    if not np.isfinite(x).all():
        x = [number(value) for value in x]
        figure.update_xaxes(type="category")
    else:
        figure.update_xaxes(style.scale_for(x))
    for row, (_, _, series) in enumerate(panels, 1):
        for column, (name, colour) in series.items():
            if sampled:
                name += ", sampled"
            trace = style.line(name, x, table[column], colour, mode="lines+markers")
            if column == "expected_cost" and sampled:
                reach = table["expected_cost_high"] - table["expected_cost"]
                trace.update(
                    name="Expected cost, with 95% interval", error_y=style.error_bars(reach)
                )
            figure.add_trace(trace, row, 1)
        figure.update_yaxes(style.scale_for(table[list(series)].to_numpy().ravel()), row=row)
    return figure


def rebates(found: "RebateCurves") -> Figure:
    """The paper's figure: expected social cost against the rebate, beside two-stage's."""
    table, units = found.table, found.case.units
    figure = style.blank(
        "Social cost against the rebate",
        titled("Mean rebate", style.price_unit(units)),
        titled("Expected social cost", units.currency),
        height=480,
    )
    best = found.best.set_index("mechanism")
    for column, name, colour in (
        ("fixed", "Fixed rebate", ORANGE),
        ("indexed", "Rebate indexed to net demand", TEAL),
    ):
        figure.add_trace(style.line(name, table["rebate"], table[column], colour))
        x, y = best.loc[column, ["rebate", "expected_cost"]]
        figure.add_trace(style.dots(f"Best {column}", [x], [y], colour, showlegend=False))
    figure.add_trace(style.line("Two-stage", table["rebate"], table["two_stage"], BLUE))
    return figure.update_yaxes(style.scale_for(table[list(best.index)].to_numpy().ravel()))
