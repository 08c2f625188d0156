"""The layout of a result file. Reading checks it, and its JSON Schema comes from it."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field
from typing_extensions import TypedDict


class StoredLoad(TypedDict):
    """A figure is null if the load's payment was not asked for."""

    name: str
    cost_without: float | None
    expected_cost: float
    payment: float | None
    gain: float | None
    expected_reduction: float
    dispatch_without: float | None
    payment_standard_error: float | None


class StoredResult(BaseModel):
    """A cleared day-ahead market. Money is for one interval of one day."""

    model_config = ConfigDict(title="drmodel result", allow_inf_nan=False)

    kind: Literal["result"]
    format: Literal[1, 2]
    name: str
    units: dict[str, str]
    formulation: str
    solver: str
    expectation: Literal["exact", "sampled"]
    scenarios: int | None
    seed: int
    dispatch: float
    dispatch_standard_error: float | None
    expected_cost: float
    expected_cost_interval: tuple[float, float] | None = Field(description="95%, when sampled")
    generator_cost: float
    reserve_cost: float
    load_cost: float
    expected_price: float
    cost_without_response: float | None
    saving: float | None
    saving_standard_error: float | None
    outlay: float | None = Field(description="The sum of the payments")
    outlay_standard_error: float | None
    operator_net: float | None = Field(None, description="The saving less the loads' gains")
    operator_net_standard_error: float | None = None
    reference: Literal["fixed", "peers", "index"] = "fixed"
    residual: float
    has_policy: bool
    notes: tuple[str, ...]
    assumed: tuple[str, ...]
    loads: list[StoredLoad]
    case: dict[str, Any]
