"""Solving no whole day twice. A simulation draws the same few days again and again."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields, replace
from hashlib import blake2b
from typing import Any

import numpy as np

from formulations.common.arrays import Floats, Ints
from formulations.common.errors import InfeasibleError
from formulations.outcomes import Days
from formulations.problem import Reports
from formulations.problem.costs import Cost
from formulations.realtime.back_end import Absent, BackEnd, Route

_MOST_NUMBERS = 2_000_000
"""How much one market remembers. Past that, further days are solved and forgotten."""


@dataclass(eq=False)
class Memory:
    """Answers, each under a digest of every number of its question."""

    _answers: dict[bytes, list[Any]] = field(default_factory=dict)
    _numbers_kept: int = 0
    _shape_numbers: dict[Cost, int] = field(default_factory=dict)

    def marks(self, reports: Reports, rows: Ints) -> Ints:
        """`Reports.marks`, which are comparable among all the reports that this memory meets."""
        return reports.marks(rows, self._shape_numbers)

    def answers(
        self, topic: object, questions: Sequence[Any], solve: Callable[[Ints], Sequence[Any]]
    ) -> list[Any]:
        """What `solve` gives for every question, with each distinct one asked only once.

        Args:
            topic: What all these questions share. Its `repr` must hold every digit.
            questions: Arrays whose first axis is the question. Any that are None are skipped.
            solve: Given the places of some questions, arrays whose first axis is those.
        """
        keys, first_places, key_of = _distinct(topic, questions)
        known = {key: self._answers[key] for key in keys if key in self._answers}
        pairs = zip(keys, first_places.tolist(), strict=True)
        new = np.array(sorted(place for key, place in pairs if key not in known))
        if len(new):
            try:
                solved = solve(new)
            except InfeasibleError:
                # Asked again with all the questions, so that the error names the right day.
                solved = [values[new] for values in solve(np.arange(len(key_of)))]
            fresh = {
                keys[key_of[place]]: [values[k] for values in solved] for k, place in enumerate(new)
            }
            known |= fresh
            self._numbers_kept += sum(values.size for values in solved)
            if self._numbers_kept <= _MOST_NUMBERS:
                self._answers |= fresh
        columns = zip(*(known[key] for key in keys), strict=True)
        return [np.array(column)[key_of] for column in columns]


def _distinct(topic: object, questions: Sequence[Any]) -> tuple[list[bytes], Ints, Ints]:
    """A key for each distinct question, where it first stands, and each question's key's place."""
    count = len(questions[0])
    given = [np.ascontiguousarray(values) for values in questions if values is not None]
    lines = np.hstack([values.reshape(count, -1).view(np.uint8) for values in given])
    whole_lines = lines.view(f"V{lines.shape[1]}").ravel()
    _, first_places, key_of = np.unique(whole_lines, return_index=True, return_inverse=True)
    salt = blake2b(repr((topic, [values is None for values in questions])).encode()).digest()
    keys = [blake2b(lines[place], digest_size=16, key=salt).digest() for place in first_places]
    return keys, first_places, key_of


@dataclass(frozen=True, eq=False)
class RememberingBackEnd:
    """A back end that asks another only for the days that are not yet in `memory`."""

    back_end: BackEnd
    memory: Memory

    def route(self, reports: Reports | None) -> Route:
        return self.back_end.route(reports)

    def clear(self, dispatch: Floats, net_demand: Floats, reports: Reports) -> Days:
        if not len(reports):
            return self.back_end.clear(dispatch, net_demand, reports)

        def solve(days: Ints) -> list[Floats]:
            cleared = self.back_end.clear(dispatch, net_demand[days], reports.take(days))
            return [getattr(cleared, item.name) for item in fields(Days)]

        topic = ("clear", dispatch.tolist())
        return Days(*self.memory.answers(topic, self._questions(net_demand, reports), solve))

    def clear_scenarios(
        self, dispatch: Floats, net_demand: Floats, types: Ints, guesses: Floats | None
    ) -> tuple[Days, float]:
        return self.back_end.clear_scenarios(dispatch, net_demand, types, guesses)

    def extra_costs(
        self, dispatch: Floats, net_demand: Floats, reports: Reports, absent: Absent
    ) -> Floats:
        if not len(reports):
            return self.back_end.extra_costs(dispatch, net_demand, reports, absent)
        references = absent.references

        def solve(days: Ints) -> list[Floats]:
            on_days = absent if references is None else replace(absent, references=references[days])
            some = net_demand[days], reports.take(days)
            return [self.back_end.extra_costs(dispatch, *some, on_days)]

        topic = ("extra", dispatch.tolist(), absent.dispatch.tolist(), absent.loads.tolist())
        questions = (*self._questions(net_demand, reports), references)
        return np.asarray(self.memory.answers(topic, questions, solve)[0])

    def responses(self, rows: Any, prices: Floats) -> Floats:
        return self.back_end.responses(rows, prices)

    def _questions(self, net_demand: Floats, reports: Reports) -> tuple[Any, ...]:
        """All that sets each day apart."""
        marks = self.memory.marks(reports, reports.rows)
        return net_demand, reports.baseline, marks, reports.reserve_price, reports.price_outlook
