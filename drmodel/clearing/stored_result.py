"""The layout of a result file. Reading checks it, and its JSON Schema comes from it."""

from typing import Any, Literal, NotRequired

from pydantic import BaseModel, ConfigDict, Field
from typing_extensions import TypedDict


class StoredLoad(TypedDict):
    """A figure is null if the load's payment was not asked for, or not reached in time."""

    name: str
    cost_without: float | None
    expected_cost: float
    payment: float | None
    gain: float | None
    expected_reduction: float
    dispatch_without: float | list[float] | None
    payment_standard_error: float | None
    payment_error_bound: NotRequired[float | None]
    payment_low: NotRequired[float | None]
    payment_high: NotRequired[float | None]
    schedule: NotRequired[dict[str, list[float]]]


class StoredGenerator(TypedDict):
    """A generator's share of the dispatch."""

    name: str
    dispatch: float | list[float]


class StoredResult(BaseModel):
    """A cleared day-ahead market. With a horizon, dispatches and prices are lists."""

    model_config = ConfigDict(title="drmodel result", allow_inf_nan=False)

    kind: Literal["result"]
    format: Literal[1, 2, 3]
    name: str
    units: dict[str, str]
    formulation: str
    solver: str
    expectation: Literal["exact", "sampled"]
    scenarios: int | None
    seed: int
    dispatch: float | list[float]
    dispatch_standard_error: float | list[float] | None
    expected_cost: float
    expected_cost_interval: tuple[float, float] | None = Field(description="95%, when sampled")
    generator_cost: float
    reserve_cost: float
    load_cost: float
    expected_price: float | list[float | None] | None
    day_ahead_price: float | list[float | None] | None = Field(
        None, description="The cost of one more unit of certain demand"
    )
    day_ahead_price_standard_error: float | list[float | None] | None = None
    expected_reserve: list[float] | None = None
    generators: list[StoredGenerator] = []
    cost_without_response: float | None
    saving: float | None
    saving_standard_error: float | None
    outlay: float | None = Field(description="The sum of the payments")
    outlay_standard_error: float | None
    operator_net: float | None = Field(None, description="The saving less the loads' gains")
    operator_net_standard_error: float | None = None
    reference: Literal["fixed", "peers", "index"] = "fixed"
    status: Literal["optimal", "gap", "solver_limit", "time_limit"] = Field(
        "optimal", description="Or what stopped the search before every market was proven"
    )
    expected_cost_bound: float | None = Field(None, description="If not optimal: none costs less")
    residual: float
    has_policy: bool
    from_model: bool | None = Field(None, description="Whether a user's Pyomo model was solved")
    notes: tuple[str, ...]
    assumed: tuple[str, ...]
    loads: list[StoredLoad]
    case: dict[str, Any]
