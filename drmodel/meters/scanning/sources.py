"""Find the tables in files, folders, archives and DataFrames, and scan each by its format."""

import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from drmodel.common.errors import InputError
from drmodel.common.files import PathLike, names_a_programme, unicode_encoding
from drmodel.common.tables import archives, source_name
from drmodel.common.tables.decoding import CodePageError, byte_blocks
from drmodel.common.tables.frames import Frame, open_frame
from drmodel.common.tables.opening import NoHeaderError, open_sheets, reading
from drmodel.common.tables.sheet import Rows, Sheet, listed
from drmodel.meters.log import Log
from drmodel.meters.scanning import green_button, nem12, transposed
from drmodel.meters.scanning.header import find_header, find_headerless, merge_unit_row
from drmodel.meters.scanning.layout import find_layout
from drmodel.meters.scanning.records import Group, NoEnergyError
from drmodel.meters.scanning.scan import Scanner
from drmodel.meters.scanning.streams import scan_streams
from drmodel.meters.text.dates import is_date
from formulations.common.progress import report_progress

MeterSource: TypeAlias = PathLike | Frame | Sequence[PathLike | Frame]
_SUFFIXES = (*archives.TABLE_SUFFIXES, ".xml", ".zip")
_WANTED = "a header row, then rows with a date and readings"
_HEAD_BYTES = 4096


def scan_sources(given: MeterSource, log: Log) -> list[Group]:
    """Every table that was given, in groups that write their stamps alike."""
    single = isinstance(given, str | os.PathLike | pd.DataFrame | pd.Series)
    items: list[PathLike | Frame] = [given] if single else list(given)  # type: ignore[arg-type]
    if not items:
        raise InputError("no file was given.")
    frames = [item for item in items if isinstance(item, pd.DataFrame | pd.Series)]
    paths = [Path(item) for item in items if not isinstance(item, pd.DataFrame | pd.Series)]
    reader, files = _Reader(log), _files(paths, log)
    for done, (file, named) in enumerate(files.items(), start=1):
        reader.read_path(file, named)
        report_progress("Reading meter files", done, len(files))
    for count, frame in enumerate(frames, 1):
        number = f" {count}" if len(frames) > 1 else ""
        label = source_name(frame) + number
        with reading(label):
            reader.read_sheet(open_frame(frame), f"table{number}", label)
    if not reader.scanner.groups:
        raise reader.passed_over[-1]
    groups = list(reader.scanner.groups.values())
    for group in groups:
        group.forget_unused_stamps()
    return groups


def refuse_programme(given: object) -> None:
    """Say where a programme belongs, if one was given in the place of readings."""
    if isinstance(given, str | os.PathLike) and names_a_programme(Path(given)):
        raise InputError(
            f"{given}: is no table of readings. A programme goes to the commands backtest and fit, "
            f"or in Python to backtest(**load_programme({os.fspath(given)!r}))."
        )


def _files(paths: list[Path], log: Log) -> dict[Path, bool]:
    """The files to read, and whether each was named rather than found in a folder."""
    by_real_path: dict[Path, tuple[Path, bool]] = {}
    for path in paths:
        refuse_programme(path)
        with reading(path):
            is_folder = path.is_dir()
            files = _tables_in_folder(path, log) if is_folder else [path]
            for file in files:
                if file.resolve() in by_real_path:
                    log.conclude(f"{file} was given twice, and read once.")
                by_real_path.setdefault(file.resolve(), (file, not is_folder))
    return dict(by_real_path.values())


def _tables_in_folder(folder: Path, log: Log) -> list[Path]:
    entries = sorted(entry.name for entry in folder.iterdir() if not archives.is_hidden(entry.name))
    names = [name for name in entries if (folder / name).is_file() and _is_table(name)]
    if not names:
        raise InputError(_no_tables("the folder"))
    if others := sorted(set(entries) - set(names)):
        log.conclude(f"Not read in {folder}: {listed(others)}.")
    return [folder / name for name in names]


def _is_table(name: str) -> bool:
    return name.lower().endswith(_SUFFIXES)


def _no_tables(holder: str) -> str:
    return f"{holder} has no file ending in {', '.join(sorted(_SUFFIXES))}."


def _stem(name: str) -> str:
    """A file's name without its folder or a table's suffix."""
    stem = Path(name).name
    for suffix in _SUFFIXES:
        stem = stem[: -len(suffix)] if stem.lower().endswith(suffix) else stem
    return stem


