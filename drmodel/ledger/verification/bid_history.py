"""A market's sets of bids as `verify` sees them: when each held, and with which references."""

from bisect import bisect_right

from drmodel.ledger.books import Books
from drmodel.ledger.enrolment.references import (
    by_real_interval,
    enrolments,
    references_in,
    with_joiners,
)

_NEWEST_FIRST = """
    SELECT bids, CAST(first_day AS INTEGER) FROM bids WHERE market = ? ORDER BY bids DESC"""


class BidHistory:
    """Checks each set of a market's bids once, and in order, against the enrolled references."""

    def __init__(self, books: Books, market: int) -> None:
        self._books = books
        self._market = market
        rows = books.connection.execute(_NEWEST_FIRST, (market,)).fetchall()
        self._unchecked = [bids for bids, _ in rows]
        # Newer bids cancel those that start no earlier, so only some sets ever hold on a day.
        self._holding: list[tuple[int, int]] = []
        for bids, first_day in rows:
            if not self._holding or first_day < self._holding[-1][0]:
                self._holding.append((first_day, bids))
        self._holding.reverse()
        self._enrolments = {enrolment.bids: enrolment for enrolment in enrolments(books, market)}
        self._references = self._enrolments[0].references

    def bids_on(self, day: int) -> int:
        """The number of the bids that should have held on a day."""
        started = bisect_right(self._holding, day, key=lambda holding: holding[0])
        return self._holding[started - 1][1] if started else 0

    def check_up_to(self, last_bids: int) -> list[str]:
        """The faults of the sets that are not checked yet, up to the one numbered `last_bids`."""
        faults = []
        while self._unchecked and self._unchecked[-1] <= last_bids:
            bids = self._unchecked.pop()
            enrolment = self._enrolments.get(bids)
            if enrolment and enrolment.reason is None:
                # Joining cannot replace a reference that is fixed. Only a recorded change can.
                self._references = with_joiners(self._references, enrolment.references)
            elif enrolment:
                self._references = self._references | enrolment.references
            case = self._books.terms(self._market, bids).case
            stated = references_in(case.core.fleet)
            enrolled = by_real_interval(self._references, case)
            if any(enrolled.get(name) != stated[name] for name in stated):
                faults.append("its bids have references other than those enrolled")
        return faults

    def check_the_rest(self) -> list[str]:
        """The faults of the sets that are newer than those of any entered day."""
        return self.check_up_to(max(self._unchecked, default=0))
