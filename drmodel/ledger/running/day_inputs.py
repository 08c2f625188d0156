"""What a day is entered with, in the form that a mechanism takes.

A load that gave no report is silent. It is planned at its forecast, which is the mean baseline of
its bid, and is given no room to move.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from drmodel.clearing.reports import Statements, complete_reports
from drmodel.ledger.terms.market_terms import Terms
from formulations.common.arrays import Bools, Floats, Ints, cells
from formulations.problem import Reports
from formulations.problem.costs import Cost, Curves
from formulations.problem.coupled import Coupling
from formulations.problem.fleet import Fleet
from formulations.problem.reports import NO_TYPE


@dataclass(frozen=True, eq=False)
class DayInputs:
    """One day's inputs. Mechanisms take many days at once, so each array has a first axis of 1.

    Attributes:
        terms: The bids and rules that hold on the day.
        net_demand: The day's net demand (1 × interval).
        statements: What each load, and each meter of the reference index, reported. The statement
            of a silent load is empty.
        price: The reserve's linear cost in each interval, or None if it is the case's.
        reported: The statements as arrays, completed from the bids.
    """

    terms: Terms
    net_demand: Floats
    statements: Statements
    price: Floats | None
    reported: Reports

    @classmethod
    def of(
        cls,
        terms: Terms,
        net_demand: Floats,
        statements: Statements,
        price: Floats | None,
        notes: list[str],
    ) -> "DayInputs":
        """Complete the statements from the bids. Remarks on them are added to `notes`.

        `net_demand` and `price` have a figure for each interval.
        """
        fleet = terms.fleet
        silent = [fleet.index[name] for name, statement in statements.items() if not statement]
        forecast = fleet.mean(fleet.baseline)[fleet.bid_of]
        stand_ins = {
            fleet.names[load]: {"type": _nearest_type(fleet, load, forecast[load])}
            for load in silent
        }
        reported = complete_reports(terms.market.problem, statements | stand_ins, notes)
        if silent:
            needs_types = terms.traits.takes_reports and not terms.traits.takes_numbers
            reported = _held_at(reported, silent, forecast, keep_types=needs_types)
        if price is not None:
            reported = replace(reported, reserve_price=price[None])
        return cls(terms, net_demand[None], statements, price, reported)

    @cached_property
    def beyond_types(self) -> Statements:
        """The statements that are not just a type: those with numbers, and the silent ones."""
        return {
            name: statement
            for name, statement in self.statements.items()
            if statement.keys() != {"type"}
        }

    @cached_property
    def silent(self) -> Bools:
        """For each load, whether it gave no report."""
        return np.array([not self.statements[name] for name in self.terms.fleet.names])

    @property
    def types(self) -> Ints:
        """The place of each load's type within its bid, or `NO_TYPE`."""
        assert self.reported.types is not None
        return self.reported.types

    @property
    def only_types(self) -> bool:
        """Whether the loads' types say everything: no numbers, no silent load and no real price."""
        return not self.beyond_types and self.price is None

    def to_clear(self, fleet: Fleet) -> Reports:
        """The reports for a mechanism that was started on `fleet`, a copy of the day's bids.

        If they are only types, they are marked as that fleet's own. The solvers then use the tables
        that they keep for the bids, and a user's mechanism is given an array of types.
        """
        return Reports.of_types(fleet, self.types) if self.only_types else self.reported


def _nearest_type(fleet: Fleet, load: int, baseline: Floats) -> str:
    """The name of the load's possible type that is nearest to `baseline`."""
    bid = int(fleet.bid_of[load])
    rows = fleet.rows(bid)
    distance = np.abs(fleet.baseline[rows] - baseline).sum(axis=-1)
    # Scaled and rounded, so that every machine takes the first of two that are as near.
    distance /= np.abs(fleet.baseline[rows]).max() or 1
    distance = np.where(fleet.probability[rows] > 0, distance.round(9), np.inf)
    return fleet.type_names(bid)[int(distance.argmin())]


def _held_at(reported: Reports, loads: list[int], forecast: Floats, keep_types: bool) -> Reports:
    """`reported`, with `loads` at their forecast and unable to move.

    With `keep_types` they keep the types that stand in for them, for a mechanism that needs one.
    """
    assert reported.types is not None
    baseline = reported.baseline.copy()
    baseline[0, loads] = forecast[loads]
    types = reported.types.copy()
    if not keep_types:
        types[0, loads] = NO_TYPE

    # One rigid row, with limits of 0 and no store, is put after the loads' own. `loads` take it.
    rigid_row = reported.rows.size
    rows = np.arange(rigid_row)
    rows[loads] = rigid_row
    intervals = reported.intervals
    rigid = Curves.of([Cost()] * intervals, 0.0, 0.0)
    curves = Curves.join([reported.curves.take(reported.cells.ravel()), rigid])
    no_store = Coupling.none(1, intervals)
    coupling = Coupling.join([reported.coupling.take(reported.rows[0]), no_store])
    return Reports.of_numbers(
        baseline,
        curves.take(cells(rows, intervals).ravel()),
        coupling.take(rows),
        types=types,
        index=reported.index,
    )
