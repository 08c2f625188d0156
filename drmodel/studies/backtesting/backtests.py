"""The backtest: fit, clear, replay, and fit again."""

import datetime
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, cast

import numpy as np
import pandas as pd

from drmodel.clearing import clear
from drmodel.common.calendar import as_date
from drmodel.common.documents import records
from drmodel.common.errors import InputError, located
from drmodel.fitting import FitOptions, Selection, fit_days
from drmodel.fitting.intervals import Dates, intervals_at
from drmodel.fitting.net_demand import Source, as_meters, as_net_demand
from drmodel.mechanisms import Conditions, Market, Mechanism, Rules
from drmodel.mechanisms.protocol import Rebidding
from drmodel.mechanisms.traits import can_rebid
from drmodel.meters import ReadOptions
from drmodel.studies.backtesting.periods import Period, Schedule
from drmodel.studies.backtesting.real_days import RealDays, markets_at
from drmodel.studies.mechanism_set import (
    MechanismChoice,
    MechanismSet,
    choose_mechanisms,
    loads_to_keep,
)
from drmodel.studies.runs import Tally
from formulations.common.arguments import names_wrong_arguments
from formulations.common.progress import report_progress


@dataclass(frozen=True, eq=False)
class Backtest(MechanismSet):
    """What `backtest` found. A run's `expected_cost` is what the fitted cases promised."""

    expected_outlay: float | None
    """The first-stage payments that they promised each day, if those were solved."""
    fits: pd.DataFrame = field(repr=False)
    """A row for each fit: the days that it saw, those that it was tried on, and its promises."""
    assumed: tuple[str, ...]

    own_tables: ClassVar[tuple[str, ...]] = ("fits",)

    def to_dict(self) -> dict[str, Any]:
        return {
            **super().to_dict(),
            "expected_outlay": self.expected_outlay,
            "fits": records(self.fits),
            "assumed": list(self.assumed),
        }


@names_wrong_arguments
def backtest(
    meters: Source,
    net_demand: Source | None = None,
    *,
    at: str | int,
    replay_from: datetime.date | str | None = None,
    window: int | None = None,
    refit: int | None = None,
    days: str | Selection = "all",
    types: int | FitOptions = 3,
    minutes: int | None = None,
    mechanisms: str | Iterable[str] = "all",
    rules: Rules | None = None,
    quantised: bool = False,
    load_days: bool | Iterable[str] = False,
    scenarios: int | None = None,
    seed: int = 0,
    read_options: ReadOptions | None = None,
) -> Backtest:
    """Replay real days with honest loads, under bids fitted to earlier days only.

    `meters`, `net_demand`, `at`, `days`, `types` and `minutes` are as for `fit_all`; each class
    and interval is a market of its own.

    Args:
        replay_from: The first day replayed. By default the middle day, or with a window the first
            day after it has filled.
        window: Fit on the last so many days of the class, not on all earlier ones.
        refit: Fit again after so many days of the class. By default 5 with a window, else never.
        quantised: Take each load's baseline to be that of its type, not its reading.
        load_days: Keep every day of all loads, or of those named.
    """
    selection = days if isinstance(days, Selection) else Selection(days)
    options = types if isinstance(types, FitOptions) else FitOptions(types)
    intervals = intervals_at(at, minutes)
    start = None if replay_from is None else as_date(replay_from)
    schedule = Schedule(start, window, refit, options.types)
    chosen = choose_mechanisms(mechanisms, rules, len(intervals) * len(selection.names))
    readings, history = as_meters(meters, read_options), as_net_demand(net_demand)
    markets: list[RealDays] = []
    notes = [*readings.conclusions, *(note for one in chosen for note in one.notes)]
    for interval in intervals:
        shown = str(interval) if len(intervals) > 1 else ""
        found, said = markets_at(readings, history, interval, selection, shown)
        markets, notes = markets + found, notes + said
    plan = _plan(markets, schedule, notes)
    replayed = [market.table.dates[periods[0].replayed.start :] for market, periods in plan.items()]
    dates, names = np.unique(np.concatenate(replayed)), markets[0].table.names
    kept = loads_to_keep(load_days, names, len(chosen) * sum(map(len, replayed)))

    tallies = [Tally(choice.label, names, kept) for choice in chosen]
    replay = _Replay(chosen, tallies, dates, options, quantised, scenarios, seed)
    remarks: list[list[str]] = [[] for _ in chosen]
    for market, periods in plan.items():
        prefix = f"{market.label}: " if len(plan) > 1 else ""
        for own, said in zip(remarks, replay.market(market, periods), strict=True):
            own += [prefix + note for note in said]
    fits = pd.DataFrame(replay.fits)
    outlay = float(fits["expected_outlay"] @ fits["days_replayed"]) / len(dates)
    if missing := int(fits["readings_missing"].sum()):
        notes.append(
            f"Readings missing on replayed days: {missing:,}. Each was replaced by a type drawn "
            f"from the load's bid (seed {seed})."
        )
    return Backtest(
        runs=tuple(t.run(own, dates=dates) for t, own in zip(tallies, remarks, strict=True)),
        days=len(dates),
        currency=replay.currency,
        notes=tuple(dict.fromkeys(notes + replay.notes)),
        expected_outlay=None if np.isnan(outlay) else outlay,
        fits=fits,
        assumed=tuple(dict.fromkeys(replay.assumed)),
    )


