"""Refuse a price that is far outside a programme's history, until the operator confirms it.

The usual cause is a price for a MWh that is given as one for a kWh, or the reverse.
"""

import numpy as np
from numpy.typing import ArrayLike

from drmodel.common.errors import InputError
from drmodel.common.text import number
from drmodel.ledger.books import Books
from drmodel.ledger.terms.market_terms import Terms
from formulations.common.arrays import Floats

# A price is far outside if it passes both the history's extreme and its median by these factors.
# Real prices come close to 0 more readily than they spike, so the factor downwards is larger.
_PAST_EXTREME = 3
_ABOVE_MEDIAN = 20
_BELOW_MEDIAN = 300
_EARLIER_PRICES = """
    SELECT reserve_price FROM conditions c WHERE reserve_price IS NOT NULL
        AND NOT EXISTS (SELECT 1 FROM price_corrections k WHERE k.entry = c.entry)
    ORDER BY entry DESC LIMIT 10000"""


def check_price(price: ArrayLike, history: ArrayLike) -> None:
    """Refuse a day's `price`, or its price in each interval, if it is far outside `history`."""
    sizes = np.abs(np.asarray(history, float)).ravel()
    sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
    prices = np.asarray(price, float).ravel()
    largest = float(prices[np.abs(prices).argmax()])
    if not (len(sizes) and largest):
        return
    usual = float(np.median(sizes))
    if abs(largest) > max(_PAST_EXTREME * sizes.max(), _ABOVE_MEDIAN * usual):
        side, extreme = "above", f"the highest {number(float(sizes.max()), 3)}"
    elif abs(largest) < min(sizes.min() / _PAST_EXTREME, usual / _BELOW_MEDIAN):
        side, extreme = "below", f"the nearest to 0 {number(float(sizes.min()), 3)}"
    else:
        return
    raise InputError(
        f"the price {number(largest)} is far {side} this programme's prices, whose median is "
        f"{number(usual, 3)} and {extreme}. A price is for one unit of the meters' energy: check "
        "that it is not for a MWh where they read kWh, or the reverse. If it is right, add "
        "--confirm-price."
    )


def price_history(books: Books, terms: Terms) -> Floats:
    """The prices of the latest days that stand uncorrected, and those that the bids expect."""
    earlier = [price for (price,) in books.connection.execute(_EARLIER_PRICES)]
    expected = np.array(terms.clearing["expected_price"], float).ravel()
    return np.concatenate([earlier, expected, terms.market.problem.reserve.linear])
