"""Reading text as people save it, and writing files whole or not at all."""

import codecs
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from drmodel.common.errors import InputError, input_error_at

PathLike = str | os.PathLike[str]

# UTF-32 stands first because its little-endian mark begins with UTF-16's.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def unicode_encoding(head: bytes) -> str:
    """The Unicode encoding that a file's first bytes point to; UTF-8 when they show no other."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    # In UTF-16 with no mark, every second byte of Latin text is zero.
    even, odd = head[0:400:2], head[1:400:2]
    if odd.count(0) > len(odd) // 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) // 2 > odd.count(0):
        return "utf-16-be"
    return "utf-8"


def read_text(path: PathLike, max_bytes: int) -> str:
    """A Unicode text file's content, with plain newlines. A file past `max_bytes` is refused."""
    try:
        with Path(path).open("rb") as stream:
            too_large = os.fstat(stream.fileno()).st_size > max_bytes
            data = b"" if too_large else stream.read(max_bytes + 1)
    except OSError as error:
        raise input_error_at(path, f"cannot be read: {error.strerror}.") from error
    if too_large or len(data) > max_bytes:
        raise input_error_at(path, f"larger than the limit of {max_bytes // 2**20:,} MiB.")
    try:
        text = data.decode(unicode_encoding(data))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise input_error_at(
            path,
            f"line {line}: byte 0x{error.object[error.start]:02x} is not Unicode text, and "
            "the file does not say which code page it uses. Save it as UTF-8.",
        ) from error
    return text.replace("\r\n", "\n").replace("\r", "\n")


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Give a scratch path, with the same suffix, that takes the place of `path` on success.

    Nest several (or use an `ExitStack`) and no file is replaced until all have been written.
    """
    target = Path(path)
    if target.is_dir():
        raise input_error_at(path, "is a folder. Give the name of a file.")
    scratch = target.with_name(f".{secrets.token_hex(4)}-{target.name}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield scratch
            with scratch.open("rb+") as stream:
                os.fsync(stream.fileno())
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise input_error_at(path, f"cannot be written: {error.strerror or error}.") from error


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8 text atomically."""
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="\n")


def names_the_sample(path: Path) -> bool:
    """Whether `path` is the bundled programme. A file or a folder of that name comes first."""
    return str(path) == "sample" and not path.exists()


def names_a_programme(path: Path) -> bool:
    """Whether `path`, given in the place of meter files, stands for a programme."""
    return path.suffix.lower() == ".toml" or names_the_sample(path)


def check_format(version: object, newest: int, what: str) -> int:
    """The format version of a stored `what` (case, policy, ...), if this release can open it."""
    if version is None:
        raise InputError(f'"format" is missing, so this is not a {what}. A {what} has format = 1.')
    if not isinstance(version, int) or isinstance(version, bool) or version < 1:
        raise InputError(f'"format" must be a whole number such as {newest}, not {version!r}.')
    if version > newest:
        raise InputError(
            f"this {what} has format {version}, and this drmodel reads up to format {newest}. "
            "Upgrade drmodel to open it."
        )
    return version


def check_table_format(table_format: str) -> None:
    """Refuse a format that the tables cannot be saved in."""
    if table_format not in ("csv", "parquet"):
        raise InputError(f'the tables can be saved as csv or parquet, not "{table_format}".')
