"""The terms in which a part of a case declares its keys.

Each field of a part in `parts.py` is annotated with a `Key`, which says what a file may give for
it. The schema, its messages and the reading of documents follow from that.

A key of a generator or a load that has one value for each of them is also annotated with a
`Column`, which says how the problem's arrays hold it. Building the arrays, writing documents, and
the columns of `generators_file`, `loads_file` and `load_columns` follow from that.

So a new key of that kind needs three edits: its field in `parts.py`, its array in `GeneratorFleet`
or `Fleet`, and a line in `fingerprint.py`, whose order is fixed for ever and so is not derived.
"""

import dataclasses
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from drmodel.case.declaring.kinds import Limits, Numbers

REQUIRED: Any = ...
"""The default of a key that a file must give."""


@dataclass(frozen=True, eq=False)
class Key:
    """What a file may give for one field of a part.

    Attributes:
        kind: The type that the value must have, usually one from `kinds.py`.
        description: The key's description in the JSON Schema.
        default: The default that the schema shows, if it is not the field's own.
    """

    kind: Any
    description: str | None = None
    default: Any = None

    def __repr__(self) -> str:
        # It shows in the signature of every part, which the full kind would bury.
        return "Key(...)"


@dataclass(frozen=True, eq=False)
class Column:
    """How the arrays hold a key that has one value for each generator, or for each load's bid.

    Attributes:
        blank: What the array holds where the key is left out. Its type (text, whole number or
            float) is that of the array.
        attribute: The array's name in `GeneratorFleet` or `Fleet`. By default it is the key's.
        optional: Whether the array is None when nobody gives the key. A new key must be optional,
            so that stored cases still open.
        since: The first format of case file that has the key.
        least: The lowest value that a generator may give.
        name: The key. This and the attributes below are filled in by `columns_of`.
        takes_none: Whether None, in Python, means that the key is left out.
        by_interval: Whether the value may be a list with a number for each interval.
    """

    blank: Any
    attribute: str = ""
    optional: bool = False
    since: int = 1
    least: float = -math.inf
    name: str = ""
    takes_none: bool = False
    by_interval: bool = False

    def __repr__(self) -> str:
        return f"Column({self.blank!r})"

    @property
    def is_text(self) -> bool:
        """Whether the values are names, and not numbers."""
        return isinstance(self.blank, str)

    @property
    def blank_is_nan(self) -> bool:
        """Whether NaN marks a number that was left out, which then has no default."""
        return isinstance(self.blank, float) and math.isnan(self.blank)

    def held_by(self, fleet: object) -> Any:
        """The array in a fleet of generators or loads. An optional one may be None."""
        return getattr(fleet, self.attribute)

    def of_one_interval(self, values: Any) -> Any:
        """A table's column, which has one entry for each load, as a fleet holds it."""
        return values[:, None] if self.by_interval and values is not None else values


def keys_of(part: Any) -> dict[str, Key]:
    """The keys of a part's dataclass by name, each with its default in a file."""
    keys = {}
    for field in dataclasses.fields(part):
        key = _annotation(field, Key)
        if key is not None:
            default = _default_in_file(field) if key.default is None else key.default
            keys[field.name] = replace(key, default=default)
    return keys


def columns_of(part: Any) -> tuple[Column, ...]:
    """The columns of a part's dataclass, in the order of its fields."""
    return tuple(
        replace(
            column,
            name=field.name,
            attribute=column.attribute or field.name,
            takes_none=field.default is None,
            by_interval=_annotation(field, Key).kind in (Numbers, Limits),
        )
        for field in dataclasses.fields(part)
        if (column := _annotation(field, Column)) is not None
    )


def in_order(names: Iterable[str], first: Sequence[str]) -> list[str]:
    """`names`, with those in `first` ahead of the rest and in that order.

    Released files and schemas keep their order, which is not always that of a part's fields.
    """
    return sorted(names, key=lambda name: first.index(name) if name in first else len(first))


def _annotation(field: dataclasses.Field[Any], kind: type) -> Any:
    """The object of that kind with which a field is annotated, or None."""
    annotations = getattr(field.type, "__metadata__", ())
    return next((item for item in annotations if isinstance(item, kind)), None)


def _default_in_file(field: dataclasses.Field[Any]) -> Any:
    """A field's default as the schema spells it: 0 for 0.0, and null for a cost of nothing."""
    if field.default_factory is not dataclasses.MISSING:
        return None
    if field.default is dataclasses.MISSING:
        return REQUIRED
    is_whole = isinstance(field.default, float) and field.default.is_integer()
    return int(field.default) if is_whole else field.default
