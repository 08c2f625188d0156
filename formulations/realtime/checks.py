"""What every real-time rule refuses: malformed days, and a day that cannot be balanced."""

import numpy as np

from formulations.common.arrays import Bools, Floats, Ints
from formulations.common.errors import InfeasibleError, InputError, UnboundedError
from formulations.feasibility import price_limits
from formulations.problem import Problem, Reports
from formulations.problem.costs import Curves


def _check_profiles(problem: Problem, net_demand: Floats) -> None:
    if problem.intervals is not None and net_demand.shape[1:] != (problem.intervals,):
        raise InputError(
            f"each day's net demand must be {problem.intervals} numbers, one for each interval. "
            f"The days given have the shape {net_demand.shape}."
        )


def checked_days(problem: Problem, net_demand: Floats, types: Ints) -> tuple[Floats, Ints]:
    """The days as arrays, if they fit the fleet. The kernels do not check their indices."""
    fleet = problem.fleet
    net_demand, types = np.asarray(net_demand, dtype=float), np.asarray(types)
    _check_profiles(problem, net_demand)
    if net_demand.ndim != fleet.baseline.ndim or types.shape != (len(net_demand), fleet.size):
        raise InputError(
            f"types must have a row for each of the {len(np.atleast_1d(net_demand))} days and a "
            f"column for each of the {fleet.size} loads, not the shape {types.shape}."
        )
    if not np.isfinite(net_demand).all():
        raise InputError("the net demand must be a finite number.")
    if types.size and (
        types.dtype.kind not in "iu"
        or types.min() < 0
        or (types.max(axis=0) >= fleet.type_counts[fleet.bid_of]).any()
    ):
        raise InputError("a type must be a whole number: its place among its load's types, from 0.")
    return net_demand, types


def checked_reports(problem: Problem, net_demand: Floats, reports: Reports) -> Floats:
    """The net demand as an array, if the reports fit it and the fleet, and have sound costs."""
    net_demand, curves, rows = np.asarray(net_demand, dtype=float), reports.curves, reports.rows
    _check_profiles(problem, net_demand)
    shape, each = (len(np.atleast_1d(net_demand)), problem.fleet.size), net_demand.shape[1:]
    if (reports.coupling is None) != (problem.intervals is None):
        raise InputError("reports have a coupling if the market has a horizon, and only then.")
    if (
        net_demand.ndim != problem.fleet.baseline.ndim
        or np.shape(reports.baseline) != (*shape, *each)
        or np.shape(rows) != shape
    ):
        raise InputError(
            f"the reports must have a row for each of the {shape[0]} days and a column for each of "
            f"the {shape[1]} loads, not the shape {np.shape(reports.baseline)}."
        )
    price = reports.reserve_price
    if price is not None and (np.shape(price) != net_demand.shape or not np.isfinite(price).all()):
        raise InputError("the reserve's price must be a finite number for each day.")
    if not np.isfinite(net_demand).all():
        raise InputError("the net demand must be a finite number.")
    count = len(curves) // (problem.intervals or 1)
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
    return net_demand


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
    problem: Problem, reports: Ints | Reports, references: Floats | None
) -> Floats | None:
    """`references` (day × load), or else the problem's own for checked reports; None if fixed."""
    fleet = problem.fleet
    if references is None:
        if not problem.reference.moves:
            return None
        said = reports if isinstance(reports, Reports) else Reports.of_types(fleet, reports)
        return problem.reference.on(said.baseline, said.index)
    references = np.asarray(references, dtype=float)
    shape = (len(reports), fleet.size, *fleet.baseline.shape[1:])
    if references.shape != shape or not np.isfinite(references).all():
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
