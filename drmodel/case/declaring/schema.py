"""The keys of a case file and the kind of value that each takes."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Discriminator, Field, Tag

from drmodel.case.documents.cost_tables import is_required, term_fields
from drmodel.case.limits import (
    MAX_GENERATORS,
    MAX_INTERVALS,
    MAX_LOADS,
    MAX_ROWS,
    MAX_TYPES,
    MAX_VALUES,
)
from formulations.problem.costs import TERMS

Number = Annotated[float, Field(allow_inf_nan=False)]
# JSON has no infinity, so a limit may spell it.
Limit = float | Literal["inf", "-inf"]
LIMIT_KEYS = (
    "min",
    "max",
    "min_reduction",
    "max_reduction",
    "min_level",
    "max_level",
    "ramp_up",
    "ramp_down",
    "max_total_reduction",
)
BRANCHES = ("(one)", "(each)")
"""What the place of an error has for a figure given once, and one given for each interval."""


def _branch(value: Any) -> str:
    return BRANCHES[isinstance(value, list)]


def _branch_of_first(values: Any) -> str:
    return _branch(values[0] if isinstance(values, list) and values else None)


Numbers = Annotated[
    Annotated[Number, Tag("(one)")] | Annotated[list[Number], Tag("(each)")], Discriminator(_branch)
]
Limits = Annotated[
    Annotated[Limit, Tag("(one)")] | Annotated[list[Limit], Tag("(each)")], Discriminator(_branch)
]
_VALUES = Field(min_length=1, max_length=MAX_VALUES)
Values = Annotated[
    Annotated[list[Number], _VALUES, Tag("(one)")]
    | Annotated[list[list[Number]], _VALUES, Tag("(each)")],
    Discriminator(_branch_of_first),
]
Pair = Annotated[list[Number], Field(min_length=2, max_length=2)]
Count = Annotated[int, Field(ge=1, le=MAX_LOADS)]
Index = Annotated[int, Field(ge=0, le=MAX_ROWS)]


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


class HorizonTable(Table):
    """Intervals that are cleared together. A figure may then be a list with one for each."""

    intervals: Annotated[int, Field(ge=1, le=MAX_INTERVALS)]
    start: str = Field("", description='A label, such as "16:00".')


class UnitsTable(Table):
    """Labels for the output."""

    energy: str = ""
    currency: str = ""
    interval_minutes: Annotated[Number, Field(gt=0)] | None = None


class SupplierTable(Table):
    """The generator or the reserve."""

    cost: CostTable
    min: Limits | None = Field(None, description="Default: 0 (generator), -inf (reserve).")
    max: Limits = "inf"


class GeneratorTable(SupplierTable):
    """The generator."""

    schedule: Literal["optimal", "forecast"] = "optimal"


class NamedGeneratorTable(Table):
    """One of several generators."""

    name: str
    cost: GeneratorCostTable
    min: Limits = 0
    max: Limits = "inf"
    ramp_up: Limit = "inf"
    ramp_down: Limit = "inf"
    initial: Number | None = Field(None, description="The output just before the first interval.")


class IncreaseTable(Table):
    """A cost with a quadratic and a linear term only."""

    quadratic: Numbers = 0
    linear: Numbers = 0


class _StoredTable(Table):
    shortfall_price: Number | None = Field(None, description="Of each unit short at the end.")
    cost: IncreaseTable | None = Field(None, description="Of the charge, and of the discharge.")


class StoreTable(_StoredTable):
    """A load's departure from what it would do anyway."""

    max_charge: Numbers
    max_discharge: Numbers
    max_level: Limits
    min_level: Limits = 0
    initial: Number = 0
    final: Number | None = Field(None, description="The least last level. Default: initial.")
    retention: Number = 1
    charge_efficiency: Number = 1
    discharge_efficiency: Number = 1
    level_cost: IncreaseTable | None = Field(None, description="Of the level less initial.")


class BatteryTable(_StoredTable):
    """A battery."""

    capacity: Number
    power: Number = Field(description="Energy an hour.")
    efficiency: Number = Field(1, description="Of a round trip.")
    initial: Number = 0
    final: Number | None = None


