"""The `comparison` reference: who is held out each day, and what their readings say of the others.

A load's reference is its usual use R0, plus its swing s times the day's *deviation*: how far some
meters that take no part that day were from their own usual use, in swings. Those are the loads that
are held out, or else meters outside the programme. No report enters it.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from drmodel.common.errors import InputError
from drmodel.common.names import canonical
from formulations.common.arrays import Bools, Floats, Ints
from formulations.problem import Problem
from formulations.problem.fleet import Fleet

ROUND = 7
"""One owner in this many is held out each day, and each owner once in this many days."""
# The `Outcome.figures` of a comparison: two energies, and 1 for each load that is held out.
MEASURED_REDUCTION = "measured_reduction"
PLANNED_REDUCTION = "planned_reduction"
HELD_OUT = "held_out"
_FURTHEST = 3.0
"""How many swings from the median a meter's deviation counts for, so that one cannot move all."""

_Owner = tuple[str, str]
"""("owner", its name), or ("load", its name) for a load that names no owner."""


@dataclass(frozen=True, eq=False)
class Rota:
    """Draws the hold-out. A day's draw depends on the seed, the owners and the day alone.

    The owners stand in order of falling swing. For each round of seven days, each run of seven
    owners is dealt at random to the days. So every day's hold-out has large and small owners.

    Attributes:
        swings: Each owner's total swing. Any other owner comes after these, in order of name.
        seed: The operator keeps it secret, or owners could plan for their days.
    """

    swings: Mapping[_Owner, float]
    seed: int

    @classmethod
    def of(cls, fleets: Iterable[Fleet], seed: int) -> "Rota":
        """One rota for the loads of several markets, so that an owner is out of all at once."""
        swings: dict[_Owner, float] = {}
        for fleet in fleets:
            of_loads = fleet.swing[fleet.bid_of].sum(axis=-1).tolist()
            for owner, swing in zip(_owners(fleet), of_loads, strict=True):
                swings[owner] = swings.get(owner, 0.0) + swing
        return cls(swings, seed)

    @staticmethod
    def numbers(dates: ArrayLike) -> Ints:
        """The dates' numbers, with 1 for a Monday long ago, so that the rounds are weeks."""
        since = np.asarray(dates, "datetime64[D]") - np.datetime64("0001-01-01")
        return np.asarray(since.astype(np.int64) + 1)

    def held_out(self, fleet: Fleet, days: Ints) -> Bools:
        """Which loads are held out (day × load). Days 1 to 7 are a round, and so on."""
        owners = _owners(fleet)
        order = sorted(self.swings, key=lambda owner: (-self.swings[owner], owner))
        order += sorted(set(owners).difference(self.swings))
        place_of = {owner: place for place, owner in enumerate(order)}
        places = np.array([place_of[owner] for owner in owners], np.int64)
        runs = range(0, len(order), ROUND)
        rounds, day_in_round = np.divmod(np.asarray(days) - 1, ROUND)
        distinct, round_of_day = np.unique(rounds, return_inverse=True)
        dealt = np.empty((len(distinct), len(places)), np.int8)
        for row, number in enumerate(distinct.tolist()):
            # Ledgers verify their draws, and only RandomState is the same in every NumPy release.
            random = np.random.RandomState(np.random.PCG64([self.seed, number]))
            dealt[row] = np.concatenate([random.permutation(ROUND) for _ in runs])[places]
        return np.asarray(dealt[round_of_day] == day_in_round[:, None])


def _owners(fleet: Fleet) -> list[_Owner]:
    """Each load's owner."""
    named = [""] * fleet.bids if fleet.owners is None else fleet.owners
    return [
        ("owner", canonical(named[bid])) if named[bid] else ("load", name)
        for name, bid in zip(fleet.names, fleet.bid_of.tolist(), strict=True)
    ]


def holds_out(problem: Problem) -> bool:
    """Whether the comparison needs a hold-out. Meters outside the programme take its place."""
    return problem.reference_index is None


def check_enough_owners(problem: Problem) -> None:
    """Refuse a fleet that would leave some days with nobody to compare with."""
    owners = len(np.unique(problem.fleet.owner_of))
    if holds_out(problem) and owners < ROUND:
        raise InputError(
            f"the reference comparison holds out one owner in {ROUND} each day, and there are "
            f"only {owners}. Name meters outside the programme (--index-meter), or choose "
            "--reference fixed."
        )


def deviation(readings: Floats, usual: Floats, swing: Floats) -> Floats:
    """How far some meters were from their usual use, in swings (day × interval).

    It is the mean of each meter's (reading − usual) / swing, weighted by swing, after clipping
    those to near their median. A meter with a NaN reading or no swing does not count. If none does,
    the deviation is 0.

    Args:
        readings: Day × meter × interval.
        usual: Each meter's mean use before enrolment (meter × interval).
        swing: Its mean absolute deviation then.
    """
    counts = np.isfinite(readings) & (swing > 0)
    own = np.divide(readings - usual, swing, out=np.zeros(readings.shape), where=counts)
    # Where no meter counts, the zeros stand, since a median needs some number.
    ignored = ~counts & counts.any(axis=1, keepdims=True)
    median = np.nanmedian(np.where(ignored, np.nan, own), axis=1, keepdims=True)
    clipped = np.clip(own, median - _FURTHEST, median + _FURTHEST)
    weights = np.where(counts, swing, 0.0)
    total = weights.sum(axis=1)
    weighted = (weights * clipped).sum(axis=1)
    return np.asarray(np.divide(weighted, total, out=np.zeros(total.shape), where=total > 0))


def hold_out_deviation(problem: Problem, readings: Floats, held_out: Bools) -> Floats:
    """The `deviation` of the loads that are `held_out` (day × load), from every load's readings."""
    compared = np.where(held_out[..., None], readings, np.nan)
    return deviation(compared, problem.reference.usual, problem.fleet.swing[problem.fleet.bid_of])


def index_deviation(problem: Problem, total: Floats) -> Floats:
    """The `deviation` of the index meters, as one meter with that `total` (day × interval)."""
    index = problem.reference_index
    assert index is not None
    usual = np.broadcast_to(index.baseline, problem.intervals)
    swing = np.abs(usual) if index.swing is None else np.asarray(index.swing)
    return deviation(total[:, None], usual, swing)


def compared_references(problem: Problem, deviations: Floats) -> Floats:
    """Each load's reference (day × load × interval) on days with those `deviations`."""
    fleet, fixed = problem.fleet, problem.reference
    moved = fixed.usual + fleet.swing[fleet.bid_of] * deviations[:, None]
    return np.asarray(np.maximum(moved, fixed.floor))


def measured_reductions(
    problem: Problem, references: Floats, readings: Floats, held_out: Bools
) -> Floats:
    """Each load's part in a measure of what all shed (day × load × interval).

    With outside meters, it is the load's reference less its reading. With a hold-out that sum would
    be biased, since a large meter weighs less in the hold-out's mean than its size. So a load that
    takes part counts its forecast less its reading, and one that is held out corrects for the
    forecasts' errors of six that take part. Each is held out with a chance of one in seven, so over
    the draw the errors cancel exactly, however poor the forecasts are.
    """
    if not holds_out(problem):
        return references - readings
    weights = np.where(held_out, 1 - ROUND, 1)[..., None]
    return np.asarray(weights * (problem.fleet.forecast - readings))
