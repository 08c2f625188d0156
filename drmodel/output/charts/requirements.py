"""Refusing a result that a chart cannot draw. A report gives these messages as its reasons."""

from drmodel.clearing.result import Result
from drmodel.common.errors import InputError
from drmodel.output.market_kinds import kind_of


def require_result(result: Result, chart: str) -> None:
    """Refuse anything but a cleared market that the `chart` of that name can draw.

    Some charts draw only a single interval, and others only a whole day.
    """
    _require_cleared_market(result)
    kind = kind_of(result.case)
    if chart not in kind.charts:
        raise InputError(kind.refusal)


def require_loads(result: Result) -> None:
    """Refuse anything but a cleared market that has loads."""
    _require_cleared_market(result)
    if result.payments.empty:
        raise InputError("this case has no loads.")


def _require_cleared_market(result: object) -> None:
    if not isinstance(result, Result):
        raise InputError(f"this chart takes a result of clear, not {result!r:.60}.")