class VehicleTable(_StoredTable):
    """Energy that is needed between two times: "18:30", or hours after the horizon's start."""

    arrival: str | float
    departure: str | float
    energy: Number
    power: Number = Field(description="Energy an hour.")


class ShiftableTable(_StoredTable):
    """A share of the baseline that can move by some hours."""

    delay: Number = 0
    advance: Number = 0
    share: Number = 1
    power: Number | None = Field(None, description="Energy an hour. Default: twice its peak.")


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


class TypeTable(Table):
    """One kind of day that a load can have."""

    probability: Number
    cost: CostTable | None = Field(None, description="Required in format 1. Default: 0.")
    increase_cost: IncreaseTable | None = None
    name: str | None = Field(None, description='Default: its place, "1", "2", ...')
    baseline: Numbers = 0
    min_reduction: Limits | None = Field(
        None, description="Default: the load's, else 0, or -baseline with an increase_cost."
    )
    max_reduction: Limits | None = Field(None, description="Default: the load's, else baseline.")
    block: Number | None = Field(None, description="The reduction is a whole multiple of this.")
    max_total_reduction: Limit | None = Field(None, description="Of the day's reductions above 0.")
    store: StoreTable | None = None
    battery: BatteryTable | None = None
    vehicle: VehicleTable | None = None
    shiftable: ShiftableTable | None = None


class LoadTable(Table):
    """A day-ahead bid."""

    name: str
    types: list[TypeTable] = Field(min_length=1, max_length=MAX_TYPES)
    count: Count = 1
    reference_baseline: Numbers = 0
    reference_swing: Numbers | None = Field(None, description="Default: the reference baseline.")
    owner: str | None = None
    min_reduction: Limits | None = None
    max_reduction: Limits | None = None
    block: Number | None = None


class ColumnsTable(Table):
    """Many loads as columns. A column of one entry has that value throughout."""

    name: list[str] = Field(min_length=1, max_length=MAX_LOADS, description="For each load.")
    count: list[Count]
    reference_baseline: list[Number]
    type_count: list[Annotated[int, Field(ge=1, le=MAX_TYPES)]]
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
    owner: list[str] | None = Field(None, description='For each load; "" is none.')
    reference_swing: list[Number | None] | None = Field(None, description="For each load.")


class CaseTable(Table):
    """A two-stage demand-response market. Every quantity is energy in one interval."""

    model_config = ConfigDict(title="drmodel case")

    format: Literal[1, 2]
    name: str
    description: str = ""
    assumed: list[str] = Field([], description="What is assumed rather than measured.")
    units: UnitsTable | None = None
    horizon: HorizonTable | None = None
    generator: GeneratorTable | None = None
    generators: list[NamedGeneratorTable] = Field([], max_length=MAX_GENERATORS)
    generators_file: str | None = Field(None, description="A table with a row per generator.")
    schedule: Literal["optimal", "forecast"] = Field("optimal", description="Of the generators.")
    reserve: SupplierTable
    net_demand: NetDemandTable
    reference_index: IndexTable | None = None
    loads: list[LoadTable] = Field([], max_length=MAX_LOADS)
    loads_file: str | None = Field(None, description="A table with a row per load and type.")
    load_columns: ColumnsTable | None = None


def case_schema() -> dict[str, Any]:
    """The JSON Schema of a case, with the cost terms that are registered now."""
    schema = CaseTable.model_json_schema()
    costs = [schema["$defs"][name] for name in ("CostTable", "GeneratorCostTable")]
    for cost in costs:
        cost["additionalProperties"] = False
    for key, kind in TERMS.items():
        fields = term_fields(kind)
        term = {
            "type": "object",
            "properties": {field.name: {"type": "number"} for field in fields},
            "required": [field.name for field in fields if is_required(field)],
            "additionalProperties": False,
        }
        for cost in costs:
            cost["properties"][key] = {"anyOf": [term, {"type": "array", "items": term}]}
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema}
