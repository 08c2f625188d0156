"""A day whose instructions have been issued, and the rows in which it is stored.

Up to three steps hold it. "enter" has the day's totals and a row for each load. "schedule" has each
interval, if the market has a horizon. "reports" has whatever else there is: reported numbers,
silent loads, a real price, or bids other than those that the ledger was opened with.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from drmodel.ledger.running.day_inputs import DayInputs
from drmodel.ledger.storage import journal
from drmodel.ledger.storage.cells import cell_keys, shaped
from drmodel.ledger.storage.database import DamagedError
from drmodel.ledger.terms.market_terms import Terms
from drmodel.mechanisms.whole_days import day_total
from formulations.common.arrays import Floats, PerInterval, plain
from formulations.protocol import Days

_STORE_COLUMNS = ("charge", "discharge", "level")


@dataclass(frozen=True, eq=False)
class IssuedDay:
    """A day's inputs and instructions.

    Attributes:
        inputs: Its net demand, reports and terms.
        cleared: The real-time decisions: each load's reduction, the reserve and the price.
        dispatch: The day-ahead dispatch that it ran with.
    """

    inputs: DayInputs
    cleared: Days
    dispatch: PerInterval

    @classmethod
    def of(cls, tables: journal.Step, terms: Terms) -> "IssuedDay":
        """Read a stored day. Nothing is solved again: loads are settled on what they were told."""
        names, intervals = terms.fleet.names, terms.fleet.intervals
        profile_shape = () if intervals is None else (intervals,)
        instructions = tables["instructions"]
        net_demand = journal.only_row(tables, "days")["net_demand"]
        if not np.array_equal(instructions["load"], np.arange(len(names))):
            raise DamagedError('"instructions" does not have one row for each load')
        statements = {
            name: {"type": kind} for name, kind in zip(names, instructions["type"], strict=True)
        }
        price = None
        dispatch = terms.market.dispatch
        if "conditions" in tables:
            conditions, reports = tables["conditions"], tables["reports"]
            dispatch = plain(shaped(conditions["dispatch"], profile_shape))
            stored_price = plain(shaped(conditions["reserve_price"], profile_shape))
            price = None if np.isnan(stored_price).any() else stored_price
            for name, text in zip(reports["name"], reports["report"], strict=True):
                statements[name] = journal.from_json(text, "a stored report")
        if intervals is not None:
            net_demand = shaped(tables["intervals"]["net_demand"], profile_shape)
        cleared = _stored_decisions(tables, len(names), intervals)
        try:
            inputs = DayInputs.of(terms, net_demand, statements, price, notes=[])
        except (KeyError, TypeError) as error:
            raise DamagedError("a stored report cannot be read") from error
        return cls(inputs, cleared, dispatch)

    @property
    def terms(self) -> Terms:
        return self.inputs.terms

    @property
    def consumption(self) -> Floats:
        """What each load was told, or is expected, to consume."""
        return np.asarray(self.inputs.reported.baseline[0] - self.cleared.net_reductions[0])

    def tables(self, **identity: int) -> journal.Step:
        """The rows of the step "enter", and with a horizon those of "schedule".

        `identity` gives the columns of `days` that say which day of which market this is.
        """
        fleet, cleared = self.terms.fleet, self.cleared
        totals = journal.as_table(
            **identity,
            net_demand=float(self.inputs.net_demand.sum()),
            price=float(cleared.price.mean()),
            reserve=float(cleared.reserve.sum()),
            reserve_cost=float(cleared.reserve_cost[0]),
            reduction=float(cleared.net_reductions.sum()),
        )
        instructions = {
            "load": range(fleet.size),
            "type": self._type_names(),
            "baseline": day_total(self.inputs.reported.baseline[0]),
            "reduction": day_total(cleared.net_reductions[0]),
            "cost": cleared.load_costs[0],
        }
        tables = {"days": totals, "instructions": instructions}
        if fleet.intervals is None:
            return tables
        return tables | self._schedule_tables(fleet.intervals)

    def report_tables(self) -> journal.Step | None:
        """The rows of the step "reports", or None if "enter" says everything."""
        inputs, terms = self.inputs, self.terms
        as_opened = not terms.bids and np.array_equal(self.dispatch, terms.market.dispatch)
        if as_opened and not inputs.beyond_types and inputs.price is None:
            return None
        names = sorted(inputs.beyond_types)
        width = terms.fleet.intervals or 1
        price = np.broadcast_to(np.nan if inputs.price is None else inputs.price, width)
        return {
            "conditions": {
                "interval": range(width),
                "bids": [terms.bids] * width,
                "dispatch": np.ravel(self.dispatch),
                "reserve_price": price,
            },
            "reports": {
                "name": names,
                "report": [journal.as_json(inputs.beyond_types[name]) for name in names],
            },
        }

    def _type_names(self) -> list[str]:
        """The name of each load's type, or "" if it has none."""
        fleet, types = self.terms.fleet, self.inputs.types[0]
        labels = np.where(types < 0, -1, fleet.label[fleet.first_row + types])
        return [fleet.labels[label] if label >= 0 else "" for label in labels.tolist()]

    def _schedule_tables(self, intervals: int) -> journal.Step:
        cleared = self.cleared
        by_interval = {
            "interval": np.arange(intervals),
            "net_demand": self.inputs.net_demand[0],
            "price": cleared.price[0],
            "reserve": cleared.reserve[0],
        }
        by_cell = cell_keys(np.arange(self.terms.fleet.size), intervals)
        by_cell["baseline"] = self.inputs.reported.baseline.ravel()
        by_cell["reduction"] = cleared.reductions.ravel()
        for column in _STORE_COLUMNS:
            if cleared.charge is None:
                by_cell[column] = np.zeros(cleared.reductions.size)
            else:
                by_cell[column] = getattr(cleared, column).ravel()
        return {"intervals": by_interval, "schedules": by_cell}


def _stored_decisions(tables: journal.Step, loads: int, intervals: int | None) -> Days:
    totals, instructions = tables["days"], tables["instructions"]
    cleared = Days(
        price=totals["price"],
        reserve=totals["reserve"],
        reductions=instructions["reduction"][None],
        reserve_cost=totals["reserve_cost"],
        load_costs=instructions["cost"][None],
    )
    if intervals is None:
        return cleared
    by_interval, by_cell = tables["intervals"], tables["schedules"]
    shape = (1, loads, intervals)
    stores: Any = {column: shaped(by_cell[column], shape) for column in _STORE_COLUMNS}
    return replace(
        cleared,
        price=shaped(by_interval["price"], (1, intervals)),
        reserve=shaped(by_interval["reserve"], (1, intervals)),
        reductions=shaped(by_cell["reduction"], shape),
        **stores,
    )
