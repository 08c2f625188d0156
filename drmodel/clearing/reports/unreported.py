"""How a load that has not reported is planned: at its forecast, with its standing costs."""

from dataclasses import replace

import numpy as np

from drmodel.clearing.reports.completion import complete_reports
from drmodel.clearing.reports.devices import devices_of, is_battery
from drmodel.clearing.reports.statements import Statements
from formulations.common.arrays import Bools
from formulations.problem import Problem, Reports
from formulations.problem.fleet import Fleet
from formulations.problem.reports import NO_TYPE


def needs_report(fleet: Fleet) -> Bools:
    """The loads whose limits are unknown until they report: vehicles, and use that can shift.

    Their stores hold no energy of their own, but move use that only the day itself will show.
    """
    devices = devices_of(fleet)
    moves_use = devices.has_store & ~is_battery(fleet.coupling.store)
    return np.asarray((fleet.highest(moves_use)[fleet.bid_of] > 0) | devices.has_vehicle)


def with_forecasts(
    problem: Problem, statements: Statements, notes: list[str], still: Bools | None = None
) -> Reports:
    """One day's `Reports`, in which a load whose statement is empty or absent is at its forecast.

    Such a load has the costs and limits that it would have if it reported that forecast. It is
    given no room to move if it `needs_report`, or is among the loads marked `still`.
    """
    fleet = problem.fleet
    silent = np.array([not statements.get(name) for name in fleet.names])
    held = silent & (needs_report(fleet) if still is None else needs_report(fleet) | still)
    stand_ins: Statements = {}
    for load in np.flatnonzero(silent).tolist():
        if held[load]:
            # Any type would do, since its figures are replaced below.
            typical = fleet.type_names(int(fleet.bid_of[load]))[int(fleet.typical_types[load])]
            stand_ins[fleet.names[load]] = {"type": typical}
        else:
            stand_ins[fleet.names[load]] = {"baseline": fleet.forecast[load]}
    reports = complete_reports(problem, statements | stand_ins, notes)
    if not held.any():
        return reports
    assert reports.types is not None
    types = np.where(held, NO_TYPE, reports.types)
    return replace(reports.held_still(held[None], fleet.forecast), types=types)
