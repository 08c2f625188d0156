"""What the real-time rule asks of a back end, and its record of the slow routes that were taken."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

from formulations.common.arrays import Floats, Ints
from formulations.outcomes import Days
from formulations.problem import Reports


class Route(NamedTuple):
    """The back end that clears some days (convex, blocks, coupled or general), and why."""

    back_end: str
    reason: str


@dataclass(frozen=True, eq=False)
class Absent:
    """Markets that each lack one load.

    Attributes:
        loads: The load that each market lacks.
        dispatch: Each market's (market × interval).
        references: What stands in the place of every load of the fleet (day × load × interval),
            or None for the fixed references.
    """

    loads: Ints
    dispatch: Floats
    references: Floats | None


class BackEnd(Protocol):
    """A way to clear days. The rule has checked all that it is given."""

    def route(self, reports: Reports | None) -> Route:
        """How it would clear `reports`, or by default the bids' own types."""

    def clear(self, dispatch: Floats, net_demand: Floats, reports: Reports) -> Days:
        """Each day's least-cost decisions."""

    def clear_scenarios(
        self, dispatch: Floats, net_demand: Floats, types: Ints, guesses: Floats | None
    ) -> tuple[Days, float]:
        """Decisions from which to take expectations, and their worst miss of optimality.

        `guesses` are prices, one for each scenario, from which a search may start.
        """

    def extra_costs(
        self, dispatch: Floats, net_demand: Floats, reports: Reports, absent: Absent
    ) -> Floats:
        """How much more each day costs in real time in each market (day × market)."""

    def responses(self, rows: Any, prices: Floats) -> Floats:
        """The net reduction that is best for each of the fleet's `rows` at the matching prices."""


@dataclass(eq=False)
class Fallbacks:
    """The days on which a fast route failed, so that a slower one had to find the answer."""

    days: Counter[str] = field(default_factory=Counter)
    """How many times a day was cleared in each slower way."""
    first_cause: dict[str, str] = field(default_factory=dict)

    def record(self, slower_way: str, days: int, cause: Exception | str) -> None:
        self.days[slower_way] += days
        self.first_cause.setdefault(slower_way, str(cause))

    def add(self, other: "Fallbacks") -> None:
        """Count those of another rule too."""
        self.days.update(other.days)
        self.first_cause = other.first_cause | self.first_cause

    def notes(self) -> list[str]:
        """A note for each slower way that was taken."""
        return [
            f"The fast route failed, so {count:,} {'day was' if count == 1 else 'days were'} "
            f"cleared {way}. That is slower, and as exact. The first failure: "
            f"{self.first_cause[way]}"
            for way, count in self.days.items()
        ]
