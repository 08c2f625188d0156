"""Random seasons, with crowds of identical loads merged so that each lie is quick to replay.

On one day, m loads of one type with the cost q x² + b x act exactly as one load with the cost
(q/m) x² + b x and m times the baseline and limits. So a crowd becomes one load for each of its
types, whose own "type" is that day's m.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from drmodel.mechanisms.whole_days import day_total
from drmodel.studies.incentives.bidding import Auction
from drmodel.studies.incentives.plans import Observed
from drmodel.studies.simulation import drawn_index
from formulations.common.arrays import Floats, Ints, offsets, reduce_runs, runs
from formulations.common.compiled import compiled
from formulations.problem import Problem
from formulations.problem.costs import Curves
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
_TAG_BASE, _TAG_DIGITS = 64, 3


@dataclass(frozen=True, eq=False)
class Season:
    """Some days. `types` has a column for each load of the `kept` bids, then the crowd's."""

    net_demand: Floats
    types: Ints
    columns: Ints
    """Each player's column."""
    chance: Floats
    """Day × player."""
    kept: Ints
    crowd: Fleet | None
    index: Floats | None = None
    """The total of the case's reference index, if it has one."""
    _problems: dict[Problem, Problem] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.net_demand)

    def days(self, part: slice) -> "Season":
        names = ("net_demand", "types", "chance", "index")
        given = {name: getattr(self, name) for name in names}
        return replace(self, **{name: one[part] for name, one in given.items() if one is not None})

    def observed(self, player: int) -> Observed:
        """Copies, which a plan is free to change."""
        types = self.types[:, self.columns[player]].astype(np.int64)
        return Observed(day_total(self.net_demand).copy(), types, self.chance[:, player].copy())

    def merged(self, problem: Problem) -> Problem:
        """`problem`, with the players' true or false bids, in the columns of this season."""
        if self.crowd is None:
            return problem
        if problem not in self._problems:
            fleet = Fleet.join([problem.fleet.take(self.kept), self.crowd])
            self._problems[problem] = replace(problem, fleet=fleet)
        return self._problems[problem]


def crowds(problem: Problem) -> Ints:
    """The bids that can be merged exactly, and have enough copies to be worth it."""
    fleet = problem.fleet
    if problem.intervals is not None:
        return np.zeros(0, np.int64)
    plain = (fleet.curves.shape < 0) & (fleet.curves.block == 0) & ~fleet.curves.two_sided
    plain = reduce_runs(np.minimum, plain, fleet.edges).astype(bool)
    worth = fleet.count > 2 * fleet.type_counts + 2 * _TAG_DIGITS
    if fleet.owners is not None:
        plain &= np.array([not owner for owner in fleet.owners])
    return np.flatnonzero(plain & worth & problem.convex_in_real_time)


def width(problem: Problem, merged: Ints) -> int:
    """About how many columns a season has."""
    fleet = problem.fleet
    return fleet.size - int((fleet.count - fleet.type_counts)[merged].sum())


def draw_season(auction: Auction, merged: Ints, purpose: str, days: int) -> Season:
    """Independent days, which no season of another `purpose` shares."""
    return _season(auction, merged, Draws(auction.problem, auction.seed, purpose), days)


def weighted_days(auction: Auction, merged: Ints, days: int) -> tuple[Season, Floats, bool]:
    """Days to take expectations over, their weights, and whether they are all that can occur."""
    problem = auction.problem
    if enumeration_size(problem) <= _MOST_ENUMERATED:
        every = enumerate_scenarios(problem)
        chance = np.zeros((len(every), len(auction.players)))
        kept = np.arange(problem.fleet.bids)
        index = every.index
        if index is None and problem.reference_index is not None:
            index = np.full(every.net_demand.shape, problem.reference_index.baseline)
        season = Season(every.net_demand, every.types(), auction.players, chance, kept, None, index)
        return season, every.weights, True
    edges = np.arange(BATCHES + 1) * days // BATCHES
    season = _season(auction, merged, Draws(problem, auction.seed, "stress: values", edges), days)
    return season, np.full(days, 1 / days), False


def _season(auction: Auction, merged: Ints, draws: Draws, days: int) -> Season:
    fleet = auction.problem.fleet
    kept = np.setdiff1d(np.arange(fleet.bids), merged)
    single = runs(fleet.first_load[kept], fleet.count[kept])
    crowded = runs(fleet.first_load[merged], fleet.count[merged])
    crowd = fleet.take(merged)
    types = np.empty((days, len(single)), TYPE)
    counts, profiles = np.zeros((days, len(crowd.baseline)), np.int64), np.zeros(days, np.int64)
    keys = np.random.PCG64(0).random_raw(len(crowded)).view(np.int64)
    for part in chunks(days, fleet.size):
        drawn = draws.types(part.start, part.stop)
        types[part] = drawn[:, single]
        if len(crowded):
            _count(drawn, crowded, crowd.first_row, keys, counts[part], profiles[part])
    names = [fleet.names[player] for player in auction.players]
    streams = stream_keys(draws.seed, f"{draws.purpose}: choices", names).tolist()
    chance = np.column_stack([np.random.default_rng(key).random(days) for key in streams])
    columns = np.searchsorted(single, auction.players)
    index = drawn_index(draws, slice(0, days))
    season = Season(draws.net_demand(0, days), types, columns, chance, kept, None, index)
    if not len(crowded):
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
    """A load for each row of `crowd`, and their types on each day.

    Some empty loads follow, whose types spell the number of the day's profile. The h test then
    finds two days alike exactly when it would have among the real loads.
    """
    number = np.unique(profiles, return_inverse=True)[1]
    digits = [number // _TAG_BASE**place % _TAG_BASE for place in range(_TAG_DIGITS)]
    found = [np.unique(c, return_inverse=True, return_counts=True) for c in (*counts.T, *digits)]
    sizes = [len(values) for values, _, _ in found]
    owner = np.repeat(np.arange(len(found)), sizes)
    real = owner < counts.shape[1]
    copies = np.concatenate([values for values, _, _ in found]) * real
    rows, curves = owner * real, crowd.curves

    def times_copies(values: Floats) -> Floats:
        return np.asarray(np.where(copies > 0, values[rows], 0.0) * copies)

    # A peers reference reads only the crowd's totals, so the first load carries them.
    first = np.arange(len(found)) == 0
    fleet = Fleet(
        bid_names=[f"(crowd {place + 1})" for place in range(len(found))],
        count=np.ones(len(found), np.int64),
        reference_baseline=first * float(crowd.count @ crowd.reference_baseline),
        reference_swing=first * float(crowd.count @ crowd.swing),
        edges=offsets(sizes),
        probability=np.concatenate([times for _, _, times in found]) / len(counts),
        baseline=times_copies(crowd.baseline),
        curves=Curves(
            quadratic=curves.quadratic[rows] / np.maximum(copies, 1),
            linear=curves.linear[rows],
            lower=times_copies(curves.lower),
            upper=times_copies(curves.upper),
            block=np.zeros(len(rows)),
            shape=np.full(len(rows), -1, np.int32),
        ),
        label=crowd.label[rows],
        labels=crowd.labels,
    )
    return fleet, np.column_stack([kind for _, kind, _ in found]).astype(TYPE)
