"""Runs each season's days under every mechanism, and under no programme.

`steps` says what a season and a step are. Each mechanism is opened on a season's first bids, and
carried on to each later step's, so that its audit or its baselines last through the season.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from drmodel.case import Case
from drmodel.common.errors import InfeasibleError, located
from drmodel.fitting.intervals import Dates
from drmodel.mechanisms.protocol import Conditions, Market, Outcome, Settlement
from drmodel.mechanisms.protocol.balance import outcome, reserve_limits, supply_for
from drmodel.mechanisms.protocol.comparison import Rota
from drmodel.mechanisms.protocol.interface import can_rebid
from drmodel.mechanisms.protocol.weighting import UNWEIGHTED
from drmodel.mechanisms.running import Running
from drmodel.studies.backtesting.clearings import Cleared, Clearer, Clearings, Needs
from drmodel.studies.backtesting.foresight import LATEST, WITH_FORESIGHT
from drmodel.studies.backtesting.gaps import Gaps
from drmodel.studies.backtesting.plausibility import MeterWatch
from drmodel.studies.backtesting.steps import Posed, Season, Step
from drmodel.studies.mechanism_set import MechanismChoice
from drmodel.studies.runs import Tally
from formulations.common.arrays import Bools, Floats
from formulations.common.progress import report_progress
from formulations.interface import Mapper
from formulations.problem import Plan, Problem


def needs_of(entrants: list["Entrant"], frozen: bool) -> Needs | None:
    """What is read of the frozen case's clearing, or of the other's; None if nobody faces it."""
    chosen = [entrant.choice for entrant in entrants if entrant.faces_frozen == frozen]
    if not chosen:
        return None
    on_meter = [choice.rules for choice in chosen if choice.traits.settles_on_meter]
    return Needs(
        payments=any(choice.traits.needs_payments for choice in chosen),
        references=tuple(dict.fromkeys(rules.reference for rules in on_meter)),
        weighting=on_meter[0].weighting if on_meter else UNWEIGHTED,
        past_limits=frozen,
    )


class _Stretch(NamedTuple):
    """Some of a step's days, and what came of them under one mechanism."""

    part: slice
    """Their places among the step's days."""
    days: Conditions
    outcome: Outcome
    unlimited: bool
    """Whether they were cleared without the reserve's limits."""


class _Promise(NamedTuple):
    """The saving that the bids of one step expected."""

    saving: float
    season: Season
    place: int


@dataclass(eq=False)
class Entrant:
    """One mechanism in a replay.

    Attributes:
        choice: The mechanism and its rules.
        faces_frozen: Whether it is run on each step's `frozen` case, not on `as_fitted`.
        instruct_on: The price that it is told: see `DailyPrices.told`.
        tally: Its outcomes so far.
        remarks: Its notes on the seasons that have ended.
        running: The mechanism in the present season, whose memory lasts from step to step.
    """

    choice: MechanismChoice
    faces_frozen: bool
    instruct_on: str
    tally: Tally
    remarks: list[str] = field(default_factory=list)
    running: Running | None = None

    def bid(self, market: Market, posed: Posed, daily: bool) -> Running:
        """The mechanism, opened on the new bids of `market` or carried on to them.

        It is given the earlier days too. Making them every day is slow, so with `daily` bids only
        two kinds of mechanism get them: one that reads them and must be opened afresh, and one that
        estimates baselines, which decides on events by the recent days.
        """
        traits = self.choice.traits
        carries_on = self.running is not None and can_rebid(self.running.mechanism)
        needs_history = traits.estimates_baselines or (traits.needs_history and not carries_on)
        history = posed.history() if needs_history or not daily else None
        if self.running is None:
            self.running = self.choice.open(market, history)
        else:
            self.running = self.running.rebid(market, history)
        return self.running


