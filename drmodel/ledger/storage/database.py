"""Transactions on a ledger file, and SQLite's errors in an operator's words.

The rollback journal is used, not the write-ahead log, so that a ledger at rest is one file, which
can be copied, and read from a read-only disk. Only SQLite ever opens the file: on POSIX, closing
any other handle on it would drop this process's locks.

A file of an earlier format is given the later formats' tables in memory. It stays as it is until a
step puts a row into one of them, and is then upgraded in that step's own transaction.
"""

import re
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from drmodel.common.errors import InputError
from drmodel.common.files import check_format, replacing
from drmodel.ledger.storage.address import sqlite_address
from drmodel.ledger.storage.schema import (
    APPLICATION_ID,
    FIRST_FORMAT,
    FORMAT,
    TABLES_ADDED_IN,
    layout,
    layout_of,
)

_NOT_A_LEDGER = "is not a ledger. Give a file made by drmodel ledger open."
_READ_ONLY = "is read-only, or its folder is. Nothing was changed. Make both writable."
_ANY_WRITE_PERMISSION = 0o222
_PRIMARY_ERROR_CODE = 0xFF
"""The bits of an extended SQLite error code that give the kind of error."""


class DamagedError(InputError):
    """The file is a ledger, but not as drmodel left it.

    Attributes:
        fault: What is wrong, without the advice that the message adds.
    """

    def __init__(self, fault: str) -> None:
        super().__init__(
            f"{fault}. The ledger is damaged or was edited: run drmodel ledger verify, and "
            "restore a copy."
        )
        self.fault = fault


@contextmanager
def reading(path: Path, wait: float) -> Iterator[sqlite3.Connection]:
    """A view of the ledger that no writer changes while it lasts."""
    with _transaction(path, wait, "BEGIN") as connection:
        yield connection


@contextmanager
def writing(path: Path, wait: float, keep: bool = True) -> Iterator[sqlite3.Connection]:
    """The ledger, locked against other writers. On leaving, every change is kept or none is.

    None is kept after an error, or if `keep` is false, as in a dry run.
    """
    with _transaction(path, wait, "BEGIN IMMEDIATE") as connection:
        # An administrator could write to such a file, but whoever marked it meant it to be closed.
        if keep and not path.stat().st_mode & _ANY_WRITE_PERMISSION:
            raise InputError(_READ_ONLY)
        backup = _backup_path(connection, path) if format_of(connection) < FORMAT else None
        yield connection
        if keep:
            if backup and format_needed(connection) > format_of(connection):
                _back_up(path, backup)
                _upgrade(connection)
            connection.execute("COMMIT")


@contextmanager
def creating(path: Path) -> Iterator[sqlite3.Connection]:
    """Empty tables, which appear at `path` on leaving the `with`. No file is ever replaced."""
    check_vacant(path)
    with replacing(path) as scratch:
        with _explained(0), closing(sqlite3.connect(scratch, isolation_level=None)) as connection:
            connection.executescript(
                f"PRAGMA journal_mode = MEMORY; PRAGMA application_id = {APPLICATION_ID};"
                f"PRAGMA user_version = {FIRST_FORMAT}; PRAGMA temp_store = MEMORY; BEGIN;"
            )
            _add_tables(connection, "main", 0, FIRST_FORMAT)
            _add_tables(connection, "temp", FIRST_FORMAT, FORMAT)
            yield connection
            _upgrade(connection)
            connection.execute("COMMIT")
        path.touch(exist_ok=False)  # Of two that open the same ledger at once, one fails here.


def check_vacant(path: Path) -> None:
    """Refuse a place where a new ledger would replace something, or be harmed by it."""
    if path.is_dir():
        raise InputError("is a folder. Give the name of a file.")
    if path.exists() or path.is_symlink():
        raise InputError("exists already, and a ledger never replaces a file. Choose another name.")
    if (journal := path.with_name(f"{path.name}-journal")).exists():
        raise InputError(
            f"{journal.name} is left from an earlier ledger of this name, and would be written "
            "into the new one. Put it back beside its ledger, or choose another name."
        )


@contextmanager
def _transaction(path: Path, wait: float, begin: str) -> Iterator[sqlite3.Connection]:
    """Start a transaction with the statement `begin`, and check the file's tables.

    Closing the connection rolls back whatever the caller has not committed.
    """
    with _explained(wait):
        if not path.exists():
            raise InputError("there is no such file. Start a ledger with drmodel ledger open.")
        if not path.is_file():
            raise InputError(_NOT_A_LEDGER)
        # A reader too may have to write: it rolls back what a killed process left half done.
        address = sqlite_address(path.resolve(), "rw")
        with closing(sqlite3.connect(address, wait, isolation_level=None, uri=True)) as connection:
            connection.executescript(
                "PRAGMA trusted_schema = OFF; PRAGMA synchronous = EXTRA; PRAGMA fullfsync = ON;"
            )
            if _check_identity(connection) < FORMAT:
                # Until the commit, the file must stay readable for the copy that an upgrade keeps.
                connection.executescript("PRAGMA temp_store = MEMORY; PRAGMA cache_spill = OFF;")
            connection.execute(begin)
            tables_in_file = layout_of(connection)
            # Read again under the lock, since another process may just have upgraded the file.
            version = _check_identity(connection)
            _add_tables(connection, "temp", version, FORMAT)
            for table, columns in layout(version).items():
                if tables_in_file.get(table) != columns:
                    raise DamagedError(f'the table "{table}" is missing or has other columns')
            yield connection


