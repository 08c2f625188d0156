"""The day-ahead market, cleared again when one or two loads change their bids."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from drmodel.clearing.planning import check_solvable, choose_formulation, scenario_plan
from drmodel.common.errors import InputError
from drmodel.mechanisms.protocol.market import SharedRule
from drmodel.mechanisms.protocol.weighting import Weighting
from drmodel.studies.incentives.plans import Bid
from formulations.common.arrays import Floats, Ints
from formulations.feasibility import check_balanceable
from formulations.interface import Formulation
from formulations.problem import Problem
from formulations.problem.fleet import Fleet
from formulations.problem.scenarios import enumerate_scenarios, sample_scenarios
from formulations.registry import why_declined


@dataclass(frozen=True, eq=False)
class ClearedBids:
    """A day-ahead market, with the markets without the players that it pays.

    Attributes:
        problem: The market, with the bids as they were made.
        dispatch: Its optimal dispatch in each interval.
        expected_cost: Each load's expected cost of reducing, as bid.
        gain: For each player, how much more the market would cost without it.
        cost_without: For each player, the whole cost of that market.
        dispatch_without: The dispatch of that market (player × interval).
        shared_rule: The real-time rule that every season of these bids shares.
        variants: Where `Auction` keeps the same bids under other references and weightings.
    """

    problem: Problem
    dispatch: Floats
    expected_cost: Floats
    gain: Floats
    cost_without: Floats
    dispatch_without: Floats
    shared_rule: SharedRule = field(repr=False)
    variants: dict[str | Weighting, "ClearedBids"] = field(default_factory=dict, repr=False)


@dataclass(frozen=True, eq=False)
class Auction:
    """Clears any bids of its `players` with one formulation, seed and number of scenarios.

    The players are the load under test and, if there is one, its partner. Each has a bid of its
    own in `problem`, even if it is one copy among many in `original`.
    """

    original: Problem
    problem: Problem
    players: Ints
    formulation: Formulation
    sample_size: int | None
    """None if expectations are exact."""
    seed: int

    @classmethod
    def of(
        cls,
        problem: Problem,
        players: Sequence[int],
        formulation: str | Formulation,
        scenarios: int | None,
        seed: int,
    ) -> "Auction":
        """The auction in which the loads at the places `players` can change their bids."""
        chosen = choose_formulation(problem, formulation, scenarios)
        size = _sample_size(problem, chosen, scenarios)
        apart = problem.with_copies_apart() if len(problem.joint[0]) else _apart(problem, players)
        return cls(problem, apart, np.array(players, np.int64), chosen, size, seed)

    def true_bid(self, player: int) -> Bid:
        """The bid of a player: 0 is the load under test, and 1 its partner."""
        fleet = self.problem.fleet
        alone = fleet.take(fleet.bid_of[self.players[[player]]])
        return Bid.of_core(alone, self.problem.has_horizon)

    def in_table(self, player: int) -> bool:
        """Whether a table of joint scenarios gives this player's types, whatever it bids."""
        return self.players[player] in self.problem.joint[0]

    def clear(self, bids: Sequence[Bid | None]) -> ClearedBids:
        """The market with the first players' bids (None: the true one), and without each of them.

        No other load's leave-one-out market is solved.
        """
        problem = self.problem
        for player, bid in enumerate(bids):
            if bid is not None:
                self._check(player, bid)
                fleet = _with_bid(problem.fleet, int(self.players[player]), bid)
                problem = replace(problem, fleet=fleet)
        return self._solve(problem, self.players[: len(bids)])

    def with_reference_raised(self, amount: float) -> ClearedBids:
        """The market of the true bids, with the first player's reference baseline higher."""
        fleet = self.problem.fleet
        raised = amount * (np.arange(fleet.bids) == fleet.bid_of[self.players[0]])
        moved = replace(fleet, reference_baseline=fleet.reference_baseline + raised[:, None])
        problem = replace(self.problem, fleet=_named(moved, fleet.names))
        return self._solve(problem, self.players[:1])

    def under(self, cleared: ClearedBids, reference: str) -> ClearedBids:
        """The same bids with another reference in the markets without the players."""
        if reference == cleared.problem.reference_kind:
            return cleared
        if reference not in cleared.variants:
            problem, auction = cleared.problem.with_reference(reference), self
            if why_declined(self.formulation, problem, self.sample_size or 0):
                able = choose_formulation(problem, "auto", self.sample_size)
                size = _sample_size(problem, able, self.sample_size)
                auction = replace(self, formulation=able, sample_size=size)
            loads = self.players[: len(cleared.gain)]
            cleared.variants[reference] = auction._solve(problem, loads)
        return cleared.variants[reference]

    def weighted(self, cleared: ClearedBids, weighting: Weighting) -> ClearedBids:
        """The same bids against the supply that `weighting` makes of theirs."""
        if weighting not in cleared.variants:
            loads = self.players[: len(cleared.gain)]
            cleared.variants[weighting] = self._solve(weighting.problem(cleared.problem), loads)
        return cleared.variants[weighting]

    def _solve(self, problem: Problem, loads: Ints) -> ClearedBids:
        """Solve `problem`, and the market without each of `loads`."""
        check_solvable(problem)
        check_balanceable(problem, loads)
        scenarios = None
        if self.sample_size is not None:
            scenarios = sample_scenarios(problem, self.sample_size, self.seed)
        elif self.formulation.uses_scenarios:
            scenarios = enumerate_scenarios(problem)
        count = 0 if scenarios is None else len(scenarios)
        if reason := why_declined(self.formulation, problem, count):
            raise InputError(f"{self.formulation.name} declines the false bid: {reason}.")
        solution = self.formulation.solve(problem, scenarios)
        without = self.formulation.solve_without(problem, scenarios, solution, loads)
        return ClearedBids(
            problem=problem,
            dispatch=solution.plan.dispatch,
            expected_cost=solution.load_costs[problem.fleet.bid_of],
            gain=without.gain,
            cost_without=solution.objective + without.gain,
            dispatch_without=without.plans.dispatch,
            shared_rule=SharedRule(problem),
        )

    def _check(self, player: int, bid: Bid) -> None:
        true_bid = self.true_bid(player)
        truth = true_bid.probability
        if bid.intervals != true_bid.intervals:
            raise InputError("a false bid needs the true one's intervals. Start from setting.bid.")
        if len(bid.probability) < len(truth):
            raise InputError(
                f"a false bid needs a type for each of the {len(truth)} true ones, not "
                f"{len(bid.probability)}. To deny a type, give it a probability of 0."
            )
        if self.in_table(player) and not np.array_equal(bid.probability, truth):
            raise InputError(
                "the table of joint scenarios gives this load's chances, so its bid cannot change "
                "them. Check setting.bids_chances."
            )


