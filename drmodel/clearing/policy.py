"""The demand-response policy: a rule that gives every load its instruction on any day."""

import math
import numbers
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from drmodel.case import Case, case_document, case_from_document
from drmodel.case.case import as_case
from drmodel.case.values import as_number
from drmodel.clearing.caveats import unusual_net_demand
from drmodel.clearing.day_reports import GivenReports, read_day
from drmodel.common.documents import check_document, finite_or_none, json_text, read_json, records
from drmodel.common.errors import InputError, located
from drmodel.common.files import PathLike, write_text
from formulations.common.arguments import names_wrong_arguments
from formulations.common.arrays import Floats, Ints
from formulations.problem import Reports
from formulations.protocol import Days

if TYPE_CHECKING:
    from formulations.realtime import RealTimeRule

FORMAT = 2
"""The newest. A policy has the format of its case."""


@dataclass(frozen=True, eq=False)
class Instructions:
    """One day's decisions. `loads` has name, type, baseline, reduction and consumption.

    The type is "" for a load that named none.
    """

    net_demand: float
    dispatch: float
    price: float
    reserve: float
    loads: pd.DataFrame
    notes: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """What `drmodel dispatch --json` prints."""
        return {
            "net_demand": self.net_demand,
            "dispatch": self.dispatch,
            "price": finite_or_none(self.price),
            "reserve": self.reserve,
            "loads": records(self.loads),
            "notes": list(self.notes),
        }


@names_wrong_arguments
@dataclass(frozen=True, eq=False)
class Policy:
    """The bids and the day-ahead dispatch, which together fix the best answer to any day."""

    case: Case
    dispatch: float

    def __post_init__(self) -> None:
        generator, g = as_case(self.case, "Policy").problem.generator, self.dispatch
        if isinstance(g, bool) or not isinstance(g, numbers.Real) or not math.isfinite(g):
            raise InputError(f"the dispatch must be a finite number, not {g!r:.40}.")
        object.__setattr__(self, "dispatch", float(g))
        low, high = generator.lower[0], generator.upper[0]
        if not low - 1e-7 * (1 + abs(low)) <= g <= high + 1e-7 * (1 + abs(high)):
            raise InputError(
                f"the dispatch {g:g} lies outside the generator's limits, {low:g} to {high:g}."
            )

    @property
    def rule(self) -> "RealTimeRule":
        """The real-time rule of the case's bids, which clears any day at any dispatch."""
        from formulations.realtime import rule_for

        return rule_for(self.case.problem)

    @names_wrong_arguments
    def instruct(
        self, net_demand: float, reports: GivenReports, *, price: float | None = None
    ) -> Instructions:
        """A day's optimal decisions.

        Args:
            net_demand: The day's.
            reports: A table or its path, with the column `load` and `type`, `baseline` or both,
                and any cost columns. Or a mapping from each load to its type, its baseline, or a
                dictionary with the keys of such a row.
            price: The reserve's linear cost that day, in the place of the case's.
        """
        net_demand, fleet = as_number(net_demand, "the net demand"), self.case.problem.fleet
        notes = unusual_net_demand(self.case.problem, net_demand)
        said = read_day(self.case.problem, reports, notes, price)
        day = self.clear_days(np.array([net_demand]), said)
        assert said.types is not None
        labels = np.where(said.types[0] < 0, -1, fleet.label[fleet.first_row + said.types[0]])
        names = [*fleet.labels, ""]
        loads = pd.DataFrame(
            {
                "name": fleet.names,
                "type": [names[label] for label in labels],
                "baseline": said.baseline[0],
                "reduction": day.reductions[0],
                "consumption": said.baseline[0] - day.reductions[0],
            }
        )
        cleared_at, reserve = float(day.price[0]), float(day.reserve[0])
        return Instructions(net_demand, self.dispatch, cleared_at, reserve, loads, tuple(notes))

    @names_wrong_arguments
    def clear_days(
        self,
        net_demand: Floats,
        types: Ints | Reports | Sequence[GivenReports],
        *,
        price: Floats | None = None,
    ) -> Days:
        """Many days at once, with the reserve's linear cost on each if `price` gives it.

        `types` is an array (day × load) of each type's place in its bid, from 0; or a list with
        each day's reports as `instruct` takes them; or a `Reports`, which is fastest for numbers.
        """
        from formulations.realtime import clear_days
        from formulations.realtime.checks import checked_days

        problem = self.case.problem
        said: Any = types
        tables = Mapping | pd.DataFrame | str | os.PathLike
        if isinstance(said, list | tuple) and said and isinstance(said[0], tables):
            said = Reports.join([read_day(problem, day, []) for day in said])
        if price is not None:
            if not isinstance(said, Reports):
                said = Reports.of_types(problem.fleet, checked_days(problem, net_demand, said)[1])
            said = replace(said, reserve_price=np.asarray(price, dtype=float))
        return clear_days(problem, self.dispatch, net_demand, said)

    def to_dict(self) -> dict[str, Any]:
        """The content of a policy file."""
        case = case_document(self.case)
        return {"kind": "policy", "format": case["format"], "dispatch": self.dispatch, "case": case}

    @classmethod
    def from_dict(cls, document: Any) -> "Policy":
        """The policy of `to_dict`."""
        check_document(document, "policy", FORMAT, ("dispatch", "case"))
        return cls(case_from_document(document["case"]), document["dispatch"])

    @names_wrong_arguments
    def save(self, path: PathLike) -> None:
        """Write the policy as one self-contained JSON file."""
        write_text(path, json_text(self.to_dict()))


@names_wrong_arguments
def load_policy(path: PathLike) -> Policy:
    """Read a policy file, or the one in a folder written by `drmodel solve --out`."""
    if Path(path).is_dir():
        path = Path(path) / "policy.json"
    with located(path):
        return Policy.from_dict(read_json(path))
