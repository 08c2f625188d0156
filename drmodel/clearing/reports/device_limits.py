"""Add to a day's statements the limits that their devices can surely keep.

A bid's store goes with the bid's baseline, and says nothing true of another day. The limits that
take its place are written into the statement as plain figures. A ledger stores them, so that a day
is settled on what it was instructed on, however these rules may change.
"""

from typing import Any

import numpy as np

from drmodel.case.building.stores import LIMITS, build_store
from drmodel.case.declaring.clock import Clock
from drmodel.case.declaring.parts import Horizon, Shiftable
from drmodel.case.values import usable
from drmodel.clearing.reports.completion import complete_reports, nearest_row, type_place
from drmodel.clearing.reports.devices import ROUNDING, Devices, devices_of, is_battery
from drmodel.clearing.reports.session_times import DayTimes
from drmodel.clearing.reports.sessions import SessionReader
from drmodel.clearing.reports.statements import SESSIONS, Statements
from drmodel.common.errors import located
from drmodel.common.tables.sheet import listed
from formulations.common.arrays import Floats
from formulations.problem import Problem
from formulations.problem.coupled import take
from formulations.problem.fleet import Fleet

_MOVES_USE = {SESSIONS, "baseline", "max_reduction", *LIMITS}
"""The keys of a statement that can change how little a load may be told to consume."""
_NO_MOVEMENT = dict.fromkeys((*LIMITS, "final"), 0.0)
_NEGLIGIBLE = 1e-12
"""The share of a load's use by which its limits may add up to more, through rounding alone."""


def with_device_limits(
    problem: Problem, statements: Statements, day: DayTimes, notes: list[str]
) -> Statements:
    """The statements, with figures in the place of sessions, and limits that fit their baselines.

    A statement that has them already is left as it is. Remarks are added to `notes`.
    """
    fleet = problem.fleet
    with_figures = [
        name
        for name, given in statements.items()
        if name in fleet.index and _MOVES_USE & set(given)
    ]
    if not (problem.has_horizon and with_figures):
        return statements
    statements, devices = dict(statements), devices_of(fleet)
    sessions, unmoved = SessionReader(fleet, devices, day), []
    for name in with_figures:
        load = fleet.index[name]
        if SESSIONS in statements[name]:
            statements[name] = sessions.statement(load, statements[name])
        if "baseline" in statements[name]:
            given = statements[name]
            limits = _limits_at_baseline(fleet, devices, load, given)
            statements[name] = limits | given
            lacks_times = devices.has_vehicle[load] and "max_charge" not in given
            if limits and lacks_times and np.any(given["baseline"]):
                unmoved.append(name)
    notes += sessions.notes()
    if unmoved:
        notes.append(
            "A baseline does not say when a vehicle leaves, so the charging of "
            f"{listed(unmoved, 5)} is not moved. Report arrival, departure and energy."
        )
    if devices.has_store.any() or any("max_discharge" in statements[name] for name in with_figures):
        return _without_exports(problem, statements, with_figures, notes)
    return statements


def _limits_at_baseline(
    fleet: Fleet, devices: Devices, load: int, statement: dict[str, Any]
) -> dict[str, Any]:
    """The figures that take the place of the bid's, for a load that reported a baseline."""
    bid_rows = fleet.rows(int(fleet.bid_of[load]))
    if not (devices.has_vehicle[load] or devices.shiftable[bid_rows].any()):
        return {}
    with located(f'load "{fleet.names[load]}"'):
        baseline = usable(np.full(fleet.intervals, statement["baseline"]), "baseline")
    same = np.isclose(fleet.baseline[bid_rows], baseline, _NEGLIGIBLE, 0).all(axis=1)
    if "type" in statement:
        place = type_place(fleet, load, statement["type"])
    else:
        place = nearest_row(fleet, load, baseline) - bid_rows.start
    # Two types may charge alike and leave at different times.
    if same[place] and ("type" in statement or same.sum() == 1):
        return {}
    row = bid_rows.start + place
    if devices.shiftable[row]:
        return _shifting_limits(fleet, row, baseline)
    if devices.vehicle[row]:
        return _charging_limits(fleet, row, baseline, statement)
    if devices.only_vehicle[load] and not devices.has_store[row]:
        # On a day with no charging the limit is 0, which would pass for a default and follow.
        return {"max_reduction": 0.0}
    return {}


