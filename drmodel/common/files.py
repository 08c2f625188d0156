"""Reading text as people save it, and writing files whole or not at all."""

import codecs
import errno
import os
import secrets
import shutil
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from drmodel.common.errors import InputError, input_error_at

if sys.platform != "win32":
    import fcntl

PathLike = str | os.PathLike[str]

_WORK_PREFIX = ".drmodel-"
_ANY_WRITE_PERMISSION = 0o222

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


class FileSet:
    """Files that are being written, and that take their places together: see `all_or_none`.

    Each folder that gets files holds a hidden work folder meanwhile. The files are written into its
    "new". Then those that they replace are moved into its "old", "new" is renamed "ready", and the
    files are moved out of that. So old and new files never stand side by side, and whatever a
    killed process left can be mended by filling the empty places: from "ready" if that exists, and
    otherwise from "old".

    Attributes:
        current: The file that is being worked on, which an error of the system concerns.
    """

    def __init__(self, work_folders: ExitStack) -> None:
        self.current: Path | None = None
        self._work_folders = work_folders
        self._work_in: dict[Path, Path] = {}
        self._scratch_of: dict[Path, Path] = {}

    def scratch_for(self, path: PathLike) -> Path:
        """Where to write, straight away, what is to become `path`. It has the same name."""
        self.current = target = Path(path)
        _check_replaceable(target)
        folder = target.parent
        if folder not in self._work_in:
            folder.mkdir(parents=True, exist_ok=True)
            mend_folder(folder)
            self._work_in[folder] = self._work_folders.enter_context(_work_folder(folder))
        self._scratch_of[target] = self._work_in[folder] / "new" / target.name
        return self._scratch_of[target]

    def write_text(self, path: PathLike, text: str) -> None:
        """Add a file of UTF-8 text."""
        self.scratch_for(path).write_text(text, encoding="utf-8", newline="\n")

    def _put_in_place(self) -> None:
        for target, scratch in self._scratch_of.items():
            self.current = target
            with scratch.open("rb+") as stream:
                os.fsync(stream.fileno())
        if len(self._scratch_of) == 1:
            # One move does it, so a reader never finds the file missing.
            ((target, scratch),) = self._scratch_of.items()
            scratch.replace(target)
            return
        with ExitStack() as undo:
            for target in self._scratch_of:
                self.current = target
                _check_replaceable(target)
                if os.path.lexists(target):
                    _move(target, self._work_in[target.parent] / "old" / target.name, undo)
            for work in self._work_in.values():
                _move(work / "new", work / "ready", undo)
            for target in self._scratch_of:
                self.current = target
                _move(self._work_in[target.parent] / "ready" / target.name, target, undo)
            undo.pop_all()


@contextmanager
def all_or_none() -> Iterator[FileSet]:
    """Write several files. If one cannot be written or replaced, all stay as they were."""
    work_folders = ExitStack()
    files = FileSet(work_folders)
    try:
        with work_folders:
            yield files
            files._put_in_place()
    except OSError as error:
        if files.current is None:
            raise
        cause = f"cannot be written: {error.strerror or error}. {_fix_for(error)}"
        raise input_error_at(files.current, cause) from error


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Give a scratch path, with the same name, that takes the place of `path` on success."""
    with all_or_none() as files:
        yield files.scratch_for(path)


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8 text atomically."""
    with all_or_none() as files:
        files.write_text(path, text)


def mend_folder(folder: Path) -> None:
    """Finish or undo what killed processes were writing into `folder`, and clear up after them."""
    for work in folder.glob(f"{_WORK_PREFIX}{'[0-9a-f]' * 8}"):
        # An error means that its process is still running, or that it is another user's.
        with suppress(OSError):
            if work.is_symlink():
                continue
            if sys.platform == "win32":
                (work / "lock").unlink(missing_ok=True)  # Windows refuses while the file is open.
                _clear_up(work)
            else:
                with (work / "lock").open("ab") as lock:
                    fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    _clear_up(work)


@contextmanager
def _work_folder(folder: Path) -> Iterator[Path]:
    """A hidden folder in `folder`, with a lock that keeps `mend_folder` away while it is in use."""
    while True:
        work = folder / f"{_WORK_PREFIX}{secrets.token_hex(4)}"
        work.mkdir()
        try:
            with ExitStack() as held:
                try:
                    lock = held.enter_context((work / "lock").open("ab"))
                    if sys.platform != "win32":
                        with suppress(OSError):  # Some file systems have no locks.
                            fcntl.flock(lock, fcntl.LOCK_EX)
                    (work / "new").mkdir()
                    (work / "old").mkdir()
                except FileNotFoundError:
                    continue  # Another process cleared it away before it was locked.
                yield work
                return
        finally:
            # What cannot be cleared up here is left for the next process that writes to the folder.
            with suppress(OSError):
                _clear_up(work)


def _clear_up(work: Path) -> None:
    """Fill the places that a set of files left empty, and delete its work folder."""
    source = work / "ready" if (work / "ready").exists() else work / "old"
    for file in list(source.iterdir()) if source.exists() else []:
        place = work.parent / file.name
        if not os.path.lexists(place):
            file.rename(place)
    # The old files go first: without "ready" beside them, they would be taken for the right ones.
    if (work / "old").exists():
        shutil.rmtree(work / "old")
    shutil.rmtree(work)


def _move(source: Path, destination: Path, undo: ExitStack) -> None:
    source.replace(destination)
    undo.callback(destination.replace, source)


def _check_replaceable(target: Path) -> None:
    if target.is_dir():
        raise input_error_at(
            target, "is a folder. Move it away, or give another name for the file."
        )
    # POSIX would let it be replaced, but whoever marked it meant it to be kept.
    if target.exists() and not target.stat().st_mode & _ANY_WRITE_PERMISSION:
        raise input_error_at(target, "is read-only. Make it writable, or write to another place.")


def _fix_for(error: OSError) -> str:
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return "Free some space, or write to another disk."
    if isinstance(error, PermissionError):
        return (
            "Close any program that has it open, such as Excel, and check your permissions on it "
            "and on its folder."
        )
    return "Check its name and its folder, or write to another place."


def names_the_sample(path: Path) -> bool:
    """Whether `path` is the bundled programme. A file or a folder of that name comes first."""
    return str(path) == "sample" and not path.exists()


def names_a_programme(path: Path) -> bool:
    """Whether `path`, given in the place of meter files, stands for a programme.

    Notepad adds ".txt" to a name that it does not know.
    """
    return path.name.lower().endswith((".toml", ".toml.txt")) or names_the_sample(path)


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
