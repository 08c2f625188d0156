"""The constraints that tie a day's intervals together."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from formulations.extensive.algebra.cost_forms import bounds
from formulations.extensive.model.record import ModelRecord


def add_coupling(model: Any, record: ModelRecord) -> None:
    """Ramps, stores and daily limits, each in a list of its own."""
    for name in ("ramps", "store_levels", "daily_limits"):
        model.add_component(name, pyo.ConstraintList())
        record.rules[name] = 0
    # For a load that can also consume more: at least its reduction, and at least 0.
    model.shed = pyo.Var(model.loads, model.scenarios, model.intervals, dense=False)
    add_ramps(model, record)
    for name, rows in zip(model.loads, record.rows.T.tolist(), strict=True):
        for s, row in enumerate(rows):
            add_store(model, record, name, s, row)
            add_daily_limit(model, record, name, s, row)


def add_ramps(model: Any, record: ModelRecord) -> None:
    """−ramp_down ≤ output[t] − output[t−1] ≤ ramp_up. The first interval's is in its bounds."""
    if (generators := record.problem.generators) is None:
        return
    for k in np.flatnonzero(generators.ramped).tolist():
        name, (down, up) = (
            generators.names[k],
            bounds(-generators.ramp_down[k], generators.ramp_up[k]),
        )
        for t in range(1, len(model.intervals)):
            model.ramps.add((down, model.output[name, t] - model.output[name, t - 1], up))


def add_store(model: Any, record: ModelRecord, name: str, s: int, row: int) -> None:
    """level[t] = retention × level[t−1] + η_c × charge[t] − discharge[t] / η_d."""
    if not record.has_store[row]:
        return
    assert record.problem.fleet.coupling is not None
    store = record.problem.fleet.coupling.store
    kept, gained = float(store.retention[row]), float(store.charge_efficiency[row])
    drawn, before = 1 / float(store.discharge_efficiency[row]), float(store.initial[row])
    for t in model.intervals:
        flow = gained * model.charge[name, s, t] - drawn * model.discharge[name, s, t]
        model.store_levels.add(model.level[name, s, t] == kept * before + flow)
        before = model.level[name, s, t]
    if np.isfinite(store.shortfall_price[row]):
        model.store_levels.add(before + model.shortfall[name, s] >= float(store.final[row]))


def add_daily_limit(model: Any, record: ModelRecord, name: str, s: int, row: int) -> None:
    """Σ max(reduction[t], 0) ≤ max_total_reduction."""
    assert record.problem.fleet.coupling is not None
    if np.isinf(limit := float(record.problem.fleet.coupling.max_total_reduction[row])):
        return
    shed = [model.reduction[name, s, t] for t in model.intervals]
    for t, reduction in enumerate(list(shed)):
        if reduction.lb is None or reduction.lb < 0:
            shed[t] = model.shed[name, s, t]
            shed[t].bounds = 0, limit
            model.daily_limits.add(shed[t] >= reduction)
    model.daily_limits.add(sum(shed) <= limit)
