"""Strategies that misstate the size of a load's store."""

from collections.abc import Iterator
from dataclasses import dataclass

from drmodel.studies.incentives.market_kinds import kind_of
from drmodel.studies.incentives.plans import Plan
from drmodel.studies.incentives.setting import Setting

_SIZES = {
    "power × 0.75": (0.75, 1.0),
    "power × 1.25": (1.25, 1.0),
    "energy × 0.75": (1.0, 0.75),
    "energy × 1.25": (1.0, 1.25),
}
"""The factors on a store's power and on its energy, by their description."""


@dataclass(frozen=True)
class StoreBid:
    """A store's power or energy misstated in the bid, and so in every report."""

    name: str = "store-bid"

    def plans(self, setting: Setting) -> Iterator[Plan]:
        if setting.takes_bids and _has_store(setting):
            for words, factors in _SIZES.items():
                yield Plan(f"bids its store's {words}", setting.bid.with_store_times(*factors))


@dataclass(frozen=True)
class StoreReport:
    """The true bid, and a store's power or energy misstated on the day."""

    name: str = "store-report"

    def plans(self, setting: Setting) -> Iterator[Plan]:
        if setting.traits.takes_numbers and _has_store(setting):
            for words, (power, energy) in _SIZES.items():
                yield Plan(f"reports its store's {words}", power_factor=power, energy_factor=energy)


def _has_store(setting: Setting) -> bool:
    """Whether the load has a store. If it has none in a market that allows one, that is noted."""
    if setting.bid.core.coupling.store.present.any():
        return True
    for note in kind_of(setting.core_problem).notes_if_no_store:
        setting.note(note.format(setting.load))
    return False
