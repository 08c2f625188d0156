"""Random seasons, with crowds of identical loads merged so that each lie is quick to replay.

On one day, m loads of one type with the cost q x² + b x act exactly as one load with the cost
(q/m) x² + b x and m times the baseline and limits. So a crowd becomes one load for each of its
types, whose own "type" is that day's m.
"""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from drmodel.studies.incentives.bidding import Auction
from drmodel.studies.incentives.plans import Observed
from drmodel.studies.simulation import drawn_index
from formulations.common.arrays import Bools, Floats, Ints, offsets, reduce_runs, runs
from formulations.common.compiled import compiled
from formulations.problem import Problem
from formulations.problem.costs import Curves
from formulations.problem.coupled import Coupling
from formulations.problem.fleet import TYPE, Fleet
from formulations.problem.scenarios import (
    BATCHES,
    Draws,
    chunks,
    enumerate_scenarios,
    enumeration_size,
)
from formulations.problem.streams import stream_keys

_MOST_ENUMERATED = 5000
"""Up to this many scenarios, an expectation is taken over all of them."""
# A day's profile is numbered in this base, with an empty load for each digit: see `_merge`.
_TAG_BASE = 64
_TAG_DIGITS = 3


@dataclass(frozen=True, eq=False)
class Season:
    """Some drawn days of a market.

    Attributes:
        net_demand: Day × interval.
        types: The true types. There is a column for each load of the `kept` bids, and then one for
            each load of the `crowd`.
        columns: Each player's column in `types`.
        chance: A uniform random number for each day and player.
        kept: The bids that are not merged.
        crowd: The loads that stand for the merged bids, if there are any.
        index: The total of the case's reference index, if it has one (day × interval).
        held_out: The loads that a comparison holds out, in the shape of `types`, if one does.
    """

    net_demand: Floats
    types: Ints
    columns: Ints
    chance: Floats
    kept: Ints
    crowd: Fleet | None
    index: Floats | None = None
    held_out: Bools | None = None
    _problems: dict[Problem, Problem] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.net_demand)

    def days(self, part: slice) -> "Season":
        """That part of the days."""
        names = ("net_demand", "types", "chance", "index", "held_out")
        by_day = {name: getattr(self, name) for name in names}
        return replace(
            self, **{name: values[part] for name, values in by_day.items() if values is not None}
        )

    def observed(self, player: int) -> Observed:
        """The days as one player meets them. The arrays are copies, which a plan may change."""
        column = self.columns[player]
        return Observed(
            net_demand=self.net_demand.sum(axis=-1),
            types=self.types[:, column].astype(np.int64),
            chance=self.chance[:, player].copy(),
            held_out=None if self.held_out is None else self.held_out[:, column].copy(),
        )

    def merged(self, problem: Problem) -> Problem:
        """`problem`, with the players' true or false bids, in the columns of this season."""
        if self.crowd is None:
            return problem
        if problem not in self._problems:
            fleet = Fleet.join([problem.fleet.take(self.kept), self.crowd])
            self._problems[problem] = replace(problem, fleet=fleet)
        return self._problems[problem]


class WeightedDays(NamedTuple):
    """Days to take an expectation over."""

    days: Season
    weights: Floats
    enumerated: bool
    """Whether they are all the days that can occur."""


def crowds(problem: Problem) -> Ints:
    """The bids of one interval that can be merged exactly, and have enough copies to gain by it."""
    fleet = problem.fleet
    # Only costs that are a plain quadratic, with no blocks, add up to another such cost.
    plain = (fleet.curves.shape < 0) & (fleet.curves.block == 0) & ~fleet.curves.two_sided
    plain = reduce_runs(np.minimum, plain, fleet.edges).astype(bool)
    numerous = fleet.count > 2 * fleet.type_counts + 2 * _TAG_DIGITS
    if fleet.owners is not None:
        plain &= np.array([not owner for owner in fleet.owners])
    return np.flatnonzero(plain & numerous & problem.convex_in_real_time)


def width(problem: Problem, merged: Ints) -> int:
    """About how many columns a season has."""
    fleet = problem.fleet
    return fleet.size - int((fleet.count - fleet.type_counts)[merged].sum())


def draw_season(auction: Auction, merged: Ints, purpose: str, days: int) -> Season:
    """Independent days, which no season of another `purpose` shares."""
    return _season(auction, merged, Draws(auction.problem, auction.seed, purpose), days)


def weighted_days(auction: Auction, merged: Ints, days: int) -> WeightedDays:
    """Every day that can occur if those are few, and else a stratified sample of `days`."""
    problem = auction.problem
    if enumeration_size(problem) <= _MOST_ENUMERATED:
        every = enumerate_scenarios(problem)
        chance = np.zeros((len(every), len(auction.players)))
        kept = np.arange(problem.fleet.bids)
        index = every.index
        if index is None and problem.reference_index is not None:
            index = np.full(every.net_demand.shape, problem.reference_index.baseline)
        season = Season(every.net_demand, every.types(), auction.players, chance, kept, None, index)
        return WeightedDays(season, every.weights, enumerated=True)
    edges = np.arange(BATCHES + 1) * days // BATCHES
    season = _season(auction, merged, Draws(problem, auction.seed, "stress: values", edges), days)
    return WeightedDays(season, np.full(days, 1 / days), enumerated=False)


