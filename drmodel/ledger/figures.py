"""From a mechanism's arrays to a day's stored rows, and back. Settling and verifying share it."""

import math
from dataclasses import dataclass

import numpy as np

from drmodel.clearing.reports import report_types
from drmodel.ledger import journal
from drmodel.ledger.terms import Terms
from drmodel.mechanisms import Settlement
from formulations.common.arrays import Floats, Ints
from formulations.problem.fleet import Fleet
from formulations.protocol import Days


@dataclass(frozen=True, eq=False)
class Issued:
    """A day's inputs and instructions, as arrays of one row for `Instructed.settle`."""

    net_demand: Floats
    reports: Ints
    cleared: Days

    @classmethod
    def of(cls, tables: journal.Step, terms: Terms) -> "Issued":
        """What was stored. Loads are settled on what they were told, not on a fresh solve."""
        day, told = tables["days"], tables["instructions"]
        reports = dict(zip(terms.fleet.names, told["type"], strict=False))
        cleared = Days(
            price=day["price"],
            reserve=day["reserve"],
            reductions=told["reduction"][None],
            reserve_cost=day["reserve_cost"],
            load_costs=told["cost"][None],
        )
        return cls(day["net_demand"], report_types(terms.fleet, reports)[None], cleared)

    def tables(self, fleet: Fleet, **identity: int) -> journal.Step:
        """The rows of the step "enter". `identity` gives the columns that say which day it is."""
        rows, cleared = fleet.first_row + self.reports[0], self.cleared
        day = journal.as_table(
            **identity,
            net_demand=float(self.net_demand[0]),
            price=float(cleared.price[0]),
            reserve=float(cleared.reserve[0]),
            reserve_cost=float(cleared.reserve_cost[0]),
            reduction=float(cleared.reductions.sum()),
        )
        told = {
            "load": range(fleet.size),
            "type": [fleet.labels[label] for label in fleet.label[rows].tolist()],
            "baseline": fleet.baseline[rows],
            "reduction": cleared.reductions[0],
            "cost": cleared.load_costs[0],
        }
        return {"days": day, "instructions": told}


def settlement_tables(paid: Settlement, fleet: Fleet, counters: str | None) -> journal.Step:
    """The rows of the step "settle", for one day whose payments are finite."""
    found = list(paid.findings or ())
    totals = journal.as_table(
        outlay=math.fsum(paid.payment[0].tolist()),
        fines=math.fsum(paid.fine[0].tolist()),
        charges=math.fsum(paid.charge[0].tolist()),
        loads_fined=int(np.count_nonzero(paid.fine)),
        loads_missed=int(np.count_nonzero(~paid.compliant)),
        counters=counters,
    )
    amounts = ("earned", "fine", "charge", "payment", "compliant")
    columns = ("load", "statistic", "bin", "value", "threshold")
    findings = {name: [getattr(one, name) for one in found] for name in columns}
    types = [fleet.labels[fleet.label[fleet.first_row[one.load] + one.type]] for one in found]
    return {
        "settlements": totals,
        "payments": {"load": range(fleet.size)} | {key: getattr(paid, key)[0] for key in amounts},
        "findings": findings | {"type": types},
    }
