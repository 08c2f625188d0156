"""The value of one key of a programme file, as its flag would have given it."""

import datetime
import glob
from pathlib import Path
from typing import Any

from drmodel.case import bundled_cases
from drmodel.cli.option_groups import Option
from drmodel.common.calendar import is_dates_or_country
from drmodel.common.errors import InputError

_WANTED = {
    bool: "true or false, without quotes",
    int: "a whole number, without quotes",
    float: "a number such as 0.2, without quotes",
    str: "text in quotes",
    Path: "a path in quotes",
}
_ALSO_AS_TEXT: dict[str, tuple[type, ...]] = {
    "DATE": (datetime.date,),
    "DATES": (datetime.date,),
    "TIME": (datetime.time, int),
    "MONTHS": (int,),
    "NAME": (int,),
    "PRICE|best|indexed": (int, float),
}
"""The types of TOML that can stand for a flag's text, by what the flag's help calls its value."""
_JOINED_BY_COMMAS = ("DATES", "TIME", "MONTHS", "CLASSES")
"""The values that are lists within one text, as in --months 6,7,8."""


def option_value(option: Option, written: Any, folder: Path) -> Any:
    """What is `written` for an option, in a programme file that lies in `folder`."""
    takes_list = option.repeatable or option.metavar in _JOINED_BY_COMMAS
    items = written if takes_list and isinstance(written, list) else [written]
    values = [_single_value(option, item, folder) for item in items]
    if not values:
        return option.default
    if not option.repeatable:
        return ",".join(values) if takes_list else values[0]
    if option.kind is Path:
        return [path for pattern in values for path in _matching_files(pattern, folder)]
    return values


def _single_value(option: Option, written: Any, folder: Path) -> Any:
    if type(written) in _ALSO_AS_TEXT.get(option.metavar, ()):
        is_minute = isinstance(written, datetime.time) and not written.second
        return f"{written:%H:%M}" if is_minute else str(written)
    if option.kind is float and type(written) is int:
        # By way of text, a number that is too large becomes infinite, as it does in a flag.
        written = float(str(written))
    has_right_type = type(written) is (str if option.kind is Path else option.kind)
    if not has_right_type:
        or_list = ", or a list of such" if option.repeatable else ""
        raise InputError(
            f"it cannot be {_described(written)}. Write {_WANTED[option.kind]}{or_list}."
        )
    if option.minimum is not None and written < option.minimum:
        raise InputError(f"it cannot be {written}. Give {option.minimum} or more.")
    if option.kind is Path or _names_a_file(option, written, folder):
        return option.kind(_path(written, folder))
    return written


def _described(written: Any) -> str:
    match written:
        case bool():
            return str(written).lower()
        case str():
            return f'the text "{written:.60}"'
        case list():
            return "a list"
        case dict():
            return "a table"
        case _:
            return f"{written!s:.60}"


def _names_a_file(option: Option, text: str, folder: Path) -> bool:
    """Whether an option that takes a file or a name, such as "campus" or "GB", was given a file."""
    if option.metavar == "CASE":
        is_name = text in bundled_cases()
    elif option.metavar == "DATES":
        is_name = is_dates_or_country(text)
    else:
        return False
    return not is_name or text in (path.name for path in folder.iterdir() if path.is_file())


def _path(text: str, folder: Path) -> Path:
    """A path from the programme file's folder. Either kind of slash divides it, on any system."""
    if not text.strip():
        raise InputError("it is empty. Give a path, or remove the key.")
    if any(character < " " for character in text):
        raise InputError(
            r"between double quotes, a backslash starts a code such as \n or \t. Write the path "
            "with / or put it in single quotes."
        )
    path = Path(text.replace("\\", "/"))
    return folder / (path.expanduser() if path.parts[:1] == ("~",) else path)


def _matching_files(pattern: Path, folder: Path) -> list[Path]:
    """The files that a path with * or ? fits, as a shell would list them; or else the path."""
    relative = pattern.relative_to(folder) if pattern.is_relative_to(folder) else pattern
    # A bracket is a plain character, where glob would open a set with it.
    names = glob.glob(str(relative).replace("[", "[[]"), root_dir=folder)  # noqa: PTH207
    return [folder / name for name in sorted(names)] or [pattern]
