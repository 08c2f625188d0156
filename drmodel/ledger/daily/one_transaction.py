"""A ledger whose steps are kept together or not at all, and the lock that runs take in turn."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from drmodel.common.errors import input_error_at
from drmodel.ledger.books import Books
from drmodel.ledger.ledger import Ledger


class OneTransaction(Ledger):
    """A ledger whose methods all work in the transaction that `begun` holds.

    Attributes:
        books: That transaction.
    """

    books: Books

    @classmethod
    @contextmanager
    def begun(cls, path: Path, wait: float) -> Iterator["OneTransaction"]:
        """The ledger at `path`. An error or a kill inside the block undoes every step of it."""
        with Ledger(path, wait=wait)._writing() as books:
            yield cls(path, books)

    def __init__(self, path: Path, books: Books) -> None:
        self.books = books
        super().__init__(path)

    @contextmanager
    def _reading(self) -> Iterator[Books]:
        yield self.books

    @contextmanager
    def _writing(self, dry_run: bool = False) -> Iterator[Books]:
        assert not dry_run
        yield self.books


@contextmanager
def only_run_on(ledger: Path, wait: float) -> Iterator[None]:
    """Keep other runs waiting, also while there is no ledger yet whose own lock could.

    The lock is SQLite's, on an empty file beside the ledger. That works on every system, and ends
    with a killed process. The file stays, since a run that waits may have it open.
    """
    path = ledger.with_name(f"{ledger.name}-lock")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        connection = sqlite3.connect(path, wait, isolation_level=None)
    except (OSError, sqlite3.Error) as error:
        raise input_error_at(path, f"cannot be made: {error}. Make its folder writable.") from error
    with closing(connection):
        try:
            connection.executescript("PRAGMA journal_mode = OFF; BEGIN IMMEDIATE")
        except sqlite3.Error as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                raise input_error_at(path, f"cannot be locked: {error}. Delete it.") from error
            raise input_error_at(
                ledger,
                f"another ledger run was still at work after {wait:g} s. Nothing was changed. Try "
                "again, or give a longer --wait.",
            ) from error
        yield
