"""Parse the text of a case or a programme. A syntax error comes with its line and likely fix."""

import json
import re
import tomllib
from collections import Counter
from typing import Any

from drmodel.case.files.parser_limits import check_json_structure, check_toml_structure
from drmodel.common.errors import InputError

_SYNTAX_HINTS = (
    (r"[“”‘’„]", "Use straight quotes."),
    (r"[\u00a0\u2000-\u200b\u202f\ufeff]", "Replace the invisible character with a plain space."),
    (r"[−–—]", "Use a plain hyphen for a minus sign."),
    (r'"[^"]*\\', "Write a path with / or put it in single quotes."),
    (r"= *-?\d+,\d", "Write decimals with a point, and no thousands separator."),
    (r"[=\[,] *-?\.\d", "Write a zero before the point: 0.5."),
    (r"\d */ *\d", "Write a fraction as a decimal: 0.333."),
    (r"\d *%", "Write a percentage as a decimal: 0.2 for 20%."),
    (r"= *-?(Inf|INF|infinity)", "Write inf or -inf."),
    (r"= *\d\d?:\d\d", 'Put a time of day in quotes: "17:00".'),
    (r"= *(True|TRUE|False|FALSE)\b", "Write true or false, in lower case."),
    (r"^\[loads\]", "Write [[loads]], in double brackets."),
    (r"\{[^}]*$", "A { table } must close on the line on which it opens."),
    (r"^\w+ *= *[A-Za-z]", "Put text in quotes."),
)
"""Common slips in a line of TOML, each with its fix. The first that matches is given."""
_LONGEST_LINE_SHOWN = 300


def parse_json(text: str) -> Any:
    """The data in JSON text. A key that is given twice is refused, where `json` keeps the last."""
    check_json_structure(text)
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"not valid JSON: {error}.") from None


def parse_toml(text: str) -> dict[str, Any]:
    """The data in TOML text."""
    check_toml_structure(text)
    try:
        return tomllib.loads(text)
    except ValueError as error:
        message = f"not valid TOML: {error}."
        number = _line_number(error)
        if number is not None:
            line = text.split("\n", number)[number - 1][:_LONGEST_LINE_SHOWN].strip(" \t")
            message += f" {_hint(error, line)}".rstrip() + f"\n  {line}"
        raise InputError(message) from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table = dict(pairs)
    if len(table) < len(pairs):
        key = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise InputError(f'the key "{key}" is given twice in one table. Remove one.')
    return table


def _line_number(error: Any) -> int | None:
    """The line, from 1, at which `tomllib` stopped, or None if it ran into the end of the text."""
    if hasattr(error, "lineno"):
        return int(error.lineno) if error.pos < len(error.doc) else None
    # Before Python 3.14 the error has no fields, and only the end of its message gives the place.
    match = re.search(r"\(at line (\d+), column \d+\)$", str(error))
    return None if match is None else int(match[1])


def _hint(error: ValueError, line: str) -> str:
    """The likely fix for the line at which `tomllib` stopped, or "" if none is known."""
    # `tomllib` has one type of error for every fault, so only its words tell a repeat.
    is_repeat = re.search("overwrite|twice|Duplicate", str(error))
    if is_repeat and line != "[loads]":
        return "Give each key and table once."
    return next((hint for pattern, hint in _SYNTAX_HINTS if re.search(pattern, line)), "")
