"""A liar's plan: a day-ahead bid, and a way to report and consume on the days."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from drmodel.common.errors import InputError
from formulations.common.arrays import Bools, Floats, Ints, cells, leading
from formulations.problem.costs import Curves
from formulations.problem.costs.scaling import scaled_curves
from formulations.problem.coupled import Coupling, Quadratic
from formulations.problem.fleet import Fleet
from formulations.released import problem as released
from formulations.released.shapes import Shapes


@dataclass(frozen=True, eq=False)
class Bid:
    """One load's day-ahead bid, with an entry for each type. Start from `Setting.bid`.

    A false bid's first types stand for the true ones, in order. It may add others after them.

    Args:
        probability: Each type's chance. They add up to 1.
        baseline: What each type would use with no programme. With a horizon, type × interval.
        curves: The cost and the limits of reducing, with an entry for each one of `baseline`.
        coupling: With a horizon, each type's store and daily limit.
    """

    probability: Floats
    baseline: Floats
    curves: Curves
    coupling: Coupling | None = None

    @classmethod
    def of_core(cls, core: Fleet, has_horizon: bool) -> "Bid":
        """The only bid of a fleet, in the shapes that a user's strategy sees.

        Args:
            core: A fleet of one bid, whose baselines are type × interval.
            has_horizon: Whether its market has one.
        """
        view = released.Fleet.of(core, Shapes(has_horizon))
        return cls(view.probability, view.baseline, view.curves, view.coupling)

    @property
    def core(self) -> Fleet:
        """This bid as a fleet of one, which always has an axis of intervals and a coupling."""
        return self._as_fleet.core

    @property
    def intervals(self) -> int | None:
        """The number of intervals in the horizon, or None if there is none."""
        return self._as_fleet.intervals

    def __post_init__(self) -> None:
        intervals = self.core.coupling.intervals
        types = len(self.curves) // intervals
        if np.shape(self.probability) != (types,) or self.core.baseline.shape != (types, intervals):
            raise InputError(f"a bid needs a probability and a baseline for each of {types} types.")
        if not ((self.probability >= 0).all() and abs(self.probability.sum() - 1) <= 1e-6):
            raise InputError(
                f"a bid's probabilities must be 0 or more and add up to 1, not {self.probability}."
            )
        if not np.isfinite(self.baseline).all():
            raise InputError(f"a bid's baselines must be finite, not {self.baseline}.")

    def with_probability(self, probability: Any) -> "Bid":
        """The same types with other chances.

        Args:
            probability: A chance for each type. They must add up to 1.
        """
        return replace(self, probability=np.array(probability, dtype=float))

    def with_added_type(self, other: "Bid", kind: int, chance: float) -> "Bid":
        """This bid with one more type, which comes last.

        Args:
            other: The bid to take the type from.
            kind: The type's place in `other`, from 0.
            chance: Its probability, which the present types give up in proportion to theirs.
        """
        added, present, source = np.array([kind]), self.core, other.core
        added_curves = source.curves.take(cells(added, source.intervals).ravel())
        longer = Fleet.of_rows(
            present.bid_names,
            np.concatenate([present.baseline, source.baseline[added]]),
            Curves.join([present.curves, added_curves]),
            Coupling.join([present.coupling, source.coupling.take(added)]),
        )
        return self._changed(longer, probability=np.append((1 - chance) * self.probability, chance))

    def with_baseline_raised(self, amount: Any) -> "Bid":
        """This bid with higher baselines, and the same costs and limits.

        Args:
            amount: The energy to add in each interval: one number, or one for each type.
        """
        return replace(self, baseline=self.baseline + leading(amount, self.baseline))

    def with_costs_times(self, factor: float) -> "Bid":
        """This bid with every cost multiplied, including those of a store.

        Args:
            factor: A number above 0.
        """
        if not 0 < factor < np.inf:
            raise InputError(f"costs can be multiplied by a factor above 0, not {factor:g}.")
        scaled = scaled_curves(self.curves, factor)
        coupling = self.core.coupling
        store = coupling.store
        costs: dict[str, Any] = {
            name: Quadratic(*(factor * part for part in vars(getattr(store, name)).values()))
            for name in ("charge_cost", "discharge_cost", "level_cost")
        }
        store = replace(store, shortfall_price=factor * store.shortfall_price, **costs)
        return self._changed(self.core, curves=scaled, coupling=replace(coupling, store=store))

    def with_store_times(self, power: float = 1.0, energy: float = 1.0) -> "Bid":
        """This bid with a store of another size. A bid with no store is unchanged.

        Args:
            power: Multiplies the limits on charging and discharging.
            energy: Multiplies the limits on the level, and the initial and final levels.
        """
        if not (0 < power < np.inf and 0 < energy < np.inf):
            raise InputError(f"a store's factors must be above 0, not {power:g} and {energy:g}.")
        coupling = self.core.coupling
        store = coupling.store
        factors = dict.fromkeys(("max_charge", "max_discharge"), power)
        factors |= dict.fromkeys(("min_level", "max_level", "initial", "final"), energy)
        store = replace(store, **{name: by * getattr(store, name) for name, by in factors.items()})
        return self._changed(self.core, coupling=replace(coupling, store=store))

    def _changed(self, core: Fleet, **changes: Any) -> "Bid":
        """`core` with those fields changed, as a bid in the same shapes as this one."""
        return self.of_core(replace(core, **changes), self._as_fleet.shapes.has_horizon)

    @cached_property
    def _as_fleet(self) -> released.Fleet:
        """A released fleet has the same shapes as a bid, and knows how to convert them."""
        types = np.size(self.probability)
        return released.Fleet(
            bid_names=["bid"],
            count=np.ones(1, np.int64),
            reference_baseline=np.zeros((1, *np.shape(self.baseline)[1:])),
            edges=np.array([0, types]),
            probability=np.atleast_1d(self.probability),
            baseline=self.baseline,
            curves=self.curves,
            label=np.zeros(types, np.int32),
            labels=["as bid"],
            coupling=self.coupling,
        )


@dataclass(frozen=True, eq=False)
class Observed:
    """A season as one load meets it, with an entry for each day. A fair plan never reads ahead.

    Attributes:
        net_demand: The net demand, or with a horizon the day's total.
        types: The load's true type, from 0.
        chance: A uniform random number from 0 to 1, for plans that choose at random.
        held_out: Whether the load is held out, which it learns on the day. None unless some
            mechanism of the test holds loads out.
    """

    net_demand: Floats
    types: Ints
    chance: Floats
    held_out: Bools | None = None


@dataclass(frozen=True, eq=False)
class Plan:
    """One way to play a season. Whatever is left out is done honestly.

    Each function takes the season's `Observed` days, and returns an entry for each day. With a
    horizon, a day's amount holds in each interval, unless the amounts are day × interval.
    `baseline_shift` and the three factors need a mechanism whose traits say `takes_numbers`.

    Args:
        description: What the load does, in a few words, for the result.
        bid: The false day-ahead bid, made from `Setting.bid`.
        report: Gives the type to report, from 0.
        extra_use: Gives the energy to consume above the instruction, or above the best response to
            a rebate.
        partner: What the second load of a collusion does. The gain is then that of both together.
        optimum: The daily gain that the plan's own optimisation found, if it had one.
        exact: Whether `optimum` is free of sampling and of simplification.
        baseline_shift: Gives the energy to add to the reported baseline.
        cost_factor: Multiplies each day's reported costs.
        earlier_use: Gives the energy to waste in each interval of the hours that a day-of
            adjustment reads.
        power_factor: Multiplies the reported limits on a store's charging and discharging.
        energy_factor: Multiplies the reported levels of a store.
    """

    description: str = ""
    bid: Bid | None = None
    report: Callable[[Observed], Ints] | None = None
    extra_use: Callable[[Observed], Floats] | None = None
    partner: "Plan | None" = None
    optimum: float | None = None
    exact: bool = False
    baseline_shift: Callable[[Observed], Floats] | None = None
    cost_factor: float = 1.0
    earlier_use: Callable[[Observed], Floats] | None = None
    power_factor: float = 1.0
    energy_factor: float = 1.0

    @property
    def reports_factors(self) -> bool:
        """Whether its reported costs or store differ from those of its bid."""
        return (self.cost_factor, self.power_factor, self.energy_factor) != (1, 1, 1)

    @property
    def reports_numbers(self) -> bool:
        """Whether its reports differ from every type of its bid."""
        return self.baseline_shift is not None or self.reports_factors

    @property
    def is_honest(self) -> bool:
        """Whether this load, whatever its partner does, departs from honesty in nothing."""
        parts = (self.bid, self.report, self.extra_use, self.earlier_use)
        return all(part is None for part in parts) and not self.reports_numbers

    @property
    def parts(self) -> tuple["Plan", ...]:
        """The plan of each load that takes part."""
        return (self,) if self.partner is None else (self, self.partner)


@dataclass(frozen=True, eq=False)
class ReportRule:
    """Reports at random: `shares[cell, true type]` gives each report's chance.

    `edges` cut net demand into cells. With none, the rule does not look at it.
    """

    edges: Floats
    shares: Floats

    @classmethod
    def blind(cls, shares: Floats) -> "ReportRule":
        """The rule with those `shares` (true type × report) at any net demand."""
        return cls(np.zeros(0), shares[None])

    @classmethod
    def matching(cls, truth: Floats, bid: Floats) -> "ReportRule":
        """Reports with the chances of `bid`, that are the true type as often as they can be."""
        kept = np.minimum(truth, bid)
        # The days on which a type is in surplus are shared among the types that are short.
        surplus, short = truth - kept, bid - kept
        joint = np.diag(kept) + np.outer(surplus, short) / (short.sum() or 1.0)
        return cls.of_masses(np.zeros(0), joint[None])

    @classmethod
    def of_masses(cls, edges: Floats, masses: Floats) -> "ReportRule":
        """From each (cell, true type, report)'s share of all days. A type with none is truthful."""
        masses = np.where(masses.sum(axis=2, keepdims=True) > 0, masses, np.eye(masses.shape[1]))
        return cls(edges, masses / masses.sum(axis=2, keepdims=True))

    def cell_of(self, net_demand: Floats) -> Ints:
        """The cell that each day's net demand falls in."""
        return np.searchsorted(self.edges, net_demand, "right")

    def __call__(self, days: Observed) -> Ints:
        cumulative = np.cumsum(self.shares, axis=2)[self.cell_of(days.net_demand), days.types]
        return np.asarray((cumulative <= days.chance[:, None] * cumulative[:, -1:]).sum(axis=1))
