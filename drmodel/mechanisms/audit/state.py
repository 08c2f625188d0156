"""What an audit remembers. What one day reads and writes of it does not grow with the days."""

import io
import zipfile
from dataclasses import dataclass, fields
from typing import Protocol

import numpy as np

from drmodel.common.errors import InputError
from drmodel.common.files import check_format
from formulations.common.arrays import Floats, Ints

FORMAT = 2
"""The newest. A state that has seen no change of bids is written as format 1."""


class ProfileCounts(Protocol):
    """How often each profile of reports has occurred, by a signed 64-bit key.

    A day adds three keys. It reads two, and in a market small enough for profiles to recur, one
    more for each type of each load.
    """

    def get(self, keys: list[int]) -> list[int]:
        """The count of each key, 0 for one never added.

        Args:
            keys: Those of the profiles.
        """

    def add(self, keys: list[int], counts: list[int]) -> None:
        """Raise some counts.

        Args:
            keys: Those of the profiles, none of them twice.
            counts: By how much to raise each.
        """


class CountsInMemory:
    """`ProfileCounts` in a dictionary."""

    def __init__(self) -> None:
        self.counts: dict[int, int] = {}

    def get(self, keys: list[int]) -> list[int]:
        return [self.counts.get(key, 0) for key in keys]

    def add(self, keys: list[int], counts: list[int]) -> None:
        for key, count in zip(keys, counts, strict=True):
            self.counts[key] = self.counts.get(key, 0) + count


@dataclass(frozen=True, eq=False)
class AuditState:
    """An audit's counters after some days. A *slot* is one type of one load.

    The four `watched` arrays have an entry for each profile of the other loads' reports beside
    which a load's h is at or over the threshold. No other profile can fire until it occurs again.

    Attributes:
        bin_days: The days so far in each bin of net demand.
        counts: The reports so far (bin × slot). After a change of bids they need not be whole.
        watched_load: The load, in rising order.
        watched_profile: The key of the others' profile.
        watched_type: The type whose count beside it is furthest from the bid.
        watched_excess: That count less the one expected, which is l·h on day l.
        from_earlier_bids: After a change of bids, each slot's count in the f test less the sum of
            its counts in the bins.
    """

    bin_days: Ints
    counts: Ints
    watched_load: Ints
    watched_profile: Ints
    watched_type: Ints
    watched_excess: Floats
    from_earlier_bids: Floats | None = None

    @classmethod
    def before_any_day(cls, bins: int, slots: int) -> "AuditState":
        """The counters of a new audit.

        Args:
            bins: How many bins of net demand it tests in.
            slots: How many types all the loads have together.
        """
        empty = np.zeros(0, np.int64)
        bin_days, counts = np.zeros(bins, np.int64), np.zeros((bins, slots), np.int64)
        return cls(bin_days, counts, empty, empty, empty, watched_excess=np.zeros(0))

    @property
    def day(self) -> int:
        """How many days have been audited."""
        return int(self.bin_days.sum())

    def to_bytes(self) -> bytes:
        """The state as a NumPy .npz archive, with a format version."""
        stream = io.BytesIO()
        arrays = {name: array for name, array in vars(self).items() if array is not None}
        version = 1 if self.from_earlier_bids is None else FORMAT
        np.savez(stream, allow_pickle=False, format=np.array(version), **arrays)
        return stream.getvalue()

    @classmethod
    def from_bytes(cls, data: bytes) -> "AuditState":
        """A stored state.

        Args:
            data: What `to_bytes` gave.
        """
        try:
            with np.load(io.BytesIO(data), allow_pickle=False) as archive:
                version = archive["format"].item()
                arrays = {name: archive[name] for name in archive.files if name != "format"}
        except (ValueError, KeyError, OSError, EOFError, TypeError, zipfile.BadZipFile) as error:
            raise InputError("the audit's stored counters are damaged.") from error
        check_format(version, FORMAT, "audit state")
        if {*arrays, "from_earlier_bids"} != {field.name for field in fields(cls)}:
            raise InputError("the audit's stored counters are damaged.")
        return cls(**arrays)
