"""Who is a member on each day. A change is recorded ahead, and that day's bids carry it out."""

from drmodel.common.errors import InputError, suggestion
from drmodel.common.names import canonical, match_names
from drmodel.ledger.books import Books
from drmodel.ledger.name_lists import some_of
from drmodel.ledger.storage import journal
from drmodel.mechanisms.protocol.comparison import ROUND

_FIRST_BIDS = """
    SELECT name, min(first_day) FROM enrolled e CROSS JOIN bids b ON b.bids = e.bids
    GROUP BY name"""


def members_on(books: Books, day: int) -> dict[str, int]:
    """Each member on `day`, with the day on which it first enrolled.

    They are the loads of the bids that hold then, with the recorded changes made to them.
    """
    execute = books.connection.execute
    present: dict[str, None] = {}
    for market in range(len(books.programme.labels)):
        present |= dict.fromkeys(books.names_on(market, day))
    enrolled: dict[str, int] = dict(execute(_FIRST_BIDS))
    for name, first_day, member in _changes(books):
        if first_day <= day and member:
            present[name] = None
            enrolled[name] = min(enrolled.get(name, first_day), first_day)
        elif first_day <= day:
            present.pop(name, None)
    enrolled |= {name: 1 for (name,) in execute("SELECT name FROM loads")}
    return {name: enrolled[name] for name in present}


def change(books: Books, name: str, day: int, member: bool) -> bool:
    """Record that a load joins on `day`, or has left by then. Returns whether that is a change."""
    members = members_on(books, day)
    (name,) = match_names([canonical(name)], members)
    recorded = any((name, member) == (other, joins) for other, _, joins in _changes(books))
    if not member and name not in members and not recorded:
        when = books.programme.describe(day)
        raise InputError(f'"{name}" is no member on {when}. {suggestion(name, members)}')
    if (name in members) == member:
        return False
    last = books.latest(list(range(len(books.programme.labels))))
    if last and last.day >= day:
        raise InputError(
            f"{books.describe(last)} has been entered with the members of that day. A change can "
            f"start on {books.programme.describe(last.day + 1)} at the earliest (--from)."
        )
    if not member and len(members) == 1:
        raise InputError(f'"{name}" is the last member. To end the programme, enter no more days.')
    table = journal.as_table(name=name, first_day=day, member=int(member))
    number = books.highest("memberships", "change") + 1
    journal.write(books.connection, "membership", number, {"memberships": table})
    if not member and books.has_any("rotas"):
        _check_enough_owners(books, name, day)
    return True


def _check_enough_owners(books: Books, leaver: str, day: int) -> None:
    """Refuse an exit after which some day would have too few owners for a hold-out."""
    fleet = books.terms(0, books.bids_on(0)).fleet
    owner_of = dict(zip(fleet.names, fleet.owner_of.tolist(), strict=True))
    for first_day in sorted({first for _, first, _ in _changes(books) if first >= day}):
        # A load that has not bid yet counts as an owner of its own.
        owners = {owner_of.get(name, name) for name in members_on(books, first_day)}
        if len(owners) < ROUND:
            raise InputError(
                f'without "{leaver}" there are only {len(owners)} owners from '
                f"{books.programme.describe(first_day)}, and the hold-out needs {ROUND}, so no day "
                "could be instructed. Let another load join first, or open a new ledger with "
                "another reference."
            )


def outstanding_notes(books: Books, day: int, bidding: list[str]) -> list[str]:
    """A warning if the loads `bidding` on a day do not carry out the changes recorded for it."""
    latest = {name: member for name, first_day, member in _changes(books) if first_day <= day}
    in_bids = set(bidding)
    if ignored := [name for name, member in latest.items() if member != (name in in_bids)]:
        return [
            f"The bids do not carry out the joining or leaving of {some_of(ignored)}. Give bids "
            "that do, with ledger rebid."
        ]
    return []


def _changes(books: Books) -> list[tuple[str, int, bool]]:
    """Each change's load, first day and kind, in the order in which they take effect."""
    rows = [
        journal.only_row(books.read("membership", number, "the changes of members"), "memberships")
        for number in range(1, books.highest("memberships", "change") + 1)
    ]
    changes = [(row["name"], row["first_day"], bool(row["member"])) for row in rows]
    return sorted(changes, key=lambda change: change[1])
