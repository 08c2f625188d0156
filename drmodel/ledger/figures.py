"""From a mechanism's arrays to a day's stored rows, and back. Settling and verifying share it."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from drmodel.clearing.day_reports import Statements, complete_reports
from drmodel.ledger import journal
from drmodel.ledger.database import DamagedError
from drmodel.ledger.terms import Terms
from drmodel.mechanisms import Settlement
from formulations.common.arrays import Bools, Floats, Ints
from formulations.problem import Reports
from formulations.problem.costs import Cost, Curves
from formulations.problem.fleet import Fleet
from formulations.problem.reports import NO_TYPE
from formulations.protocol import Days

AMOUNTS = ("earned", "fine", "charge", "payment")


@dataclass(frozen=True, eq=False)
class Inputs:
    """What a day was entered with. Arrays have one row, as a mechanism takes them."""

    terms: Terms
    net_demand: Floats
    statements: Statements
    """What each load and meter of the index said. That of a silent load is empty."""
    price: float | None
    said: Reports

    @classmethod
    def of(
        cls,
        terms: Terms,
        net_demand: float,
        statements: Statements,
        price: float | None,
        notes: list[str],
    ) -> "Inputs":
        fleet, filled = terms.fleet, dict(statements)
        silent = [fleet.index[name] for name, report in statements.items() if not report]
        forecast = fleet.mean(fleet.baseline)[fleet.bid_of]
        for load in silent:
            filled[fleet.names[load]] = {"type": _nearest_type(fleet, load, forecast[load])}
        said = complete_reports(terms.market.problem, filled, notes)
        if silent:
            said = _held_at(said, silent, forecast, _needs_types(terms))
        if price is not None:
            said = replace(said, reserve_price=np.array([price]))
        return cls(terms, np.array([net_demand]), statements, price, said)

    @cached_property
    def unusual(self) -> Statements:
        """The statements that are not just a type."""
        return {name: said for name, said in self.statements.items() if said.keys() != {"type"}}

    @cached_property
    def silent(self) -> Bools:
        return np.array([not self.statements[name] for name in self.terms.fleet.names])

    @property
    def types(self) -> Ints:
        assert self.said.types is not None
        return self.said.types

    @property
    def reports(self) -> Ints | Reports:
        """What the real-time rule takes."""
        return self.said if self.unusual or self.price is not None else self.types


def _needs_types(terms: Terms) -> bool:
    return terms.traits.takes_reports and not terms.traits.takes_numbers


def _nearest_type(fleet: Fleet, load: int, baseline: float) -> str:
    bid = int(fleet.bid_of[load])
    own = fleet.rows(bid)
    # Rounded, so that every machine takes the first of two that are as near.
    distance = np.abs(fleet.baseline[own] - baseline) / (np.abs(fleet.baseline[own]).max() or 1)
    distance = np.where(fleet.probability[own] > 0, distance.round(9), np.inf)
    return fleet.type_names(bid)[int(distance.argmin())]


def _held_at(said: Reports, loads: list[int], forecast: Floats, keep_types: bool) -> Reports:
    """`said`, with `loads` at their forecast and unable to move."""
    assert said.types is not None
    baseline, types, size = said.baseline.copy(), said.types.copy(), said.rows.size
    baseline[0, loads] = forecast[loads]
    if not keep_types:
        types[0, loads] = NO_TYPE
    rows = np.arange(size)
    rows[loads] = size
    curves = Curves.join([said.curves.take(said.rows[0]), Curves.of([Cost()], 0.0, 0.0)])
    return Reports.of_numbers(baseline, curves.take(rows), types=types, index=said.index)


@dataclass(frozen=True, eq=False)
class Issued:
    """A day's inputs and instructions."""

    inputs: Inputs
    cleared: Days
    dispatch: float

    @classmethod
    def of(cls, tables: journal.Step, terms: Terms) -> "Issued":
        """What was stored. Loads are settled on what they were told, not on a fresh solve."""
        day, told, names = tables["days"], tables["instructions"], terms.fleet.names
        net_demand = journal.only_row(tables, "days")["net_demand"]
        if not np.array_equal(told["load"], np.arange(len(names))):
            raise DamagedError('"instructions" does not have one row for each load')
        statements = {name: {"type": kind} for name, kind in zip(names, told["type"], strict=True)}
        price, dispatch = None, terms.market.dispatch
        if "conditions" in tables:
            row, given = journal.only_row(tables, "conditions"), tables["reports"]
            price = None if math.isnan(row["reserve_price"]) else row["reserve_price"]
            dispatch = row["dispatch"]
            for name, text in zip(given["name"], given["report"], strict=True):
                statements[name] = journal.from_json(text, "a stored report")
        cleared = Days(
            price=day["price"],
            reserve=day["reserve"],
            reductions=told["reduction"][None],
            reserve_cost=day["reserve_cost"],
            load_costs=told["cost"][None],
        )
        try:
            return cls(Inputs.of(terms, net_demand, statements, price, []), cleared, dispatch)
        except (KeyError, TypeError) as error:
            raise DamagedError("a stored report cannot be read") from error

    @property
    def terms(self) -> Terms:
        return self.inputs.terms

    @property
    def consumption(self) -> Floats:
        """What each load was told, or is expected, to consume."""
        return np.asarray(self.inputs.said.baseline[0] - self.cleared.reductions[0])

    def tables(self, **identity: int) -> journal.Step:
        """The rows of the step "enter". `identity` gives the columns that say which day it is."""
        fleet, types, cleared = self.terms.fleet, self.inputs.types[0], self.cleared
        day = journal.as_table(
            **identity,
            net_demand=float(self.inputs.net_demand[0]),
            price=float(cleared.price[0]),
            reserve=float(cleared.reserve[0]),
            reserve_cost=float(cleared.reserve_cost[0]),
            reduction=float(cleared.reductions.sum()),
        )
        labels = np.where(types < 0, -1, fleet.label[fleet.first_row + types])
        known = [*fleet.labels, ""]
        told = {
            "load": range(fleet.size),
            "type": [known[label] for label in labels.tolist()],
            "baseline": self.inputs.said.baseline[0],
            "reduction": cleared.reductions[0],
            "cost": cleared.load_costs[0],
        }
        return {"days": day, "instructions": told}

    def report_tables(self) -> journal.Step | None:
        """The rows of the step "reports", unless "enter" says everything."""
        inputs, terms = self.inputs, self.terms
        usual = not terms.bids and self.dispatch == terms.market.dispatch
        if usual and not inputs.unusual and inputs.price is None:
            return None
        names = sorted(inputs.unusual)
        return {
            "conditions": journal.as_table(
                interval=0, bids=terms.bids, dispatch=self.dispatch, reserve_price=inputs.price
            ),
            "reports": {
                "name": names,
                "report": [journal.as_json(inputs.unusual[n]) for n in names],
            },
        }