def _plan(
    markets: list[RealDays], schedule: Schedule, notes: list[str]
) -> dict[RealDays, list[Period]]:
    """The periods of each market that has days to replay."""
    chosen = np.unique(np.concatenate([market.table.dates for market in markets]))
    if not len(chosen):
        raise InputError("no day with readings and net demand is among those chosen.")
    if schedule.start is None and schedule.window is None:
        schedule = replace(schedule, start=as_date(chosen[len(chosen) // 2]))
        notes.append(f"The replay starts halfway, on {schedule.start} (--replay-from).")
    plan = {}
    for market in markets:
        dates = market.table.dates
        if not (periods := schedule.periods(dates)):
            notes.append(f"{market.label}: no day of this class is left to replay.")
            continue
        plan[market], first = periods, periods[0].replayed.start
        if schedule.start and (late := int(np.sum(dates[:first] >= np.datetime64(schedule.start)))):
            notes.append(
                f"{market.label}: too few days lie before {schedule.start}, so the next {late} "
                f"were used to fit, and its replay starts on {dates[first]}."
            )
    if not plan:
        raise InputError(
            f"no day is left to replay: the {len(chosen):,} chosen days run from {chosen[0]} to "
            f"{chosen[-1]}, and all are needed to fit. Give an earlier --replay-from, a shorter "
            "--window, or more days."
        )
    return plan


@dataclass(eq=False)
class _Replay:
    """Runs the markets into the tallies, and keeps what each fit said."""

    chosen: list[MechanismChoice]
    tallies: list[Tally]
    dates: Dates
    options: FitOptions
    quantised: bool
    scenarios: int | None
    seed: int
    currency: str = ""
    fits: list[dict[str, Any]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    assumed: list[str] = field(default_factory=list)

    def market(self, real: RealDays, periods: list[Period]) -> list[list[str]]:
        """Replay one market, and return each mechanism's notes."""
        running: list[Mechanism | None] = [None] * len(self.chosen)
        for done, period in enumerate(periods, 1):
            with located(f"{real.label}, from {real.table.dates[period.replayed.start]}"):
                current = self._period(real, period, running)
            running = list(current)
            report_progress(f"Replaying {real.label}", done, len(periods))
        days = periods[-1].replayed.stop - periods[0].replayed.start
        last = "After the last fit: " if len(periods) > 1 else ""
        return [
            [("" if can_rebid(one) else last) + note for note in one.notes(days)] for one in current
        ]

    def _period(
        self, real: RealDays, period: Period, running: list[Mechanism | None]
    ) -> list[Mechanism]:
        # The fit is handed only the days before those replayed, so it cannot look ahead.
        fitted = fit_days(real.table.take(period.fitted), self.options, name=real.label)
        paying = any(choice.traits.needs_payments for choice in self.chosen)
        result = clear(fitted.case, "auto", self.scenarios, self.seed, loads=None if paying else [])
        market = Market.of(result)
        before = real.conditions(fitted, slice(0, period.fitted.stop), self.seed, self.quantised)
        conditions = real.conditions(fitted, period.replayed, self.seed, self.quantised)
        seen, dates = real.table.dates[period.fitted], real.table.dates[period.replayed]
        numbers = np.searchsorted(self.dates, dates) + 1
        current = []
        for choice, tally, previous in zip(self.chosen, self.tallies, running, strict=True):
            mechanism = _successor(previous, choice, market, before)
            happened = mechanism.run(conditions)
            fleet = market.problem.fleet
            tally.add(real.label, fleet, result.expected_cost, numbers, conditions, happened)
            current.append(mechanism)
        self.currency = fitted.case.units.currency
        self.notes += fitted.case.notes
        self.assumed += fitted.case.assumed
        gaps = np.isnan(real.table.use[period.replayed][:, fitted.columns])
        self.fits.append(
            {
                "market": real.label,
                "first_fitted": str(seen[0]),
                "last_fitted": str(seen[-1]),
                "days_fitted": len(seen),
                "first_replayed": str(dates[0]),
                "last_replayed": str(dates[-1]),
                "days_replayed": len(dates),
                "readings_missing": int(gaps.sum()),
                "dispatch": result.dispatch,
                "expectation": result.expectation,
                "expected_cost": result.expected_cost,
                "expected_outlay": float((market.gain + market.expected_cost).sum()),
            }
        )
        return current


def _successor(
    previous: Mechanism | None, choice: MechanismChoice, market: Market, before: Conditions
) -> Mechanism:
    """The mechanism for new bids: `previous` carried on if it can be, or else a new one."""
    if previous is not None and can_rebid(previous):
        return cast(Rebidding, previous).rebid(market, before)
    return choice.open(market, before)
