"""What an audit remembers. A day reads and writes no more of it as the days add up."""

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
        """The count of each key, 0 for one never added."""

    def add(self, keys: list[int], counts: list[int]) -> None:
        """Raise the count of each of these distinct keys."""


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
    """The counters after some days. A *slot* is one type of one load."""

    bin_days: Ints
    """The days so far in each bin of net demand."""
    counts: Ints
    """Reports so far (bin × slot)."""
    # The profiles of the other loads for which a load's |h| is at or over the threshold. No other
    # can fire until it occurs again, since l·|h| stands still while l·r(l) rises.
    watched_load: Ints
    watched_profile: Ints
    watched_type: Ints
    watched_excess: Floats
    """l·h."""
    from_earlier_bids: Floats | None = None
    """After a change of bids: the f test's counts less the sum of the bins' counts."""

    @property
    def day(self) -> int:
        """How many days have been audited."""
        return int(self.bin_days.sum())

    def to_bytes(self) -> bytes:
        """The state as a NumPy .npz archive, with a format version."""
        stream = io.BytesIO()
        arrays = {name: array for name, array in vars(self).items() if array is not None}
        needed = 1 if self.from_earlier_bids is None else FORMAT
        np.savez(stream, allow_pickle=False, format=np.array(needed), **arrays)
        return stream.getvalue()

    @classmethod
    def from_bytes(cls, data: bytes) -> "AuditState":
        """The state that `to_bytes` wrote."""
        try:
            with np.load(io.BytesIO(data), allow_pickle=False) as archive:
                found = archive["format"].item()
                arrays = {name: archive[name] for name in archive.files if name != "format"}
        except (ValueError, KeyError, OSError, EOFError, TypeError, zipfile.BadZipFile) as error:
            raise InputError("the audit's stored counters are damaged.") from error
        check_format(found, FORMAT, "audit state")
        if {*arrays, "from_earlier_bids"} != {field.name for field in fields(cls)}:
            raise InputError("the audit's stored counters are damaged.")
        return cls(**arrays)