def settlement_tables(
    paid: Settlement, fleet: Fleet, loads: Ints, counters: str | None
) -> journal.Step:
    """The rows of the step "settle": the finite payments of `loads`, and everyone's findings."""
    found = list(paid.findings or ())
    own = {key: getattr(paid, key)[0, loads] for key in (*AMOUNTS, "compliant")}
    columns = ("load", "statistic", "bin", "value", "threshold")
    findings = {name: [getattr(one, name) for one in found] for name in columns}
    types = [fleet.labels[fleet.label[fleet.first_row[one.load] + one.type]] for one in found]
    return {
        "settlements": settlement_totals(own) | {"counters": [counters]},
        "payments": {"load": loads} | own,
        "findings": findings | {"type": types},
    }


def settlement_totals(payments: journal.Table) -> journal.Table:
    """What a day's payments add up to."""
    return journal.as_table(
        outlay=math.fsum(payments["payment"].tolist()),
        fines=math.fsum(payments["fine"].tolist()),
        charges=math.fsum(payments["charge"].tolist()),
        loads_fined=int(np.count_nonzero(payments["fine"])),
        loads_missed=int(np.count_nonzero(payments["compliant"] == 0)),
    )


def breakdowns(paid: Settlement, loads: Ints) -> list[dict[str, float]]:
    """The reference of each of `loads`, and the parts of what it earned, where they are given."""
    named = {f"{name}_payment": part for name, part in paid.parts.items()}
    if paid.reference is not None:
        named = {"reference": paid.reference} | named
    shape = paid.earned.shape
    columns = {name: np.broadcast_to(one, shape)[0, loads].tolist() for name, one in named.items()}
    return [
        {name: values[row] for name, values in columns.items() if math.isfinite(values[row])}
        for row in range(len(loads))
    ]
