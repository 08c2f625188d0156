"""Refusing a result that a chart cannot draw. A report gives these messages as its reasons."""

from drmodel.clearing.result import Result
from drmodel.common.errors import InputError

_NEEDS_HORIZON = "this chart draws a whole day, and the case has no [horizon]."
_NEEDS_ONE_INTERVAL = (
    "this chart draws a market of one interval, and the case has a [horizon]. Use schedule, "
    "prices or store_levels."
)


def require_result(result: Result, *, with_horizon: bool) -> None:
    """Refuse anything but a cleared market of the kind that the chart draws."""
    if not isinstance(result, Result):
        raise InputError(f"this chart takes a result of clear, not {result!r:.60}.")
    if result.case.core.has_horizon != with_horizon:
        raise InputError(_NEEDS_HORIZON if with_horizon else _NEEDS_ONE_INTERVAL)


def require_loads(result: Result) -> None:
    """Refuse a market that has no loads."""
    if result.payments.empty:
        raise InputError("this case has no loads.")
