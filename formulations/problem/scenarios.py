"""The scenarios over which a market's expected cost is taken.

A scenario is a net demand z and a type for each load. When there are few, all are listed with their
probabilities. Otherwise a stratified sample is drawn, in batches whose spread shows its error.
`streams` is imported only when something is drawn, since importing it loads Numba.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial, singledispatch
from itertools import pairwise

import numpy as np

from formulations.common.arrays import Floats, Ints, reduce_runs
from formulations.common.errors import InputError
from formulations.problem.fleet import TYPE
from formulations.problem.problem import Problem
from formulations.problem.reports import Reports

BATCHES = 10
"""Independent batches in a sample. Their spread gives its standard errors."""
MAX_SCENARIOS = 10_000_000
MAX_DRAWS = 10_000_000_000
"""The most scenarios times loads."""

_CHUNK_CELLS = 2**20
_KEPT = 2**26
"""Up to this many scenarios times loads, a sample's types are kept and not drawn again."""


def chunks(count: int, width: int) -> Iterator[slice]:
    """Slices of `count` days, so that an array of days × `width` stays near 8 MB."""
    step = max(_CHUNK_CELLS // max(width, 1), 8)
    return (slice(start, min(start + step, count)) for start in range(0, count, step))


@dataclass(frozen=True, eq=False)
class Draws:
    """Random days. Each load has its own stream, keyed by the seed, the purpose and its name.

    Days are independent of each other, unless `batch_edges` asks for stratified batches.
    """

    problem: Problem
    seed: int
    purpose: str = "days"
    batch_edges: Ints | None = None

    def net_demand(self, start: int, stop: int) -> Floats:
        """z on the days `start` to `stop`, counted from 0 (day × interval)."""
        return self.problem.net_demand.quantile(self._demand_quantiles(start, stop))

    def index(self, start: int, stop: int) -> Floats | None:
        """The total of the reference index on those days, if the case gives its values."""
        demand, values = self.problem.net_demand.listed, self.problem.index_values
        if values is None or demand is None:
            return None
        return values[demand.rows(self._demand_quantiles(start, stop))]

    def types(self, start: int, stop: int) -> Ints:
        """Every load's type on those days (day × load)."""
        from formulations.common.compiled import in_threads
        from formulations.problem.streams import fill_types

        fleet, demand = self.problem.fleet, self.problem.net_demand.listed
        types = np.empty((stop - start, fleet.size), TYPE)
        fill = partial(
            fill_types,
            self._load_keys,
            self._edges,
            self._groups,
            fleet.first_row,
            self._last_type,
            self._probability,
        )
        in_threads(fill, (), (np.arange(start, stop), types), types.size)
        if demand is not None and demand.types:
            loads, table = self.problem.joint
            types[:, loads] = table[demand.rows(self._demand_quantiles(start, stop))]
        return types

    def _demand_quantiles(self, start: int, stop: int) -> Floats:
        from formulations.problem.streams import fill_uniforms

        u = np.empty((stop - start, 1))
        in_rising_order = np.zeros_like(self._groups)
        fill_uniforms(self._demand_key, self._edges, in_rising_order, np.arange(start, stop), u)
        return u[:, 0]

    @property
    def _edges(self) -> Ints:
        return np.zeros(0, np.int64) if self.batch_edges is None else self.batch_edges

    @cached_property
    def _groups(self) -> Ints:
        """For each batch, the largest divisor of its size up to the square root.

        z rises through a batch, so spreading a load's types evenly in each group stratifies them
        against z. That interplay (a high baseline on a dear day) is most of a payment's noise.
        """
        sizes = np.diff(self._edges).tolist()
        divisors = [max(k for k in range(1, math.isqrt(n) + 1) if n % k == 0) for n in sizes]
        return np.array(divisors, np.int64)

    @cached_property
    def _demand_key(self) -> Ints:
        from formulations.problem.streams import stream_keys

        return stream_keys(self.seed, f"{self.purpose}: net demand", [""])

    @cached_property
    def _load_keys(self) -> Ints:
        from formulations.problem.streams import stream_keys

        return stream_keys(self.seed, self.purpose, self.problem.fleet.names)

    @cached_property
    def _probability(self) -> Floats:
        return np.array(self.problem.fleet.probability)

    @cached_property
    def _last_type(self) -> Ints:
        """Each load's last possible type, so that rounding never draws an impossible one."""
        fleet = self.problem.fleet
        last_row = fleet.highest(np.arange(len(fleet.probability))).astype(np.int64)
        return last_row[fleet.bid_of] - fleet.first_row


@dataclass(frozen=True, eq=False)
class Scenarios:
    """Weighted scenarios. The types of a large sample are drawn again when needed, not kept."""

    net_demand: Floats
    """Scenario × interval."""
    weights: Floats
    """Positive, adding up to 1."""
    batch_edges: Ints
    """Where each batch starts, and then the number of scenarios. An enumeration is one batch."""
    source: Ints | Draws
    """The loads' types (scenario × load), or the draws that give them."""
    first: int = 0
    """Where these scenarios start in `source`."""
    index: Floats | None = None
    """The total of the reference index in each, if the case gives its values."""

    def __len__(self) -> int:
        return len(self.weights)

    @classmethod
    def of_days(cls, net_demand: Floats, types: Ints) -> "Scenarios":
        """Given days, equally likely."""
        count = len(net_demand)
        return cls(net_demand, np.full(count, 1 / count), np.array([0, count]), types)

    @property
    def sampled(self) -> bool:
        """Whether these are a sample in several batches, and so have a sampling error."""
        return len(self.batch_edges) > 2

    def types(self, part: slice = slice(None)) -> Ints:
        """The types in some or all of the scenarios (scenario × load)."""
        start, stop, _ = part.indices(len(self))
        if isinstance(self.source, Draws):
            return self.source.types(self.first + start, self.first + stop)
        return self.source[self.first + start : self.first + stop]

    def reports(self, problem: Problem, part: slice = slice(None)) -> Reports:
        """What honest loads report in some or all of the scenarios."""
        return Reports.of_types(problem.fleet, self.types(part))

    def references(self, problem: Problem, part: slice = slice(None)) -> Floats:
        """The references in some or all of the scenarios (scenario × load × interval)."""
        fleet = problem.fleet
        if not problem.reference.moves:
            usual = problem.reference.usual
            return np.broadcast_to(usual, (len(self.weights[part]), *usual.shape))
        index = None if self.index is None else self.index[part]
        return problem.references(fleet.baseline[fleet.first_row + self.types(part)], index)

    def batches(self) -> Iterator["Scenarios"]:
        """Each batch, as a set of scenarios in its own right."""
        for start, stop in pairwise(self.batch_edges.tolist()):
            weights = self.weights[start:stop]
            yield Scenarios(
                self.net_demand[start:stop],
                weights / weights.sum(),
                np.array([0, stop - start]),
                self.source,
                self.first + start,
                None if self.index is None else self.index[start:stop],
            )

    @cached_property
    def batch_weights(self) -> Floats:
        """The weight of each batch."""
        return reduce_runs(np.add, self.weights, self.batch_edges)

    def batch_means(self, values: Floats) -> Floats:
        """Each batch's mean of a figure given for each scenario."""
        return reduce_runs(np.add, self.weights * values, self.batch_edges) / self.batch_weights


def enumeration_size(problem: Problem) -> float:
    """How many distinct scenarios can occur: infinity if z is continuous, or past about 10¹²."""
    demand, fleet = problem.net_demand.listed, problem.fleet
    if demand is None:
        return math.inf
    choices = reduce_runs(np.add, (fleet.probability > 0).astype(np.int32), fleet.edges)
    joint_copies = np.bincount(fleet.bid_of[problem.joint[0]], minlength=fleet.bids)
    digits = float((fleet.count - joint_copies) @ np.log10(choices))
    return round(10**digits) * len(demand.possible) if digits < 12 else math.inf


# `formulations.released` registers these two for the problems that users hold.
@singledispatch
def enumerate_scenarios(problem: Problem) -> Scenarios:
    """Every scenario that has a positive probability."""
    demand, fleet = problem.net_demand.listed, problem.fleet
    count = enumeration_size(problem)
    if demand is None or count > MAX_SCENARIOS:
        raise InputError("this market has too many scenarios to enumerate. Sample them instead.")
    check_count(problem, int(count))
    # A scenario's number is read digit by digit: first its net demand, then each load's type.
    rest, place = np.divmod(np.arange(int(count)), len(demand.possible))
    rows = demand.possible[place]
    weights = demand.probabilities[rows]
    types = np.zeros((int(count), fleet.size), TYPE)
    joint_loads, joint_types = problem.joint
    types[:, joint_loads] = joint_types[rows]
    for load in np.setdiff1d(np.flatnonzero(fleet.type_counts[fleet.bid_of] > 1), joint_loads):
        chances = fleet.probability[fleet.rows(fleet.bid_of[load])]
        possible = np.flatnonzero(chances > 0)
        rest, place = np.divmod(rest, len(possible))
        types[:, load] = possible[place]
        weights = weights * chances[possible[place]]
    index = None if problem.index_values is None else problem.index_values[rows]
    return Scenarios(demand.values[rows], weights, np.array([0, len(weights)]), types, index=index)


@singledispatch
def sample_scenarios(problem: Problem, count: int, seed: int, purpose: str = "market") -> Scenarios:
    """`count` scenarios, in independent batches that are each a Latin hypercube."""
    if count < 2:
        raise InputError(f"a sample needs at least 2 scenarios to show its error, not {count}.")
    check_count(problem, count)
    batches = min(BATCHES, count)
    edges = np.arange(batches + 1) * count // batches
    draws = Draws(problem, seed, purpose, edges)
    weights = np.full(count, 1 / count)
    sample = Scenarios(draws.net_demand(0, count), weights, edges, draws, 0, draws.index(0, count))
    size = problem.fleet.size
    if count * size > _KEPT:
        return sample
    return replace(
        sample, source=np.concatenate([sample.types(part) for part in chunks(count, size)])
    )


def most_scenarios(problem: Problem) -> int:
    """The limit on the number of scenarios."""
    return min(MAX_SCENARIOS, MAX_DRAWS // max(problem.fleet.size, 1))


def check_count(problem: Problem, count: object) -> None:
    """Refuse a number of scenarios past the limits, before anything is allocated."""
    if not isinstance(count, int | np.integer) or count < 1:
        raise InputError(f"the number of scenarios must be a whole number above 1, not {count!r}.")
    if count > most_scenarios(problem):
        raise InputError(
            f"{count:,} scenarios of {problem.fleet.size:,} loads is past the limit of "
            f"{MAX_SCENARIOS:,} scenarios and {MAX_DRAWS:,} scenarios times loads. Use fewer."
        )
