"""The forms in which an operator gives a day's figures.

A market without a horizon takes one number where a whole day takes a number for each interval.
`input_form` is the only place that chooses between the two.
"""

from dataclasses import dataclass
from typing import Any, Protocol

from drmodel.case.values import as_number, is_listed, net_demand_of_day, per_interval
from drmodel.common.errors import InputError
from formulations.common.arrays import Floats
from formulations.problem import Problem


class InputForm(Protocol):
    """Reads what is given for one market into a figure for each interval."""

    def net_demand(self, given: object) -> Floats:
        """A day's net demand."""

    def price(self, given: object) -> Floats:
        """A day's price of the reserve. One number stands for every interval."""

    def reading(
        self, given: Any, what: str, partial: bool, default: list[float]
    ) -> list[float] | None:
        """A load's readings, or None if `partial` and some are still to come.

        They are given as in `GivenReadings.by_load`, and messages call them `what`. `default` is
        empty, or has a figure for each interval, which is taken if that interval is left out.
        """


class _OneInterval(InputForm):
    def net_demand(self, given: object) -> Floats:
        return per_interval(given, "the net demand", None)

    def price(self, given: object) -> Floats:
        return per_interval(given, "the price", None)

    def reading(self, given: Any, what: str, partial: bool, default: list[float]) -> list[float]:
        """A table's rows may call the interval anything, so long as they agree."""
        figures = sorted(set(given.values())) if isinstance(given, dict) else [given]
        if len(figures) != 1:
            raise InputError(f"{what} is given for several intervals. Keep that of this market.")
        return [as_number(figures[0], what)]


@dataclass(frozen=True)
class _WholeDay(InputForm):
    intervals: int

    def net_demand(self, given: object) -> Floats:
        return net_demand_of_day(given, self.intervals)

    def price(self, given: object) -> Floats:
        return per_interval(given, "the price", self.intervals)

    def reading(
        self, given: Any, what: str, partial: bool, default: list[float]
    ) -> list[float] | None:
        numbers = range(1, self.intervals + 1)
        if isinstance(given, dict):
            # A table's intervals are text, which a spreadsheet may have written as 1, 01 or 1.0.
            number_of = {text: n for n in numbers for text in (f"{n}", f"{n:02}", f"{n}.0")}
            by_number: dict[Any, Any] = {
                number_of.get(key, key): figure for key, figure in given.items()
            }
            if len(by_number) != len(given):
                raise InputError(f"{what} is given twice for one interval. Keep one.")
            if by_number.keys() <= set(numbers):
                by_number = dict(enumerate(default, 1)) | by_number
                lacking = [number for number in numbers if number not in by_number]
                if lacking and partial:
                    return None
                if lacking:
                    raise InputError(
                        f"{what} lacks interval {lacking[0]}. Give it, or add --partial."
                    )
                given = [by_number[number] for number in numbers]
        if not is_listed(given):
            raise InputError(
                f"{what} must have a figure for each interval. In a table, number them from 1 to "
                f'{self.intervals} in the column "interval".'
            )
        return list(per_interval(given, what, self.intervals))


def input_form(problem: Problem) -> InputForm:
    """The form that this market takes. A horizon of one interval takes lists as any other does."""
    return _WholeDay(problem.intervals) if problem.has_horizon else _OneInterval()