def _check_identity(connection: sqlite3.Connection) -> int:
    """The file's format. A file that is no ledger, or is of a later format, is refused."""
    if connection.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
        raise InputError(_NOT_A_LEDGER)
    return check_format(format_of(connection), FORMAT, "ledger")


def format_of(connection: sqlite3.Connection) -> int:
    """The file's format, as it is on the disk."""
    return int(connection.execute("PRAGMA user_version").fetchone()[0])


def format_needed(connection: sqlite3.Connection) -> int:
    """The lowest format, from the file's own, that holds what this transaction has written."""
    present = format_of(connection)
    for version in range(FORMAT, present, -1):
        tables = _tables_added(version - 1, version)
        if any(connection.execute(f"SELECT 1 FROM temp.{table}").fetchone() for table in tables):
            return version
    return present


def _tables_added(earlier: int, later: int) -> list[str]:
    return [table for table in layout(later) if table not in layout(earlier)]


def _add_tables(connection: sqlite3.Connection, where: str, earlier: int, later: int) -> None:
    """Create the tables that the format `later` has over `earlier`, in "main" or in "temp"."""
    for version in range(earlier + 1, later + 1):
        # One statement at a time, since `executescript` would commit the open transaction.
        script = TABLES_ADDED_IN[version]
        for kind, definition in re.findall(r"^CREATE (TABLE|INDEX) (.*?;)$", script, re.M | re.S):
            connection.execute(f"CREATE {kind} {where}.{definition}")


def _backup_path(connection: sqlite3.Connection, path: Path) -> Path:
    """Where an upgrade keeps the file as it was.

    The name holds the last seal, so a backup can only ever replace a copy of the same books.
    """
    # The seal is read as bytes and filtered, so that a damaged one cannot make a harmful path.
    _, seal = connection.execute("SELECT max(line), hex(seal) FROM journal").fetchone()
    digits = re.sub(b"[^0-9a-f]", b"", bytes.fromhex(seal))[:8].decode()
    return path.with_name(f"{path.name}.format{format_of(connection)}-{digits}")


def _back_up(path: Path, backup: Path) -> None:
    """Copy the file as it was last committed."""
    with (
        replacing(backup) as scratch,
        closing(sqlite3.connect(sqlite_address(path.resolve(), "ro"), uri=True)) as committed,
        closing(sqlite3.connect(scratch)) as target,
    ):
        scratch.chmod(path.stat().st_mode & 0o777 | 0o600)
        target.execute("PRAGMA journal_mode = OFF")
        committed.backup(target)


def _upgrade(connection: sqlite3.Connection) -> None:
    """Move the tables of the format that is needed from memory into the file."""
    present, needed = format_of(connection), format_needed(connection)
    _add_tables(connection, "main", present, needed)
    for table in _tables_added(present, needed):
        connection.execute(f"INSERT INTO main.{table} SELECT * FROM temp.{table}")
    connection.execute(f"PRAGMA user_version = {needed}")


@contextmanager
def _explained(wait: float) -> Iterator[None]:
    """Turn the errors of SQLite and of the system into messages that say what to do."""
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot be opened: {error.strerror}.") from error
    except UnicodeDecodeError as error:  # SQLite's message quotes the damaged bytes.
        raise DamagedError("SQLite cannot read its list of tables") from error
    except (sqlite3.ProgrammingError, sqlite3.InterfaceError):
        raise
    except sqlite3.Error as error:
        code = getattr(error, "sqlite_errorcode", 0) & _PRIMARY_ERROR_CODE
        if code in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED):
            message = (
                f"is locked by another program, and still was after {wait:g} s. Nothing was "
                "changed. Try again when that program has finished."
            )
        elif code == sqlite3.SQLITE_NOTADB:
            message = _NOT_A_LEDGER
        elif code == sqlite3.SQLITE_READONLY:
            message = _READ_ONLY
        elif code in (sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_PERM):
            message = "cannot be opened. Check your permissions on it and on its folder."
        elif code in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR):
            message = f"{error}. Free some space or check the disk, then repeat the command."
        elif code == sqlite3.SQLITE_TOOBIG:
            message = "a market's bids or counters pass SQLite's limit of 1 GB. Split the market."
        else:
            raise DamagedError(f"SQLite reports: {error}") from error
        raise InputError(message) from error
