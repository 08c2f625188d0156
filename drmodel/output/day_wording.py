"""The words that differ between a market of one interval and a market with a horizon."""

from dataclasses import dataclass, replace

from drmodel.case import Case
from formulations.released.shapes import stated_intervals


@dataclass(frozen=True)
class DayWording:
    """Phrases for summaries and reports. The defaults are those of a case with no horizon.

    Attributes:
        period: What every amount is an expectation for.
        over_intervals: Follows the total that is scheduled a day ahead.
        summed: Follows the description of the net demand.
        cleared_together: Follows the times of day that a backtest replays.
        dispatch: The label of the dispatch's total.
        dispatch_margin: The label of the largest sampling error in the dispatch.
        mean_use: What a fit's types keep of each load's readings.
        response_that_costs: What the loads are paid for, before its cost to them.
        assumptions: What a report must say before any figure.
        payment_notes: What a report says under its table of payments.
    """

    period: str = "one interval"
    over_intervals: str = ""
    summed: str = ""
    cleared_together: str = ""
    dispatch: str = "dispatch"
    dispatch_margin: str = "Dispatch"
    mean_use: str = "mean"
    response_that_costs: str = "reductions that cost"
    assumptions: tuple[str, ...] = ()
    payment_notes: tuple[str, ...] = ()


def wording_for(case: Case) -> DayWording:
    """The phrases for this case. A horizon of one interval is a day, with nothing to sum."""
    match stated_intervals(case.core):
        case None:
            return DayWording()
        case 1:
            return _whole_day(1)
        case count:
            return replace(
                _whole_day(count),
                period=f"the {count:,} intervals",
                over_intervals=f", over {count:,} intervals",
                summed=", summed over the day",
            )


def _whole_day(intervals: int) -> DayWording:
    return DayWording(
        cleared_together=f" in {intervals} intervals cleared together",
        dispatch="the day's dispatch",
        dispatch_margin="Dispatch, in its least certain interval",
        mean_use="mean daily energy",
        response_that_costs="a response that costs",
        assumptions=(
            "The policy sees the whole day's net demand when the day begins. An operator who "
            "learns it interval by interval can do no better, and may do worse.",
        ),
        payment_notes=(
            "The reduction is the day's total. What a store moves is not counted in it.",
        ),
    )
