"""The demand-response policy: a rule that gives every load its instruction on any day."""

import datetime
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
from drmodel.case.values import per_interval, usable
from drmodel.clearing.caveats import unusual_net_demand
from drmodel.clearing.layouts import layout_for
from drmodel.clearing.reports import GivenReports, read_day
from drmodel.clearing.reports.levels import read_start
from drmodel.clearing.reports.unreported import needs_report
from drmodel.clearing.schedules import LOAD_FIGURES
from drmodel.common.documents import check_document, json_text, read_json, records
from drmodel.common.errors import located
from drmodel.common.files import PathLike, write_text
from drmodel.common.tables.sheet import listed
from drmodel.common.views import Shown
from formulations.common.arguments import names_wrong_arguments
from formulations.common.arrays import Floats, NumberOrProfile
from formulations.problem import Plan, Reports
from formulations.problem.attainable import check_attainable
from formulations.problem.fleet import Fleet
from formulations.protocol import Days
from formulations.registry import real_time_rule
from formulations.released.problem import TypesOrReports, core_reports
from formulations.released.shapes import stated_intervals

if TYPE_CHECKING:
    from formulations.realtime import RealTimeRule

FORMAT = 3
"""The newest. A policy has the format of its case."""
_MOST_SILENT = 0.5
"""Reports that lack a greater share of the loads are taken to have been cut short."""


def as_json(figure: NumberOrProfile) -> Any:
    """A number, or a list of them, with None for what is not finite."""
    return np.where(np.isfinite(figure), np.asarray(figure).astype(object), np.array(None)).tolist()


@dataclass(frozen=True, eq=False)
class Instructions(Shown):
    """One day's decisions. With a horizon, the figures are arrays over its intervals.

    Attributes:
        net_demand: The day's, as given.
        dispatch: The generators' total, fixed a day ahead.
        price: The real-time price.
        reserve: What the reserve supplies.
        loads: Each load's name, type, baseline, reduction and consumption. The type is "" for a
            load that named none. With a horizon there is a row for each load and interval, with
            its store's charge, discharge and level too. With a `from_interval`, `shed` is the sum
            of its reductions above 0 from the day's start, or NaN if that is not known.
        notes: What the operator should know of this day.
        from_interval: If one was given, the first interval that the figures cover, counted from 1.
        unreported: The loads that gave no report, and are planned at their forecasts.
        unscheduled: Those of them whose limits are unknown without a report, such as vehicles.
            Their rows in `loads` are a forecast and no instruction, and they get no setpoint.
    """

    net_demand: NumberOrProfile
    dispatch: NumberOrProfile
    price: NumberOrProfile
    reserve: NumberOrProfile
    loads: pd.DataFrame
    notes: tuple[str, ...] = ()
    from_interval: int | None = None
    unreported: tuple[str, ...] = ()
    unscheduled: tuple[str, ...] = ()

    @property
    def intervals_past(self) -> int:
        """How many of the day's intervals come before those that the figures cover."""
        return (self.from_interval or 1) - 1

    def to_dict(self) -> dict[str, Any]:
        """What `drmodel dispatch --json` prints."""
        loads = records(self.loads)
        if isinstance(self.price, np.ndarray):
            intervals = len(self.price)
            starts = range(0, len(loads), intervals)
            loads = [_as_profiles(loads[start : start + intervals]) for start in starts]
        silent = {"unreported": list(self.unreported), "unscheduled": list(self.unscheduled)}
        return {
            **({"from_interval": self.from_interval} if self.from_interval else {}),
            "net_demand": as_json(self.net_demand),
            "dispatch": as_json(self.dispatch),
            "price": as_json(self.price),
            "reserve": as_json(self.reserve),
            "loads": loads,
            **(silent if self.unreported else {}),
            "notes": list(self.notes),
        }


def _as_profiles(rows: list[dict[str, Any]]) -> dict[str, Any]:
    """One load's rows, one for each interval, as one record with a list for each figure."""
    keys = [key for key in (*LOAD_FIGURES, "consumption", "shed") if key in rows[0]]
    profiles = {key: [row[key] for row in rows] for key in keys}
    return {"name": rows[0]["name"], "type": rows[0]["type"], **profiles}


