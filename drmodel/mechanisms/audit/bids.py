"""What the bids lead an audit to expect."""

from dataclasses import dataclass

import numpy as np

from drmodel.mechanisms.whole_days import day_total, total_net_demand
from formulations.common.arrays import Bools, Floats, Ints, offsets, reduce_runs, runs
from formulations.problem import Problem
from formulations.problem.demand import Discrete


@dataclass(frozen=True, eq=False)
class Expected:
    """Each load's chance of each type. Load i owns the slots `edges[i]` to `edges[i + 1]`."""

    edges: Ints
    chance: Floats
    bin_edges: Floats
    """A bin of the day's total net demand runs from one edge up to, but not including, the next."""
    chance_in_bin: Floats
    """Bin × slot."""
    joint: Bools
    """Which loads have their types given in a table of joint scenarios."""

    @classmethod
    def of(cls, problem: Problem, bins: int) -> "Expected":
        fleet, demand = problem.fleet, total_net_demand(problem)
        sizes = fleet.type_counts[fleet.bid_of]
        edges = offsets(sizes)
        chance = np.array(fleet.probability[runs(fleet.first_row, sizes)], dtype=float)
        cuts = np.unique(demand.quantile(np.arange(1, bins) / bins))
        cuts = cuts[cuts > demand.support[0]]
        in_bin = np.tile(chance, (len(cuts) + 1, 1))
        loads, table = problem.joint
        if isinstance(demand, Discrete) and len(loads):
            # The table, which is what the market was cleared on, overrides these loads' bids.
            mass = np.zeros(in_bin.shape)
            bin_of = np.searchsorted(cuts, demand.values, "right")
            np.add.at(mass, (bin_of[:, None], edges[loads] + table), demand.probabilities[:, None])
            slots = runs(edges[loads], sizes[loads])
            chance[slots] = mass[:, slots].sum(axis=0)
            in_bin[:, slots] = mass[:, slots] / np.bincount(bin_of, demand.probabilities)[:, None]
        return cls(edges, chance, cuts, in_bin, np.isin(np.arange(fleet.size), loads))

    @property
    def likeliest(self) -> Floats:
        """Each load's highest chance."""
        return reduce_runs(np.maximum, self.chance, self.edges)

    def bin_of(self, net_demand: Floats) -> Ints:
        totals: Floats = day_total(np.asarray(net_demand))
        return np.searchsorted(self.bin_edges, totals, "right")
