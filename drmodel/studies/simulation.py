"""Honest loads on random days, under one or more mechanisms."""

import datetime
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from drmodel.case import Case
from drmodel.case.case import as_case
from drmodel.clearing import clear
from drmodel.clearing.result import Result
from drmodel.common.calendar import Calendar, MarketLabel, as_date
from drmodel.common.errors import InputError, located
from drmodel.common.text import assumed_notes
from drmodel.mechanisms import Conditions, Market, Rules, Truth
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
"""Days times the intervals of a day."""
HISTORY_DAYS = 60
"""Ordinary days drawn before the programme starts, for a mechanism that estimates baselines."""
FIRST_DATE = datetime.date(2024, 1, 1)
"""A Monday, on which day classes start unless a date is given."""


@dataclass(frozen=True, eq=False)
class Simulation(MechanismSet):
    """What `simulate` found."""

    seed: int

    def to_dict(self) -> dict[str, Any]:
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
    """Run `days` random days with honest loads. All mechanisms face the same days.

    `case` may be cleared already. It may also map day classes ("weekday"), or classes and
    intervals ("weekday@17:00"), to cases: each is then a market with its own bids, policy and
    counters, run on its dates from `start`. `load_days` keeps every day of all or the named loads.
    """
    given = dict(case) if isinstance(case, Mapping) else {"all": case}
    cases = {
        label: one.case if isinstance(one, Result) else as_case(one, "simulate", horizon=True)
        for label, one in given.items()
    }
    _check(cases, days)
    holidays = list(holidays)
    dated = start is not None or bool(holidays) or isinstance(case, Mapping)
    dates = np.datetime64(as_date(start or FIRST_DATE), "D") + np.arange(days)
    numbers = _days_of_each(cases, dates, holidays)
    notes = _calendar_notes(numbers, days)
    problems = [one.problem for one in cases.values()]
    chosen = able_to_run(choose_mechanisms(mechanisms, rules, len(cases)), problems, notes)
    for market in given.values():
        if isinstance(market, Result):
            chosen = able_to_keep_model(chosen, market, notes)
    notes += [note for one in chosen for note in one.notes]
    names = list(dict.fromkeys(name for one in cases.values() for name in one.problem.fleet.names))
    kept = loads_to_keep(load_days, names, len(chosen) * sum(map(len, numbers.values())))

    tallies = [Tally(choice.label, names, kept) for choice in chosen]
    remarks: list[list[str]] = [[] for _ in chosen]
    for label, one in given.items():
        if not len(numbers[label]):
            continue
        prefix = f"{label}: " if len(cases) > 1 else ""
        result = _cleared(one, chosen, formulation, scenarios, seed)
        notes += [prefix + note for note in dict.fromkeys([*result.case.notes, *result.notes])]
        notes += assumed_notes(result.case.assumed)
        # One market alone has the days that every other user of the seed sees.
        draws = Draws(result.case.problem, seed, f"days of {label}" if prefix else "days")
        with located(result.case.source):
            said = _run_market(label, result, draws, numbers[label], chosen, tallies)
        for own, more in zip(remarks, said, strict=True):
            own += [prefix + note for note in more]
    currency = next(iter(cases.values())).units.currency
    runs = tuple(
        tally.run(own, dates=dates if dated else None, sampled=True, currency=currency)
        for tally, own in zip(tallies, remarks, strict=True)
    )
    return Simulation(
        runs, int(runs[0].days["day"].nunique()), currency, tuple(dict.fromkeys(notes)), seed
    )


