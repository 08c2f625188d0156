"""What the bids lead an audit to expect."""

from dataclasses import dataclass

import numpy as np

from formulations.common.arrays import Bools, Floats, Ints, offsets, reduce_runs, runs
from formulations.problem import Problem
from formulations.problem.demand import Discrete
from formulations.problem.fleet import Fleet


@dataclass(frozen=True, eq=False)
class Expected:
    """Each load's chance of each type. A *slot* is one type of one load.

    Attributes:
        edges: Load i owns the slots `edges[i]` to `edges[i + 1]`.
        chance: For each slot.
        bin_edges: A bin of the day's total net demand runs from one edge up to, but not including,
            the next.
        chance_in_bin: The chance on the days of each bin (bin × slot).
        joint: Which loads have their types given in a table of joint scenarios.
    """

    edges: Ints
    chance: Floats
    bin_edges: Floats
    chance_in_bin: Floats
    joint: Bools

    @classmethod
    def of(cls, problem: Problem, bins: int) -> "Expected":
        """With `bins` equally likely bins, or fewer if the net demand has few values."""
        fleet, demand = problem.fleet, problem.net_demand.total
        type_counts = fleet.type_counts[fleet.bid_of]
        edges = offsets(type_counts)
        chance = np.array(fleet.probability[runs(fleet.first_row, type_counts)], dtype=float)
        bin_edges = np.unique(demand.quantile(np.arange(1, bins) / bins))
        bin_edges = bin_edges[bin_edges > demand.support[0]]
        chance_in_bin = np.tile(chance, (len(bin_edges) + 1, 1))
        tied_loads, their_types = problem.joint
        if isinstance(demand, Discrete) and len(tied_loads):
            # The table, which is what the market was cleared on, overrides these loads' bids.
            bin_of_scenario = np.searchsorted(bin_edges, demand.values, "right")
            chance_of_bin = np.bincount(bin_of_scenario, demand.probabilities)
            of_bin_and_slot = np.zeros(chance_in_bin.shape)
            places = (bin_of_scenario[:, None], edges[tied_loads] + their_types)
            np.add.at(of_bin_and_slot, places, demand.probabilities[:, None])
            slots = runs(edges[tied_loads], type_counts[tied_loads])
            chance[slots] = of_bin_and_slot[:, slots].sum(axis=0)
            chance_in_bin[:, slots] = of_bin_and_slot[:, slots] / chance_of_bin[:, None]
        joint = np.isin(np.arange(fleet.size), tied_loads)
        return cls(edges, chance, bin_edges, chance_in_bin, joint)

    @property
    def likeliest(self) -> Floats:
        """Each load's highest chance."""
        return reduce_runs(np.maximum, self.chance, self.edges)

    def bin_of(self, net_demand: Floats) -> Ints:
        """Each day's bin, from its net demand in each interval, or from its total."""
        totals: Floats = np.column_stack([net_demand]).sum(axis=1)
        return np.searchsorted(self.bin_edges, totals, "right")


def slot_names(fleet: Fleet) -> list[tuple[str, str]]:
    """The names of each slot's load and type."""
    loads = zip(fleet.names, fleet.bid_of.tolist(), strict=True)
    return [(load, type_name) for load, bid in loads for type_name in fleet.type_names(bid)]
