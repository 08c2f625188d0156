"""What a day is entered with, in the form that a mechanism takes.

A load that gave no report is silent. It is planned at its forecast, which is the mean baseline of
its bid, and is given no room to move.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from drmodel.clearing.reports import Statements, complete_reports
from drmodel.ledger.terms.market_terms import Terms
from drmodel.mechanisms.protocol.conditions import named_types
from formulations.common.arrays import Bools, Floats, Ints
from formulations.problem import Reports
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
        silent = np.array([not statements.get(name, True) for name in fleet.names])
        stand_ins = {
            fleet.names[load]: {"type": _typical_type(fleet, load)}
            for load in np.flatnonzero(silent).tolist()
        }
        reported = complete_reports(terms.market.problem, statements | stand_ins, notes)
        if silent.any():
            reported = reported.held_still(silent[None], fleet.forecast)
            # A mechanism that needs a type keeps the one that stands in.
            if terms.traits.takes_numbers or not terms.traits.takes_reports:
                reported = replace(reported, types=np.where(silent, NO_TYPE, named_types(reported)))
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


def _typical_type(fleet: Fleet, load: int) -> str:
    return fleet.type_names(int(fleet.bid_of[load]))[int(fleet.typical_types[load])]