@dataclass(eq=False)
class Replay:
    """Runs the seasons into the tallies, and gathers what the result reports of each step.

    Attributes:
        entrants: The mechanisms.
        with_foresight: The same, told the real-time price, if they are told another.
        rota: Draws the hold-out, if some mechanism has one.
        without: The tally of the same days with no programme.
        clearer: Clears each step's day-ahead markets.
        dates: The replayed days of all markets. A day's number is its place here, from 1.
        gaps: Where missing readings and suspect meters are entered.
        currency: The currency of the cases.
        unit: Their unit of energy.
        fits: A row of `Backtest.fits` for each step.
        notes: The cases' notes, as an ordered set.
        assumed: The cases' assumptions, as an ordered set.
        covered: Each step's `Step.covered`, by what was forecast.
        promises: The saving that each step's bids expected.
        prices: The real-time price of each day and interval, if prices are real.
    """

    entrants: list[Entrant]
    with_foresight: list[Entrant]
    rota: Rota | None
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
    promises: list[_Promise] = field(default_factory=list)
    prices: list[float] = field(default_factory=list)

    def add_season(self, season: Season, mapper: Mapper, prefix: str) -> None:
        """Replay one market. `prefix` goes before the mechanisms' notes on it."""
        gaps_in_a_row: Counter[str] = Counter()
        watch = MeterWatch(self.gaps)
        for place, (step, clearings) in enumerate(self.clearer.steps(season, mapper)):
            with located(season.describe(place)):
                self._step(season, step, clearings)
            self._record(season, place, step, clearings)
            fleet = step.frozen.case.core.fleet
            self.gaps.add_missing(fleet.names, step.missing, gaps_in_a_row)
            use = step.frozen.days.truth.baseline.sum(axis=-1)
            watch.add(fleet, use, ignored=step.missing | step.vehicles)
            report_progress(f"Replaying {season.label}", place + 1, len(season))
        for entrant in (*self.entrants, *self.with_foresight):
            assert entrant.running is not None
            entrant.remarks += [prefix + note for note in entrant.running.notes(len(season.dates))]
            entrant.running = None

    def typical_case(self) -> Case:
        """The bids whose expected saving was the median."""
        by_saving = sorted(self.promises, key=lambda promise: promise.saving)
        median = by_saving[len(by_saving) // 2]
        frozen_case, _ = median.season.cases(median.place)
        return frozen_case

    def coverage(self) -> dict[str, float]:
        """How often the forecasts' intervals held, by what was forecast."""
        held = {name: np.concatenate(steps) for name, steps in self.covered.items()}
        return {name: float(inside.mean()) for name, inside in held.items() if len(inside)}

    def _step(self, season: Season, step: Step, clearings: Clearings) -> None:
        """Add one step's days to the tally of no programme, and to that of each mechanism."""
        day_numbers = np.searchsorted(self.dates, step.dates) + 1
        problem, idle_plan = step.frozen.case.core, clearings.plan_without_programme
        impact = step.prices.impact if step.prices else 0.0
        real = _with_price_impact(step.frozen.days, problem, idle_plan, impact)
        bought = problem.balance(idle_plan, real.net_demand, real.truth.baseline)
        cost_offset = impact / 2 * (bought**2).sum(axis=-1)

        def count(tally: Tally, expected_cost: float, stretch: _Stretch) -> None:
            supply_cost = stretch.outcome.supply_cost + cost_offset[stretch.part]
            told = stretch.days.reserve_price
            if told is not None and real.reserve_price is not None:
                # Whatever price the loads were told, the reserve is paid the real one.
                surprise = real.reserve_price[stretch.part] - told
                supply_cost += (surprise * stretch.outcome.reserve).sum(axis=-1)
            happened = replace(stretch.outcome, supply_cost=supply_cost)
            numbers = day_numbers[stretch.part]
            tally.add(season.label, problem, expected_cost, numbers, stretch.days, happened)

        idle = _no_programme(problem, idle_plan, real)
        idle_days = _Stretch(slice(None), real, idle, unlimited=False)
        count(self.without, clearings.cost_without_programme, idle_days)
        past_limits = np.zeros(len(day_numbers), bool)
        for faces_frozen, posed, cleared in (
            (True, step.frozen, clearings.frozen),
            (False, step.as_fitted, clearings.as_fitted),
        ):
            if posed is None or cleared is None:
                continue
            market = self.clearer.market(posed.case, cleared, season.daily)
            for entrant in (*self.entrants, *self.with_foresight):
                if entrant.faces_frozen != faces_frozen:
                    continue
                known = self._as_known(entrant, season, step, posed)
                known = _with_price_impact(known, problem, idle_plan, impact)
                for stretch in self._run(entrant, replace(posed, days=known), cleared, market):
                    if stretch.unlimited:
                        past_limits[stretch.part] = True
                        stretch = _costed_within_limits(problem, stretch)
                    count(entrant.tally, cleared.expected_cost, stretch)
        self.gaps.add("days_past_reserve_limits", past_limits)

    def _as_known(self, entrant: Entrant, season: Season, step: Step, posed: Posed) -> Conditions:
        """The days with the prices that the entrant is told, and the reports that it gets."""
        days, fleet, prices = posed.days, posed.case.core.fleet, step.prices
        dates = step.dates
        if entrant.choice.compares:
            days = days.unreported(posed.case.core)
            if self.rota is not None:
                days = replace(days, held_out=self.rota.held_out(fleet, Rota.numbers(dates)))
        if prices is None or entrant.instruct_on == WITH_FORESIGHT:
            return days
        outlook = prices.told(dates, entrant.instruct_on, season.lag)
        plans_again = entrant.instruct_on == LATEST and not prices.impact
        return replace(
            days, reserve_price=outlook[:, -1], price_outlook=outlook if plans_again else None
        )

    def _run(
        self, entrant: Entrant, posed: Posed, cleared: Cleared, market: Market
    ) -> Iterator[_Stretch]:
        """Run a step's days together, or one at a time if the reserve cannot balance them all.

        A day that it cannot balance is then cleared without the reserve's limits. That holds on the
        frozen case alone: on the fit's own, the error stops the backtest.
        """
        try:
            happened = entrant.bid(market, posed, market.daily).run(posed.days)
        except InfeasibleError:
            if not entrant.faces_frozen:
                raise
        else:
            yield _Stretch(slice(None), posed.days, happened, cleared.unlimited)
            return
        unlimited_market = self.clearer.market(posed.case, cleared, market.daily, unlimited=True)
        for place in range(len(posed.days.net_demand)):
            day, unlimited = posed.days.take(slice(place, place + 1)), cleared.unlimited
            try:
                happened = entrant.bid(market, posed, daily=True).run(day)
            except InfeasibleError:
                happened = entrant.bid(unlimited_market, posed, daily=True).run(day)
                unlimited = True
            yield _Stretch(slice(place, place + 1), day, happened, unlimited)

    def _record(self, season: Season, place: int, step: Step, clearings: Clearings) -> None:
        """Keep what the result reports of a step's bids and clearing, whatever the mechanism."""
        case = step.frozen.case
        cleared = clearings.as_fitted or clearings.frozen
        assert cleared is not None
        self.currency, self.unit = case.units.currency, case.units.energy
        self.notes |= dict.fromkeys(case.notes)
        self.assumed |= dict.fromkeys(case.assumed)
        if step.frozen.days.reserve_price is not None:
            self.prices += step.frozen.days.reserve_price.ravel().tolist()
        for name, held in step.covered.items():
            self.covered.setdefault(name, []).append(held)
        saving = clearings.cost_without_programme - cleared.expected_cost
        self.promises.append(_Promise(float(np.nan_to_num(saving)), season, place))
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
                "dispatch": float(cleared.plan.dispatch.sum()),
                "expectation": cleared.expectation,
                "expected_cost": cleared.expected_cost,
                "expected_outlay": float((cleared.gain + cleared.load_costs).sum()),
            }
        )


