"""A case's document as TOML, laid out as a person would write it: a line for each type."""

import re
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Any

import tomlkit
from tomlkit.items import Item, Trivia

from drmodel.case.documents.schema import LIMIT_KEYS

CONTROL = re.compile(r"[\x00-\x1f\x7f]")
"""The control characters, which neither a comment nor a table of loads can hold."""
_WIDTH = 100


def toml_text(
    market: Mapping[str, Any],
    loads: Iterable[Mapping[str, Any]],
    heading: Sequence[str],
    remarks: Mapping[str, str],
) -> str:
    """The file's text, with the paragraphs of `heading`, and `remarks` by load, as comments."""
    document = _with_comments(heading)
    for key, value in market.items():
        document[key] = _table(value) if isinstance(value, dict) else _entry(key, value)
    # A document for each load, since tomlkit holds several kilobytes for every type.
    parts = [document.as_string()]
    for load in loads:
        document = _with_comments([remarks[load["name"]]] if load["name"] in remarks else [])
        tables = tomlkit.aot()
        document["loads"] = tables
        tables.append(_table(load))
        parts.append(document.as_string())
    return "\n".join(parts)


def _with_comments(paragraphs: Sequence[str]) -> tomlkit.TOMLDocument:
    document = tomlkit.document()
    for paragraph in paragraphs:
        plain = CONTROL.sub(" ", paragraph).encode(errors="replace").decode()
        for line in textwrap.wrap(plain, _WIDTH - 2, subsequent_indent="  "):
            document.add(tomlkit.comment(line))
    return document


def _table(values: Mapping[str, Any]) -> Item:
    """A table under a header, with a line for each key. Joint types get a header of their own."""
    table = tomlkit.table()
    for key, value in values.items():
        joint_types = key == "types" and isinstance(value, dict)
        table.append(key, _table(value) if joint_types else _entry(key, value))
    return table


def _entry(key: str, value: Any) -> Item:
    """The value of a key that has a line of its own, which a list may run over."""
    return _wrapped(key, value) if isinstance(value, list) else _inline(value, key)


def _inline(value: Any, key: str = "") -> Item:
    """A value on one line. `key` tells whether it is a limit."""
    if isinstance(value, dict):
        table = tomlkit.inline_table()
        for name, inner in value.items():
            table.append(name, _inline(inner, name))
        return table
    if isinstance(value, list) and all(type(entry) is float for entry in value):
        return _Text(f"[{', '.join(map(repr, value))}]")
    if isinstance(value, list):
        array = tomlkit.array()
        array.extend(map(_inline, value))
        return array
    # The document spells an infinite limit as text, for JSON's sake.
    if key in LIMIT_KEYS and type(value) is str:
        value = float(value)
    item: Item = tomlkit.item(value)
    return item


class _Text(Item):
    """A value that keeps only its text.

    tomlkit's own array keeps several objects for each entry, which is too much for the millions
    of cells of joint scenarios or of a day's profiles.
    """

    def __init__(self, text: str) -> None:
        super().__init__(Trivia())
        self._text = text

    def as_string(self) -> str:
        return self._text


def _wrapped(key: str, values: Sequence[Any]) -> Item:
    """A list that fills its lines, where tomlkit puts all entries on one or each on its own."""
    # A list of text is a load's type in each scenario, which repeats a few names many times.
    spell = lru_cache(1024)(_text) if values and isinstance(values[0], str) else _text
    entries = [spell(value) for value in values]
    text = f"[{', '.join(entries)}]"
    if len(f"{key} = ") + len(text) <= _WIDTH:
        return _Text(text)
    lines: list[str] = []
    for entry in entries:
        is_table = entry[0] == "{"
        if not lines or is_table or len(f"{lines[-1]} {entry},") > _WIDTH:
            lines.append(" ")
        lines[-1] += f" {entry},"
    return _Text("\n".join(["[", *lines, "]"]))


def _text(value: Any) -> str:
    return _inline(value).as_string()
