"""What a report covers, which differs between a market of one interval and a whole day."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from drmodel.case import Case
from drmodel.clearing.result import Result
from drmodel.output.reporting import market, whole_day
from drmodel.output.reporting.page import Section
from drmodel.output.summaries.market import dispatch_figure, total_dispatch_figure
from drmodel.output.summary import KeyFigure


@dataclass(frozen=True)
class Scope:
    """What a report shows, and how much it tries. A whole day is slow to clear, so it tries less.

    Attributes:
        dispatch_headline: Builds the first of the headline figures.
        market_sections: What builds each opening section, under the words that name it if it has
            to be left out.
        whole_day: Whether mechanisms must take a horizon, which not all do.
        most_loads: The largest fleet for which days are cleared again and again: without each
            load, or for each lie.
        lies: The strategies that are tried in a large market.
        scenarios: How many scenarios their bids are cleared on.
        seasons: How many seasons they are scored on.
    """

    dispatch_headline: Callable[[Result], KeyFigure]
    market_sections: Mapping[str, Callable[[Result], Section]]
    whole_day: bool
    most_loads: float
    lies: tuple[str, str]
    scenarios: int
    seasons: int


_ONE_INTERVAL = Scope(
    dispatch_headline=dispatch_figure,
    market_sections={
        "cost against dispatch": market.dispatch_section,
        "the supply curve": market.supply_section,
        "the day's response": market.response_section,
    },
    whole_day=False,
    most_loads=math.inf,
    lies=("phantom-type", "waste"),
    scenarios=100,
    seasons=10,
)
_WHOLE_DAY = Scope(
    dispatch_headline=total_dispatch_figure,
    market_sections={
        "the day's schedule": whole_day.schedule_section,
        "prices": whole_day.prices_section,
    },
    whole_day=True,
    most_loads=50,
    lies=("phantom-type", "store-bid"),
    scenarios=20,
    seasons=4,
)


def scope_for(case: Case) -> Scope:
    """The scope of a report on this case."""
    return _WHOLE_DAY if case.core.has_horizon else _ONE_INTERVAL