def _with_price_impact(days: Conditions, problem: Problem, plan: Plan, impact: float) -> Conditions:
    """The days with a reserve whose price rises by `impact` a unit.

    A recorded price p is the one at the energy b that is bought with no programme and that `plan`.
    So the marginal cost of r is p + impact × (r − b), and its linear term is p − impact × b. Adding
    impact × b² / 2 to a day's cost makes the cost of b itself p × b, as it was. The operator knows
    b from the days' reports, which are only forecasts if the loads said nothing.
    """
    if not impact or days.reserve_price is None:
        return days
    bought = problem.balance(plan, days.net_demand, days.reports.baseline)
    return replace(days, reserve_price=days.reserve_price - impact * bought)


def _no_programme(problem: Problem, plan: Plan, days: Conditions) -> Outcome:
    """Every load uses its baseline, and the reserve meets what the plan leaves."""
    use = days.truth.baseline
    reserve = problem.balance(plan, days.net_demand, use)
    within_limits = np.clip(reserve, *reserve_limits(problem))
    price: Floats = problem.reserve.marginal(np.arange(problem.intervals), within_limits)
    if days.reserve_price is not None:
        price = price + days.reserve_price - problem.reserve.linear
    nothing = np.zeros(use.shape[:2])
    return outcome(
        problem,
        days,
        plan=plan,
        price=price,
        consumption=use,
        true_cost=nothing,
        settlement=Settlement.plain(nothing),
    )


def _costed_within_limits(problem: Problem, stretch: _Stretch) -> _Stretch:
    """`stretch`, with the energy past the reserve's limits costed as under any other mechanism."""
    happened = stretch.outcome
    limited = supply_for(
        problem, stretch.days, happened.plan, happened.consumption, generator_cost=None
    )
    costed = replace(happened, supply_cost=limited.supply_cost, unbalanced=limited.unbalanced)
    return stretch._replace(outcome=costed)
