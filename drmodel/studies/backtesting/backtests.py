"""The backtest: bid, clear, replay, and compare with no programme."""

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

    `meters`, `net_demand`, `at`, `days`, `types`, `minutes`, `horizon` and `sessions` are as for
    `fit_all`; each class and interval, or each class of a horizon, is a market of its own.

    Args:
        replay_from: The first day replayed. By default the middle day, or with a window and no
            forecast the first day after it has filled. References are frozen before it.
        window: Fit on the last so many days of the class, not on all earlier ones. With
            `forecast`, how many days' errors make the scenarios.
        refit: Fit again after so many days of the class. By default 5 with a window, else never.
        quantised: Take each load's baseline to be that of its type, not its reading.
        load_days: Keep every day of all loads, or of those named.
        forecast: Give every day its own bids, from forecasts made at the gate closure.
        prices: Real prices, from `read_prices`, in the place of an assumed supply.
        index_meters: Names or patterns of meters outside the programme, for the index reference.
        capacity_value: What a kW shed on the `peak_days` of highest demand is worth in a year.
        programme_cost: What running the programme costs in a year.
        workers: Spread the clearings over this many processes.
        scheduler: Spread them over the Dask cluster at this address.
    """
    selection = days if isinstance(days, Selection) else Selection(days)
    options = types if isinstance(types, FitOptions) else FitOptions(types)
    intervals, seed = intervals_at(at, minutes, horizon), as_seed(seed)
    start = None if replay_from is None else as_date(replay_from)
    settings = _forecast_options(forecast, window, refit)
    schedule = Schedule(start, None if settings else window, refit, options.types)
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
    seasons = planner.seasons(intervals, schedule, settings)
    if len(seasons) > markets:
        chosen = _choose([one.label for one in chosen], rules, len(seasons), index_meters)
    if horizon is not None:
        chosen = able_to_run(chosen, [seasons[0].cases(0)[0].problem], planner.notes)
    dates = np.unique(np.concatenate([season.dates for season in seasons]))
    names = list(dict.fromkeys(name for season in seasons for name in season.names))
    rows = len(chosen) * sum(len(season.dates) for season in seasons)
    kept = loads_to_keep(load_days, names, rows)

    all_frozen = bool(settings or inputs.prices)
    entrants = [
        Entrant(
            one,
            all_frozen or one.traits.settles_on_meter,
            Tally(one.label, names, kept, by_day=True),
        )
        for one in chosen
    ]
    if scenarios is None and not (settings or options.joint):
        if horizon is not None:
            scenarios = _SCENARIOS_OF_A_HORIZON
        elif inputs.prices:
            scenarios = _SCENARIOS_AT_REAL_PRICES
    needs = (
        needs_of([one.choice for one in entrants if one.faces_frozen == frozen], frozen)
        for frozen in (True, False)
    )
    clearer = Clearer(formulation, scenarios, seed, *needs)
    replay = Replay(entrants, Tally(NO_PROGRAMME, names), clearer, dates, planner.gaps)
    with spread(workers, scheduler) as mapper:
        for season in seasons:
            replay.season(season, mapper, f"{season.label}: " if len(seasons) > 1 else "")

    money = replay.currency
    runs = tuple(one.tally.run(one.remarks, dates=dates, currency=money) for one in entrants)
    without, fits = replay.without.run([], dates=dates, currency=money), pd.DataFrame(replay.fits)
    for run in runs:
        run.days["cost_without_programme"] = without.days["social_cost"]
    kilowatts = {one.label: UNITS[replay.unit] * 60 / one.interval.step for one in seasons}
    comparer = Comparer(without, kilowatts, valuation, _years(selection, dates), seed)
    outlay = float(fits["expected_outlay"] @ fits["days_replayed"]) / len(dates)
    if inputs.meters is not None:
        planner.gaps.add_clock_changes(inputs.meters, dates)
    stand_in = "its forecast" if settings else f"a type drawn from the load's bid (seed {seed})"
    notes = [
        *(note for one in chosen for note in one.notes),
        *planner.notes,
        *planner.gaps.notes(stand_in),
        *_cautions(inputs, intervals, chosen),
        *_unlike_terms(entrants),
        *replay.notes,
    ]
    on_files = tuple(dict.fromkeys(planner.file_notes))
    assumed = [*replay.assumed, *(inputs.prices.assumed if inputs.prices else ())]
    if capacity_value and inputs.net_demand is None:
        assumed.append("The system peaks when the loads' own total does (--net-demand).")
    _, season, place = sorted(replay.savings, key=lambda one: one[0])[len(replay.savings) // 2]
    typical, retail_price = season.cases(place)[0], chosen[0].rules.retail_price
    held = {name: np.concatenate(days) for name, days in replay.covered.items()}
    return Backtest(
        runs=runs,
        days=len(dates),
        currency=replay.currency,
        notes=(*dict.fromkeys(note for note in notes if note not in on_files), *on_files),
        expected_outlay=None if np.isnan(outlay) else outlay,
        fits=fits,
        assumed=tuple(dict.fromkeys(assumed)),
        no_programme=without,
        benefits={run.mechanism: comparer.benefit(run) for run in runs},
        gaps=planner.gaps.to_dict(),
        coverage={name: float(days.mean()) for name, days in held.items() if len(days)},
        file_notes=on_files,
        basis=Basis(
            first_day=str(dates[0]),
            last_day=str(dates[-1]),
            intervals=tuple(map(str, intervals)),
            gate_closure=settings.gate_closure if settings else None,
            file_assumptions=tuple(one for one in dict.fromkeys(assumed) if _of_files(one, inputs)),
            real_prices=inputs.prices is not None,
            placeholder_costs=not options.costs.rules,
            valuation=valuation,
            years=comparer.years,
            peak_days=comparer.peak_days,
            block_days=comparer.bootstrap.block,
            seed=seed,
            mechanisms=tuple(chosen),
            typical_case=typical,
            mean_price=mean_price(replay.prices, typical),
        ),
        warnings=(
            *meter_warnings(planner.gaps),
            *price_warnings(replay.prices, typical, retail_price),
        ),
    )


def _years(selection: Selection, dates: Dates) -> float:
    """The years that the replayed `dates` stand for. A day lost to a gap bears no share."""
    span = np.arange(dates[0], dates[-1] + np.timedelta64(1, "D"))
    replayed = len(dates) / int(np.sum(selection.classify(span) >= 0))
    return selection.years(dates[0], dates[-1]) * replayed


def _unlike_terms(entrants: list[Entrant]) -> list[str]:
    frozen = [one.choice.label for one in entrants if one.faces_frozen]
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
    settings = as_instance(given, ForecastOptions, "forecast")
    return settings if window is None else replace(settings, errors=window)


def _choose(
    mechanisms: str | Iterable[str], rules: Rules | None, markets: int, index_meters: Sequence[str]
) -> list[MechanismChoice]:
    """The mechanisms. With index meters, the index is the default reference."""
    if len(index_meters) and (rules is None or getattr(rules, "reference", "") is None):
        rules = replace(rules or Rules(), reference="index")
    chosen = choose_mechanisms(mechanisms, rules, markets)
    if not len(index_meters) and any(one.rules.reference == "index" for one in chosen):
        raise InputError(
            "the index reference needs meters outside the programme. Name them with --index-meter."
        )
    return chosen


def _of_files(assumption: str, inputs: Inputs) -> bool:
    """Whether a reader of files made it."""
    read = (inputs.meters, inputs.net_demand, inputs.prices.real_time if inputs.prices else None)
    return any(assumption.endswith(own) for one in read if one for own in one.assumptions)


def _cautions(
    inputs: Inputs, intervals: list[Interval], chosen: list[MechanismChoice]
) -> list[str]:
    notes, ordered = [], sorted(intervals, key=lambda one: one.start)
    if any(a.start + a.minutes > b.start for a, b in pairwise(ordered)):
        notes.append("The intervals overlap, so the totals count some energy twice.")
    if any(one.traits.settles_on_meter and not one.rules.retail_price for one in chosen):
        notes.append(
            "The retail price is 0, so a load pays the full price for use above its reference. If "
            "it also has an ordinary bill, give --retail-price."
        )
    if inputs.prices is None:
        return notes
    if inputs.options.supply is not None:
        notes.append("The prices are the supply, so --supply gives only the currency.")
    unaware = [
        one.label for one in chosen if one.traits.takes_rebate or one.traits.pays_first_stage
    ]
    if unaware:
        notes.append(
            f"{', '.join(unaware)}: rebates and day-ahead payments are set at the expected price, "
            "and take no account of price spikes."
        )
    return notes
