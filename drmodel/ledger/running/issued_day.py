"""From a mechanism's arrays to a day's stored rows, and back. Settling and verifying share it."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from drmodel.ledger.running.day_inputs import Inputs
from drmodel.ledger.storage import journal
from drmodel.ledger.storage.database import DamagedError
from drmodel.ledger.terms.market_terms import Terms
from drmodel.mechanisms import Settlement
from drmodel.mechanisms.whole_days import day_total
from formulations.common.arrays import Floats, Ints, PerInterval, plain
from formulations.problem.fleet import Fleet
from formulations.protocol import Days

AMOUNTS = ("earned", "fine", "charge", "payment")
_STORE = ("charge", "discharge", "level")


@dataclass(frozen=True, eq=False)
class Issued:
    """A day's inputs and instructions."""

    inputs: Inputs
    cleared: Days
    dispatch: PerInterval

    @classmethod
    def of(cls, tables: journal.Step, terms: Terms) -> "Issued":
        """What was stored. Loads are settled on what they were told, not on a fresh solve."""
        day, told, names = tables["days"], tables["instructions"], terms.fleet.names
        net_demand = journal.only_row(tables, "days")["net_demand"]
        if not np.array_equal(told["load"], np.arange(len(names))):
            raise DamagedError('"instructions" does not have one row for each load')
        statements = {name: {"type": kind} for name, kind in zip(names, told["type"], strict=True)}
        price, dispatch, intervals = None, terms.market.dispatch, terms.fleet.intervals
        each = () if intervals is None else (intervals,)
        if "conditions" in tables:
            row, given = tables["conditions"], tables["reports"]
            dispatch, real = (
                plain(shaped(row[key], each)) for key in ("dispatch", "reserve_price")
            )
            price = None if np.isnan(real).any() else real
            for name, text in zip(given["name"], given["report"], strict=True):
                statements[name] = journal.from_json(text, "a stored report")
        cleared = Days(
            price=day["price"],
            reserve=day["reserve"],
            reductions=told["reduction"][None],
            reserve_cost=day["reserve_cost"],
            load_costs=told["cost"][None],
        )
        if intervals is not None:
            whole, own, shape = tables["intervals"], tables["schedules"], (1, len(names), intervals)
            net_demand = shaped(whole["net_demand"], each)
            figures: Any = {key: shaped(whole[key], (1, intervals)) for key in ("price", "reserve")}
            figures |= {key: shaped(own[key], shape) for key in _STORE}
            cleared = replace(cleared, reductions=shaped(own["reduction"], shape), **figures)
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
        return np.asarray(self.inputs.said.baseline[0] - self.cleared.net_reductions[0])

    def tables(self, **identity: int) -> journal.Step:
        """The rows of "enter", and with a horizon of "schedule". `identity` names the day."""
        fleet, types, cleared = self.terms.fleet, self.inputs.types[0], self.cleared
        day = journal.as_table(
            **identity,
            net_demand=float(self.inputs.net_demand.sum()),
            price=float(cleared.price.mean()),
            reserve=float(cleared.reserve.sum()),
            reserve_cost=float(cleared.reserve_cost[0]),
            reduction=float(cleared.net_reductions.sum()),
        )
        labels = np.where(types < 0, -1, fleet.label[fleet.first_row + types])
        known = [*fleet.labels, ""]
        told = {
            "load": range(fleet.size),
            "type": [known[label] for label in labels.tolist()],
            "baseline": day_total(self.inputs.said.baseline[0]),
            "reduction": day_total(cleared.net_reductions[0]),
            "cost": cleared.load_costs[0],
        }
        if fleet.intervals is None:
            return {"days": day, "instructions": told}
        whole = {
            "net_demand": self.inputs.net_demand,
            "price": cleared.price,
            "reserve": cleared.reserve,
        }
        own = {"baseline": self.inputs.said.baseline, "reduction": cleared.reductions}
        for key in _STORE:
            own[key] = (
                np.zeros(cleared.reductions.shape)
                if cleared.charge is None
                else getattr(cleared, key)
            )
        return {
            "days": day,
            "instructions": told,
            "intervals": {"interval": np.arange(fleet.intervals)}
            | {key: one[0] for key, one in whole.items()},
            "schedules": cell_keys(np.arange(fleet.size), fleet.intervals)
            | {key: one.ravel() for key, one in own.items()},
        }

    def report_tables(self) -> journal.Step | None:
        """The rows of the step "reports", unless "enter" says everything."""
        inputs, terms = self.inputs, self.terms
        usual = not terms.bids and np.array_equal(self.dispatch, terms.market.dispatch)
        if usual and not inputs.unusual and inputs.price is None:
            return None
        names, width = sorted(inputs.unusual), terms.fleet.intervals or 1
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
                "report": [journal.as_json(inputs.unusual[n]) for n in names],
            },
        }


def cell_keys(loads: Ints, width: int) -> journal.Table:
    """The columns `load` and `interval` of a table with a row for each of both."""
    return {"load": np.repeat(loads, width), "interval": np.tile(np.arange(width), len(loads))}


def shaped(column: Floats, shape: tuple[int, ...]) -> Floats:
    """A stored column as the array that it was written from."""
    if column.size != math.prod(shape):
        raise DamagedError("a table does not have one row for each interval")
    return column.reshape(shape)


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
        named = {"reference": day_total(paid.reference, 2)} | named
    shape = paid.earned.shape
    columns = {name: np.broadcast_to(one, shape)[0, loads].tolist() for name, one in named.items()}
    return [
        {name: values[row] for name, values in columns.items() if math.isfinite(values[row])}
        for row in range(len(loads))
    ]
