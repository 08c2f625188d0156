"""The audit's state and its counts of profiles, as the ledger file stores them.

Both are overwritten at each settlement, so the journal cannot seal them. Instead each settlement
records a digest of the state that it left. A profile is a combination of reports, known by a key.
There may be very many, so the audit reads and adds to only those that a day concerns.
"""

import hashlib
import sqlite3
from dataclasses import dataclass

from drmodel.ledger.running.absent_loads import Absent
from drmodel.ledger.storage import journal
from drmodel.ledger.storage.database import DamagedError
from drmodel.mechanisms.audit import AuditState

_KEYS_AT_ONCE = 900  # Old versions of SQLite take 999 parameters.


@dataclass(frozen=True)
class Counters:
    """One market's counters, within a transaction.

    With `get` and `add`, it serves the audit as its `ProfileCounts`.
    """

    connection: sqlite3.Connection
    market: int

    def load(self, digest: str | None) -> tuple[AuditState | None, Absent]:
        """The audit's state and the absent loads, which must have the last settlement's `digest`.

        Before the first settlement, the digest and the state are both None.
        """
        query = "SELECT CAST(state AS BLOB) FROM counters WHERE market = ?"
        row = self.connection.execute(query, (self.market,)).fetchone()
        data = row[0] if row else None
        stored_digest = None if data is None else hashlib.sha256(data).hexdigest()
        if stored_digest != digest:
            raise DamagedError("the audit's counters are not those that the last settlement left")
        if data is None:
            return None, {}
        # If any loads are absent, a line of JSON comes before the state's archive.
        if not data.startswith(b"{"):
            return AuditState.from_bytes(data), {}
        line, _, archive = data.partition(b"\n")
        try:
            rows = journal.from_json(line, "the list of absent loads")["absent"]
            absent = {(load, kind): list(map(float, counts)) for load, kind, counts in rows}
        except (KeyError, TypeError, ValueError) as error:
            raise DamagedError("the list of absent loads cannot be read") from error
        return AuditState.from_bytes(archive), absent

    def save(self, state: AuditState, absent: Absent) -> str:
        """Store the state, and return its digest."""
        data = state.to_bytes()
        if absent:
            rows = [(*name, counts) for name, counts in absent.items()]
            data = journal.as_json({"absent": rows}).encode() + b"\n" + data
        self.connection.execute("REPLACE INTO counters VALUES (?, ?)", (self.market, data))
        return hashlib.sha256(data).hexdigest()

    def get(self, keys: list[int]) -> list[int]:
        """How often each of these profiles has been reported."""
        counts: dict[int, int] = {}
        for first in range(0, len(keys), _KEYS_AT_ONCE):
            batch = keys[first : first + _KEYS_AT_ONCE]
            counts.update(self._select(f"AND key IN ({','.join('?' * len(batch))})", batch))
        return [counts.get(key, 0) for key in keys]

    def add(self, keys: list[int], counts: list[int]) -> None:
        """Raise the count of each of these profiles."""
        self.connection.executemany(
            "INSERT INTO profiles VALUES (?, ?, ?) "
            "ON CONFLICT (market, key) DO UPDATE SET count = count + excluded.count",
            [(self.market, key, count) for key, count in zip(keys, counts, strict=True)],
        )

    def clear(self) -> None:
        """Forget the profiles, as the audit does when the bids' probabilities change."""
        self.connection.execute("DELETE FROM profiles WHERE market = ?", (self.market,))

    def profiles(self) -> dict[int, int]:
        """Every key's count."""
        return self._select("", [])

    def _select(self, condition: str, keys: list[int]) -> dict[int, int]:
        query = f"SELECT key, count FROM profiles WHERE market = ? {condition}"
        counts = dict(self.connection.execute(query, (self.market, *keys)))
        if not all(isinstance(count, int) for count in counts.values()):
            raise DamagedError("profiles.count holds a value of the wrong kind")
        return counts