def _check(cases: Mapping[str, Case], days: int) -> None:
    if not cases:
        raise InputError("there is no case to simulate.")
    if not isinstance(days, int | np.integer) or days < 1:
        raise InputError(f"the number of days must be a whole number from 1, not {days!r:.60}.")
    rounds = days * len({MarketLabel.parse(label).interval for label in cases})
    rounds *= max(case.problem.intervals or 1 for case in cases.values())
    loads = max(case.problem.fleet.size for case in cases.values())
    if rounds > MAX_DAYS or rounds * loads > MAX_DRAWS:
        raise InputError(
            f"{rounds:,} days of {loads:,} loads is past the limit of {MAX_DAYS:,} days and "
            f"{MAX_DRAWS:,} days times loads. Use fewer."
        )
    units = {label: (case.units.energy, case.units.currency) for label, case in cases.items()}
    if len(set(units.values())) > 1:
        listed = "; ".join(f"{label}: {', '.join(pair)}" for label, pair in units.items())
        raise InputError(f"the cases' units differ ({listed}), so they cannot be added up.")


def _days_of_each(labels: Iterable[str], dates: Any, holidays: list[Any]) -> dict[str, Ints]:
    """The numbers, from 1, of each market's days. Each interval has its own calendar."""
    intervals: dict[str, list[str]] = {}
    for label in labels:
        intervals.setdefault(MarketLabel.parse(label).interval, []).append(label)
    numbers: dict[str, Ints] = {}
    for together in intervals.values():
        calendar = Calendar([MarketLabel.parse(label).day_class for label in together], holidays)
        classes = calendar.classify(dates)
        numbers |= {label: np.flatnonzero(classes == k) + 1 for k, label in enumerate(together)}
    if not any(map(len, numbers.values())):
        raise InputError(
            f"no day from {dates[0]} to {dates[-1]} is in the class {' or '.join(numbers)}. "
            "Start on another date (--start), or run more days."
        )
    return numbers


def _calendar_notes(numbers: Mapping[str, Ints], days: int) -> list[str]:
    notes = [f"{label}: no day falls in this class." for label, n in numbers.items() if not len(n)]
    if idle := days - len(np.unique(np.concatenate(list(numbers.values())))):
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
    if isinstance(case, Result):
        return case
    needed = any(choice.traits.needs_payments for choice in chosen)
    return clear(case, formulation, scenarios, seed, loads=None if needed else [])


def _run_market(
    label: str,
    result: Result,
    draws: Draws,
    numbers: Ints,
    chosen: list[MechanismChoice],
    tallies: list[Tally],
) -> list[list[str]]:
    """Add one market's days to each mechanism's tally, and return each mechanism's notes."""
    market, fleet = Market.of(result), draws.problem.fleet
    history = None
    if any(choice.traits.needs_history for choice in chosen):
        earlier = Draws(draws.problem, draws.seed, f"before the {draws.purpose}")
        history = _honest(earlier, slice(0, HISTORY_DAYS))
    running = [one.open(market, history) for one in chosen]
    for part in chunks(len(numbers), fleet.size * (fleet.intervals or 1)):
        conditions = _honest(draws, part)
        for mechanism, tally in zip(running, tallies, strict=True):
            happened = mechanism.run(conditions)
            tally.add(label, fleet, result.expected_cost, numbers[part], conditions, happened)
        report_progress("Running the days", part.stop, len(numbers))
    return [mechanism.notes(len(numbers)) for mechanism in running]


def _honest(draws: Draws, part: slice) -> Conditions:
    types = draws.types(part.start, part.stop)
    net_demand = draws.net_demand(part.start, part.stop)
    truth = Truth.of(draws.problem.fleet, types)
    numbers = np.arange(part.start, part.stop) + 1
    return Conditions(net_demand, types, truth, index=drawn_index(draws, part), day=numbers)


def drawn_index(draws: Draws, part: slice) -> Floats | None:
    """The total of the case's reference index on those days; its baseline if it has no values."""
    if (index := draws.problem.reference_index) is None:
        return None
    values = draws.index(part.start, part.stop)
    shape = (part.stop - part.start, *draws.problem.fleet.baseline.shape[1:])
    return np.full(shape, index.baseline) if values is None else values
