"""The backtest: bid, clear, replay, and compare with no programme.

`planning` cuts the readings into markets and steps, `clearings` solves each step's day-ahead
market, `replay` runs the real days under each mechanism, and `benefits` compares the runs.
"""

import datetime
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from drmodel.case.values import as_instance, as_seed
from drmodel.common.calendar import as_date
from drmodel.common.errors import InputError, located
from drmodel.common.parallel import spread
from drmodel.common.tables import TableSource
from drmodel.fitting import FitOptions, ForecastOptions, Prices, Selection, Sessions
from drmodel.fitting.charging.sessions import as_sessions
from drmodel.fitting.days.meter_sources import Source, as_meters_if_any
from drmodel.fitting.days.net_demand import as_net_demand
from drmodel.fitting.forecasts.daily_bids import Inputs
from drmodel.fitting.intervals import Dates, Interval, intervals_at
from drmodel.fitting.supply.price_files import as_prices
from drmodel.mechanisms import Rules
from drmodel.mechanisms.protocol.comparison import Rota
from drmodel.meters import ReadOptions
from drmodel.meters.scanning.sources import refuse_programme
from drmodel.meters.units import UNITS
from drmodel.studies.backtesting.benefits import Comparer, Valuation
from drmodel.studies.backtesting.clearings import Clearer
from drmodel.studies.backtesting.findings import NO_PROGRAMME, Backtest, Basis
from drmodel.studies.backtesting.foresight import (
    LATEST,
    WITH_FORESIGHT,
    check_can_plan_again,
    foresight_notes,
    has_both_prices,
    price_to_instruct_on,
)
from drmodel.studies.backtesting.market_kinds import kind_of
from drmodel.studies.backtesting.notes import backtest_notes
from drmodel.studies.backtesting.periods import Schedule
from drmodel.studies.backtesting.planning import Planner
from drmodel.studies.backtesting.plausibility import (
    mean_price,
    meter_warnings,
    outside_meter_warnings,
    placeholder_warnings,
    price_warnings,
)
from drmodel.studies.backtesting.replay import Entrant, Replay, needs_of
from drmodel.studies.backtesting.steps import Season
from drmodel.studies.mechanism_set import (
    MechanismChoice,
    able_to_take_horizon,
    choose_mechanisms,
    loads_to_keep,
)
from drmodel.studies.runs import Tally
from formulations.common.arguments import names_wrong_arguments
from formulations.interface import Formulation


