"""Honest loads on random days, under one or more mechanisms."""

import datetime
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drmodel.case import Case
from drmodel.case.case import as_case
from drmodel.clearing import clear
from drmodel.clearing.result import Result
from drmodel.common.calendar import Calendar, MarketLabel, as_date
from drmodel.common.errors import InputError, located
from drmodel.common.text import assumed_notes
from drmodel.mechanisms.protocol import Conditions, Market, Rules
from drmodel.mechanisms.protocol.comparison import Rota
from drmodel.studies.amended_results import able_to_keep_model
from drmodel.studies.mechanism_set import (
    MechanismChoice,
    MechanismSet,
    able_to_run,
    choose_mechanisms,
    loads_to_keep,
)
from drmodel.studies.runs import Tally
from formulations.common.arguments import names_wrong_arguments
from formulations.common.arrays import Floats, Ints
from formulations.common.progress import report_progress
from formulations.problem.scenarios import MAX_DRAWS, Draws, chunks

MAX_DAYS = 2_000_000
"""The most days that can be run, with each interval of a day counted as one."""
HISTORY_DAYS = 60
"""Ordinary days drawn before the programme starts, for a mechanism that estimates baselines."""
FIRST_DATE = datetime.date(2024, 1, 1)
"""A Monday, on which day classes start unless a date is given."""


@dataclass(frozen=True, eq=False)
class Simulation(MechanismSet):
    """What `simulate` found. Index it by a mechanism's label for that mechanism's `Run`.

    Attributes:
        runs: Each mechanism's days, in the order asked for.
        days: How many days had a market.
        currency: The currency of all money.
        notes: What the reader should know of the cases and their clearing.
        seed: The seed that the days were drawn with.
    """

    seed: int

    def to_dict(self) -> dict[str, Any]:
        """What `drmodel simulate --json` prints."""
        return {**super().to_dict(), "seed": self.seed}


@names_wrong_arguments
def simulate(
    case: Case | Result | Mapping[str, Case | Result],
    mechanisms: str | Iterable[str] = "two-stage",
    days: int = 365,
    seed: int = 0,
    *,
    rules: Rules | None = None,
    start: datetime.date | str | None = None,
    holidays: Iterable[datetime.date | str] = (),
    load_days: bool | Iterable[str] = False,
    formulation: str = "auto",
    scenarios: int | None = None,
) -> Simulation:
    """Run random days with honest loads. All mechanisms face the same days.

    Args:
        case: A case, or a result if it is cleared already. A result must have a policy. It may
            also map day classes ("weekday"), or classes and intervals ("weekday@17:00"), to
            cases. Each is then a market with its own bids, policy and audit, run on its dates.
        mechanisms: Labels such as "two-stage,posted-price:indexed", or "all". A mechanism that
            cannot run the case is an error if it is named, and is left out of "all" with a note.
        days: How many consecutive days to run.
        seed: Fixes the days, any hold-out, and any sample that the case is cleared on.
        rules: The operator's settings. By default `Rules()`.
        start: The date of the first day. By default Monday 1 January 2024. The tables have dates
            only if `start`, `holidays` or day classes are given.
        holidays: Dates that the day classes treat as holidays.
        load_days: Keep a row for every day of all loads, or of those named.
        formulation: What clears a case that is not cleared yet, as for `clear`.
        scenarios: How many scenarios it samples, as for `clear`.
    """
    markets = dict(case) if isinstance(case, Mapping) else {"all": case}
    cases = {label: _case_of(market) for label, market in markets.items()}
    _check_size(cases, days)
    _check_same_units(cases)
    holidays = list(holidays)
    dated = start is not None or bool(holidays) or isinstance(case, Mapping)
    dates = np.datetime64(as_date(start or FIRST_DATE), "D") + np.arange(days)
    day_numbers = _days_of_each_market(cases, dates, holidays)
    notes = _calendar_notes(day_numbers, days)

    problems = [market_case.core for market_case in cases.values()]
    chosen = able_to_run(choose_mechanisms(mechanisms, rules, len(cases)), problems, notes)
    for market in markets.values():
        if isinstance(market, Result):
            chosen = able_to_keep_model(chosen, market, notes)
    notes += [note for choice in chosen for note in choice.notes]
    names = list(dict.fromkeys(name for problem in problems for name in problem.fleet.names))
    rows_a_load = len(chosen) * sum(len(numbers) for numbers in day_numbers.values())
    kept = loads_to_keep(load_days, names, rows_a_load)

    rota = None
    if any(choice.compares for choice in chosen):
        rota = Rota.of((problem.fleet for problem in problems), seed)
    tallies = [Tally(choice.label, names, kept) for choice in chosen]
    mechanism_notes: list[list[str]] = [[] for _ in chosen]
    for label, market in markets.items():
        if not len(day_numbers[label]):
            continue
        prefix = f"{label}: " if len(cases) > 1 else ""
        result = _cleared(market, chosen, formulation, scenarios, seed)
        notes += [prefix + note for note in dict.fromkeys([*result.case.notes, *result.notes])]
        notes += assumed_notes(result.case.assumed)
        # Several markets each draw from a stream of their own. The days of a lone market
        # depend on the seed alone, and not on its label.
        stream = f"days of {label}" if len(cases) > 1 else "days"
        draws = Draws(result.case.core, seed, stream)
        with located(result.case.source):
            numbers = day_numbers[label]
            notes_on_market = _run_market(label, result, draws, numbers, rota, chosen, tallies)
        for so_far, new_notes in zip(mechanism_notes, notes_on_market, strict=True):
            so_far += [prefix + note for note in new_notes]

    currency = next(iter(cases.values())).units.currency
    runs = tuple(
        tally.run(remarks, dates=dates if dated else None, sampled=True, currency=currency)
        for tally, remarks in zip(tallies, mechanism_notes, strict=True)
    )
    days_run = int(runs[0].days["day"].nunique())
    return Simulation(runs, days_run, currency, tuple(dict.fromkeys(notes)), seed)


