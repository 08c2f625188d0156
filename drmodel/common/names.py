"""Names of loads and types, which are the same in any Unicode form.

An accent can be one character or a letter and a mark, and the two look alike. A case keeps its own
spelling, because its fingerprint and its random streams depend on it. Other input is matched to it.
"""

import unicodedata
from collections.abc import Collection, Iterable, Mapping
from typing import TypeVar

from drmodel.common.errors import InputError

MAX_NAME_LENGTH = 1_000

_Value = TypeVar("_Value")


def canonical(name: str) -> str:
    """The one spelling (NFC) that all Unicode forms of `name` share."""
    # Normalising takes quadratic time at worst. No character has more than four parts, so a
    # longer text cannot be a valid name in any form.
    if not isinstance(name, str) or len(name) > 4 * MAX_NAME_LENGTH:
        return name
    return unicodedata.normalize("NFC", name)


def match_names(names: Iterable[str], known: Collection[str]) -> list[str]:
    """Each name as `known` spells it, or unchanged if it matches none of them or several.

    An exact match comes first. Failing that, a non-breaking space is a space. For many names,
    `known` should be a set or a dictionary.
    """
    names = list(names)
    if all(name in known for name in names):
        return names
    # None marks a canonical form that several known names share.
    spelling: dict[str, str | None] = {}
    for name in known:
        form = normal_name(name)
        spelling[form] = None if spelling.get(form, name) != name else name
    return [name if name in known else spelling.get(normal_name(name)) or name for name in names]


def normal_name(name: str) -> str:
    """One spelling for names that look the same: in any Unicode form, and with any space."""
    return canonical(name).replace("\xa0", " ") if isinstance(name, str) else name


def match_keys(by_load: Mapping[str, _Value], known: Collection[str]) -> dict[str, _Value]:
    """`by_load` with its keys as `known` spells them. A load under two spellings is refused."""
    matched: dict[str, _Value] = {}
    for name, value in zip(match_names(by_load, known), by_load.values(), strict=True):
        if name in matched:
            raise InputError(f'load "{name}" is given twice, in two Unicode spellings. Keep one.')
        matched[name] = value
    return matched


def respellings(names: Collection[str]) -> dict[str, str]:
    """Map each name that repeats an earlier one in another Unicode form to that earlier name."""
    if all(canonical(name) == name for name in names if not name.isascii()):
        return {}
    first_spelling: dict[str, str] = {}
    repeats = {}
    for name in names:
        earlier = first_spelling.setdefault(canonical(name), name)
        if name != earlier:
            repeats[name] = earlier
    return repeats
