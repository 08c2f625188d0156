"""The URI by which SQLite opens a file. A plain name would make a missing file anew."""

import os
import re
from pathlib import PurePath, PureWindowsPath
from typing import Literal
from urllib.parse import quote


def sqlite_address(path: PurePath, mode: Literal["ro", "rw"]) -> str:
    r"""The URI of an absolute `path`, to read it ("ro") or also to write it ("rw").

    SQLite refuses any authority but a blank one or "localhost", and `as_uri` makes the server of a
    Windows share the authority. So the server stays in the path: \\server\share\books.sqlite is
    file:////server/share/books.sqlite. Windows resolves a mapped drive to such a path too.
    """
    name = path.as_posix()
    if isinstance(path, PureWindowsPath):
        # The prefix of a long path, \\?\, works only with backslashes, so such a path keeps them.
        if name.startswith("//?/"):
            return f"file:{quote(str(path), safe='')}?mode={mode}"
        # SQLite drops the slash before a drive's letter.
        name = re.sub("^(?=[A-Za-z]:)", "/", name)
    return f"file://{quote(os.fsencode(name), safe='/:')}?mode={mode}"
