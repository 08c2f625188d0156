"""Turn a programme file into what a ledger runs, or say why it cannot be run."""

from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from drmodel.cli.backtest_options import BacktestFlags
from drmodel.cli.option_groups import group_from
from drmodel.cli.programme.reading import ProgrammeFile
from drmodel.common.calendar import as_date
from drmodel.common.clock_changes import time_zone
from drmodel.common.errors import InputError, located
from drmodel.common.tables.sheet import listed
from drmodel.fitting.days.shared_clock import zone_of
from drmodel.fitting.forecasts.daily_bids import Inputs
from drmodel.fitting.intervals import Interval, intervals_at
from drmodel.ledger.daily.day_run import RunLog
from drmodel.ledger.daily.operation import Operation
from drmodel.meters import Meters
from drmodel.studies.backtesting.foresight import LATEST, price_to_instruct_on
from drmodel.studies.mechanism_set import MechanismChoice, choose_mechanisms


def operation_of(settings: ProgrammeFile, path: Path, log: RunLog) -> Operation:
    """Read the programme's files. Remarks on them and on its keys are added to `log`."""
    flags = group_from(BacktestFlags, settings.values)
    with located(path):
        intervals = sorted(intervals_at(flags.at, flags.minutes, flags.horizon), key=_start)
        choice = _one_mechanism(flags)
        _check_can_run(flags, intervals)
    flags = _without_missing_meters(flags, log)
    read = flags.arguments()
    inputs = Inputs(
        read["meters"],
        read["net_demand"],
        read["prices"],
        read["days"],
        read["types"],
        read["index_meters"],
        read["sessions"],
        read["skip_meters"],
    )
    forecast = read["forecast"]
    sources = [*(settings.values.get("--meters") or ()), flags.charging.file]
    with located(path):
        zone = _zone(flags, inputs, log)
        meters, sessions = inputs.meters, inputs.sessions
        operation = Operation(
            inputs=replace(
                inputs,
                meters=meters and replace(meters, timezone=zone),
                sessions=sessions and replace(sessions, timezone=zone),
            ),
            sources=listed([source.name for source in sources if source], 3),
            intervals=intervals,
            forecast=forecast if flags.window is None else replace(forecast, errors=flags.window),
            mechanism=choice.name,
            rules=choice.rules,
            instruct_on=price_to_instruct_on(flags.instruct_on, inputs.prices),
            zone=zone,
            start=None if flags.replay_from is None else as_date(flags.replay_from),
            seed=flags.seed,
            operator=settings.operator,
            formulation=flags.formulation,
        )
    if settings.made_up:
        log.notes.append("The readings and prices are made up.")
    if operation.holds_out and not flags.seed:
        log.notes.append(
            "The seed is the default, so anyone can work out who is held out on each day. A real "
            "programme needs a secret one in the key seed, from its first run."
        )
    return operation


def _start(hours: Interval) -> int:
    return hours.start


def _one_mechanism(flags: BacktestFlags) -> MechanismChoice:
    choice, *others = choose_mechanisms(flags.mechanisms or ["all"], flags.settlement.rules(), 1)
    if others:
        raise InputError('a ledger runs one mechanism. Name just one: mechanism = "metered-vcg"')
    if not choice.traits.settles_on_meter:
        raise InputError(
            f"the mechanism {choice.label} does not settle on the meter, so it cannot pay loads "
            "that were planned at a forecast. Choose metered-vcg, or use drmodel ledger enter."
        )
    reference = choice.rules.reference
    if reference == "index" or (reference is None and flags.index_meters):
        raise InputError(
            "the reference index needs the index meters' use before the loads are instructed, when "
            'it is not known. Keep index_meter, and write reference = "comparison".'
        )
    return choice


def _check_can_run(flags: BacktestFlags, intervals: list[Interval]) -> None:
    if not flags.forecast.on:
        raise InputError("ledger run bids each day from a forecast. Add a line: forecast = true")
    if flags.instruct_on == LATEST and sum(hours.intervals for hours in intervals) > 1:
        raise InputError(
            'instruct_on = "latest" takes a new price as each interval begins, and a ledger '
            'instructs a day once. Write instruct_on = "day-ahead".'
        )
    if flags.prices.impact:
        raise InputError(
            "a ledger pays at the prices of the file, which show any impact that the fleet has. "
            "Remove the key price_impact."
        )
    for earlier, later in pairwise(intervals):
        if earlier.start + earlier.minutes > later.start:
            raise InputError(
                f"the intervals {earlier} and {later} overlap, so one reduction would be paid "
                "twice. Change the key at."
            )


def _without_missing_meters(flags: BacktestFlags, log: RunLog) -> BacktestFlags:
    """`flags` less the meter files that are not there, so long as others are."""
    present = [path for path in flags.meters or () if path.exists()]
    if not present:
        return flags
    for path in flags.meters or ():
        if path not in present:
            log.problems.append(f"There is no {path}. The day was run on the other meter files.")
    return replace(flags, meters=present)


def _zone(flags: BacktestFlags, inputs: Inputs, log: RunLog) -> str:
    """The time zone of the programme's hours."""
    prices = inputs.prices.real_time if inputs.prices else None
    named = (None if inputs.meters else flags.charging.timezone) or flags.reading.timezone
    if named and named.lower() != "none":
        zone = time_zone(named).key
    elif zone_of(inputs.meters) == "UTC":
        zone = "UTC"
    elif not named and zone_of(prices) == "UTC" and _never_changes(inputs.meters):
        # A backtest matches these meters' hours with the prices' hours, which are those of UTC.
        zone = "UTC"
        log.notes.append(
            "The meters name no time zone, so their hours are taken to be in UTC, as the prices' "
            "are. Say so, or name another, with the key timezone."
        )
    else:
        raise InputError(
            "an event must say when it starts, and the files name no time zone. Add a line such "
            'as timezone = "Europe/London", or timezone = "UTC" if the stamps are in UTC.'
        )
    return zone


def _never_changes(meters: Meters | None) -> bool:
    """Whether there are readings, on a clock that skips and repeats no hour."""
    return meters is not None and len(np.unique(np.diff(meters.starts))) <= 1