@names_wrong_arguments
def backtest(
    meters: Source | None = None,
    net_demand: Source | None = None,
    *,
    at: str | int | None = None,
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
    forecast: bool | ForecastOptions = False,
    prices: Prices | TableSource | None = None,
    index_meters: Sequence[str] = (),
    capacity_value: float = 0.0,
    programme_cost: float | None = None,
    peak_days: int = 5,
    formulation: str | Formulation = "auto",
    workers: int | None = None,
    scheduler: str | None = None,
    horizon: str | None = None,
    sessions: Sessions | TableSource | None = None,
    skip_meters: Sequence[str] = (),
    instruct_on: str | None = None,
    made_up: bool = False,
) -> Backtest:
    """Replay real days with honest loads, under bids from earlier days only, and with no programme.

    Each class of day at each interval, or each class of a horizon, is a market of its own.

    Args:
        meters: The loads' readings: a file, a DataFrame, or what `read_meters` returned. It may be
            left out if there are `sessions`.
        net_demand: The history of the rest of the system's demand. By default it is 0.
        at: The time of day of the market, such as "17:00", or several, as for `fit_all`.
        replay_from: The first day replayed. By default the middle day, or with a window and no
            forecast the first day after it has filled. References are frozen before it.
        window: Fit on the last so many days of the class, not on all earlier ones. With `forecast`,
            how many days' errors make the scenarios.
        refit: Fit again after so many days of the class. By default 5 with a window, else never.
        days: The classes of day, such as "weekday" or "week". A `Selection` adds a period, holidays
            and days to leave out.
        types: How many types each load bids. A `FitOptions` adds the loads' costs and the supply.
        minutes: The length of an interval, as for `fit_all`.
        mechanisms: Labels, as for `simulate`.
        rules: The operator's settings. By default `Rules()`.
        quantised: Take each load's baseline to be that of its type, not its reading.
        load_days: Keep every day of all loads, or of those named.
        scenarios: How many scenarios each clearing samples. By default as for `clear`, but fitted
            bids that are not joint get 100 with a horizon, and else 200 at real prices.
        seed: Fixes the samples, the stand-ins for missing readings, any hold-out, and the
            bootstrap.
        read_options: How to read `meters`, if it is a file or a DataFrame.
        forecast: Give every day its own bids, from forecasts made at the gate closure.
        prices: Real prices, from `read_prices`, in the place of an assumed supply.
        index_meters: Names or patterns of meters outside the programme, for the index reference.
        capacity_value: What a kW shed on the `peak_days` of highest demand is worth in a year.
        programme_cost: What running the programme costs in a year. None if it is not known.
        peak_days: How many days of a year count as the system's peaks.
        formulation: What solves each day-ahead market, as for `clear`.
        workers: Spread the clearings over this many processes.
        scheduler: Spread them over the Dask cluster at this address.
        horizon: Hours such as "16:00-08:00", in the place of `at`, to clear as one whole day.
        sessions: Charging sessions, which add vehicles to a horizon.
        skip_meters: Names or patterns of meters and vehicles to leave out.
        instruct_on: The price at which loads are instructed and paid. "price" is the one that
            values the saving, taken to be known ahead. "day-ahead" is the day-ahead price, and
            "latest" that price corrected by the real-time prices of intervals that have ended. By
            default "day-ahead" if `prices` has both, and else "price".
        made_up: Mark the result as resting on made-up data.
    """
    arguments = dict(locals())
    refuse_programme(meters)
    selection = days if isinstance(days, Selection) else Selection(days)
    options = types if isinstance(types, FitOptions) else FitOptions(types)
    intervals, seed = intervals_at(at, minutes, horizon), as_seed(seed)
    start = None if replay_from is None else as_date(replay_from)
    forecasting = _forecast_options(forecast, window, refit)
    schedule = Schedule(start, None if forecasting else window, refit, options.types)
    valuation = Valuation(capacity_value, programme_cost, peak_days)
    markets = len(intervals) * len(selection.names)
    asked_for = [mechanisms] if isinstance(mechanisms, str) else list(mechanisms)
    chosen = _choose(asked_for, rules, markets, index_meters)
    if retail_price := chosen[0].rules.retail_price:
        options = replace(options, retail_price=retail_price)
    inputs = Inputs(
        as_meters_if_any(meters, read_options),
        as_net_demand(net_demand),
        as_prices(prices),
        selection,
        options,
        index_meters,
        as_sessions(sessions),
        skip_meters,
    )
    instruct_on = price_to_instruct_on(instruct_on, inputs.prices)
    kind = kind_of(intervals[0])
    planner = Planner(inputs, kind, seed, quantised)
    seasons = planner.seasons(intervals, schedule, forecasting)
    if len(seasons) > markets:
        # Forecasts split a class into weekdays and weekends, and the audit must know how many.
        chosen = _choose(asked_for, rules, len(seasons), index_meters)
    with located(seasons[0].describe(0)):
        first_case, _ = seasons[0].cases(0)
    chosen = able_to_take_horizon(chosen, first_case.core, planner.notes)
    if instruct_on == LATEST and inputs.prices is not None:
        check_can_plan_again(inputs.prices, intervals[0], chosen)

    dates = np.unique(np.concatenate([season.dates for season in seasons]))
    names = list(dict.fromkeys(name for season in seasons for name in season.names))
    rows_a_load = len(chosen) * sum(len(season.dates) for season in seasons)
    kept = loads_to_keep(load_days, names, rows_a_load)
    all_frozen = bool(forecasting or inputs.prices)
    entrants = _entrants(chosen, names, kept, all_frozen, instruct_on)
    with_foresight = []
    if instruct_on != WITH_FORESIGHT:
        with_foresight = _entrants(chosen, names, (), all_frozen, WITH_FORESIGHT)
    if scenarios is None and not (forecasting or options.joint):
        scenarios = kind.scenarios_at_real_prices if inputs.prices else kind.scenarios
    clearer = Clearer(
        formulation,
        scenarios,
        seed,
        frozen=needs_of(entrants, frozen=True),
        as_fitted=needs_of(entrants, frozen=False),
        clear_rigid=kind.clear_rigid,
    )

    rota = _rota(seasons, seed) if any(choice.compares for choice in chosen) else None
    without = Tally(NO_PROGRAMME, names)
    replay = Replay(entrants, with_foresight, rota, without, clearer, dates, planner.gaps)
    with spread(workers, scheduler) as mapper:
        for season in seasons:
            replay.add_season(season, mapper, f"{season.label}: " if len(seasons) > 1 else "")
    if inputs.meters is not None:
        planner.gaps.add_clock_changes(inputs.meters, dates)
    already_read = {
        "meters": inputs.meters,
        "read_options": None,
        "net_demand": inputs.net_demand,
        "prices": inputs.prices,
        "sessions": inputs.sessions,
        "mechanisms": asked_for,
    }
    again = partial(backtest, **arguments | already_read | {"load_days": False})
    found = _findings(replay, planner, seasons, intervals, forecasting, valuation, again)
    return replace(found, made_up=bool(made_up))