class _Reader:
    """Opens each file by its format, and hands its tables to one `Scanner`.

    `passed_over` holds the errors of the files that were skipped, one of which is raised if nothing
    else is read. `usage_points` keeps the names of Green Button sites distinct across files.
    """

    def __init__(self, log: Log) -> None:
        self.log = log
        self.scanner = Scanner(log)
        self.passed_over: list[InputError] = []
        self.usage_points: dict[str, str] = {}

    def read_path(self, path: Path, named: bool) -> None:
        """Read a file, or each table in an archive. `named` is false for one found in a folder."""
        with reading(path):
            members = archives.archive_members(path)
        if members is None:
            with self._passing_over(str(path), named):
                self._read_file(path, _stem(path.name), str(path))
            return
        tables = members if len(members) == 1 and named else list(filter(_is_table, members))
        if not tables:
            self.passed_over.append(InputError(f"{path}: {_no_tables('the archive')}"))
            if named:
                raise self.passed_over[-1]
        if others := sorted(set(members) - set(tables)):
            self.log.conclude(f"Not read in {path}: {listed(others)}.")
        for member in tables:
            label = f"{path}/{member}"
            with (
                self._passing_over(label, named and len(tables) == 1),
                _unpacked(path, member) as copy,
            ):
                self._read_file(copy, _stem(member), label)

    @contextmanager
    def _passing_over(self, label: str, named: bool) -> Iterator[None]:
        """Skip a file with no readings of energy, such as a folder's read-me or gas meter.

        The error stands if the user `named` the file. It also stands if the file has dates but no
        header, since that may be electricity, which must never be left out.
        """
        try:
            yield
        except (NoHeaderError, NoEnergyError) as error:
            rows = error.rows if isinstance(error, NoHeaderError) else ()
            if named or any(is_date(cell) for row in rows for cell in row):
                raise
            self.passed_over.append(error)
            self.log.assume(f"{label} holds no dates with readings of energy, and was not read.")

    def _read_file(self, path: Path, stem: str, label: str) -> None:
        with reading(label), self._offering_encoding():
            head = _head(path)
            if green_button.is_xml(head):
                streams = green_button.read_green_button(path, stem, self.usage_points)
                scan_streams(streams, self.scanner, stem, label)
                return
            if nem12.is_nem(head):
                scan_streams(nem12.read_nem12(path, head, self.log), self.scanner, stem, label)
                return
            sheets, headed = self._sheets(path)
        for sheet in sheets:
            sheet_label = f'{label}, sheet "{sheet.name}"' if len(sheets) > 1 else label
            sheet_stem = sheet.name if len(sheets) > 1 else stem
            with (
                self._passing_over(sheet_label, len(sheets) == 1),
                reading(sheet_label),
                self._offering_encoding(),
            ):
                self.read_sheet(sheet, sheet_stem, sheet_label, headed)

    def _sheets(self, path: Path) -> tuple[list[Sheet], bool]:
        """The file's tables, and whether they have headers."""
        options = self.log.options
        opened = partial(open_sheets, path, sheet=options.sheet, encoding=options.encoding)

        def finder(rows: Rows) -> int | None:
            header = transposed.find_stamp_row(rows)
            return find_header(rows, options.time_column) if header is None else header

        try:
            return opened(finder, _WANTED), True
        except NoHeaderError as error:
            if not any(is_date(cell) for row in error.rows[:1] for cell in row):
                raise
        wanted = (
            "a header row to say which numbers are the readings (or name their place, as in "
            f'{options.flag("column")} "column 2")'
        )
        return opened(partial(find_headerless, columns_named=bool(options.columns)), wanted), False

    def read_sheet(self, sheet: Sheet, stem: str, label: str, headed: bool = True) -> None:
        """Bring one table to the usual shape, give its columns their roles, and scan it."""
        if transposed.is_stamp_row(sheet.headers, sheet.sample[:20]):
            sheet = transposed.with_row_per_reading(sheet)
        merge_unit_row(sheet)
        if not sheet.sample:
            raise InputError("has a header but no readings.")
        source = self.scanner.scan(sheet, find_layout(sheet, self.log), stem, label)
        if not headed:
            source.notes.append("The table has no header, so its columns are named by their place.")
            source.columns = [""] if len(source.columns) == 1 else source.columns

    @contextmanager
    def _offering_encoding(self) -> Iterator[None]:
        """Add the flag that names a code page to an error in decoding."""
        try:
            yield
        except CodePageError as error:
            flag = self.log.options.flag("encoding")
            raise InputError(f"{error} Or name the code page, as in {flag} cp1251.") from error


@contextmanager
def _unpacked(path: Path, member: str) -> Iterator[Path]:
    """As `unpacked_member`, naming the archive in its own errors but not in the reader's."""
    with ExitStack() as scratch:
        with reading(path):
            copy = scratch.enter_context(archives.unpacked_member(path, member))
        yield copy


def _head(path: Path) -> str:
    """The first characters of a regular file, well enough decoded to show its format."""
    if not path.is_file():
        return ""
    data = next(byte_blocks(path), b"")[:_HEAD_BYTES]
    return data.decode(unicode_encoding(data), "replace")