def _sample_size(problem: Problem, formulation: Formulation, scenarios: int | None) -> int | None:
    count, sampled = scenario_plan(problem, formulation, scenarios)
    return count if sampled and formulation.uses_scenarios else None


def _apart(problem: Problem, loads: Sequence[int]) -> Problem:
    """The same loads in the same order, with each of `loads` a bid of its own."""
    fleet = problem.fleet
    starts = np.unique(np.concatenate([fleet.first_load, loads, np.add(loads, 1)]))
    starts = starts[starts < fleet.size]
    split = replace(
        fleet.take(fleet.bid_of[starts]),
        bid_names=[fleet.names[load] for load in starts],
        count=np.diff(starts, append=fleet.size),
    )
    return replace(problem, fleet=_named(split, fleet.names))


def _with_bid(fleet: Fleet, load: int, bid: Bid) -> Fleet:
    """`fleet` with the bid of `load`, which must have no copies, replaced by `bid`."""
    place = int(fleet.bid_of[load])
    kinds, names = len(bid.probability), fleet.type_names(place)
    rebid = replace(
        fleet.take(np.array([place])),
        edges=np.array([0, kinds]),
        probability=bid.probability,
        baseline=bid.core.baseline,
        curves=bid.curves,
        coupling=bid.core.coupling,
        label=np.arange(kinds),
        labels=[*names, *(f"(added {k + 1})" for k in range(kinds - len(names)))],
    )
    before, after = fleet.take(np.arange(place)), fleet.take(np.arange(place + 1, fleet.bids))
    return _named(Fleet.join([before, rebid, after]), fleet.names)


def _named(fleet: Fleet, names: list[str]) -> Fleet:
    # A load's random stream is keyed by its name, so copies must keep their numbers when split.
    vars(fleet)["names"] = names
    return fleet
