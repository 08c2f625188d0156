"""The cases that come with the package, and how a name finds one of them or a file."""

import os
import tomllib
from pathlib import Path

from drmodel.common.errors import InputError, suggestion
from drmodel.common.files import PathLike, all_or_none, mend_folder, names_the_sample


def bundled_cases() -> dict[str, Path]:
    """The path of each case that comes with the package, by the name that `load_case` takes."""
    package = Path(__file__).resolve().parents[2]
    folder = package / "bundled_cases"
    if not folder.is_dir():
        # In a source checkout the cases lie beside the package. A build copies them into it.
        folder = package.parent / "cases"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def bundled_file(name: str) -> Path:
    """The file of the bundled case with that name."""
    bundled = bundled_cases()
    if name not in bundled:
        raise InputError(f'no bundled case is named "{name}". {suggestion(name, bundled)}')
    return bundled[name]


def copy_bundled(name: str, out: Path) -> list[Path]:
    """Copy a bundled case to a new file or into a folder, with its table of loads beside it.

    No file is overwritten. Gives the files that were written.
    """
    source = bundled_file(name)
    out = out / source.name if out.is_dir() else out
    if out.suffix.lower() != ".toml":
        raise InputError(f"{out}: the name of the copy must end in .toml.")
    mend_folder(out.parent)
    copies = {out: source.read_bytes()}
    table = tomllib.loads(copies[out].decode()).get("loads_file")
    if table:
        beside = out.with_name(table)
        content = source.with_name(table).read_bytes()
        # An earlier copy may have left the very same table, which can serve both.
        if not beside.is_file() or beside.read_bytes() != content:
            copies[beside] = content
    with all_or_none() as files:
        for path, content in copies.items():
            if path.exists():
                raise InputError(
                    f"{path}: already exists, and may hold your changes. Move it, or copy to "
                    "another place."
                )
            files.scratch_for(path).write_bytes(content)
    return list(copies)


def case_from_programme(programme: str) -> str:
    """What to tell a user who gave a programme where a case was wanted."""
    return (
        f"Give it to backtest, or make a case of it: drmodel fit {programme} --day DATE --out "
        "case.toml"
    )


def find_case(path_or_name: PathLike) -> Path:
    """The file that a path or the name of a bundled case stands for. A file comes first."""
    if not isinstance(path_or_name, str | os.PathLike):
        raise InputError(f"give a case file's path or a bundled name, not {path_or_name!r:.60}.")
    path, bundled = Path(path_or_name), bundled_cases()
    try:
        if path.exists() and not path.is_dir():
            return path
        if str(path_or_name) in bundled:
            return bundled[str(path_or_name)]
        if path.is_dir():
            raise InputError(f"{path}: is a folder. Give the path of a case file.")
        nearby = sorted(str(other) for other in path.parent.glob("*.toml"))
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from error
    if names_the_sample(path):
        raise InputError(f"sample: is a programme, not a case. {case_from_programme('sample')}")
    known = [*bundled, *nearby]
    # A suffix that is missing, or added to a bundled name, is likelier than a misspelling.
    meant = [name for name in (f"{path}.toml", str(path).removesuffix(".toml")) if name in known]
    hint = f'Did you mean "{meant[0]}"?' if meant else suggestion(str(path), known)
    raise InputError(f"{path}: no such file, and no bundled case has that name. {hint}")
