"""Compiled code on disk. It only saves time: whatever goes wrong with it, the kernel is compiled.

Numba's own cache fails on a folder that it cannot write and on a damaged file, and it misses a
change to a function or constant that a kernel takes from another file. So here each entry is
stamped with a digest of the kernel's file and of all that it imports, and carries a checksum. Any
error counts as a miss. This rests on Numba's internals, so under a version that lacks them nothing
is kept.
"""

import hashlib
import pickle
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numba

# A pattern, since parsing every file would add a tenth of a second to each start.
_IMPORT = re.compile(r"^[ \t]*(?:from +([\w.]+) +)?import +(\([^)]*\)|.*)", re.MULTILINE)


def attach_cache(kernel: Any, function: Callable[..., Any], *, arithmetic_only: bool) -> None:
    """Give a Numba dispatcher a `KernelCache`, unless Numba expects methods that this lacks.

    A kernel that is `arithmetic_only` makes no array, and can be loaded by a quicker way.
    """
    present = getattr(kernel, "_cache", None)
    used = {name for name in dir(present) if not name.startswith("_")} - {"enable", "disable"}
    if present is not None and used <= set(dir(KernelCache)):
        kernel._cache = KernelCache(function, arithmetic_only)


class KernelCache:
    """What a Numba dispatcher asks of its cache. No folder is touched before the first call."""

    def __init__(self, function: Callable[..., Any], arithmetic_only: bool = False) -> None:
        self._function, self._arithmetic_only = function, arithmetic_only
        # Taken now, so that it describes the code in memory even if a file is edited later.
        self._digest = None
        with suppress(OSError):
            self._digest = source_digest(Path(function.__code__.co_filename), function.__module__)

    @cached_property
    def _store(self) -> Any:
        """Numba's cache with checked files; None if no folder can be written or Numba differs."""
        with suppress(Exception):
            if self._digest is not None:
                return _checked_store(self._function, self._digest)
        return None

    @property
    def cache_path(self) -> Any:
        return getattr(self._store, "cache_path", None)

    def load_overload(self, signature: Any, context: Any) -> Any:
        if self._store is None:
            return None
        # Unpickling a damaged file can raise any error.
        if self._arithmetic_only:
            with suppress(Exception):
                # The usual way first imports all that Numba can compile, SciPy's BLAS included.
                from numba.core.runtime import rtsys

                rtsys.initialize(context)
                return self._store._load_overload(signature, context)
        with suppress(Exception):
            return self._store.load_overload(signature, context)
        return None

    def save_overload(self, *arguments: Any) -> None:
        with suppress(Exception):
            self._store.save_overload(*arguments)

    def flush(self) -> None:
        with suppress(Exception):
            self._store.flush()


def _checked_store(function: Callable[..., Any], digest: str) -> Any:
    """Numba's cache for `function`, with its files behind `_CheckedFiles`; or None."""
    from numba.core import caching, serialize

    store: Any = caching.FunctionCache(function)
    # Were its files kept by some other object, stale code would be loaded unchecked.
    if not isinstance(store._cache_file, caching.IndexDataCacheFile):
        return None
    files = caching.IndexDataCacheFile(store.cache_path, store._impl.filename_base, digest)
    store._cache_file = _CheckedFiles(files, digest, serialize.dumps)
    return store


class _CheckedFiles:
    """Numba's index and data files, with each entry's key and checksum stored beside its code.

    The index is written first. If the disk then fills, or two processes write at once, it points
    at code for other sources or other argument types, which must never run.
    """

    def __init__(self, files: Any, digest: str, dumps: Callable[[Any], bytes]) -> None:
        self._files, self._digest, self._dumps = files, digest, dumps

    def save(self, key: Any, data: Any) -> None:
        entry = self._dumps((key, data))
        try:
            self._files.save(key, (self._checksum(entry), entry))
        except OSError:
            raise
        except Exception:  # The index is damaged, so start an empty one.
            self.flush()
            self._files.save(key, (self._checksum(entry), entry))

    def load(self, key: Any) -> Any:
        checksum, entry = self._files.load(key) or (None, b"")
        if checksum != self._checksum(entry):
            return None
        stored_key, data = pickle.loads(entry)  # noqa: S301  (Numba's cache files are pickles)
        return data if stored_key == key else None

    def flush(self) -> None:
        self._files.flush()

    def _checksum(self, entry: bytes) -> bytes:
        return hashlib.sha256(f"{numba.__version__} {self._digest}".encode() + entry).digest()


def source_digest(path: Path, module: str) -> str:
    """A digest of a module's file and of all that it imports, directly or not.

    Imports are followed within the module's own package and this one, not into libraries.
    """
    names = module.split(".")
    # The folder that holds each top-level name. A lone script may import its neighbours.
    if len(names) == 1 and path.stem != "__init__":
        roots = {neighbour.stem: path.parent for neighbour in path.parent.glob("*.py")}
    else:
        roots = {names[0]: path.absolute().parents[len(names) - (path.stem != "__init__")]}
    roots[__name__.partition(".")[0]] = Path(__file__).parents[2]
    digests: dict[Path, bytes] = {}
    waiting = [path]
    while waiting:
        file = waiting.pop()
        if file not in digests:
            status = file.stat()
            digests[file], imported = _read_source(
                file, (status.st_mtime_ns, status.st_size), tuple(roots.items())
            )
            waiting += imported
    return hashlib.sha256(b"".join(digests.values())).hexdigest()


@cache
def _read_source(
    file: Path, version: tuple[int, int], roots: tuple[tuple[str, Path], ...]
) -> tuple[bytes, tuple[Path, ...]]:
    """A file's digest and the files that it imports. A new `version` has it read again."""
    source = file.read_bytes()
    imported = _imported_files(source.decode(errors="replace"), file, dict(roots))
    return hashlib.sha256(source).digest(), tuple(imported)


def _imported_files(source: str, file: Path, roots: dict[str, Path]) -> Iterator[Path]:
    """The files that `source` imports. `roots` gives the folder of each package to follow."""
    without_comments_and_continuations = re.sub(r"#.*|\\\r?\n", "", source)
    for origin, listed in _IMPORT.findall(without_comments_and_continuations):
        names = re.findall(r"(?:^|[(,])\s*([\w.]+)", listed)
        dots = len(origin) - len(origin.lstrip("."))
        # In "from a import b", b may be a module too.
        modules = [origin, *(f"{origin}.{name}" for name in names)] if origin else names
        for module in modules:
            parts = [part for part in module.split(".") if part]
            root = file.parents[:dots][-1] if dots else roots.get(module.partition(".")[0])
            if root is not None:
                place = root.joinpath(*parts)
                yield from filter(Path.is_file, (Path(f"{place}.py"), place / "__init__.py"))
