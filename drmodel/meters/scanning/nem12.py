"""Read NEM12, the Australian market's (AEMO's) format for interval data.

The first field of each line gives the kind of record:

    100,NEM12,...                       opens the file
    200,NMI,E1B1,1,E1,N1,123,kWh,30     a channel: the site's NMI, a suffix, a unit and minutes
    300,20230713,0.4,0.3,...,A          one day of that channel, then its quality
    400,1,12,S14                        the quality of some intervals of that day
    900                                 closes the file

Intervals are counted from midnight in the market's time, which is UTC+10 all year.
"""

import csv
import datetime
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from drmodel.common.errors import InputError, located
from drmodel.common.tables import limits
from drmodel.common.tables.decoding import text_blocks
from drmodel.common.tables.sheet import listed, shown
from drmodel.common.text import counted
from drmodel.meters.log import Log
from drmodel.meters.scanning.records import NoEnergyError
from drmodel.meters.scanning.streams import Stream, Streams
from drmodel.meters.text.times import DAY, HOUR
from drmodel.meters.text.vocabulary import NULLS
from drmodel.meters.units import unit_in

# A 100 record, or else a 200 record and then a 300. Either group is the delimiter.
_OPENING = re.compile(
    r'\s*(?:sep=.\s+)?"?(?:100"?([,;\t]) ?"?NEM1[23]|200"?([,;\t]).*\s+"?300"?\2 ?"?\d{8}\b)', re.I
)
# Actual, estimated, final substitute, null, substitute or variable, and perhaps a method's number.
_QUALITY = re.compile(r"[AEFNSV](\d\d)?", re.I)
_MARKET_OFFSET = 10 * HOUR
_MOST_VERSIONS = 500
# Flows by a suffix's first letter. The market's "export" (E) is what the customer imports.
# D and A repeat the master channels E and B, so they are read only where those are absent.
_FLOWS = {"E": "import", "B": "export", "N": "net", "D": "import", "A": "export"}
_MASTER_OF = {"D": "E", "A": "B"}


@dataclass(frozen=True)
class _Channel:
    nmi: str
    suffix: str
    unit: str
    minutes: int


@dataclass
class _Day:
    """One 300 record. `updated` is when it was last changed, or "". `quality` is by interval."""

    line: int
    updated: str
    values: NDArray[np.float64]
    quality: NDArray[np.bytes_]


def is_nem(head: str) -> bool:
    """Whether a file that starts with this text is in one of AEMO's formats."""
    return _OPENING.match(head) is not None


def read_nem12(path: Path, head: str, log: Log) -> Streams:
    """The channels that hold energy. A day that was sent again replaces its earlier version."""
    opening = _OPENING.match(head)
    assert opening is not None
    if "NEM13" in opening[0].upper():
        raise InputError("is a NEM13 file, which has no intervals. Ask for the NEM12 file.")
    days, notes = _days(_records(path, opening[1] or opening[2], log), log)
    letters = {(channel.nmi, channel.suffix[:1]) for channel in days}
    wanted = [
        channel
        for channel in days
        if channel.suffix[:1] in _FLOWS
        and unit_in(channel.unit)
        and (channel.nmi, _MASTER_OF.get(channel.suffix[:1])) not in letters
    ]
    unread = {f"{channel.suffix} ({channel.unit})" for channel in days.keys() - set(wanted)}
    if unread:
        notes.append(f"Channels not read: {listed(sorted(unread))}.")
    if not wanted:
        raise NoEnergyError(f"is a NEM12 file with no channel of energy. {' '.join(notes)}".strip())
    if not log.options.timezone:
        flag = log.options.flag("timezone")
        log.assume(
            "NEM12 stamps are in the market's time, UTC+10 all year, so hours of the day are too. "
            f"For local hours, give {flag}, such as {flag} Australia/Sydney."
        )
    streams = (_stream(channel, days.pop(channel)) for channel in wanted)
    return Streams(streams, "line", ["A NEM12 file.", *notes])


def _records(path: Path, delimiter: str, log: Log) -> Iterator[tuple[int, list[str]]]:
    """The line number and the cells of each record."""
    blocks = text_blocks(path, log.options.encoding, lambda _: None)
    lines = (line for block in blocks for line in block.decode().split("\n")[:-1])
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            if any(cells) and not cells[0].startswith("sep="):
                yield reader.line_num, cells
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: a quote is never closed.") from error


