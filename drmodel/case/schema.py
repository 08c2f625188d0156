"""The keys of a case file and the kind of value that each takes."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from drmodel.case.limits import MAX_LOADS, MAX_ROWS, MAX_TYPES, MAX_VALUES
from drmodel.case.terms import is_required, term_fields
from formulations.problem.costs import TERMS

Number = Annotated[float, Field(allow_inf_nan=False)]
# JSON has no infinity, so a limit may spell it.
Limit = float | Literal["inf", "-inf"]
LIMIT_KEYS = ("min", "max", "min_reduction", "max_reduction")
Pair = Annotated[list[Number], Field(min_length=2, max_length=2)]
Count = Annotated[int, Field(ge=1, le=MAX_LOADS)]
Index = Annotated[int, Field(ge=0, le=MAX_ROWS)]


class Table(BaseModel):
    """A table that takes no key but its own, and no text or boolean for a number."""

    model_config = ConfigDict(extra="forbid", strict=True, defer_build=True)


class CostTable(Table):
    """A cost: the sum of the terms that it names. Any other key names a registered term."""

    model_config = ConfigDict(extra="allow")

    quadratic: Number = Field(0, description="q x², with no factor of one half.")
    linear: Number = Field(0, description="b x.")
    points: list[Pair] = Field([], min_length=2, description="[x, cost] pairs, in rising x.")


class UnitsTable(Table):
    """Labels for the output."""

    energy: str = ""
    currency: str = ""
    interval_minutes: Annotated[Number, Field(gt=0)] | None = None


class SupplierTable(Table):
    """The generator or the reserve."""

    cost: CostTable
    min: Limit | None = Field(None, description="Default: 0 (generator), -inf (reserve).")
    max: Limit = "inf"


class GeneratorTable(SupplierTable):
    """The generator."""

    schedule: Literal["optimal", "forecast"] = "optimal"


class IncreaseTable(Table):
    """The cost of consuming x more."""

    quadratic: Number = 0
    linear: Number = 0


class IndexTable(Table):
    """Meters outside the programme, whose total use moves the reference "index"."""

    meters: list[str] = Field(min_length=1, max_length=MAX_LOADS)
    baseline: Number = Field(description="The total's mean before enrolment.")
    swing: Number | None = Field(None, description="Its mean absolute deviation.")
    values: list[Number] | None = Field(None, description="Beside each value of the net demand.")


class NormalTable(Table):
    """A normal distribution."""

    mean: Number
    sd: Number


class NetDemandTable(Table):
    """The inelastic loads' net demand: one of values, uniform, normal and scenarios_file."""

    values: Annotated[list[Number], Field(min_length=1, max_length=MAX_VALUES)] | None = None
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
    baseline: Number = 0
    min_reduction: Limit | None = Field(
        None, description="Default: the load's, else 0, or -baseline with an increase_cost."
    )
    max_reduction: Limit | None = Field(None, description="Default: the load's, else baseline.")
    block: Number | None = Field(None, description="The reduction is a whole multiple of this.")


class LoadTable(Table):
    """A day-ahead bid."""

    name: str
    types: list[TypeTable] = Field(min_length=1, max_length=MAX_TYPES)
    count: Count = 1
    reference_baseline: Number = 0
    reference_swing: Number | None = Field(None, description="Default: the reference baseline.")
    owner: str | None = None
    min_reduction: Limit | None = None
    max_reduction: Limit | None = None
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
    generator: GeneratorTable | None = None
    reserve: SupplierTable
    net_demand: NetDemandTable
    reference_index: IndexTable | None = None
    loads: list[LoadTable] = Field([], max_length=MAX_LOADS)
    loads_file: str | None = Field(None, description="A table with a row per load and type.")
    load_columns: ColumnsTable | None = None


def case_schema() -> dict[str, Any]:
    """The JSON Schema of a case, with the cost terms that are registered now."""
    schema = CaseTable.model_json_schema()
    cost = schema["$defs"]["CostTable"]
    cost["additionalProperties"] = False
    for key, kind in TERMS.items():
        fields = term_fields(kind)
        term = {
            "type": "object",
            "properties": {field.name: {"type": "number"} for field in fields},
            "required": [field.name for field in fields if is_required(field)],
            "additionalProperties": False,
        }
        cost["properties"][key] = {"anyOf": [term, {"type": "array", "items": term}]}
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema}
