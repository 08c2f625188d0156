"""The ledger's part of the `comparison` reference: its rota, its outside meters and its measure."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from drmodel.common.errors import InputError
from drmodel.ledger.books import Books, Entry
from drmodel.ledger.name_lists import some_of
from drmodel.ledger.running.issued_day import IssuedDay
from drmodel.ledger.storage import journal
from drmodel.ledger.storage.database import DamagedError
from drmodel.ledger.terms.market_terms import Terms
from drmodel.mechanisms.protocol import Settlement, comparison
from drmodel.mechanisms.protocol.comparison import Rota
from formulations.common.arrays import Bools, Floats


def stored_rota(books: Books) -> Rota | None:
    """The rota that the ledger was opened with, or None if it holds nobody out."""
    tables = books.read_if_taken("rota", 0, "the seed and the owners of the hold-out")
    if tables is None:
        return None
    seed, rows = journal.only_row(tables, "rotas")["seed"], tables["rota_owners"]
    if not (seed.isascii() and seed.isdigit()):
        raise DamagedError("the seed of the hold-out is no number")
    owners = zip(rows["kind"], rows["name"], strict=True)
    return Rota(dict(zip(owners, rows["swing"].tolist(), strict=True)), int(seed))


def drawn(books: Books, terms: Terms, day: int) -> Bools:
    """The loads to hold out on a day: those of a backtest, or without dates of a simulation."""
    if not (terms.compares and comparison.holds_out(terms.market.problem)):
        return np.zeros(terms.fleet.size, bool)
    rota, date = stored_rota(books), books.programme.date(day)
    if rota is None:
        raise DamagedError("the hold-out has no rota")
    numbers = np.array([day]) if date is None else Rota.numbers([date])
    return np.asarray(rota.held_out(terms.fleet, numbers)[0])


def awaits_outside(day: IssuedDay) -> bool:
    """Whether the day's references rest on outside meters that have not been read."""
    compares_outside = day.terms.compares and not comparison.holds_out(day.terms.market.problem)
    return compares_outside and day.inputs.reported.deviation is None


def record_outside(
    books: Books,
    entry: Entry,
    readings: Mapping[str, ArrayLike],
    references: Mapping[str, tuple[ArrayLike, ArrayLike]],
) -> bool:
    """Store the outside meters of a day, unless it has them. Returns whether they were stored."""
    day = books.issued(entry)
    problem = day.terms.market.problem
    if not day.terms.compares or problem.reference_index is None:
        raise InputError("this ledger compares its loads with no meters outside the programme.")
    if not awaits_outside(day):
        return False
    names = sorted(problem.reference_index.meters)
    if sorted(references) != names or not set(readings) <= set(names):
        raise InputError(f"give the usual use and the swing of just {some_of(names)}.")

    def by_meter(figures: list[ArrayLike]) -> Floats:
        return np.array([np.broadcast_to(figure, problem.intervals) for figure in figures], float)

    table = {
        "reading": by_meter([readings.get(name, np.nan) for name in names]),
        "baseline": by_meter([references[name][0] for name in names]),
        "swing": by_meter([references[name][1] for name in names]),
    }
    if not np.isfinite([table["baseline"], table["swing"]]).all():
        raise InputError("the usual use and the swing of each outside meter must be finite.")
    if np.isinf(table["reading"]).any() or np.isnan(table["reading"]).all():
        raise InputError("give a finite reading for at least one of the outside meters.")
    rows: journal.Table = {
        "name": [name for name in names for _ in range(problem.intervals)],
        "interval": np.tile(np.arange(problem.intervals), len(names)),
        **{column: figures.ravel() for column, figures in table.items()},
    }
    journal.write(books.connection, "outside readings", entry.entry, {"outside_readings": rows})
    return True


def measure_table(issued: IssuedDay, paid: Settlement, readings: Floats) -> journal.Table:
    """The rows of `measures`, for a day paid on `readings`. An awaited one counts as planned."""
    assert paid.reference is not None
    metered = np.where(np.isnan(readings), issued.consumption, readings)[None]
    measured = comparison.measured_reductions(
        issued.terms.market.problem, paid.reference, metered, issued.inputs.roles.held_out[None]
    )
    return {
        "interval": np.arange(readings.shape[1]),
        "planned": issued.cleared.net_reductions[0].sum(axis=0),
        "measured": measured[0].sum(axis=0),
    }
