"""The cases that come with the package."""

from pathlib import Path

from drmodel.errors import InputError, suggestion
from drmodel.files import PathLike


def bundled_cases() -> dict[str, Path]:
    """The file of each bundled case, by name."""
    package = Path(__file__).resolve().parents[1]
    folder = package / "bundled_cases"
    if not folder.is_dir():
        folder = package.parent / "cases"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def find_case(path_or_name: PathLike) -> Path:
    """The file that a path or the name of a bundled case stands for. A file comes first."""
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
    raise InputError(
        f"{path}: no such file, and no bundled case has that name. "
        + suggestion(str(path), [*bundled, *nearby])
    )
