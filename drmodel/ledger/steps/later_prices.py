"""What is learnt of a day's price after it is entered: a correction, or the real-time price."""

from collections.abc import Iterable

import numpy as np

from drmodel.case.values import usable
from drmodel.common.errors import InputError
from drmodel.ledger.books import Books, Entry
from drmodel.ledger.steps.corrected_days import paid_day
from drmodel.ledger.steps.input_forms import input_form
from drmodel.ledger.steps.price_check import check_price, price_history
from drmodel.ledger.steps.settling import revise
from drmodel.ledger.storage import journal
from drmodel.ledger.terms.market_terms import Terms
from formulations.common.arrays import Floats

GivenPrice = float | Iterable[float]


def correct_price(
    books: Books, entry: Entry, given: GivenPrice, reason: str, confirmed: bool
) -> bool:
    """Pay a day at another price than it was entered with. Returns whether that is a change."""
    day = paid_day(books, entry).latest
    terms = day.terms
    if not terms.traits.settles_on_meter or terms.traits.audited or terms.remembers_readings:
        raise InputError(
            f"{terms.mechanism} does not settle on the meter alone, so its loads cannot be paid as "
            "if they had been told another price. Make up the difference in your billing."
        )
    price = _profile(terms, given)
    if np.array_equal(price, day.reserve_price):
        return False
    if not confirmed:
        check_price(price, price_history(books, books.terms(entry.market)))
    settled = books.has("settle", entry)
    revision = books.highest("revisions", "revision") + 1 if settled else 0
    tables = {
        "price_corrections": journal.as_table(entry=entry.entry, revision=revision, reason=reason),
        "corrected_prices": {"interval": range(len(price)), "old": day.reserve_price, "new": price},
    }
    correction = books.highest("price_corrections", "correction") + 1
    journal.write(books.connection, "correct price", correction, tables)
    if settled:
        revise(books, entry, None, reason)
    return True


def record_real_time_price(books: Books, entry: Entry, given: GivenPrice) -> bool:
    """Store the price that values a day's saving, replacing any. Returns whether it is new."""
    price = _profile(books.terms_of(entry), given)
    what = f"the real-time prices of {books.describe(entry)}"
    stored = books.read_if_taken("real-time price", entry.entry, what)
    if stored and np.array_equal(stored["real_time_prices"]["price"], price):
        return False
    table = {"interval": range(len(price)), "price": price}
    journal.rewrite(books.connection, "real-time price", entry.entry, {"real_time_prices": table})
    return True


def _profile(terms: Terms, given: GivenPrice) -> Floats:
    price: Floats = usable(input_form(terms.market.problem).price(given), "the price")
    return price
