"""The backtest: bid, clear, replay, and compare with no programme.

`planning` cuts the readings into markets and steps, `clearings` solves each step's day-ahead
market, `replay` runs the real days under each mechanism, and `benefits` compares the runs.
"""

import datetime
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from drmodel.case.values import as_instance, as_seed
from drmodel.common.calendar import as_date
from drmodel.common.errors import InputError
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
from drmodel.meters import ReadOptions
from drmodel.meters.units import UNITS
from drmodel.studies.backtesting.benefits import Comparer, Valuation
from drmodel.studies.backtesting.clearings import Clearer
from drmodel.studies.backtesting.findings import NO_PROGRAMME, Backtest, Basis
from drmodel.studies.backtesting.periods import Schedule
from drmodel.studies.backtesting.planning import Planner
from drmodel.studies.backtesting.plausibility import mean_price, meter_warnings, price_warnings
from drmodel.studies.backtesting.replay import Entrant, Replay, needs_of
from drmodel.studies.backtesting.steps import Season
from drmodel.studies.mechanism_set import (
    MechanismChoice,
    able_to_run,
    choose_mechanisms,
    loads_to_keep,
)
from drmodel.studies.runs import Tally
from formulations.common.arguments import names_wrong_arguments
from formulations.protocol import Formulation

