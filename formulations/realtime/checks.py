"""What the real-time rule refuses: malformed days, and a day that cannot be balanced."""

import numpy as np

from formulations.common.arrays import Bools, Floats, Ints
from formulations.common.errors import InfeasibleError, InputError, UnboundedError
from formulations.feasibility import price_limits
from formulations.problem import Plan, Problem, Reports
from formulations.problem.costs import Curves


def check_plan(problem: Problem, plan: Plan) -> None:
    """Refuse a plan that does not fit the problem's intervals."""
    if plan.dispatch.shape != (problem.intervals,) or not np.isfinite(plan.dispatch).all():
        raise InputError(f"the dispatch must be finite, and {_one_for_each(problem.intervals)}.")


def _one_for_each(intervals: int) -> str:
    return "one number" if intervals == 1 else f"{intervals} numbers, one for each interval"


def check_plans_without(problem: Problem, plans: Plan, loads: Ints) -> None:
    """Refuse markets without `loads` that do not each have a plan, or lack no load of the fleet."""
    if plans.dispatch.shape != (len(loads), problem.intervals):
        raise InputError("dispatch_without needs a row for each load, and its intervals.")
    size = problem.fleet.size
    if len(loads) and (loads.dtype.kind not in "iu" or loads.min() < 0 or loads.max() >= size):
        raise InputError(f"loads are whole numbers from 0 to {size - 1}: places in the fleet.")


def checked_reports(problem: Problem, net_demand: Floats, reports: Reports) -> Floats:
    """The net demand as an array, if the reports fit it and the fleet, and have sound costs."""
    fleet, net_demand = problem.fleet, np.asarray(net_demand, dtype=float)
    if net_demand.shape[1:] != (problem.intervals,):
        raise InputError(
            f"each day's net demand must be {_one_for_each(problem.intervals)}. The days given "
            f"have the shape {net_demand.shape} (day × interval)."
        )
    shape = (len(net_demand), fleet.size, problem.intervals)
    if np.shape(reports.baseline) != shape or np.shape(reports.rows) != shape[:2]:
        raise InputError(
            f"the types or reports must have a row for each of the {shape[0]} days and a column "
            f"for each of the {shape[1]} loads, not the shape {np.shape(reports.baseline)}."
        )
    if reports.price_outlook is not None:
        _check_outlook(reports.price_outlook, reports.reserve_price, net_demand.shape)
    price = reports.reserve_price
    if price is not None and (np.shape(price) != net_demand.shape or not np.isfinite(price).all()):
        raise InputError("the reserve's price must be a finite number for each day.")
    if not np.isfinite(net_demand).all():
        raise InputError("the net demand must be a finite number.")
    if reports.bare_types(fleet) is None:
        _check_figures(problem, reports)
    return net_demand


def _check_outlook(outlook: Floats, price: Floats | None, shape: tuple[int, ...]) -> None:
    """Refuse an outlook that does not fit days of that `shape`, or the reserve's `price`."""
    wanted = (*shape, shape[-1])
    if np.shape(outlook) != wanted or not np.isfinite(outlook).all():
        raise InputError(
            f"the price outlook must be finite numbers in the shape {wanted} (day × interval × "
            f"interval). It has the shape {np.shape(outlook)}."
        )
    if price is None or not np.array_equal(price, np.diagonal(outlook, 0, 1, 2)):
        raise InputError(
            "the reserve's price must be the diagonal of the price outlook. Give the outlook alone."
        )


def _check_figures(problem: Problem, reports: Reports) -> None:
    """Refuse reports that no solver could take. The kernels do not check their indices."""
    curves, rows = reports.curves, reports.rows
    count = len(curves) // problem.intervals
    if rows.size and (rows.dtype.kind not in "iu" or rows.min() < 0 or rows.max() >= count):
        raise InputError(f"the reports' rows must be whole numbers below {count:,}.")
    faults = [("a baseline that is not a finite number", ~np.isfinite(reports.baseline))]
    if curves is not problem.fleet.curves:
        faults += [(cause, wrong[reports.cells]) for cause, wrong in _cost_faults(curves)]
    for cause, wrong in faults:
        if wrong.any():
            day, load = np.argwhere(wrong)[0, :2]
            raise InputError(
                f'on day {day + 1}, load "{problem.fleet.names[load]}" reports {cause}.'
            )


def check_no_stores(problem: Problem, reports: Reports) -> None:
    """Refuse stores and daily limits, which the back ends for one interval would ignore."""
    if reports.bare_types(problem.fleet) is None and not reports.coupling.is_none:
        raise InputError("reports can have stores and daily limits only if there is a horizon.")


def _cost_faults(curves: Curves) -> list[tuple[str, Bools]]:
    sides = [curves.coefficients(slice(None), below) for below in (False, True)]
    sound = np.all([np.isfinite(q) & np.isfinite(b) & (q >= 0) for q, b in sides], axis=0)
    lower, upper = curves.lower, curves.upper
    room = (lower <= upper) & (lower < np.inf) & (upper > -np.inf)
    with np.errstate(invalid="ignore"):
        bent = curves.bends_down_at_zero()
    return [
        ("a cost that is not finite, or a quadratic below 0", ~sound),
        ("limits that hold no reduction", ~room),
        ("an increase_linear below minus its first marginal cost, which is not convex", bent),
    ]


def check_days_bounded(parties: Curves, rows: Ints) -> None:
    """Refuse a day on which one party sells without end at less than another pays."""
    floor, cap = price_limits(parties)
    if floor.max() <= cap.min():
        return
    paid, asked = floor[rows].max(axis=1), cap[rows].min(axis=1)
    if (paid > asked).any():
        day = (paid > asked).argmax()
        raise UnboundedError(
            f"day {day + 1} is unbounded: one party supplies any amount at {asked[day]:g} a unit, "
            f"and another takes any amount at {paid[day]:g}. Give one of them a limit or a "
            "quadratic cost."
        )


def checked_references(
    problem: Problem, reports: Reports, references: Floats | None
) -> Floats | None:
    """`references`, or else the problem's own for checked reports. None stands for fixed ones."""
    fleet = problem.fleet
    if references is None:
        if not problem.reference.moves:
            return None
        return problem.reference.on(reports.baseline, reports.index)
    references = np.asarray(references, dtype=float)
    if references.shape != reports.baseline.shape or not np.isfinite(references).all():
        raise InputError(
            f"the references must be finite numbers, for each of the {len(reports)} days and each "
            f"of the {fleet.size} loads."
        )
    return references


def unbalanced(shortfall: float, demand: float, absent: str = "") -> InfeasibleError:
    """The error for a day with that total `demand`; a surplus is a negative `shortfall`."""
    cause, fix = (
        (f"a shortfall of {shortfall:.6g}", "Raise the reserve's max, or shed")
        if shortfall > 0
        else (f"a surplus of {-shortfall:.6g}", "Lower the reserve's min, or spill")
    )
    return InfeasibleError(
        f"a day with a total demand of {demand:.6g} cannot be balanced{absent}: with the reserve "
        f"and every load at its limit there is {cause}. {fix} that much outside the market."
    )
