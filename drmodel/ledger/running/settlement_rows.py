"""A mechanism's settlement of one day, as the rows that store it.

Settling writes these rows, and verifying makes them again to compare with those in the file.
"""

import math

import numpy as np

from drmodel.ledger.storage import journal
from drmodel.mechanisms.protocol import Settlement
from formulations.common.arrays import Ints
from formulations.problem.fleet import Fleet

AMOUNTS = ("earned", "fine", "charge", "payment")
"""The money that is booked for a load on a day. `payment` is `earned` less the other two."""


def settlement_tables(
    paid: Settlement, fleet: Fleet, loads: Ints, counters_digest: str | None
) -> journal.Step:
    """The rows of the step "settle": the payments of `loads`, and the findings of every load.

    The audit judges reports, not readings, so it also has a verdict on loads that are not paid yet.
    """
    payments = {column: getattr(paid, column)[0, loads] for column in (*AMOUNTS, "compliant")}
    findings = list(paid.findings or ())
    finding_rows = {
        column: [getattr(finding, column) for finding in findings]
        for column in ("load", "statistic", "bin", "value", "threshold")
    }
    bid_rows = [fleet.first_row[finding.load] + finding.type for finding in findings]
    finding_rows["type"] = [fleet.labels[fleet.label[row]] for row in bid_rows]
    return {
        "settlements": settlement_totals(payments) | {"counters": [counters_digest]},
        "payments": {"load": loads} | payments,
        "findings": finding_rows,
    }


def settlement_totals(payments: journal.Table) -> journal.Table:
    """What a day's payments add up to. The sums are exact, so their order does not matter."""
    return journal.as_table(
        outlay=math.fsum(payments["payment"].tolist()),
        fines=math.fsum(payments["fine"].tolist()),
        charges=math.fsum(payments["charge"].tolist()),
        loads_fined=int(np.count_nonzero(payments["fine"])),
        loads_missed=int(np.count_nonzero(payments["compliant"] == 0)),
    )


def breakdowns(paid: Settlement, loads: Ints) -> list[dict[str, float]]:
    """For each of `loads`, its reference and the parts of what it earned, where they are given."""
    figures = {f"{name}_payment": part for name, part in paid.parts.items()}
    if paid.reference is not None:
        figures = {"reference": paid.reference.sum(axis=-1)} | figures
    columns = {
        name: np.broadcast_to(figure, paid.earned.shape)[0, loads].tolist()
        for name, figure in figures.items()
    }
    return [
        {name: values[row] for name, values in columns.items() if math.isfinite(values[row])}
        for row in range(len(loads))
    ]
