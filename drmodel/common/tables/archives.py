"""Zip archives of tables. A member is unpacked to a scratch file only while it is read."""

import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath

from drmodel.common.errors import InputError
from drmodel.common.tables import limits
from drmodel.common.tables.sheet import listed, shown

ZIP_MARK = b"PK\x03\x04"
# The packing comes first, so that both suffixes of .csv.gz come off a name.
TABLE_SUFFIXES = (".gz", ".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods", ".parquet")
# A workbook is a zip file too, and is known by these members.
_WORKBOOK_PARTS = {"[Content_Types].xml", "xl/workbook.xml", "mimetype", "content.xml"}
# The other methods unpack a whole block at once, however large it turns out.
_SAFE_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)


def is_hidden(name: str) -> bool:
    """Whether the operating system or a spreadsheet program made this file for its own use."""
    return PurePosixPath(name).name.startswith((".", "~$"))


def archive_members(path: Path) -> list[str] | None:
    """The visible files in a zip archive, or None if `path` is a workbook or no archive at all."""
    if not path.is_file():
        return None
    with path.open("rb") as stream:
        if stream.read(4) != ZIP_MARK or not zipfile.is_zipfile(stream):
            return None
    with _archive(path) as archive:
        members = [member for member in archive.infolist() if not member.is_dir()]
    names = [member.filename for member in members]
    if _WORKBOOK_PARTS.intersection(names):
        return None
    if len(names) > limits.MAX_ARCHIVE_FILES:
        raise InputError(
            f"holds {len(names):,} files, past the limit of {limits.MAX_ARCHIVE_FILES:,}. "
            "Unpack it, and give the folder."
        )
    if len(set(names)) < len(names):
        raise InputError("holds two files of one name. Unpack it, and rename one.")
    # zipfile never yields more than a member's declared size, so the sum can be trusted.
    size = sum(member.file_size for member in members)
    if size > limits.MAX_TEXT_BYTES or limits.overpacked(path.stat().st_size, size):
        raise InputError(
            f"unpacks to {size // 2**20:,} MiB. The limit is {limits.MAX_TEXT_BYTES // 2**30} GiB, "
            f"and {limits.MAX_PACKING} times its own size. If you trust it, unpack it first."
        )
    return sorted(name for name in names if not is_hidden(name))


@contextmanager
def unpacked_member(path: Path, member: str) -> Iterator[Path]:
    """A scratch copy of one member. Its name in the archive is never used as a path."""
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder) / "member"
        with _archive(path) as archive:
            if archive.getinfo(member).compress_type not in _SAFE_METHODS:
                raise InputError("is packed by an unusual method. Unpack it first.")
            with archive.open(member) as packed, copy.open("wb") as stream:
                shutil.copyfileobj(packed, stream)
        if archive_members(copy) is not None:
            raise InputError(f"{shown(member)} is an archive inside an archive. Unpack it first.")
        yield copy


@contextmanager
def table_file(path: Path) -> Iterator[Path]:
    """The file itself, or the one table in it if it is an archive."""
    members = archive_members(path)
    if members is None:
        yield path
        return
    tables = [name for name in members if name.lower().endswith(TABLE_SUFFIXES)] or members
    if len(tables) != 1:
        raise InputError(
            f"is a zip archive of {listed(tables) or 'no file'}, where one table is needed. "
            "Unpack it, and give that file."
        )
    with unpacked_member(path, tables[0]) as copy:
        yield copy


@contextmanager
def _archive(path: Path) -> Iterator[zipfile.ZipFile]:
    """The open archive, with the errors of `zipfile` turned into messages."""
    try:
        with zipfile.ZipFile(path) as archive:
            yield archive
    except (zipfile.BadZipFile, zlib.error, EOFError, UnicodeError, NotImplementedError) as error:
        raise InputError(f"is a damaged zip archive ({error}). Fetch it again.") from error
    except RuntimeError as error:
        raise InputError("is a zip archive with a password. Unpack it first.") from error