def _charging_limits(
    fleet: Fleet, row: int, baseline: Floats, statement: dict[str, Any]
) -> dict[str, Any]:
    """A vehicle may leave as soon as it is charged, unless `max_charge` shows that it is there."""
    if "max_charge" not in statement:
        return _NO_MOVEMENT
    other_use = fleet.baseline[row] - fleet.coupling.store.max_discharge[row]
    charging = np.maximum(baseline - other_use, 0)
    is_there = charging + statement["max_charge"] > 0
    stays_on = np.append(is_there[1:], True)
    min_level = np.where(stays_on, 0.0 - charging.cumsum(), 0.0)
    return _NO_MOVEMENT | {"max_discharge": charging.tolist(), "min_level": min_level.tolist()}


def _shifting_limits(fleet: Fleet, row: int, baseline: Floats) -> dict[str, Any]:
    """The limits of another baseline, with the share, delay and advance that were bid."""
    bid = take(fleet.coupling.store, row)
    share = bid.max_discharge.sum() / np.maximum(fleet.baseline[row], 0).sum()
    advance = _reach(bid.max_discharge, np.append(0, bid.max_level))
    delay = _reach(bid.max_discharge[::-1], np.append(0, -bid.min_level)[::-1])
    peak = share * baseline.max()
    if peak <= 0 or not (advance or delay):
        return _NO_MOVEMENT
    draw = (bid.max_charge + bid.max_discharge).min()
    if np.isclose(draw, 2 * bid.max_discharge.max(), ROUNDING, 0):
        draw = min(draw, 2 * peak)  # The bid's power was the default: twice its peak.
    # On a clock of hourly intervals, times are in intervals and power is energy in one.
    clock = Clock(Horizon(fleet.intervals), 60, fleet.intervals)
    store = build_store(Shiftable(delay, advance, share, max(draw, peak)), baseline, clock).store
    return {key: getattr(store, key)[0].tolist() for key in LIMITS}


def _reach(work: Floats, ahead: Floats) -> float:
    """How many intervals early `work` must be done, to be so far `ahead` at each edge."""
    due = np.append(0, work.cumsum())
    edges = np.flatnonzero(ahead > ROUNDING * due[-1])
    done = np.minimum(due[edges] + ahead[edges] * (1 - ROUNDING), due[-1])
    next_edge = np.searchsorted(due, done)
    falls_due = next_edge - (due[next_edge] - done) / work[next_edge - 1]
    return round(float((falls_due - edges).max(initial=0.0)), 3)


def _without_exports(
    problem: Problem, statements: Statements, names: list[str], notes: list[str]
) -> Statements:
    """Cut the limits of the loads `names`, where shedding and discharge together pass their use.

    A battery may export, and so may a store that was bid to give more than its load uses.
    """
    fleet = problem.fleet
    stand_ins = {
        name: {"type": fleet.labels[fleet.label[row]]}
        for name, row in zip(fleet.names, fleet.first_row, strict=True)
        if not statements.get(name)
    }
    reports = complete_reports(problem, statements | stand_ins, [])
    store = reports.coupling.take(reports.rows[0]).store
    use, upper = np.maximum(reports.baseline[0], 0), reports.curves.upper[reports.cells[0]]
    bid_exports = fleet.coupling.store.max_discharge > np.maximum(fleet.baseline, 0) * (
        1 + ROUNDING
    )
    may_export = is_battery(store) | (fleet.highest(bid_exports.any(axis=1))[fleet.bid_of] > 0)
    too_much = (store.max_discharge + upper > use * (1 + _NEGLIGIBLE)).any(axis=1)
    too_much &= store.max_discharge.any(axis=1) & ~may_export

    statements, overstated = dict(statements), []
    for name in names:
        load, given = fleet.index[name], statements[name]
        if not too_much[load]:
            continue
        # Shedding gives way to the store, unless the report itself offers it.
        kept = np.clip(upper[load], 0, use[load]) if "max_reduction" in given else 0.0
        discharge = np.minimum(store.max_discharge[load], use[load] - kept)
        reduction = np.minimum(upper[load], use[load] - discharge)
        statements[name] = given | {
            "max_discharge": discharge.tolist(),
            "max_reduction": reduction.tolist(),
        }
        if (discharge < store.max_discharge[load]).any():
            overstated.append(name)
    if overstated:
        notes.append(f"The max_discharge of {listed(overstated, 5)} was cut, so as not to export.")
    return statements