def _season(auction: Auction, merged: Ints, draws: Draws, days: int) -> Season:
    """Draw every load's type, and keep only the counts of those in the `merged` bids."""
    fleet = auction.problem.fleet
    kept = np.setdiff1d(np.arange(fleet.bids), merged)
    single_loads = runs(fleet.first_load[kept], fleet.count[kept])
    crowd_loads = runs(fleet.first_load[merged], fleet.count[merged])
    crowd = fleet.take(merged)
    types = np.empty((days, len(single_loads)), TYPE)
    counts = np.zeros((days, len(crowd.baseline)), np.int64)
    profiles = np.zeros(days, np.int64)
    hash_keys = np.random.PCG64(0).random_raw(len(crowd_loads)).view(np.int64)
    for part in chunks(days, fleet.size):
        drawn = draws.types(part.start, part.stop)
        types[part] = drawn[:, single_loads]
        if len(crowd_loads):
            _count(drawn, crowd_loads, crowd.first_row, hash_keys, counts[part], profiles[part])
    names = [fleet.names[player] for player in auction.players]
    streams = stream_keys(draws.seed, f"{draws.purpose}: choices", names).tolist()
    chance = np.column_stack([np.random.default_rng(key).random(days) for key in streams])
    columns = np.searchsorted(single_loads, auction.players)
    index = drawn_index(draws, slice(0, days))
    season = Season(draws.net_demand(0, days), types, columns, chance, kept, None, index)
    if not len(crowd_loads):
        return season
    crowd, crowd_types = _merge(crowd, counts, profiles)
    return replace(season, types=np.hstack([types, crowd_types]), crowd=crowd)


@compiled()
def _count(
    types: Ints, loads: Ints, first_row: Ints, keys: Ints, counts: Ints, profiles: Ints
) -> None:
    """How many of `loads` are in each row on each day, and a hash of which they are."""
    for day in range(len(types)):
        profile = 0
        for place in range(len(loads)):
            kind = types[day, loads[place]]
            counts[day, first_row[place] + kind] += 1
            profile += keys[place] * kind
        profiles[day] = profile


def _merge(crowd: Fleet, counts: Ints, profiles: Ints) -> tuple[Fleet, Ints]:
    """A load for each row of `crowd`, which has one interval, and their types on each day.

    The audit's h test compares days on which the other loads' reports were all the same, which
    counts alone cannot show. So some empty loads follow, whose types spell the number of the day's
    profile. The test then finds two days alike exactly when it would have among the real loads.
    """
    _, profile_number = np.unique(profiles, return_inverse=True)
    digits = [profile_number // _TAG_BASE**place % _TAG_BASE for place in range(_TAG_DIGITS)]
    # Each new load has a type for each distinct value that its count, or its digit, takes.
    distinct = [
        np.unique(daily, return_inverse=True, return_counts=True) for daily in (*counts.T, *digits)
    ]
    type_values, daily_types, occurrences = zip(*distinct, strict=True)
    loads = len(distinct)
    sizes = [len(values) for values in type_values]
    # For each type of each new load: how many real loads it stands for, and their row in `crowd`.
    load_of_type = np.repeat(np.arange(loads), sizes)
    is_real = load_of_type < counts.shape[1]
    copies = np.concatenate(type_values) * is_real
    rows = load_of_type * is_real
    curves = crowd.curves

    def times_copies(values: Floats) -> Floats:
        return np.asarray(np.where(copies > 0, values[rows], 0.0) * copies)

    # A peers reference reads only the crowd's totals, so the first load carries them.
    first = (np.arange(loads) == 0)[:, None]
    fleet = Fleet(
        bid_names=[f"(crowd {place + 1})" for place in range(loads)],
        count=np.ones(loads, np.int64),
        reference_baseline=first * float(crowd.count @ crowd.reference_baseline[:, 0]),
        reference_swing=first * float(crowd.count @ crowd.swing[:, 0]),
        edges=offsets(sizes),
        probability=np.concatenate(occurrences) / len(counts),
        baseline=times_copies(crowd.baseline[:, 0])[:, None],
        curves=Curves(
            quadratic=curves.quadratic[rows] / np.maximum(copies, 1),
            linear=curves.linear[rows],
            lower=times_copies(curves.lower),
            upper=times_copies(curves.upper),
            block=np.zeros(len(rows)),
            shape=np.full(len(rows), -1, np.int32),
        ),
        coupling=Coupling.none(len(rows), 1),
        label=crowd.label[rows],
        labels=crowd.labels,
    )
    return fleet, np.column_stack(daily_types).astype(TYPE)
