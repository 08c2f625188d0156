"""The tables of a case file, as pydantic models, and their JSON Schema.

The table of a part is derived from the keys that its dataclass declares. Only tables without such
a part are written out here. Each table's docstring is published as its description in the schema.
"""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal

from pydantic import ConfigDict, Field, create_model

from drmodel.case.declaring.forecast import Forecast
from drmodel.case.declaring.keys import REQUIRED, Key, in_order, keys_of
from drmodel.case.declaring.kinds import (
    CostTable,
    Count,
    Index,
    Limit,
    Limits,
    Number,
    Numbers,
    Pair,
    Schedule,
    Table,
    TypeCount,
    Values,
)
from drmodel.case.declaring.parts import (
    LOAD_COLUMNS,
    STORE_FORMS,
    Battery,
    Generator,
    Horizon,
    Load,
    LoadType,
    Shiftable,
    Store,
    Supplier,
    Units,
    Vehicle,
)
from drmodel.case.documents.cost_tables import is_required, term_fields
from drmodel.case.limits import MAX_GENERATORS, MAX_LOADS, MAX_TYPES
from formulations.problem.costs import TERMS

LIMIT_KEYS = frozenset(
    name
    for part in (Supplier, Generator, Load, LoadType, *STORE_FORMS.values())
    for name, key in keys_of(part).items()
    if key.kind in (Limit, Limits)
)
"""The keys whose value may be infinite, and so may be spelled "inf" or "-inf"."""


def _table(
    name: str,
    description: str,
    keys: Mapping[str, Key],
    first: Sequence[str] = (),
    base: type[Table] = Table,
) -> Any:
    """A model with these keys, those in `first` leading. A key whose default is None takes null."""
    fields: dict[str, Any] = {}
    for key_name in in_order(keys, first):
        key = keys[key_name]
        kind = key.kind | None if key.default is None else key.kind
        fields[key_name] = (kind, Field(key.default, description=key.description))
    return create_model(name, __base__=base, __doc__=description, __module__=__name__, **fields)


UnitsTable: Any = _table("UnitsTable", "Labels for the output.", keys_of(Units))
HorizonTable: Any = _table(
    "HorizonTable",
    "Intervals that are cleared together. A figure may then be a list with one for each.",
    keys_of(Horizon),
)
ForecastTable: Any = _table(
    "ForecastTable",
    "The day and the time of day that the bids are a forecast of.",
    keys_of(Forecast),
)

GeneratorTable: Any = _table("GeneratorTable", "The generator.", keys_of(Supplier))
SupplierTable: Any = _table(
    "SupplierTable",
    "The generator or the reserve.",
    {name: key for name, key in keys_of(Supplier).items() if name != "schedule"},
)
NamedGeneratorTable: Any = _table(
    "NamedGeneratorTable", "One of several generators.", keys_of(Generator)
)

_STORE_DESCRIPTIONS = {
    Store: "A load's departure from what it would do anyway.",
    Battery: "A battery.",
    Vehicle: (
        'Energy that is needed between two times: "18:30", or hours after the horizon\'s start.'
    ),
    Shiftable: "A share of the baseline that can move by some hours.",
}
# In Python a type has the one field `store`. In a file, the key says which form the store has.
_STORE_KEYS = {
    name: Key(
        _table(
            f"{form.__name__}Table",
            _STORE_DESCRIPTIONS[form],
            keys_of(form),
            first=("shortfall_price", "cost"),
        )
    )
    for name, form in STORE_FORMS.items()
}
TypeTable: Any = _table(
    "TypeTable",
    "One kind of day that a load can have.",
    keys_of(LoadType) | _STORE_KEYS,
    first=("probability", "cost", "increase_cost"),
)
_Types = Annotated[list[TypeTable], Field(min_length=1, max_length=MAX_TYPES)]
LoadTable: Any = _table(
    "LoadTable",
    "A day-ahead bid.",
    keys_of(Load) | {"types": Key(_Types, default=REQUIRED)},
    first=("name", "types", "count", "reference_baseline", "reference_swing", "owner"),
)


