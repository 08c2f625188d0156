"""The demand-response policy: a rule that gives every load its instruction on any day."""

import math
import numbers
import operator
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from drmodel.case import Case, case_document, case_from_document
from drmodel.case.case import as_case
from drmodel.case.values import is_listed, per_interval, usable
from drmodel.clearing.caveats import both_ways, reserve_at_limit, unusual_net_demand
from drmodel.clearing.reports import GivenReports, read_day
from drmodel.clearing.schedules import LOAD_FIGURES, schedule_table
from drmodel.common.documents import check_document, finite_or_none, json_text, read_json, records
from drmodel.common.errors import InputError, located
from drmodel.common.files import PathLike, write_text
from drmodel.common.views import Shown
from formulations.common.arguments import names_wrong_arguments
from formulations.common.arrays import Floats, Ints, PerInterval, plain
from formulations.problem import Problem, Reports
from formulations.protocol import Days
from formulations.registry import real_time_rule

if TYPE_CHECKING:
    from formulations.realtime import RealTimeRule

FORMAT = 3
"""The newest. A policy has the format of its case."""


def as_json(figure: PerInterval) -> Any:
    """A number, or a list of them, with None for what is not finite."""
    if np.ndim(figure):
        return [finite_or_none(one) for one in np.asarray(figure).tolist()]
    return finite_or_none(figure)


@dataclass(frozen=True, eq=False)
class Instructions(Shown):
    """One day's decisions. `loads` has name, type, baseline, reduction and consumption.

    The type is "" for a load that named none. With a horizon the figures are arrays, and `loads`
    has a row for each load and interval, with its store's charge, discharge and level too.
    """

    net_demand: PerInterval
    dispatch: PerInterval
    price: PerInterval
    reserve: PerInterval
    loads: pd.DataFrame
    notes: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """What `drmodel dispatch --json` prints."""
        loads = records(self.loads)
        if np.ndim(self.price):
            width = len(self.price)
            loads = [
                {key: first[key] for key in ("name", "type")}
                | {
                    key: [row[key] for row in loads[k * width : (k + 1) * width]]
                    for key in (*LOAD_FIGURES, "consumption")
                }
                for k, first in enumerate(loads[::width])
            ]
        return {
            "net_demand": as_json(self.net_demand),
            "dispatch": as_json(self.dispatch),
            "price": as_json(self.price),
            "reserve": as_json(self.reserve),
            "loads": loads,
            "notes": list(self.notes),
        }


@names_wrong_arguments
@dataclass(frozen=True, eq=False)
class Policy(Shown):
    """The bids and the day-ahead dispatch, which together fix the best answer to any day.

    With a horizon, the dispatch is the generators' total in each interval, and the policy sees the
    whole day's net demand when the day begins.
    """

    case: Case
    dispatch: PerInterval

    def __post_init__(self) -> None:
        problem = as_case(self.case, "Policy", horizon=True).problem
        if problem.intervals is not None:
            object.__setattr__(self, "dispatch", _checked_profile(problem, self.dispatch))
            return
        generator, g = problem.generator, self.dispatch
        if isinstance(g, bool) or not isinstance(g, numbers.Real) or not math.isfinite(g):
            raise InputError(f"the dispatch must be a finite number, not {g!r:.40}.")
        object.__setattr__(self, "dispatch", float(g))
        low, high = generator.lower[0], generator.upper[0]
        if not low - 1e-7 * (1 + abs(low)) <= g <= high + 1e-7 * (1 + abs(high)):
            raise InputError(
                f"the dispatch {g:g} lies outside the generator's limits, {low:g} to {high:g}."
            )

    @cached_property
    def rule(self) -> "RealTimeRule":
        """The real-time rule of the case's bids, which clears any day at any dispatch."""
        return real_time_rule(self.case.problem)

    @names_wrong_arguments
    def instruct(
        self,
        net_demand: float | Iterable[float],
        reports: GivenReports,
        *,
        price: float | Iterable[float] | None = None,
        day: int | None = None,
    ) -> Instructions:
        """A day's optimal decisions.

        Args:
            net_demand: The day's: with a horizon, a number for each interval.
            reports: A table or its path, with the column `load` and `type`, `baseline` or both,
                and any cost columns. Or a mapping from each load to its type, its baseline, or a
                dictionary with the keys of such a row.
            price: The reserve's linear cost that day, in the place of the case's.
            day: The day's number. Equal loads with blocks take turns by it.
        """
        problem, fleet = self.case.problem, self.case.problem.fleet
        if problem.intervals is not None and not is_listed(net_demand):
            raise InputError(
                f"the net demand must be {problem.intervals} numbers, one for each interval."
            )
        z = per_interval(net_demand, "the net demand", problem.intervals)
        notes = unusual_net_demand(problem, z)
        said = read_day(problem, reports, notes, price)
        if day is not None:
            said = replace(said, day=np.array([operator.index(day)]))
        cleared = self.clear_days(np.array([z]), said)
        assert said.types is not None
        labels = np.where(said.types[0] < 0, -1, fleet.label[fleet.first_row + said.types[0]])
        names = [*fleet.labels, ""]
        types, baseline = [names[label] for label in labels], said.baseline[0]
        if cleared.charge is None:
            figures = {"baseline": baseline, "reduction": cleared.reductions[0]}
            figures["consumption"] = baseline - cleared.reductions[0]
            loads = pd.DataFrame({"name": fleet.names, "type": types, **figures})
        else:
            figures = {key: getattr(cleared, key)[0] for key in ("charge", "discharge", "level")}
            figures |= {"baseline": baseline, "reduction": cleared.reductions[0]}
            loads = schedule_table(fleet.names, self.case.interval_labels, figures)
            loads.insert(1, "type", np.repeat(np.array(types, object), len(z)))
            notes += both_ways(fleet.names, cleared.simultaneous[0].any(axis=-1))
            notes += reserve_at_limit(problem, cleared.reserve[0])
        cleared_at, reserve = plain(cleared.price[0]), plain(cleared.reserve[0])
        return Instructions(z, self.dispatch, cleared_at, reserve, loads, tuple(notes))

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
        return real_time_rule(problem, said).clear(self.dispatch, net_demand, said)

    def to_dict(self) -> dict[str, Any]:
        """The content of a policy file."""
        case = case_document(self.case)
        return {
            "kind": "policy",
            "format": case["format"],
            "dispatch": as_json(self.dispatch),
            "case": case,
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


def _checked_profile(problem: Problem, given: object) -> Floats:
    """A day's dispatch, if it is within the generators' limits."""
    dispatch: Floats = usable(
        per_interval(given, "the dispatch", problem.intervals), "the dispatch"
    )
    low = high = np.zeros(len(dispatch))
    if (fleet := problem.generators) is not None:
        curves = fleet.reachable
        low, high = (fleet.grid(limit).sum(axis=0) for limit in (curves.lower, curves.upper))
    outside = np.abs(dispatch - np.clip(dispatch, low, high)) > 1e-7 * (1 + np.abs(dispatch))
    if outside.any():
        t = int(outside.argmax())
        raise InputError(
            f"the dispatch {dispatch[t]:g} of interval {t + 1} lies outside the generators' "
            f"limits, {low[t]:g} to {high[t]:g}."
        )
    return dispatch


@names_wrong_arguments
def load_policy(path: PathLike) -> Policy:
    """Read a policy file, or the one in a folder written by `drmodel solve --out`."""
    if Path(path).is_dir():
        path = Path(path) / "policy.json"
    with located(path):
        return Policy.from_dict(read_json(path))
