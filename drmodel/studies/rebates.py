"""The paper's figure: social cost against the rebate, under a posted price and under two-stage."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from drmodel.case import Case
from drmodel.case.case import as_case
from drmodel.clearing import clear
from drmodel.clearing.result import Result
from drmodel.common.documents import records
from drmodel.common.errors import located
from drmodel.common.files import PathLike
from drmodel.common.text import assumed_notes, number
from drmodel.common.views import Shown
from drmodel.mechanisms.rebates.costing import Costing
from drmodel.mechanisms.rebates.offers import Offer
from drmodel.mechanisms.rebates.posted_price import best_rebate
from drmodel.studies.amended_results import refuse_amended
from formulations.common.arguments import names_wrong_arguments
from formulations.problem.demand import Discrete, NetDemand

FORMAT = 1
_STEPS = 60
"""How many equal steps the curves take, from no rebate to `_REACH` times the best one."""
_REACH = 2.5
_QUANTILES = 10_000


@dataclass(frozen=True, eq=False)
class RebateCurves(Shown):
    """Expected social costs by rebate. A cost is NaN where the rebate leaves some day unbalanced.

    Attributes:
        case: The market.
        table: A row for each mean rebate, with the columns rebate, fixed, indexed and two_stage.
        best: A row for each of fixed, indexed and two_stage: its cheapest mean rebate, its cost,
            and the ratio of that to two_stage's. The best rebate on a day of net demand z is max(0,
            base + slope × z).
        notes: What the costs assume, and how far they are sampled.
    """

    case: Case
    table: pd.DataFrame
    best: pd.DataFrame
    notes: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """What `drmodel figure --json` prints."""
        tables = {"best": records(self.best), "rows": records(self.table)}
        return {"format": FORMAT, "name": self.case.name, **tables, "notes": list(self.notes)}

    def save(self, *paths: PathLike) -> None:
        """Write the curves to one or more files.

        Args:
            paths: A page with the chart (.html), or the table (.csv, .xlsx, .parquet).
        """
        Shown.presenter().save(self, paths)


@names_wrong_arguments
def rebate_curves(
    case: Case | Result, formulation: str = "auto", scenarios: int | None = None, seed: int = 0
) -> RebateCurves:
    """The expected social cost of fixed and indexed rebates of every size, and of two-stage.

    The indexed curve scales the best indexed rebate up and down. The generator is scheduled as well
    as it can be for each rebate.

    Args:
        case: A case of one interval, or its result, unless that was cleared with a user's model.
        formulation: What clears a case for two-stage's cost, as for `clear`.
        scenarios: How many scenarios that clearing samples, as for `clear`.
        seed: Fixes that sample.
    """
    as_case(case.case if isinstance(case, Result) else case, "rebate_curves")
    if isinstance(case, Result):
        result = case
        refuse_amended(result, "costing a rebate")
    else:
        result = clear(case, formulation, scenarios, seed, loads=[])
    problem, optimum = result.case.core, result.expected_cost
    with located(result.case.source):
        fixed, indexed = best_rebate(problem), best_rebate(problem, indexed=True)
        mean_indexed = _mean_price(indexed, problem.net_demand.total)
        rebates = _rebates_to_cost(fixed.rebate, mean_indexed, float(result.expected_price))
        costing = Costing(problem)
        # Where no indexed rebate beats paying nothing, its curve is the fixed one's.
        slope, base = (
            (indexed.rebate / mean_indexed, indexed.base / mean_indexed)
            if mean_indexed
            else (0.0, 1.0)
        )
        table = pd.DataFrame(
            {
                "rebate": rebates,
                "fixed": [costing.offer(rebate).expected_cost for rebate in rebates],
                "indexed": [
                    costing.offer(rebate * slope, True, rebate * base).expected_cost
                    for rebate in rebates
                ],
                "two_stage": optimum,
            }
        )
    best = pd.DataFrame(
        {
            "mechanism": ["fixed", "indexed", "two_stage"],
            "rebate": [fixed.rebate, mean_indexed, np.nan],
            "base": [fixed.rebate, indexed.base, np.nan],
            "slope": [0.0, indexed.rebate, np.nan],
            "expected_cost": [fixed.expected_cost, indexed.expected_cost, optimum],
        }
    ).replace(np.inf, np.nan)
    best["ratio"] = best["expected_cost"] / optimum if optimum > 0 else np.nan
    notes = _notes(result, fixed, indexed, bool(np.isinf(table.to_numpy()).any()))
    return RebateCurves(result.case, table.replace(np.inf, np.nan), best, notes)


def _rebates_to_cost(best_fixed: float, best_indexed: float, market_price: float) -> list[float]:
    """Rising mean rebates from 0, which include the best of each kind."""
    top = _REACH * (max(best_fixed, best_indexed) or abs(market_price) or 1.0)
    # On a logarithmic axis the curves end in a narrow dip, which needs points of its own.
    in_dip = best_indexed * (1 + np.outer([-1, 1], np.geomspace(0.002, 0.1, 8)).ravel())
    return sorted(
        {*np.linspace(0, top, _STEPS + 1).tolist(), best_fixed, best_indexed, *in_dip.tolist()}
    )


def _mean_price(offer: Offer, demand: NetDemand) -> float:
    """The rebate that `offer` posts on average."""
    if isinstance(demand, Discrete):
        return float(demand.probabilities @ offer.price(demand.values))
    equally_likely = demand.quantile((np.arange(_QUANTILES) + 0.5) / _QUANTILES)
    return float(offer.price(equally_likely).mean())


def _notes(result: Result, fixed: Offer, indexed: Offer, has_blanks: bool) -> tuple[str, ...]:
    notes = ["Under a rebate the operator is taken to know every load's true baseline."]
    if interval := result.expected_cost_interval:
        notes.append(
            f"Two-stage's cost is sampled: its 95% interval is {number(interval[0])} to "
            f"{number(interval[1])}. More scenarios narrow it."
        )
    if error := max(fixed.standard_error or 0, indexed.standard_error or 0):
        notes.append(
            f"The rebates' costs are sampled, with a standard error of {number(error, 2)}."
        )
    if has_blanks:
        notes.append("A cost is left blank where the rebate leaves some day unbalanced.")
    return (*notes, *assumed_notes(result.case.assumed))
