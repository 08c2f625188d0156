"""A day as it is paid, which differs from the day as it was issued if its price was corrected.

The instructions have gone out, and stay as they are stored. But a mechanism that settles on the
meter can pay on any reading, so the day is cleared again at the right price and settled as that.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from drmodel.ledger.books import Books, Entry
from drmodel.ledger.running.issued_day import IssuedDay
from drmodel.ledger.running.runner import Runner
from drmodel.ledger.storage import journal
from drmodel.ledger.storage.cells import shaped
from drmodel.ledger.storage.database import DamagedError
from drmodel.ledger.terms.programme import END_OF_TIME
from formulations.common.arrays import Floats


class PaidDay(NamedTuple):
    """One day at three moments. They are one object unless its price was corrected."""

    issued: IssuedDay
    first_paid: IssuedDay
    """As its first settlement takes it, with the corrections that came before."""
    latest: IssuedDay


def paid_day(
    books: Books, entry: Entry, issued: IssuedDay | None = None, up_to: int = END_OF_TIME
) -> PaidDay:
    """The day of `entry`, through its corrections of price up to the revision `up_to`.

    Give `issued` if it has been read.
    """
    issued = first_paid = latest = issued or books.issued(entry)
    query = "SELECT correction FROM price_corrections WHERE entry = ? AND revision <= ? ORDER BY 1"
    for (correction,) in books.connection.execute(query, (entry.entry, up_to)).fetchall():
        tables = books.read("correct price", correction, f"the prices of {books.describe(entry)}")
        shape = (issued.terms.fleet.intervals,)
        old, new = (shaped(tables["corrected_prices"][name], shape) for name in ("old", "new"))
        if not np.array_equal(old, latest.reserve_price):
            raise DamagedError("a correction does not start from the price before it")
        latest = _at_price(issued, new, entry.market_day)
        if not journal.only_row(tables, "price_corrections")["revision"]:
            first_paid = latest
    return PaidDay(issued, first_paid, latest)


def _at_price(day: IssuedDay, price: Floats, turn: int) -> IssuedDay:
    """`day`, cleared at `price`. What was bought ahead at the wrong price gets that too."""
    terms, inputs = day.terms, day.inputs
    problem = terms.market.problem
    ahead = problem.generators.curves
    if problem.scheduled and np.array_equal(ahead.linear, day.reserve_price):
        generators = replace(problem.generators, curves=replace(ahead, linear=price))
        market = replace(terms.market, problem=replace(problem, generators=generators))
        terms = replace(terms, market=market)
    reported = replace(inputs.reported, reserve_price=price[None])
    inputs = replace(inputs, terms=terms, price=price, reported=reported)
    return replace(Runner(terms).issue(inputs, turn), repriced=True)