_SCENARIOS_AT_REAL_PRICES = 200
"""At a given price the loads do not interact, and no dispatch depends on the sample."""
_SCENARIOS_OF_A_HORIZON = 100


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
        seed: Fixes the samples, the stand-ins for missing readings, and the bootstrap.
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
    """
    selection = days if isinstance(days, Selection) else Selection(days)
    options = types if isinstance(types, FitOptions) else FitOptions(types)
    intervals, seed = intervals_at(at, minutes, horizon), as_seed(seed)
    start = None if replay_from is None else as_date(replay_from)
    forecasting = _forecast_options(forecast, window, refit)
    schedule = Schedule(start, None if forecasting else window, refit, options.types)
    valuation = Valuation(capacity_value, programme_cost, peak_days)
    markets = len(intervals) * len(selection.names)
    chosen = _choose(mechanisms, rules, markets, index_meters)
    inputs = Inputs(
        as_meters_if_any(meters, read_options),
        as_net_demand(net_demand),
        as_prices(prices),
        selection,
        options,
        index_meters,
        as_sessions(sessions),
    )
    planner = Planner(inputs, seed, quantised)
    seasons = planner.seasons(intervals, schedule, forecasting)
    if len(seasons) > markets:
        # Forecasts split a class into weekdays and weekends, and the audit must know how many.
        chosen = _choose([choice.label for choice in chosen], rules, len(seasons), index_meters)
    if horizon is not None:
        chosen = able_to_run(chosen, [seasons[0].cases(0)[0].problem], planner.notes)
    dates = np.unique(np.concatenate([season.dates for season in seasons]))
    names = list(dict.fromkeys(name for season in seasons for name in season.names))
    rows = len(chosen) * sum(len(season.dates) for season in seasons)
    kept = loads_to_keep(load_days, names, rows)

    all_frozen = bool(forecasting or inputs.prices)
    entrants = [
        Entrant(
            choice,
            faces_frozen=all_frozen or choice.traits.settles_on_meter,
            tally=Tally(choice.label, names, kept, by_day=True),
        )
        for choice in chosen
    ]
    if scenarios is None and not (forecasting or options.joint):
        if horizon is not None:
            scenarios = _SCENARIOS_OF_A_HORIZON
        elif inputs.prices:
            scenarios = _SCENARIOS_AT_REAL_PRICES
    clearer = _clearer(entrants, formulation, scenarios, seed)
    replay = Replay(entrants, Tally(NO_PROGRAMME, names), clearer, dates, planner.gaps)
    with spread(workers, scheduler) as mapper:
        for season in seasons:
            replay.season(season, mapper, f"{season.label}: " if len(seasons) > 1 else "")
    if inputs.meters is not None:
        planner.gaps.add_clock_changes(inputs.meters, dates)
    return _findings(replay, planner, seasons, intervals, forecasting, valuation)


def _clearer(
    entrants: list[Entrant], formulation: str | Formulation, scenarios: int | None, seed: int
) -> Clearer:
    on_frozen = [entrant.choice for entrant in entrants if entrant.faces_frozen]
    on_fitted = [entrant.choice for entrant in entrants if not entrant.faces_frozen]
    return Clearer(
        formulation,
        scenarios,
        seed,
        frozen=needs_of(on_frozen, past_limits=True),
        as_fitted=needs_of(on_fitted, past_limits=False),
    )


def _findings(
    replay: Replay,
    planner: Planner,
    seasons: list[Season],
    intervals: list[Interval],
    forecasting: ForecastOptions | None,
    valuation: Valuation,
) -> Backtest:
    """Add up a finished replay, and compare each mechanism with no programme."""
    inputs, dates, currency = planner.inputs, replay.dates, replay.currency
    chosen = tuple(entrant.choice for entrant in replay.entrants)
    runs = tuple(
        entrant.tally.run(entrant.remarks, dates=dates, currency=currency)
        for entrant in replay.entrants
    )
    without = replay.without.run([], dates=dates, currency=currency)
    for run in runs:
        run.days["cost_without_programme"] = without.days["social_cost"]
    kilowatts = {season.label: UNITS[replay.unit] * 60 / season.interval.step for season in seasons}
    years = _years(inputs.selection, dates)
    comparer = Comparer(without, kilowatts, valuation, years, planner.seed)
    fits = pd.DataFrame(replay.fits)
    outlay = float(fits["expected_outlay"] @ fits["days_replayed"]) / len(dates)
    file_notes = tuple(dict.fromkeys(planner.file_notes))
    notes = _notes(replay, planner, intervals, forecast=forecasting is not None)
    assumed = _assumed(replay, inputs, valuation)
    typical = replay.typical_case()
    return Backtest(
        runs=runs,
        days=len(dates),
        currency=currency,
        notes=(*(note for note in notes if note not in file_notes), *file_notes),
        expected_outlay=None if np.isnan(outlay) else outlay,
        fits=fits,
        assumed=assumed,
        no_programme=without,
        benefits={run.mechanism: comparer.benefit(run) for run in runs},
        gaps=planner.gaps.to_dict(),
        coverage=replay.coverage(),
        file_notes=file_notes,
        basis=Basis(
            first_day=str(dates[0]),
            last_day=str(dates[-1]),
            intervals=tuple(map(str, intervals)),
            gate_closure=forecasting.gate_closure if forecasting else None,
            file_assumptions=tuple(text for text in assumed if _is_from_a_reader(text, inputs)),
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
        ),
        warnings=(
            *meter_warnings(planner.gaps),
            *price_warnings(replay.prices, typical, chosen[0].rules.retail_price),
        ),
    )


def _notes(
    replay: Replay, planner: Planner, intervals: list[Interval], forecast: bool
) -> list[str]:
    """The notes of every stage, each once."""
    chosen = [entrant.choice for entrant in replay.entrants]
    drawn = f"a type drawn from the load's bid (seed {planner.seed})"
    notes = [
        *(note for choice in chosen for note in choice.notes),
        *planner.notes,
        *planner.gaps.notes(stand_in="its forecast" if forecast else drawn),
        *_cautions(planner.inputs, intervals, chosen),
        *_unlike_terms(replay.entrants),
        *replay.notes,
    ]
    return list(dict.fromkeys(notes))


def _assumed(replay: Replay, inputs: Inputs, valuation: Valuation) -> tuple[str, ...]:
    assumed = [*replay.assumed, *(inputs.prices.assumed if inputs.prices else ())]
    if valuation.capacity_value and inputs.net_demand is None:
        assumed.append("The system peaks when the loads' own total does (--net-demand).")
    return tuple(dict.fromkeys(assumed))


def _years(selection: Selection, dates: Dates) -> float:
    """The years that the replayed `dates` stand for. A day lost to a gap bears no share."""
    span = np.arange(dates[0], dates[-1] + np.timedelta64(1, "D"))
    replayed = len(dates) / int(np.sum(selection.classify(span) >= 0))
    return selection.years(dates[0], dates[-1]) * replayed


def _unlike_terms(entrants: list[Entrant]) -> list[str]:
    frozen = [entrant.choice.label for entrant in entrants if entrant.faces_frozen]
    if len(frozen) in (0, len(entrants)):
        return []
    return [
        f"The comparison is not like for like: under {', '.join(frozen)} true costs follow each "
        "reading and references are frozen, while the others have each type's costs and each "
        "fit's references. --forecast or --prices puts all on the same terms."
    ]


def _forecast_options(
    forecast: bool | ForecastOptions, window: int | None, refit: int | None
) -> ForecastOptions | None:
    if forecast is False or forecast is None:
        return None
    if refit not in (None, 1):
        raise InputError("--forecast bids afresh every day. Drop --refit.")
    given = ForecastOptions() if forecast is True else forecast
    options = as_instance(given, ForecastOptions, "forecast")
    return options if window is None else replace(options, errors=window)


def _choose(
    mechanisms: str | Iterable[str], rules: Rules | None, markets: int, index_meters: Sequence[str]
) -> list[MechanismChoice]:
    """The mechanisms. With index meters, the index is the default reference."""
    if len(index_meters) and (rules is None or getattr(rules, "reference", "") is None):
        rules = replace(rules or Rules(), reference="index")
    chosen = choose_mechanisms(mechanisms, rules, markets)
    if not len(index_meters) and any(choice.rules.reference == "index" for choice in chosen):
        raise InputError(
            "the index reference needs meters outside the programme. Name them with --index-meter."
        )
    return chosen


def _is_from_a_reader(assumption: str, inputs: Inputs) -> bool:
    """Whether a reader of files made it. A case may put a heading, such as "Prices: ", in front."""
    files = (inputs.meters, inputs.net_demand, inputs.prices.real_time if inputs.prices else None)
    return any(assumption.endswith(tuple(series.assumptions)) for series in files if series)


def _cautions(
    inputs: Inputs, intervals: list[Interval], chosen: list[MechanismChoice]
) -> list[str]:
    """Notes on settings that can mislead."""
    notes = []
    ordered = sorted(intervals, key=lambda interval: interval.start)
    if any(a.start + a.minutes > b.start for a, b in pairwise(ordered)):
        notes.append("The intervals overlap, so the totals count some energy twice.")
    if any(choice.traits.settles_on_meter and not choice.rules.retail_price for choice in chosen):
        notes.append(
            "The retail price is 0, so a load pays the full price for use above its reference. If "
            "it also has an ordinary bill, give --retail-price."
        )
    if inputs.prices is None:
        return notes
    if inputs.options.supply is not None:
        notes.append("The prices are the supply, so --supply gives only the currency.")
    set_ahead = [
        choice.label
        for choice in chosen
        if choice.traits.takes_rebate or choice.traits.pays_first_stage
    ]
    if set_ahead:
        notes.append(
            f"{', '.join(set_ahead)}: rebates and day-ahead payments are set at the expected "
            "price, and take no account of price spikes."
        )
    return notes
