"""A text file, packed or not and in any encoding, as blocks of whole UTF-8 lines.

The file is never held whole. Its bytes are unpacked (`byte_blocks`), converted from a declared or
marked encoding (`_transcoded`), and cut at the ends of rows (`text_blocks`). Bytes that are still
not UTF-8 are read as Windows-1252 if they look western European, and refused if not (`_as_utf8`).
"""

import codecs
import gzip
import re
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

from drmodel.common.errors import InputError
from drmodel.common.files import unicode_encoding
from drmodel.common.tables import limits
from drmodel.common.tables.sheet import shown

GZIP_MARK = b"\x1f\x8b"
_FIRST_BLOCK_BYTES = 2**20
BLOCK_BYTES = 2**23
_MOST_LINES_IN_A_CELL = 100

# Decoding with "surrogateescape" turns each byte that is not UTF-8 into one of these characters.
_NOT_UTF8 = re.compile("[\udc80-\udcff]")
_NOT_ASCII = re.compile("[^\0-\x7f]+")
_WINDOWS_1252 = {0xDC00 + n: bytes([n]).decode("cp1252", "replace") for n in range(128, 256)}
# Western words have a few accents among plain letters. Cyrillic and east Asian code pages give
# long runs of them, and central European ones give signs such as ¹ and ³ in place of letters.
_WESTERN = re.compile("[€\xa0°§©®–—‘’‚“”„«»…·×²µºª]*[À-ÖØ-öø-ÿŠšŽžŒœ]{0,3}[€\xa0°–—‘’“”«»…®™]*|£")
_IF_WRONG = "If those letters are wrong, save it as UTF-8."


class CodePageError(InputError):
    """A file's encoding is not one that can be recognised."""


def text_blocks(path: Path, encoding: str | None, note: Callable[[str], None]) -> Iterator[bytes]:
    """The file as UTF-8, in blocks that end with a newline outside quotes.

    The first block is small, for a quick look. `encoding` is the one that the user named, if any.
    `note` is told if the text was taken to be Windows-1252.
    """
    rest = b""
    notes: list[str] = []

    def note_once(text: str) -> None:
        # Each block has its own example. Repeating the first lets the caller keep a single note.
        notes.append(text)
        note(notes[0])

    for data in _transcoded(byte_blocks(path), encoding):
        data = _plain_newlines(rest + data)
        cut = row_end(data, len(data))
        block, rest = data[:cut], data[cut:]
        if len(rest) > limits.MAX_LINE_BYTES:
            raise InputError(
                f"has a line longer than the limit of {limits.MAX_LINE_BYTES // 2**20} MiB."
            )
        if block:
            yield _as_utf8(block, note_once)
    if rest:
        yield _as_utf8(rest.rstrip(b"\r") + b"\n", note_once)


def _plain_newlines(data: bytes) -> bytes:
    """`data` with LF as the end of each line. A final CR waits for an LF in the next block."""
    if b"\r" not in data:
        return data
    waiting = b"\r" if data.endswith(b"\r") else b""
    return data.removesuffix(waiting).replace(b"\r\n", b"\n").replace(b"\r", b"\n") + waiting


def row_end(data: bytes, before: int) -> int:
    """The position just after the last row that ends by the position `before`; 0 if none does.

    A newline after an odd number of quotes lies inside a cell, so earlier ones are tried.
    """
    last = cut = data.rfind(b"\n", 0, before) + 1
    if b'"' not in data:
        return last
    quotes = data.count(b'"', 0, cut)
    for _ in range(_MOST_LINES_IN_A_CELL):
        if quotes % 2 == 0 and cut:
            return cut
        earlier = data.rfind(b"\n", 0, max(cut - 1, 0)) + 1
        quotes -= data.count(b'"', earlier, cut)
        cut = earlier
    return last  # The odd quote is a character in a cell (12" pipe), not an open quotation.


def byte_blocks(path: Path) -> Iterator[bytes]:
    """The file's bytes, unpacked if it is gzip."""
    with path.open("rb") as raw:
        packed = raw.read(2) == GZIP_MARK
        raw.seek(0)
        stream = gzip.GzipFile(fileobj=raw) if packed else raw
        total = 0
        size = min(_FIRST_BLOCK_BYTES, BLOCK_BYTES)
        try:
            while data := stream.read(size):
                size = BLOCK_BYTES
                total += len(data)
                if total > limits.MAX_TEXT_BYTES:
                    raise InputError(
                        f"unpacks past the limit of {limits.MAX_TEXT_BYTES // 2**30} GiB."
                    )
                if limits.overpacked(raw.tell(), total):
                    raise InputError(
                        f"unpacks to over {limits.MAX_PACKING} times its size, which is the limit. "
                        "If you trust it, unpack it first."
                    )
                yield data
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise InputError(
                f"is a damaged or incomplete gzip file ({error}). Fetch it again."
            ) from error


def _transcoded(blocks: Iterator[bytes], encoding: str | None) -> Iterator[bytes]:
    """The blocks in UTF-8. What the first bytes show outranks the `encoding` that was named."""
    first = next(blocks, b"")
    marked = unicode_encoding(first)
    if marked.startswith("utf-8") and (encoding is None or marked == "utf-8-sig"):
        yield first.removeprefix(codecs.BOM_UTF8)
        yield from blocks
        return
    name = encoding if encoding and marked == "utf-8" else marked
    try:
        "".encode(name)
        decoder = codecs.getincrementaldecoder(name)()
    except (LookupError, ValueError) as error:
        raise InputError(f'"{name}" is not an encoding. Try one like cp1250 or cp932.') from error
    try:
        yield decoder.decode(first).encode()
        for block in blocks:
            yield decoder.decode(block).encode()
        yield decoder.decode(b"", final=True).encode()
    except UnicodeError as error:
        raise InputError(f"is not {name} text throughout. Save it as UTF-8.") from error


def _as_utf8(block: bytes, note: Callable[[str], None]) -> bytes:
    """The block in UTF-8. Bytes that are not, and look western European, are Windows-1252."""
    if b"\0" in block:
        raise InputError("holds binary data (a NUL byte). Save the table as CSV, xlsx or Parquet.")
    with suppress(UnicodeDecodeError):
        if block.isascii() or block.decode():
            return block
    # Byte by byte, because a file appended to by two programs can hold both encodings.
    text = block.decode(errors="surrogateescape")
    first = next(_NOT_UTF8.finditer(text))
    for run in dict.fromkeys(_NOT_ASCII.findall(text)):
        if _NOT_UTF8.search(run) and not _WESTERN.fullmatch(run.translate(_WINDOWS_1252)):
            cell = re.sub("[^ -~]", "?", _around(text, text.index(run)))
            raise CodePageError(
                f"{shown(cell)} is neither UTF-8 nor Windows-1252, and the file does not say which "
                "code page it uses. Save it as UTF-8."
            )
    example = shown(_around(text, first.start()).translate(_WINDOWS_1252))
    note(f"The file is not UTF-8, and was read as Windows-1252, as in {example}. {_IF_WRONG}")
    return _NOT_UTF8.sub(lambda byte: _WINDOWS_1252[ord(byte[0])], text).encode()


def _around(text: str, at: int) -> str:
    """A little of the line around the position `at`, for a message to quote."""
    return text[max(0, at - 20) : at].rpartition("\n")[2] + text[at : at + 40].partition("\n")[0]