def _rota(seasons: list[Season], seed: int) -> Rota:
    """One rota for all markets. The owners are ranked by the swings that are known first."""
    first = min(season.enrolled for season in seasons)
    earliest = [season for season in seasons if season.enrolled == first]
    return Rota.of((fleet for season in earliest for fleet in season.enrolled_fleets()), seed)


def _entrants(
    chosen: list[MechanismChoice],
    names: Sequence[str],
    kept: Sequence[str],
    all_frozen: bool,
    instruct_on: str,
) -> list[Entrant]:
    """Each mechanism with an empty tally. One that settles on the meter needs frozen references."""
    return [
        Entrant(
            choice,
            faces_frozen=all_frozen or choice.traits.settles_on_meter,
            instruct_on=instruct_on,
            tally=Tally(choice.label, names, kept, by_day=True),
        )
        for choice in chosen
    ]


def _findings(
    replay: Replay,
    planner: Planner,
    seasons: list[Season],
    intervals: list[Interval],
    forecasting: ForecastOptions | None,
    valuation: Valuation,
    again: Callable[..., Backtest],
) -> Backtest:
    """Add up a finished replay, and compare each mechanism with no programme."""
    inputs = planner.inputs
    dates, currency = replay.dates, replay.currency
    chosen = tuple(entrant.choice for entrant in replay.entrants)
    runs = tuple(
        entrant.tally.run(entrant.remarks, dates=dates, currency=currency)
        for entrant in replay.entrants
    )
    instruct_on, both_prices = replay.entrants[0].instruct_on, has_both_prices(inputs.prices)
    with_foresight = [entrant.tally.run([]) for entrant in replay.with_foresight] or runs
    without = replay.without.run([], dates=dates, currency=currency)
    for run in runs:
        run.days["cost_without_programme"] = without.days["social_cost"]
    # One unit of energy in an interval of each market is a mean power of so many kW.
    kilowatts = {season.label: UNITS[replay.unit] * 60 / season.interval.step for season in seasons}
    years = _years(inputs.selection, dates)
    comparer = Comparer(
        without, planner.kind.by_interval, kilowatts, valuation, years, planner.seed
    )
    fits = pd.DataFrame(replay.fits)
    outlay = float(fits["expected_outlay"] @ fits["days_replayed"]) / len(dates)
    file_notes = tuple(dict.fromkeys(planner.file_notes))
    notes = backtest_notes(replay, planner, intervals, forecast=forecasting is not None)
    assumed = _assumed(replay, inputs, valuation)
    typical = replay.typical_case()
    benefits = {
        run.mechanism: comparer.benefit(run, bound if both_prices else None)
        for run, bound in zip(runs, with_foresight, strict=True)
    }
    return Backtest(
        runs=runs,
        days=len(dates),
        currency=currency,
        notes=(*(note for note in notes if note not in file_notes), *file_notes),
        expected_outlay=None if np.isnan(outlay) else outlay,
        fits=fits,
        assumed=assumed,
        no_programme=without,
        benefits=benefits,
        gaps=planner.gaps.to_dict(),
        coverage=replay.coverage(),
        file_notes=file_notes,
        basis=Basis(
            first_day=str(dates[0]),
            last_day=str(dates[-1]),
            intervals=tuple(map(str, intervals)),
            gate_closure=forecasting.gate_closure if forecasting else None,
            file_assumptions=tuple(text for text in assumed if text in inputs.file_assumptions),
            real_prices=inputs.prices is not None,
            placeholder_costs=not inputs.options.costs.rules,
            valuation=valuation,
            years=years,
            peak_days=comparer.peak_days,
            block_days=comparer.bootstrap.block,
            seed=planner.seed,
            mechanisms=chosen,
            typical_case=typical,
            mean_price=mean_price(replay.prices, typical),
            instruct_on=instruct_on,
            both_prices=both_prices,
            has_net_demand=inputs.net_demand is not None,
            options=inputs.options,
            again=again,
        ),
        foresight=foresight_notes(instruct_on, inputs.prices, intervals[0]),
        warnings=(
            *meter_warnings(planner.gaps),
            *price_warnings(replay.prices, typical, chosen[0].rules.retail_price),
            *(() if inputs.options.costs.rules else placeholder_warnings(currency)),
            *(
                outside_meter_warnings(benefits.values(), replay.unit)
                if len(inputs.index_meters)
                else ()
            ),
        ),
    )