def _case_of(market: Case | Result) -> Case:
    return market.case if isinstance(market, Result) else as_case(market, "simulate", horizon=True)


def _check_size(cases: Mapping[str, Case], days: int) -> None:
    """Refuse a simulation that is empty, or too large to hold."""
    if not cases:
        raise InputError("there is no case to simulate.")
    if not isinstance(days, int | np.integer) or days < 1:
        raise InputError(f"the number of days must be a whole number from 1, not {days!r:.60}.")
    markets_a_day = len({MarketLabel.parse(label).interval for label in cases})
    # Towards the limits, each interval of each day counts as a day.
    rounds = days * markets_a_day * max(case.core.intervals for case in cases.values())
    loads = max(case.core.fleet.size for case in cases.values())
    if rounds > MAX_DAYS or rounds * loads > MAX_DRAWS:
        raise InputError(
            f"{rounds:,} days of {loads:,} loads is past the limit of {MAX_DAYS:,} days and "
            f"{MAX_DRAWS:,} days times loads. Use fewer."
        )


def _check_same_units(cases: Mapping[str, Case]) -> None:
    units = {label: (case.units.energy, case.units.currency) for label, case in cases.items()}
    if len(set(units.values())) > 1:
        listed = "; ".join(f"{label}: {', '.join(pair)}" for label, pair in units.items())
        raise InputError(f"the cases' units differ ({listed}), so they cannot be added up.")


def _days_of_each_market(
    labels: Iterable[str], dates: NDArray[np.datetime64], holidays: Sequence[datetime.date | str]
) -> dict[str, Ints]:
    """The numbers, from 1, of each market's days. Each interval has its own calendar."""
    labels_by_interval: dict[str, list[str]] = {}
    for label in labels:
        labels_by_interval.setdefault(MarketLabel.parse(label).interval, []).append(label)
    numbers: dict[str, Ints] = {}
    for of_interval in labels_by_interval.values():
        calendar = Calendar([MarketLabel.parse(label).day_class for label in of_interval], holidays)
        classes = calendar.classify(dates)
        numbers |= {
            label: np.flatnonzero(classes == place) + 1 for place, label in enumerate(of_interval)
        }
    if not any(map(len, numbers.values())):
        raise InputError(
            f"no day from {dates[0]} to {dates[-1]} is in the class {' or '.join(numbers)}. "
            "Start on another date (--start), or run more days."
        )
    return numbers


def _calendar_notes(day_numbers: Mapping[str, Ints], days: int) -> list[str]:
    """Notes on the markets that have no day, and on the days that have no market."""
    notes = [
        f"{label}: no day falls in this class."
        for label, numbers in day_numbers.items()
        if not len(numbers)
    ]
    idle = days - len(np.unique(np.concatenate(list(day_numbers.values()))))
    if idle:
        notes.append(
            f"{idle:,} of the {days:,} days are in no class and have no market. Averages are over "
            "the others."
        )
    return notes


def _cleared(
    case: Case | Result,
    chosen: list[MechanismChoice],
    formulation: str,
    scenarios: int | None,
    seed: int,
) -> Result:
    """`case` as a result. Its payments are solved only if some mechanism reads them."""
    if isinstance(case, Result):
        return case
    needed = any(choice.traits.needs_payments for choice in chosen)
    return clear(case, formulation, scenarios, seed, loads=None if needed else [])


def _run_market(
    label: str,
    result: Result,
    draws: Draws,
    numbers: Ints,
    rota: Rota | None,
    chosen: list[MechanismChoice],
    tallies: list[Tally],
) -> list[list[str]]:
    """Add one market's days to each mechanism's tally, and return each mechanism's notes."""
    market, problem = Market.of(result), draws.problem
    history = None
    if any(choice.traits.needs_history for choice in chosen):
        earlier = Draws(draws.problem, draws.seed, f"before the {draws.purpose}")
        history = _honest_days(earlier, slice(0, HISTORY_DAYS))
    running = [choice.open(market, history) for choice in chosen]
    for part in chunks(len(numbers), problem.fleet.size * problem.intervals):
        conditions = _honest_days(draws, part)
        if rota is not None:
            conditions = replace(conditions, held_out=rota.held_out(problem.fleet, numbers[part]))
        for mechanism, tally in zip(running, tallies, strict=True):
            happened = mechanism.run(conditions)
            tally.add(label, problem, result.expected_cost, numbers[part], conditions, happened)
        report_progress("Running the days", part.stop, len(numbers))
    return [mechanism.notes(len(numbers)) for mechanism in running]


def _honest_days(draws: Draws, part: slice) -> Conditions:
    """That `part` of the random days, with every load reporting its true type."""
    types = draws.types(part.start, part.stop)
    net_demand = draws.net_demand(part.start, part.stop)
    numbers = np.arange(part.start, part.stop) + 1
    index = drawn_index(draws, part)
    return Conditions.honest(draws.problem.fleet, net_demand, types, index=index, day=numbers)


def drawn_index(draws: Draws, part: slice) -> Floats | None:
    """The total use of the case's index meters on those days (day × interval), if it has any.

    Where the case gives no values for the index, it stays at its baseline.
    """
    index = draws.problem.reference_index
    if index is None:
        return None
    values = draws.index(part.start, part.stop)
    shape = (part.stop - part.start, draws.problem.intervals)
    return np.full(shape, index.baseline) if values is None else values
