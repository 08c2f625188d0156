"""A day whose instructions have been issued, and the rows in which it is stored.

Up to five steps hold it. "enter" has the day's totals and a row for each load. "schedule" has each
interval, if the market has a horizon. "reports" has any reported numbers, silent loads, real price,
or bids other than those that the ledger was opened with. "roles" says who was held out or planned
unreported, and "outside readings" whom the loads are compared with.
"""

from dataclasses import dataclass, replace

import numpy as np

from drmodel.clearing.reports import Statements
from drmodel.ledger.running.day_inputs import DayInputs, Roles
from drmodel.ledger.storage import journal
from drmodel.ledger.storage.cells import cell_keys, shaped
from drmodel.ledger.storage.database import DamagedError
from drmodel.ledger.storage.schema import STEPS
from drmodel.ledger.terms.market_terms import Terms
from drmodel.mechanisms.protocol import comparison
from formulations.common.arrays import Floats, blank
from formulations.outcomes import Days
from formulations.problem import Plan

_STORE_COLUMNS = ("charge", "discharge", "level")


@dataclass(frozen=True, eq=False)
class IssuedDay:
    """A day's inputs and instructions.

    Attributes:
        inputs: Its net demand, reports and terms.
        cleared: The real-time decisions: each load's reduction, the reserve and the price.
        plan: The day-ahead dispatch that it ran with.
        repriced: Whether this is the day cleared again at a corrected price, and not as stored.
    """

    inputs: DayInputs
    cleared: Days
    plan: Plan
    repriced: bool = False

    @classmethod
    def of(cls, tables: journal.Step, terms: Terms) -> "IssuedDay":
        """Read a stored day. Nothing is solved again: loads are settled on what they were told."""
        profile_shape = (terms.fleet.intervals,)
        journal.only_row(tables, "days")  # This refuses a row that is missing or doubled.
        statements = _stored_statements(tables, terms.fleet.names)
        price = None
        plan = terms.market.plan
        if "conditions" in tables:
            conditions = tables["conditions"]
            plan = Plan(shaped(conditions["dispatch"], profile_shape))
            stored_price = shaped(conditions["reserve_price"], profile_shape)
            price = None if np.isnan(stored_price).any() else stored_price
        net_demand = shaped(tables[terms.storage.interval_table]["net_demand"], profile_shape)
        cleared = _stored_decisions(tables, terms)
        roles = Roles.of(tables.get("roles"), terms.fleet.size)
        try:
            inputs = DayInputs.of(terms, net_demand, statements, price, [], roles)
        except (KeyError, TypeError) as error:
            raise DamagedError("a stored report cannot be read") from error
        if "outside_readings" in tables:
            deviation = _stored_deviation(tables["outside_readings"], terms)
            inputs = replace(inputs, reported=replace(inputs.reported, deviation=deviation))
        return cls(inputs, cleared, plan)

    @property
    def terms(self) -> Terms:
        return self.inputs.terms

    @property
    def reserve_price(self) -> Floats:
        """The reserve's linear cost in each interval: the day's real price, or else the case's."""
        price = self.inputs.price
        return np.asarray(self.terms.market.problem.reserve.linear if price is None else price)

    @property
    def consumption(self) -> Floats:
        """What each load was told, or is expected, to consume (load × interval)."""
        return np.asarray(self.inputs.reported.baseline[0] - self.cleared.net_reductions[0])

    def tables(self, **identity: int) -> journal.Step:
        """The rows of the market's `instruction_steps`.

        `identity` gives the columns of `days` that say which day of which market this is.
        """
        tables = self._total_tables(identity) | self._interval_tables()
        steps = self.terms.storage.instruction_steps
        return {name: tables[name] for step in steps for name in STEPS[step]}

    def report_tables(self) -> journal.Step | None:
        """The rows of the step "reports", or None if the instructions say everything."""
        inputs, terms = self.inputs, self.terms
        same_dispatch = np.array_equal(self.plan.dispatch, terms.market.plan.dispatch)
        if not terms.bids and same_dispatch and inputs.only_types:
            return None
        names = sorted(inputs.beyond_types)
        intervals = terms.fleet.intervals
        price = np.full(intervals, np.nan) if inputs.price is None else inputs.price
        return {
            "conditions": {
                "interval": range(intervals),
                "bids": [terms.bids] * intervals,
                "dispatch": self.plan.dispatch,
                "reserve_price": price,
            },
            "reports": {
                "name": names,
                "report": [journal.as_json(inputs.beyond_types[name]) for name in names],
            },
        }

    def _total_tables(self, identity: dict[str, int]) -> journal.Step:
        """The day's totals for the market and for each load. The price is the day's mean."""
        cleared = self.cleared
        totals = journal.as_table(
            **identity,
            net_demand=float(self.inputs.net_demand.sum()),
            price=float(cleared.price.mean()),
            reserve=float(cleared.reserve.sum()),
            reserve_cost=float(cleared.reserve_cost[0]),
            reduction=float(cleared.net_reductions.sum()),
        )
        instructions = {
            "load": range(self.terms.fleet.size),
            "type": self._type_names(),
            "baseline": self.inputs.reported.baseline[0].sum(axis=-1),
            "reduction": cleared.net_reductions[0].sum(axis=-1),
            "cost": cleared.load_costs[0],
        }
        return {"days": totals, "instructions": instructions}

    def _type_names(self) -> list[str]:
        """The name of each load's type, or "" if it has none."""
        fleet, types = self.terms.fleet, self.inputs.types[0]
        labels = np.where(types < 0, -1, fleet.label[fleet.first_row + types])
        return [fleet.labels[label] if label >= 0 else "" for label in labels.tolist()]

    def _interval_tables(self) -> journal.Step:
        """The figures of each interval, for the market and for each load."""
        fleet, cleared = self.terms.fleet, self.cleared
        by_interval = {
            "interval": np.arange(fleet.intervals),
            "net_demand": self.inputs.net_demand[0],
            "price": cleared.price[0],
            "reserve": cleared.reserve[0],
        }
        by_cell = cell_keys(np.arange(fleet.size), fleet.intervals)
        by_cell["baseline"] = self.inputs.reported.baseline.ravel()
        by_cell["reduction"] = cleared.reductions.ravel()
        for column in _STORE_COLUMNS:
            by_cell[column] = getattr(cleared, column).ravel()
        return {"intervals": by_interval, "schedules": by_cell}


