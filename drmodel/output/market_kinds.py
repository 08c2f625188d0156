"""Where the output for a whole day differs from that for one interval, with no horizon."""

import math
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


@dataclass(frozen=True)
class ReportEffort:
    """How much a report tries. A whole day is slow to clear, so its report tries less.

    Attributes:
        most_loads: The largest fleet for which days are cleared again and again: without each
            load, or for each lie.
        lies: The strategies that are tried in a large market.
        scenarios: How many scenarios their bids are cleared on.
        seasons: How many seasons they are scored on.
    """

    most_loads: float
    lies: tuple[str, str]
    scenarios: int
    seasons: int


@dataclass(frozen=True)
class MarketKind:
    """What is said, drawn and exported for one kind of market.

    Attributes:
        wording: Its phrases.
        charts: The functions of `drmodel.charts` that draw this kind of market alone.
        refusal: The message of a chart that draws the other kind.
        columns_left_out: The columns that its policy's table does not have.
        report: How much its report tries.
    """

    wording: DayWording
    charts: tuple[str, ...]
    refusal: str
    columns_left_out: tuple[str, ...]
    report: ReportEffort


_ONE_INTERVAL = MarketKind(
    wording=DayWording(),
    charts=("dispatch_cost", "supply_curve", "response"),
    refusal="this chart draws a whole day, and the case has no [horizon].",
    columns_left_out=("interval", "charge", "discharge", "level"),
    report=ReportEffort(math.inf, lies=("phantom-type", "waste"), scenarios=100, seasons=10),
)
_WHOLE_DAY = MarketKind(
    wording=DayWording(
        cleared_together=" in 1 intervals cleared together",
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
    ),
    charts=("schedule", "prices", "store_levels"),
    refusal=(
        "this chart draws a market of one interval, and the case has a [horizon]. Use schedule, "
        "prices or store_levels."
    ),
    columns_left_out=(),
    report=ReportEffort(50, lies=("phantom-type", "store-bid"), scenarios=20, seasons=4),
)


def kind_of(case: Case) -> MarketKind:
    """The kind of this case. A horizon of one interval is a whole day, with nothing to sum."""
    match stated_intervals(case.core):
        case None:
            return _ONE_INTERVAL
        case 1:
            return _WHOLE_DAY
        case count:
            wording = replace(
                _WHOLE_DAY.wording,
                period=f"the {count:,} intervals",
                over_intervals=f", over {count:,} intervals",
                summed=", summed over the day",
                cleared_together=f" in {count} intervals cleared together",
            )
            return replace(_WHOLE_DAY, wording=wording)