def _days(
    records: Iterator[tuple[int, list[str]]], log: Log
) -> tuple[dict[_Channel, dict[int, list[_Day]]], list[str]]:
    """Each channel's days by their number since 1970, and notes on them.

    Of a day's versions, the latest is kept. So is any that ties with it or has no time of update,
    and those are settled later, as duplicates or conflicts.
    """
    days: dict[_Channel, dict[int, list[_Day]]] = defaultdict(dict)
    channel: _Channel | None = None
    day: _Day | None = None
    kind = ""
    replaced = reading_count = 0
    for line, cells in records:
        kind = cells[0]
        with located(f"line {line}"):
            if kind == "200":
                channel, day = _channel(cells), None
            elif kind == "300" and channel:
                number, day = _day_number(cells), _day(cells, channel, line)
                versions = [*days[channel].get(number, ()), day]
                if len(versions) > _MOST_VERSIONS:
                    raise InputError(f"a channel has this day over {_MOST_VERSIONS} times.")
                latest = max(version.updated for version in versions)
                days[channel][number] = [v for v in versions if v.updated in (latest, "")]
                replaced += len(versions) - len(days[channel][number])
                reading_count += len(day.values)
            elif kind == "400" and day:
                _mark_quality(cells, day)
            elif kind not in ("100", "500", "900"):
                raise InputError(f"a record of the kind {shown(kind)} cannot stand here in NEM12.")
        if reading_count > limits.MAX_READINGS:
            raise InputError(f"takes the readings past the limit of {limits.MAX_READINGS:,}.")
    if kind != "900":
        log.assume("A NEM12 file lacks its closing 900 record, so it may have been cut short.")
    note = f"{counted(replaced, 'day')} sent again: the version updated last was read."
    return days, [note] if replaced else []


def _channel(cells: list[str]) -> _Channel:
    if len(cells) < 9 or not cells[1] or cells[8] not in ("1", "5", "10", "15", "30", "60"):
        raise InputError("a 200 record needs an NMI in field 2 and the minutes in field 9.")
    return _Channel(cells[1], cells[4].upper(), cells[7], int(cells[8]))


def _day_number(cells: list[str]) -> int:
    text = "".join(cells[1:2])
    try:
        return datetime.date.fromisoformat(text).toordinal() - datetime.date(1970, 1, 1).toordinal()
    except ValueError as error:
        raise InputError(f"{shown(text)} is not a date like 20240131.") from error


def _day(cells: list[str], channel: _Channel, line: int) -> _Day:
    count = 1440 // channel.minutes
    texts = cells[2 : 2 + count]
    quality, _reason_code, _reason, update_time = [*cells[2 + count :], "", "", "", ""][:4]
    if not _QUALITY.fullmatch(quality):
        raise InputError(
            f"a day of {channel.minutes}-minute intervals needs {count} readings and then a "
            "quality flag. Fetch the file again."
        )
    try:
        values = np.array([_number(text) for text in texts])
    except ValueError as error:
        raise InputError(f"a reading is not a number ({error}).") from error
    # A spreadsheet turns the time of update into 2.02E+13, which orders nothing.
    updated = update_time.ljust(14, "0") if update_time.isdigit() else ""
    return _Day(line, updated, values, np.full(count, quality[0].upper(), "S1"))


def _number(text: str) -> float:
    return np.nan if not text or text.lower() in NULLS else float(text.replace(",", "."))


def _mark_quality(cells: list[str], day: _Day) -> None:
    """Apply a 400 record to the day that it follows."""
    first, last, flag = [*cells, "", "", ""][1:4]
    numbered = re.fullmatch(r"[0-9]{1,4} [0-9]{1,4}", f"{first} {last}")
    if not (
        numbered and _QUALITY.fullmatch(flag) and 0 < int(first) <= int(last) <= len(day.values)
    ):
        raise InputError("a 400 record needs a first and a last interval of the day, and a flag.")
    day.quality[int(first) - 1 : int(last)] = flag[0].upper()


def _stream(channel: _Channel, by_number: dict[int, list[_Day]]) -> Stream:
    numbers = np.array([number for number, versions in by_number.items() for _ in versions])
    days = [day for versions in by_number.values() for day in versions]
    since_midnight = np.arange(0, DAY, 60 * channel.minutes)
    starts = (numbers[:, np.newaxis] * DAY + since_midnight - _MARKET_OFFSET).ravel()
    quality = np.concatenate([day.quality for day in days])
    return Stream(
        site=channel.nmi,
        channel=f"{_FLOWS[channel.suffix[:1]]} {channel.suffix}",
        unit=channel.unit,
        starts=starts,
        seconds=np.full(len(starts), 60 * channel.minutes),
        offsets=np.full(len(starts), _MARKET_OFFSET),
        values=np.where(quality == b"N", np.nan, np.concatenate([day.values for day in days])),
        places=np.repeat(np.array([day.line for day in days], np.int32), len(since_midnight)),
        estimated=int(np.isin(quality, [b"E", b"F", b"S"]).sum()),
    )
