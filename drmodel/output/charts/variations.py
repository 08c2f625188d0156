"""Charts of a market as one thing varies."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from drmodel.common.text import number
from drmodel.output.amounts import price_unit
from drmodel.output.charts import style
from drmodel.output.charts.style import BLUE, GREY, ORANGE, TEAL, Figure, titled

if TYPE_CHECKING:
    from drmodel.studies.rebates import RebateCurves
    from drmodel.studies.sweeping import Sweep


class _Series(NamedTuple):
    """A column of a sweep's table, and how it is drawn."""

    column: str
    name: str
    colour: str


def sweep(found: "Sweep") -> Figure:
    """The expected cost, the saving, the payments and the dispatch at each value of a sweep.

    Args:
        found: What `drmodel.sweep` returned.
    """
    table, units = found.table.sort_values("value"), found.case.units
    sampled = (table["expectation"] == "sampled").any()
    panels = {
        titled("Expected cost", units.currency): [_Series("expected_cost", "Expected cost", BLUE)],
        titled("Each day", units.currency): [
            _Series("saving", "Saving", TEAL),
            _Series("outlay", "Payments", ORANGE),
        ],
    }
    if table["dispatch"].fillna(0).any():
        panels[titled("Dispatch", units.energy)] = [_Series("dispatch", "Dispatch", GREY)]
    varied = style.text(found.label, 50)
    figure = style.blank(f"A sweep of {varied}", varied, *panels, height=140 + 170 * len(panels))
    values = table["value"]
    if np.isfinite(values).all():
        figure.update_xaxes(style.scale_for(values))
    else:  # An infinite limit has no place on a numeric axis.
        values = [number(value) for value in values]
        figure.update_xaxes(type="category")
    for row, panel in enumerate(panels.values(), 1):
        for series in panel:
            name = f"{series.name}, sampled" if sampled else series.name
            trace = style.line(
                name, values, table[series.column], series.colour, mode="lines+markers"
            )
            if series.column == "expected_cost" and sampled:
                whiskers = style.error_bars(table["expected_cost_high"] - table["expected_cost"])
                trace.update(name="Expected cost, with 95% interval", error_y=whiskers)
            figure.add_trace(trace, row, 1)
        drawn = table[[series.column for series in panel]].to_numpy().ravel()
        figure.update_yaxes(style.scale_for(drawn), row=row)
    return figure


def rebates(found: "RebateCurves") -> Figure:
    """The paper's figure: expected social cost against the rebate, beside two-stage's.

    Args:
        found: What `rebate_curves` returned.
    """
    table, units = found.table, found.case.units
    figure = style.blank(
        "Social cost against the rebate",
        titled("Mean rebate", price_unit(units)),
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