@names_wrong_arguments
@dataclass(frozen=True, eq=False)
class Policy(Shown):
    """The bids and the day-ahead dispatch, which together fix the best answer to any day.

    With a horizon, the policy plans the whole day on the net demand and prices that it is given.
    `instruct` can plan the rest of the day again when they change.

    Args:
        case: The bids, the generators and the reserve.
        dispatch: The generators' total: with a horizon, in each interval. It is refused unless the
            generators can give it within their limits and ramps.
    """

    case: Case
    dispatch: NumberOrProfile

    def __post_init__(self) -> None:
        case = as_case(self.case, "Policy", horizon=True)
        dispatch = per_interval(self.dispatch, "the dispatch", case.problem.intervals)
        check_attainable(case.core.generators, usable(dispatch, "the dispatch"))
        object.__setattr__(self, "dispatch", case.problem.shapes.released(dispatch))

    @property
    def core_plan(self) -> Plan:
        """The dispatch, with an axis of intervals whether or not the case has a horizon."""
        return Plan(np.atleast_1d(self.dispatch))

    @cached_property
    def rule(self) -> "RealTimeRule":
        """The real-time rule of the case's bids, which clears any day at any dispatch."""
        from formulations.realtime import RealTimeRule

        return RealTimeRule(real_time_rule(self.case.core))

    @names_wrong_arguments
    def instruct(
        self,
        net_demand: float | Iterable[float],
        reports: GivenReports,
        *,
        price: float | Iterable[float] | None = None,
        day: int | None = None,
        from_interval: int | None = None,
        levels: Instructions | GivenReports | None = None,
        start: datetime.datetime | str | None = None,
        partial: bool = False,
    ) -> Instructions:
        """A day's optimal decisions, or those for the rest of it.

        A load that gives no report is planned at its forecast, with the costs that it bid.

        Args:
            net_demand: The day's: with a horizon, a number for each interval.
            reports: A table or its path, with the column `load` and `type`, `baseline` or both,
                and any cost columns. Or a mapping from each load to its type, its baseline, or a
                dictionary with the keys of such a row. A vehicle may give its `arrival`,
                `departure`, `energy` and `power`, with a row or a dictionary for each session.
            price: The reserve's linear cost that day, in the place of the case's.
            day: The day's number. Equal loads with blocks take turns by it.
            from_interval: With a horizon, plan only from this interval on, counted from 1. The
                net demand, reports and price still cover the whole day.
            levels: Where the loads stand when `from_interval` begins. Earlier instructions, or
                their table, are taken to have been followed. Or give a table with the columns
                `load`, `level` and, for daily limits, `shed`. Or a mapping from each load to its
                level, or to a dictionary with those keys.
            start: When the day begins, as in "2026-07-01T17:00-04:00". Sessions that have dates
                need it, unless the case is a forecast of that day.
            partial: Go on however many loads give no report. Without it, reports that lack more
                than half of the loads are refused, since they have probably been cut short.
        """
        problem, layout = self.case.core, layout_for(self.case.core)
        profile = layout.net_demand(problem, net_demand)
        notes = unusual_net_demand(problem, profile)
        most_silent = 1.0 if partial else _MOST_SILENT
        day_reports, unreported = read_day(self.case, reports, notes, start, most_silent)
        names, unscheduled = np.array(problem.fleet.names, object), unreported
        if unreported.any():
            unscheduled = unreported & needs_report(problem.fleet)
            notes += _silence_notes(names[unreported & ~unscheduled], names[unscheduled])
        if price is not None:
            prices = per_interval(price, "the price", stated_intervals(problem))
            day_reports = replace(day_reports, reserve_price=usable(prices, "the price")[None])
        if day is not None:
            day_reports = replace(day_reports, day=np.array([operator.index(day)]))
        rule = real_time_rule(problem)
        if from_interval is None and levels is None:
            resumed, first = None, 0
            cleared = rule.clear(self.core_plan, profile[None], day_reports)
        else:
            levels = levels.loads if isinstance(levels, Instructions) else levels
            resumed = read_start(problem, day_reports, from_interval, levels, notes)
            first = resumed.interval
            with located(f"counting from interval {first + 1} as the first" if first else ""):
                cleared = rule.clear_from(self.core_plan, profile[None], day_reports, resumed)
        types, baseline = _type_names(problem.fleet, day_reports), day_reports.baseline[0]
        loads, remarks = layout.instructions(self.case, types, baseline[:, first:], cleared)
        if resumed is not None:
            shed_since = np.maximum(cleared.reductions[0], 0).cumsum(axis=1)
            loads["shed"] = (resumed.shed[:, None] + shed_since).ravel()
        released = self.case.problem.shapes.released
        return Instructions(
            net_demand=released(profile[first:]),
            dispatch=released(self.core_plan.dispatch[first:]),
            price=released(cleared.price[0]),
            reserve=released(cleared.reserve[0]),
            loads=loads,
            notes=(*notes, *remarks, *rule.fallbacks.notes()),
            from_interval=None if resumed is None else first + 1,
            unreported=tuple(names[unreported]),
            unscheduled=tuple(names[unscheduled]),
        )

    @names_wrong_arguments
    def clear_days(
        self,
        net_demand: Floats,
        types: TypesOrReports | Sequence[GivenReports],
        *,
        price: Floats | None = None,
    ) -> Days:
        """The optimal decisions on many days at once. `rule.fallbacks` counts any slow ones.

        Args:
            net_demand: For each day: with a horizon, day × interval.
            types: An array (day × load) of each type's place in its bid, from 0; or a list with
                each day's reports as `instruct` takes them; or a `Reports`, which is fastest for
                numbers.
            price: The reserve's linear cost, in the shape of `net_demand`, in the place of the
                case's.
        """
        problem, shapes = self.case.core, self.case.problem.shapes
        given: Any = types
        tables = Mapping | pd.DataFrame | str | os.PathLike
        if isinstance(given, list | tuple) and given and isinstance(given[0], tables):
            given = Reports.join([read_day(self.case, day, []).reports for day in given])
        reports = core_reports(problem, given)
        if price is not None:
            reports = replace(reports, reserve_price=shapes.core(np.asarray(price, dtype=float)))
        return self.rule.clear(self.dispatch, net_demand, reports)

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
        """The policy that a file holds.

        Args:
            document: What `to_dict` gave, as read from JSON.
        """
        check_document(document, "policy", FORMAT, ("dispatch", "case"))
        return cls(case_from_document(document["case"]), document["dispatch"])

    @names_wrong_arguments
    def save(self, path: PathLike) -> None:
        """Write the policy as one self-contained JSON file.

        Args:
            path: The file. One that exists is replaced.
        """
        write_text(path, json_text(self.to_dict()))


def _silence_notes(planned: Iterable[str], unscheduled: Iterable[str]) -> list[str]:
    """Notes that name the loads with no report, and say how each was planned."""
    treatments = {
        "planned at the forecast, with the costs that were bid": list(planned),
        "counted at the forecast, but given no instruction": list(unscheduled),
    }
    return [f"Silent, and {how}: {listed(names)}." for how, names in treatments.items() if names]


def _type_names(fleet: Fleet, reports: Reports) -> list[str]:
    """The name of the type that each load reported on the one day, or "" if it named none."""
    assert reports.types is not None
    types = reports.types[0]
    labels = np.where(types < 0, -1, fleet.label[fleet.first_row + types])
    names = [*fleet.labels, ""]
    return [names[label] for label in labels]


@names_wrong_arguments
def load_policy(path: PathLike) -> Policy:
    """Read a stored policy.

    Args:
        path: A policy file, or the folder that `Result.save` or `drmodel solve --out` wrote.
    """
    if Path(path).is_dir():
        path = Path(path) / "policy.json"
    with located(path):
        return Policy.from_dict(read_json(path))
