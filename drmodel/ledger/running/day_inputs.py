"""What a day is entered with, as a mechanism takes it. A silent load is held at its forecast."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from drmodel.clearing.reports import Statements, complete_reports
from drmodel.ledger.terms.market_terms import Terms
from drmodel.mechanisms.whole_days import day_total
from formulations.common.arrays import Bools, Floats, Ints, PerInterval, cells
from formulations.problem import Reports
from formulations.problem.costs import Cost, Curves
from formulations.problem.coupled import Coupling, stack, take
from formulations.problem.fleet import Fleet
from formulations.problem.reports import NO_TYPE


@dataclass(frozen=True, eq=False)
class Inputs:
    """What a day was entered with. Arrays have one row, as a mechanism takes them."""

    terms: Terms
    net_demand: Floats
    statements: Statements
    """What each load and meter of the index said. That of a silent load is empty."""
    price: PerInterval | None
    said: Reports

    @classmethod
    def of(
        cls,
        terms: Terms,
        net_demand: PerInterval,
        statements: Statements,
        price: PerInterval | None,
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


def _nearest_type(fleet: Fleet, load: int, baseline: PerInterval) -> str:
    bid = int(fleet.bid_of[load])
    own = fleet.rows(bid)
    # Rounded, so that every machine takes the first of two that are as near.
    distance = day_total(np.abs(fleet.baseline[own] - baseline))
    distance /= np.abs(fleet.baseline[own]).max() or 1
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
    width, coupling = said.intervals or 1, said.coupling
    rigid = Curves.of([Cost()] * width, 0.0, 0.0)
    curves = Curves.join([said.curves.take(said.cells.ravel()), rigid])
    if coupling is not None:
        coupling = take(stack([take(coupling, said.rows[0]), Coupling.none(1, width)]), rows)
    curves = curves.take(cells(rows, said.intervals).ravel())
    return Reports.of_numbers(baseline, curves, types=types, index=said.index, coupling=coupling)
