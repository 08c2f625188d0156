"""What users read of the loads in a model: their baselines, their types and their consumption."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyomo.environ as pyo

from formulations.extensive.algebra.decisions import SCENARIOS
from formulations.extensive.components.loads import BY_LOAD, LOADS
from formulations.extensive.model.naming import add_parameter, pyomo_sets
from formulations.extensive.model.record import ModelRecord


def add_consumption(model: Any, record: ModelRecord) -> None:
    """Add `baseline`, `load_type` and `consumption`, each by load and scenario."""
    fleet, rows = record.problem.fleet, record.market.rows.T
    add_parameter(model, "baseline", BY_LOAD, fleet.baseline[rows])
    types = np.array(fleet.labels, object)[fleet.label[rows]]
    add_parameter(model, "load_type", (LOADS, SCENARIOS), types, within=pyo.Any)
    model.bid_baseline = pyo.Var(*pyomo_sets(model, BY_LOAD), dense=False)
    model.consumption = Consumption(model, stores="charge" in record.decisions)


@dataclass(frozen=True, eq=False)
class Consumption:
    """`consumption[load, s]` = baseline − reduction + charge − discharge, made when asked for.

    The baseline is a variable held at its value, not a number, so that the market without the load
    can put the reference baseline in its place. Otherwise a load's bid would move its own payment.
    """

    model: Any = field(repr=False)
    stores: bool = False

    def __getitem__(self, key: tuple[Any, ...]) -> Any:
        model, baseline = self.model, self.model.baseline[key]
        model.bid_baseline[key].bounds = baseline, baseline
        use = model.bid_baseline[key] - model.reduction[key]
        return use + model.charge[key] - model.discharge[key] if self.stores else use
