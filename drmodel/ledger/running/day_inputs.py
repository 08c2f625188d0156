"""What a day is entered with, in the form that a mechanism takes.

A load that gave no report is silent. It is planned at its forecast, which is the mean baseline of
its bid. It is given no room to move, unless its role is "unreported".
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from drmodel.clearing.reports import Statements, complete_reports
from drmodel.clearing.reports.unreported import with_forecasts
from drmodel.ledger.storage import journal
from drmodel.ledger.storage.database import DamagedError
from drmodel.ledger.terms.market_terms import Terms
from drmodel.mechanisms.protocol.comparison import index_deviation
from drmodel.mechanisms.protocol.conditions import named_types
from formulations.common.arrays import Bools, Floats, Ints
from formulations.problem import Reports
from formulations.problem.fleet import Fleet

_HELD_OUT, _UNREPORTED = "held out", "unreported"


@dataclass(frozen=True, eq=False)
class Roles:
    """The silent loads that are not simply left alone. Each field has an entry for each load.

    Attributes:
        held_out: They get no instruction and no payment, and the others are compared with them.
        unreported: They are planned at their forecasts with their standing costs.
    """

    held_out: Bools
    unreported: Bools

    @classmethod
    def of(cls, table: journal.Table | None, loads: int) -> "Roles":
        """From the stored table `roles`, which a day without any lacks."""
        role = np.full(loads, "", object)
        if table is not None:
            known = set(table["role"]) <= {_HELD_OUT, _UNREPORTED}
            if not (known and np.isin(table["load"], np.arange(loads)).all()):
                raise DamagedError("a stored role is unknown, or belongs to no load")
            role[table["load"]] = table["role"]
        return cls(role == _HELD_OUT, role == _UNREPORTED)

    def table(self) -> journal.Table:
        """The rows of that table."""
        loads = np.flatnonzero(self.held_out | self.unreported)
        roles = np.where(self.held_out[loads], _HELD_OUT, _UNREPORTED)
        return {"load": loads, "role": roles.tolist()}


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
        roles: Who is held out, and who is planned with its standing costs.
    """

    terms: Terms
    net_demand: Floats
    statements: Statements
    price: Floats | None
    reported: Reports
    roles: Roles

    @classmethod
    def of(
        cls,
        terms: Terms,
        net_demand: Floats,
        statements: Statements,
        price: Floats | None,
        notes: list[str],
        roles: Roles | None = None,
    ) -> "DayInputs":
        """Complete the statements from the bids. Remarks on them are added to `notes`.

        `net_demand` and `price` have a figure for each interval. By default no load has a role.
        """
        problem, fleet = terms.market.problem, terms.fleet
        roles = roles or Roles.of(None, fleet.size)
        silent = np.array([not statements.get(name, True) for name in fleet.names])
        if silent.any():
            reported = with_forecasts(problem, statements, notes, still=~roles.unreported)
            if terms.traits.takes_reports and not terms.traits.takes_numbers:
                # The mechanism needs a type, so the nearest one stands in.
                types = np.where(silent, fleet.typical_types, named_types(reported))
                reported = replace(reported, types=types)
        else:
            reported = complete_reports(problem, statements, notes)
        if price is not None:
            reported = replace(reported, reserve_price=price[None])
        if terms.compares:
            reported = replace(reported, held_out=roles.held_out[None])
        if terms.compares and reported.index is not None:
            reported = replace(reported, deviation=index_deviation(problem, reported.index))
        return cls(terms, net_demand[None], statements, price, reported, roles)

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
        """Whether the types say everything: no numbers, silence, real price or comparison."""
        return not self.beyond_types and self.price is None and not self.terms.compares

    def to_clear(self, fleet: Fleet) -> Reports:
        """The reports for a mechanism that was started on `fleet`, a copy of the day's bids.

        If they are only types, they are marked as that fleet's own. The solvers then use the tables
        that they keep for the bids, and a user's mechanism is given an array of types.
        """
        return Reports.of_types(fleet, self.types) if self.only_types else self.reported