def _assumed(replay: Replay, inputs: Inputs, valuation: Valuation) -> tuple[str, ...]:
    """What the data did not say, and was assumed, each once."""
    assumed = [*replay.assumed, *(inputs.prices.assumed if inputs.prices else ())]
    if valuation.capacity_value and inputs.net_demand is None:
        assumed.append("The system peaks when the loads' own total does (--net-demand).")
    return tuple(dict.fromkeys(assumed))


def _years(selection: Selection, dates: Dates) -> float:
    """The years that the replayed `dates` stand for.

    It is the span from the first to the last, less the share of its chosen days that gaps took.
    """
    span = np.arange(dates[0], dates[-1] + np.timedelta64(1, "D"))
    share_replayed = len(dates) / int(np.sum(selection.classify(span) >= 0))
    return selection.years(dates[0], dates[-1]) * share_replayed


def _forecast_options(
    forecast: bool | ForecastOptions, window: int | None, refit: int | None
) -> ForecastOptions | None:
    """How to forecast, with any `window` as the days of errors. None if the bids are fitted."""
    if forecast is False or forecast is None:
        return None
    if refit not in (None, 1):
        raise InputError("--forecast bids afresh every day. Drop --refit.")
    given = ForecastOptions() if forecast is True else forecast
    options = as_instance(given, ForecastOptions, "forecast")
    return options if window is None else replace(options, errors=window)


def _choose(
    asked_for: Sequence[str], rules: Rules | None, markets: int, index_meters: Sequence[str]
) -> list[MechanismChoice]:
    """The mechanisms. With index meters, the index is the default reference.

    `asked_for` must be the user's own words. A mechanism that came with "all" may be left out, but
    one whose label is given here counts as named, and may not.
    """
    # `rules` may be of the wrong type, which `choose_mechanisms` reports.
    names_no_reference = rules is None or getattr(rules, "reference", "") is None
    if len(index_meters) and names_no_reference:
        rules = replace(rules or Rules(), reference="index")
    chosen = choose_mechanisms(asked_for, rules, markets)
    if not len(index_meters) and any(choice.rules.reference == "index" for choice in chosen):
        raise InputError(
            "the index reference needs meters outside the programme. Name them with --index-meter."
        )
    return chosen