def _stored_statements(tables: journal.Step, names: list[str]) -> Statements:
    """What each load reported: the type in its instruction, unless `reports` says more."""
    instructions = tables["instructions"]
    if not np.array_equal(instructions["load"], np.arange(len(names))):
        raise DamagedError('"instructions" does not have one row for each load')
    types = zip(names, instructions["type"], strict=True)
    statements = {name: {"type": type_name} for name, type_name in types}
    if "reports" in tables:
        reports = tables["reports"]
        for name, text in zip(reports["name"], reports["report"], strict=True):
            statements[name] = journal.from_json(text, "a stored report")
    return statements


def _stored_deviation(table: journal.Table, terms: Terms) -> Floats:
    """How far the outside meters were from their usual use (1 × interval)."""
    shape = (len(set(table["name"])), terms.fleet.intervals)
    readings, usual, swing = (
        shaped(table[name], shape) for name in ("reading", "baseline", "swing")
    )
    return comparison.deviation(readings[None], usual, swing)


def _stored_decisions(tables: journal.Step, terms: Terms) -> Days:
    by_interval = tables[terms.storage.interval_table]
    by_cell = tables[terms.storage.schedule_table]
    market_shape = (1, terms.fleet.intervals)
    load_shape = (1, terms.fleet.size, terms.fleet.intervals)
    # Only `schedules` has columns for stores. A market that does not use that table has no stores.
    stores = {
        column: shaped(by_cell[column], load_shape) if column in by_cell else blank(load_shape)
        for column in _STORE_COLUMNS
    }
    return Days(
        price=shaped(by_interval["price"], market_shape),
        reserve=shaped(by_interval["reserve"], market_shape),
        reductions=shaped(by_cell["reduction"], load_shape),
        reserve_cost=tables["days"]["reserve_cost"],
        load_costs=tables["instructions"]["cost"][None],
        **stores,
    )
