"""The demand-response policy: a rule that gives every load its instruction on any day."""

import math
import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from drmodel.case import Case, case_document, case_from_document
from drmodel.case.case import as_case
from drmodel.case.values import as_number
from drmodel.clearing.caveats import unusual_net_demand
from drmodel.clearing.reports import by_load, read_reports, report_types
from drmodel.common.documents import check_document, finite_or_none, json_text, read_json, records
from drmodel.common.errors import InputError, located
from drmodel.common.files import PathLike, write_text
from formulations.common.arguments import names_wrong_arguments
from formulations.common.arrays import Floats, Ints
from formulations.protocol import Days

if TYPE_CHECKING:
    from formulations.realtime import RealTimeRule

FORMAT = 1


@dataclass(frozen=True, eq=False)
class Instructions:
    """One day's decisions. `loads` has name, type, baseline, reduction and consumption."""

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
    def instruct(self, net_demand: float, reports: Mapping[str, object] | PathLike) -> Instructions:
        """A day's optimal decisions. `reports` gives each load's type, or is a table's path."""
        net_demand, fleet = as_number(net_demand, "the net demand"), self.case.problem.fleet
        notes = unusual_net_demand(self.case.problem, net_demand)
        reports, source = by_load(reports, read_reports, notes)
        with located(source):
            types = report_types(fleet, reports)
        day = self.clear_days(np.array([net_demand]), types[None])
        rows = fleet.first_row + types
        loads = pd.DataFrame(
            {
                "name": fleet.names,
                "type": [fleet.labels[label] for label in fleet.label[rows]],
                "baseline": fleet.baseline[rows],
                "reduction": day.reductions[0],
                "consumption": fleet.baseline[rows] - day.reductions[0],
            }
        )
        price, reserve = float(day.price[0]), float(day.reserve[0])
        return Instructions(net_demand, self.dispatch, price, reserve, loads, tuple(notes))

    @names_wrong_arguments
    def clear_days(self, net_demand: Floats, types: Ints) -> Days:
        """Many days at once. `types` is day × load, each the type's place in its bid, from 0."""
        return self.rule.clear(self.dispatch, net_demand, types)

    def to_dict(self) -> dict[str, Any]:
        """The content of a policy file."""
        return {
            "kind": "policy",
            "format": FORMAT,
            "dispatch": self.dispatch,
            "case": case_document(self.case),
        }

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
