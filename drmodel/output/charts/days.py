"""Charts of a market run day after day."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from drmodel.case import Case
from drmodel.clearing.result import Result
from drmodel.clearing.standard_errors import student
from drmodel.common.errors import InputError
from drmodel.mechanisms.audit import AuditRules
from drmodel.mechanisms.registry import description_of
from drmodel.output.charts import curves, style
from drmodel.output.charts.style import BLUE, GREY, INK, ORANGE, TEAL, Figure
from drmodel.studies.simulation import MAX_DAYS

if TYPE_CHECKING:
    from drmodel.studies.incentives import Stress
    from drmodel.studies.mechanism_set import MechanismSet


def title_of(mechanism: str) -> str:
    """A mechanism's label as a reader would say it."""
    return description_of(mechanism).title


def side_by_side(comparison: "MechanismSet") -> pd.DataFrame:
    """Each run's daily means, and its extra cost over the first run.

    The runs share their days, so that difference is far more certain than either cost. Each figure
    has a `_margin`: half of its 95% interval, or NaN unless the days are random draws.
    """
    rows = []
    first_cost = comparison.runs[0].days.groupby("day")["social_cost"].sum(skipna=False)
    rounding_error = 1e-9 * first_cost.abs().mean()
    for run in comparison.runs:
        daily = run.days.groupby("day")[["social_cost", "outlay"]].sum(skipna=False)
        daily["extra_cost"] = daily["social_cost"] - first_cost
        # Mechanisms that give the same instructions differ by rounding alone.
        daily.loc[daily["extra_cost"].abs() < rounding_error, "extra_cost"] = 0.0
        margins = daily.sem() * (np.nan if run.standard_error is None else student(len(daily)))
        rows.append({"mechanism": run.mechanism, **daily.mean(), **margins.add_suffix("_margin")})
    return pd.DataFrame(rows)


def mechanisms(comparison: "MechanismSet") -> Figure:
    """Each mechanism's social cost over the first one's, and its payments, for a mean day.

    Args:
        comparison: What `simulate` or `backtest` returned. Only sampled days have whiskers.
    """
    table = side_by_side(comparison)
    names = [style.text(title_of(label), 24) for label in table["mechanism"]]
    return style.bar_panels(
        "The mechanisms side by side, for a mean day",
        comparison.currency,
        names,
        style.Bars("Extra social cost", ORANGE, table["extra_cost"], table["extra_cost_margin"]),
        style.Bars("Paid to loads", BLUE, table["outlay"], table["outlay_margin"]),
    )


def lying(found: "Stress") -> Figure:
    """The largest daily gain from a lie, for each load and mechanism; 0 if no lie paid.

    Args:
        found: What `stress` returned.
    """
    trials = found.trials
    labels = [style.text(title_of(trial.mechanism), 24) for trial in trials]
    several_loads = len({trial.load for trial in trials}) > 1
    if several_loads:
        labels = [
            f"{label}<br>{style.text(trial.load, 22)}"
            for label, trial in zip(labels, trials, strict=True)
        ]
    gains = np.array([trial.best_gain for trial in trials])
    margins = np.array([np.ptp(trial.best_gain_interval or 0) / 2 for trial in trials])
    return style.bar_panels(
        "The best lie found, on sampled days",
        found.currency,
        labels,
        style.Bars("Gain each day", ORANGE, gains, margins),
        row_height=40 if several_loads else 26,
    )


def audit(
    case: Case | Result, days: int = 365, seed: int = 0, rules: AuditRules | None = None
) -> Figure:
    """Honest loads' statistics against the threshold, on the days that `simulate` draws.

    Where loads have different thresholds, the lowest is drawn.

    Args:
        case: A case, or a result. Only its bids are used.
        days: How many days to draw.
        seed: Fixes those days, as it does in `simulate`.
        rules: The audit whose threshold is drawn. By default, the calibrated one.
    """
    problem = (case.case if isinstance(case, Result) else case).core
    rules = rules or AuditRules()
    if not isinstance(days, int) or not 1 <= days <= MAX_DAYS:
        raise InputError(f"the number of days must be from 1 to {MAX_DAYS:,}, not {days!r:.60}.")
    type_counts = problem.fleet.type_counts
    if not (type_counts > 1).any():
        raise InputError("no load has more than one type, so there is no report to audit.")
    gaps = curves.honest_statistics(problem, days, seed)
    day = gaps["day"].to_numpy()
    threshold = rules.threshold(day, type_counts[type_counts > 1].min())
    figure = style.blank("The audit on sampled days", "Day", "Gap between reports and bid")
    above_the_axis = np.maximum(threshold, 1.1)
    fined = style.band("Fined", day, threshold, above_the_axis, style.PALE_ORANGE)
    figure.add_trace(fined.update(showlegend=False))
    figure.add_trace(style.line("Threshold for a fine", day, threshold, ORANGE))
    if rules.kind != "paper":
        paper = AuditRules("paper", rules.gamma).threshold(day)
        figure.add_trace(style.line("The paper's threshold", day, paper, ORANGE, "dot"))
    figure.add_trace(style.line("Furthest honest load", day, gaps["largest_f"], BLUE))
    figure.add_trace(style.line("Median honest load", day, gaps["median_f"], GREY, "dash"))
    if gaps["largest_h"].notna().any():
        figure.add_trace(
            style.line("Furthest, in step with others", day, gaps["largest_h"], TEAL, "dash")
        )
    figure.add_annotation(
        text="Fined", x=0.9, y=0.8, xref="paper", yref="paper", showarrow=False, font_color=INK
    )
    return figure.update_yaxes(range=[0, 1], tickformat=".0%").update_xaxes(range=[0, days])
