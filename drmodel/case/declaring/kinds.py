"""The kinds of value that a key of a case file can take, as types that pydantic checks.

The docstrings of the tables are published as descriptions in the JSON Schema.
"""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Discriminator, Field, Tag

from drmodel.case.limits import MAX_INTERVALS, MAX_LOADS, MAX_ROWS, MAX_TYPES, MAX_VALUES

Number = Annotated[float, Field(allow_inf_nan=False)]
PositiveNumber = Annotated[Number, Field(gt=0)]
Limit = float | Literal["inf", "-inf"]
"""A number that may be infinite. JSON has no infinity, so it may be spelled as text."""
Pair = Annotated[list[Number], Field(min_length=2, max_length=2)]
Count = Annotated[int, Field(ge=1, le=MAX_LOADS)]
IntervalCount = Annotated[int, Field(ge=1, le=MAX_INTERVALS)]
TypeCount = Annotated[int, Field(ge=1, le=MAX_TYPES)]
Index = Annotated[int, Field(ge=0, le=MAX_ROWS)]
Schedule = Literal["optimal", "forecast"]

# A figure may be given once, or as a list with one for each interval. The shape of the value picks
# the branch to check, so that a wrong figure gets one message and not one from each branch.
_ONE, _EACH = "(one)", "(each)"
BRANCHES = (_ONE, _EACH)
"""The tags of the two branches, which pydantic puts into the location of an error."""


def _branch(value: Any) -> str:
    return _EACH if isinstance(value, list) else _ONE


def _branch_of_first(values: Any) -> str:
    return _branch(values[0] if isinstance(values, list) and values else None)


Numbers = Annotated[
    Annotated[Number, Tag(_ONE)] | Annotated[list[Number], Tag(_EACH)], Discriminator(_branch)
]
"""A number, or a list with one for each interval."""
Limits = Annotated[
    Annotated[Limit, Tag(_ONE)] | Annotated[list[Limit], Tag(_EACH)], Discriminator(_branch)
]
"""A limit, or a list with one for each interval."""
_SCENARIOS = Field(min_length=1, max_length=MAX_VALUES)
Values = Annotated[
    Annotated[list[Number], _SCENARIOS, Tag(_ONE)]
    | Annotated[list[list[Number]], _SCENARIOS, Tag(_EACH)],
    Discriminator(_branch_of_first),
]
"""A number for each scenario, or a profile for each scenario."""


class Table(BaseModel):
    """A table that takes no key but its own, and no text or boolean for a number."""

    model_config = ConfigDict(extra="forbid", strict=True, defer_build=True)


class CostTable(Table):
    """A cost: the sum of the terms that it names. Any other key names a registered term."""

    model_config = ConfigDict(extra="allow")

    quadratic: Numbers = Field(0, description="q x², with no factor of one half.")
    linear: Numbers = Field(0, description="b x.")
    points: list[Pair] = Field([], min_length=2, description="[x, cost] pairs, in rising x.")
    constant: Number = Field(0, description="Paid in each interval.")


class GeneratorCostTable(CostTable):
    """A generator's cost. A single point fixes its output."""

    points: list[Pair] = Field([], min_length=1, description="[x, cost] pairs, in rising x.")


class IncreaseTable(Table):
    """A cost with a quadratic and a linear term only."""

    quadratic: Numbers = 0
    linear: Numbers = 0
