"""Refuse text that would cost its parser far more than any case does, before it is parsed.

`tomllib` takes time and memory with the square of a dotted key's length, and several hundred bytes
for each table that a key of two characters can open.

The checks work on an *outline* of the text: the same lines, without comments, spaces or the
contents of strings, so that every dot and bracket that is left is syntax.
"""

import re
from itertools import islice

import numpy as np

from drmodel.case.limits import (
    MAX_JSON_CONTAINERS,
    MAX_KEY_PARTS,
    MAX_NESTING,
    MAX_TABLE_NAMES,
    MAX_TOML_CONTAINERS,
    check_size,
)
from drmodel.common.errors import InputError

# Closing quotes are optional and nothing backtracks, so any text is scanned in linear time.
_BASIC_STRING = r'"(?:[^"\\\n]++|\\.)*+"?'
_STRING_OR_COMMENT = re.compile(
    r'"""(?:[^"\\]++|\\[\s\S]|"{1,2}+(?=[^"]))*+"{0,5}'
    r"|'''(?:[^']++|'{1,2}+(?=[^']))*+'{0,5}"
    rf"|{_BASIC_STRING}|'[^'\n]*+'?|#[^\n]*+"
)
_LONG_KEY = re.compile(rf"\.(?:[\w-]++\.){{{MAX_KEY_PARTS - 1}}}")
_TABLE_NAME = re.compile(
    r"^\[\[?(?P<header>[\w.-]++)\]|(?:^|[{,])(?P<dotted>(?:[\w-]++\.)++)[\w-]++=", re.MULTILINE
)
"""A `[header]`, or the tables that a dotted key opens: the `a.b.` of `a.b.c =`."""
_NOT_BRACKETS = bytes(byte for byte in range(256) if byte not in b"[]{}")
_FIX = "Put the loads in a loads_file."


def check_json_structure(text: str) -> None:
    """Refuse JSON that is nested too deeply, or has too many objects and lists."""
    _check_brackets(re.sub(_BASIC_STRING, "", text), MAX_JSON_CONTAINERS)


def check_toml_structure(text: str) -> None:
    """Refuse TOML whose keys or brackets go too deep, or that has too many tables and lists."""
    outline = _STRING_OR_COMMENT.sub(_placeholder, text).replace(" ", "").replace("\t", "")
    if match := _LONG_KEY.search(outline):
        raise InputError(
            f"line {_line(outline, match)}: a dotted key is past the limit of {MAX_KEY_PARTS} "
            "parts. No key of a case has so many. If it is text, put it in quotes."
        )
    containers = _check_brackets(outline, MAX_TOML_CONTAINERS)
    header, tables = "", set()
    for match in _TABLE_NAME.finditer(outline):
        header = match["header"] or header
        tables.add((header, match["dotted"]))
        if len(tables) > MAX_TABLE_NAMES:
            raise InputError(
                f"line {_line(outline, match)}: headers and dotted keys are past the limit of "
                f"{MAX_TABLE_NAMES:,} differently named tables. Write [[loads]] above each load."
            )
        containers += match[0].count(".")
        check_size(containers, MAX_TOML_CONTAINERS, "tables and lists or more", _FIX)


def _placeholder(match: re.Match[str]) -> str:
    """Nothing for a comment. For a string, a bare word of its own on as many lines."""
    text = match[0]
    return "" if text[0] == "#" else f"{hash(text):x}" + "\n" * text.count("\n")


def _check_brackets(outline: str, limit: int) -> int:
    """Refuse an outline with too many or too deep brackets. Gives the number that open."""
    opened = outline.count("[") + outline.count("{")
    check_size(opened, limit, "tables and lists", _FIX)
    # Past twice that many brackets, more have closed than opened, and the parser has stopped.
    brackets = np.frombuffer(outline.encode().translate(None, _NOT_BRACKETS)[: 2 * opened], "u1")
    steps = np.where((brackets == ord("[")) | (brackets == ord("{")), np.int8(1), np.int8(-1))
    too_deep = np.cumsum(steps, dtype=np.int32) > MAX_NESTING
    if too_deep.any():
        all_brackets = re.finditer(r"[\[\]{}]", outline)
        match = next(islice(all_brackets, int(np.argmax(too_deep)), None))
        raise InputError(
            f"line {_line(outline, match)}: lists or tables are nested too deeply, past the limit "
            f"of {MAX_NESTING}. Close each bracket that is opened."
        )
    return opened


def _line(outline: str, match: re.Match[str]) -> int:
    return outline.count("\n", 0, match.start()) + 1