class IndexTable(Table):
    """Meters outside the programme, whose total use moves the reference "index"."""

    meters: list[str] = Field(min_length=1, max_length=MAX_LOADS)
    baseline: Numbers = Field(description="The total's mean before enrolment.")
    swing: Numbers | None = Field(None, description="Its mean absolute deviation.")
    values: Values | None = Field(None, description="Beside each value of the net demand.")


class NormalTable(Table):
    """A normal distribution."""

    mean: Number
    sd: Number


class NetDemandTable(Table):
    """The inelastic loads' net demand: one of values, uniform, normal and scenarios_file."""

    values: Values | None = None
    probabilities: list[Number] | None = None
    types: dict[str, list[str | int]] | None = Field(
        None, description="Joint scenarios: for each load named, its type beside each value."
    )
    uniform: Pair | None = None
    normal: NormalTable | None = None
    scenarios_file: str | None = None


class _FixedColumns(Table):
    """The keys of `load_columns`, less those of the optional keys of a load."""

    name: list[str] = Field(min_length=1, max_length=MAX_LOADS, description="For each load.")
    count: list[Count]
    reference_baseline: list[Number]
    type_count: list[TypeCount]
    type_names: list[str]
    type: list[Index] = Field(description="From here on for each type. Indexes type_names.")
    probability: list[Number]
    baseline: list[Number]
    quadratic: list[Number]
    linear: list[Number]
    min_reduction: list[Limit]
    max_reduction: list[Limit] | None = Field(None, description="Default: the baseline.")
    block: list[Number]
    extra_cost: list[Index] = Field(description="Indexes extra_costs from 1; 0 is none.")
    extra_costs: list[CostTable] = Field(description="Points and curved terms.")
    increase_quadratic: list[Number | None] | None = None
    increase_linear: list[Number | None] | None = None


_TEXT_COLUMN = Key(list[str], 'For each load; "" is none.')
_NUMBER_COLUMN = Key(list[Number | None], "For each load.")
ColumnsTable: Any = _table(
    "ColumnsTable",
    "Many loads as columns. A column of one entry has that value throughout.",
    {
        column.name: _TEXT_COLUMN if column.is_text else _NUMBER_COLUMN
        for column in LOAD_COLUMNS
        if column.optional
    },
    base=_FixedColumns,
)


class CaseTable(Table):
    """A two-stage demand-response market. Every quantity is energy in one interval."""

    model_config = ConfigDict(title="drmodel case")

    format: Literal[1, 2, 3]
    name: str
    description: str = ""
    assumed: list[str] = Field([], description="What is assumed rather than measured.")
    units: UnitsTable | None = None
    horizon: HorizonTable | None = None
    generator: GeneratorTable | None = None
    generators: list[NamedGeneratorTable] = Field([], max_length=MAX_GENERATORS)
    generators_file: str | None = Field(None, description="A table with a row per generator.")
    schedule: Schedule = Field("optimal", description="Of the generators.")
    reserve: SupplierTable
    net_demand: NetDemandTable
    reference_index: IndexTable | None = None
    loads: list[LoadTable] = Field([], max_length=MAX_LOADS)
    loads_file: str | None = Field(None, description="A table with a row per load and type.")
    load_columns: ColumnsTable | None = None
    forecast: ForecastTable | None = None


def case_schema() -> dict[str, Any]:
    """The JSON Schema of a case, with every cost term that has been registered so far."""
    schema = CaseTable.model_json_schema()
    for table in ("CostTable", "GeneratorCostTable"):
        # The model lets any key through, for `read_cost` to check. The schema lists the terms.
        cost = schema["$defs"][table]
        cost["additionalProperties"] = False
        for key, kind in TERMS.items():
            term = _term_schema(kind)
            cost["properties"][key] = {"anyOf": [term, {"type": "array", "items": term}]}
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema}


def _term_schema(kind: type) -> dict[str, Any]:
    fields = term_fields(kind)
    return {
        "type": "object",
        "properties": {field.name: {"type": "number"} for field in fields},
        "required": [field.name for field in fields if is_required(field)],
        "additionalProperties": False,
    }
