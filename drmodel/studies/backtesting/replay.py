"""Runs each season's days under every mechanism, and under no programme."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from drmodel.common.errors import InfeasibleError, located
from drmodel.fitting.intervals import Dates
from drmodel.mechanisms import Conditions, Market
from drmodel.mechanisms.balance import outcome, reserve_limits, reserve_rows
from drmodel.mechanisms.protocol import Outcome, Settlement
from drmodel.mechanisms.running import Running
from drmodel.mechanisms.traits import can_rebid
from drmodel.mechanisms.whole_days import day_total
from drmodel.studies.backtesting.clearings import Cleared, Clearer, Clearings, Needs
from drmodel.studies.backtesting.gaps import Gaps
from drmodel.studies.backtesting.honest_days import one_day
from drmodel.studies.backtesting.plausibility import MeterWatch
from drmodel.studies.backtesting.steps import Posed, Season, Step
from drmodel.studies.mechanism_set import MechanismChoice
from drmodel.studies.runs import Tally
from formulations.common.arrays import Bools, Floats, PerInterval
from formulations.common.progress import report_progress
from formulations.problem import Problem
from formulations.protocol import Mapper


def needs_of(chosen: list[MechanismChoice], past_limits: bool) -> Needs | None:
    """What those mechanisms read of a clearing; None if there are none."""
    if not chosen:
        return None
    references = (one.rules.reference for one in chosen if one.traits.settles_on_meter)
    paying = any(one.traits.needs_payments for one in chosen)
    return Needs(paying, tuple(dict.fromkeys(references)), past_limits)


@dataclass(eq=False)
class Entrant:
    """One mechanism in a replay."""

    choice: MechanismChoice
    faces_frozen: bool
    tally: Tally
    remarks: list[str] = field(default_factory=list)
    running: Running | None = None

    def bid(self, market: Market, posed: Posed, daily: bool) -> Running:
        """The mechanism for new bids. Of daily ones, one that carries on needs no history.

        One that estimates baselines always gets it, since it calls events by the recent days.
        """
        traits = self.choice.traits
        carries_on = self.running is not None and can_rebid(self.running.mechanism)
        wanted = (
            not daily or traits.estimates_baselines or (traits.needs_history and not carries_on)
        )
        history = posed.history() if wanted else None
        if self.running is None:
            self.running = self.choice.open(market, history)
        else:
            self.running = self.running.rebid(market, history)
        return self.running


@dataclass(eq=False)
class Replay:
    """Runs the seasons into the tallies, and keeps what each step said."""

    entrants: list[Entrant]
    without: Tally
    clearer: Clearer
    dates: Dates
    gaps: Gaps
    currency: str = ""
    unit: str = ""
    fits: list[dict[str, Any]] = field(default_factory=list)
    notes: dict[str, None] = field(default_factory=dict)
    assumed: dict[str, None] = field(default_factory=dict)
    covered: dict[str, list[Bools]] = field(default_factory=dict)
    savings: list[tuple[float, Season, int]] = field(default_factory=list)
    """The saving that each step's bids expected."""
    prices: list[float] = field(default_factory=list)
    """The real-time price of each day and interval, if prices are real."""

    def season(self, season: Season, mapper: Mapper, prefix: str) -> None:
        """Replay one market. `prefix` goes before the mechanisms' notes on it."""
        gaps_in_a_row: Counter[str] = Counter()
        watch = MeterWatch(self.gaps)
        for place, (step, clearings) in enumerate(self.clearer.steps(season, mapper)):
            with located(season.describe(place)):
                self._step(season, step, clearings)
            self._record(season, place, step, clearings)
            self.gaps.add_missing(step.frozen.case.problem.fleet.names, step.missing, gaps_in_a_row)
            use = day_total(step.frozen.days.truth.baseline, 2)
            watch.add(step.frozen.case.problem.fleet, use, step.missing | step.vehicles)
            report_progress(f"Replaying {season.label}", place + 1, len(season))
        for entrant in self.entrants:
            assert entrant.running is not None
            entrant.remarks += [prefix + note for note in entrant.running.notes(len(season.dates))]
            entrant.running = None

    def _step(self, season: Season, step: Step, clearings: Clearings) -> None:
        numbers = np.searchsorted(self.dates, step.dates) + 1
        frozen, problem = step.frozen, step.frozen.case.problem
        dispatch, expected = clearings.dispatch_without_programme, clearings.cost_without_programme
        # A recorded price is the one at what the loads really used: only a change moves it.
        bought = frozen.days.net_demand + frozen.days.truth.baseline.sum(axis=1) - dispatch
        offset = season.impact / 2 * day_total(bought**2)
        if season.impact and frozen.days.reserve_price is not None:
            price = frozen.days.reserve_price - season.impact * bought
            frozen = replace(frozen, days=replace(frozen.days, reserve_price=price))

        def count(
            tally: Tally, expected: float, part: slice, days: Conditions, found: Outcome
        ) -> None:
            found = replace(found, supply_cost=found.supply_cost + offset[part])
            tally.add(season.label, problem.fleet, expected, numbers[part], days, found)

        idle = _no_programme(problem, dispatch, frozen.days)
        count(self.without, expected, slice(None), frozen.days, idle)
        past_limits = np.zeros(len(numbers), bool)
        for faces_frozen, posed, cleared in (
            (True, frozen, clearings.frozen),
            (False, step.as_fitted, clearings.as_fitted),
        ):
            if posed is None or cleared is None:
                continue
            market = self.clearer.market(posed.case, cleared, season.daily)
            for entrant in (one for one in self.entrants if one.faces_frozen == faces_frozen):
                for part, days, found, unlimited in self._run(entrant, posed, cleared, market):
                    if unlimited:
                        found, past_limits[part] = _within(problem, days, found), True
                    count(entrant.tally, cleared.expected_cost, part, days, found)
        self.gaps.add("days_past_reserve_limits", past_limits)

    def _run(
        self, entrant: Entrant, posed: Posed, cleared: Cleared, market: Market
    ) -> Iterator[tuple[slice, Conditions, Outcome, bool]]:
        """Stretches of the days, each with its outcome and whether the reserve had no limits."""
        try:
            found = entrant.bid(market, posed, market.daily).run(posed.days)
        except InfeasibleError:
            if not entrant.faces_frozen:
                raise
        else:
            yield slice(None), posed.days, found, cleared.unlimited
            return
        wide = self.clearer.market(posed.case, cleared, market.daily, unlimited=True)
        for day in range(len(posed.days.net_demand)):
            days, unlimited = one_day(posed.days, day), cleared.unlimited
            try:
                found = entrant.bid(market, posed, True).run(days)
            except InfeasibleError:
                found, unlimited = entrant.bid(wide, posed, True).run(days), True
            yield slice(day, day + 1), days, found, unlimited

    def _record(self, season: Season, place: int, step: Step, clearings: Clearings) -> None:
        case, cleared = step.frozen.case, clearings.as_fitted or clearings.frozen
        assert cleared is not None
        self.currency, self.unit = case.units.currency, case.units.energy
        self.notes |= dict.fromkeys(case.notes)
        self.assumed |= dict.fromkeys(case.assumed)
        if step.frozen.days.reserve_price is not None:
            self.prices += step.frozen.days.reserve_price.ravel().tolist()
        for name, held in step.covered.items():
            self.covered.setdefault(name, []).append(held)
        saving = clearings.cost_without_programme - cleared.expected_cost
        self.savings.append((float(np.nan_to_num(saving)), season, place))
        self.fits.append(
            {
                "market": season.label,
                "first_fitted": str(step.seen[0]),
                "last_fitted": str(step.seen[-1]),
                "days_fitted": len(step.seen),
                "first_replayed": str(step.dates[0]),
                "last_replayed": str(step.dates[-1]),
                "days_replayed": len(step.dates),
                "readings_missing": int(step.missing.sum()),
                "dispatch": float(np.sum(cleared.dispatch)),
                "expectation": cleared.expectation,
                "expected_cost": cleared.expected_cost,
                "expected_outlay": float((cleared.gain + cleared.load_costs).sum()),
            }
        )


def _no_programme(problem: Problem, dispatch: PerInterval, days: Conditions) -> Outcome:
    """Every load uses its baseline, and the reserve meets what the dispatch leaves."""
    use = days.truth.baseline
    reserve = days.net_demand + use.sum(axis=1) - dispatch
    within, rows = np.clip(reserve, *reserve_limits(problem)), reserve_rows(problem)
    price: Floats = problem.reserve.marginal(rows, within)
    if days.reserve_price is not None:
        price = price + days.reserve_price - problem.reserve.linear[rows]
    nothing = np.zeros(use.shape[:2])
    return outcome(
        problem,
        days,
        dispatch=dispatch,
        price=price,
        consumption=use,
        true_cost=nothing,
        settlement=Settlement.plain(nothing),
    )


def _within(problem: Problem, days: Conditions, found: Outcome) -> Outcome:
    """`found`, with the energy past the reserve's limits costed as under any other mechanism."""
    names = ("dispatch", "price", "consumption", "true_cost", "settlement")
    real = outcome(problem, days, **{name: getattr(found, name) for name in names})
    return replace(found, supply_cost=real.supply_cost, unbalanced=real.unbalanced)
