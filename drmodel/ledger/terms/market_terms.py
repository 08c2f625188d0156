"""A market's terms: what is fixed while one set of bids holds.

They are the bids, the day-ahead dispatch, the first-stage payments and the rules. The day-ahead
market is cleared once, when the bids are given, and every later step reads the stored result.
"""

import zlib
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from drmodel.case import Case
from drmodel.clearing.policy import Policy
from drmodel.clearing.result import Result
from drmodel.common.errors import InputError, located
from drmodel.ledger.storage import journal
from drmodel.ledger.storage.database import DamagedError
from drmodel.ledger.terms.market_storage import MarketStorage, storage_for
from drmodel.ledger.terms.user_models import check_mechanism_keeps_model
from drmodel.mechanisms.instructing import Instructed
from drmodel.mechanisms.instructing.metered_vcg import day_ahead_reference, default_miss_price
from drmodel.mechanisms.protocol import Market, Mechanism, Rules, Traits
from drmodel.mechanisms.protocol.day_kinds import day_kind
from drmodel.mechanisms.protocol.interface import has_method
from drmodel.mechanisms.protocol.rules import COMPARISON
from drmodel.mechanisms.protocol.traits import UNDECLARED, traits_of
from drmodel.mechanisms.registry import opener_named, registered_names, start, traits_named
from formulations.common.arrays import Ints
from formulations.problem import Plan
from formulations.problem.fleet import Fleet

Solving = tuple[str, int | None, int]
"""The formulation, scenarios and seed for a case that is not cleared yet."""
Given = Case | Result
"""A market's bids as an operator gives them: a case, or one that is cleared already."""


@dataclass(frozen=True, eq=False)
class Terms:
    """One market under one set of bids.

    Attributes:
        mechanism: The name under which its mechanism is registered.
        case: The bids.
        market: The cleared day-ahead market, as a mechanism takes it.
        rules: The operator's settings, with every default filled in.
        clearing: The summary of the day-ahead result.
        bids: The number of this set of bids: 0 for those that the ledger was opened with.
    """

    mechanism: str
    case: Case
    market: Market
    rules: Rules
    clearing: dict[str, Any]
    bids: int = 0

    @classmethod
    def of(
        cls, row: dict[str, Any], loads: journal.Table, mechanism: str, rules: Rules, bids: int
    ) -> "Terms":
        """Read a row of `terms` or of `bids`, with its rows of `loads` or of `members`."""
        if mechanism not in registered_names():
            raise InputError(
                f"the stored mechanism, {mechanism!r:.60}, is none that this program knows. If it "
                "is your own, call register_mechanism first. If not, the file is damaged."
            )
        try:
            text = zlib.decompress(row["policy"]) if bids else row["policy"]
        except zlib.error as error:
            raise DamagedError("the stored policy cannot be unpacked") from error
        policy = Policy.from_dict(journal.from_json(text, "the stored policy"))
        clearing = journal.from_json(row["clearing"], "the stored clearing")
        problem = policy.case.core
        problem = problem.with_reference(day_ahead_reference(rules.reference or "fixed", problem))
        if loads["name"] != problem.fleet.names:
            raise DamagedError("the stored loads do not go with the stored bids")
        dispatch_without = storage_for(problem).dispatch_without(clearing, loads)
        if dispatch_without.shape != (problem.fleet.size, problem.intervals):
            raise DamagedError("the stored clearing does not go with the stored bids")
        market = Market(
            problem,
            policy.core_plan,
            loads["gain"],
            loads["expected_cost"],
            Plan(dispatch_without),
            weighting=rules.weighting,
        )
        rules = replace(rules, miss_price=clearing.get("miss_price", rules.miss_price))
        return cls(mechanism, policy.case, market, rules, clearing, bids)

    @property
    def fleet(self) -> Fleet:
        return self.market.problem.fleet

    @property
    def compares(self) -> bool:
        """Whether loads are paid against the `comparison` reference."""
        return self.rules.reference == COMPARISON

    @property
    def storage(self) -> MarketStorage:
        """Which steps and tables hold this market's days."""
        return storage_for(self.market.problem)

    @property
    def policy(self) -> Policy:
        """The bids and the dispatch, in the form that users are given and that files hold."""
        return Policy(self.case, self.case.problem.shapes.released(self.market.plan.dispatch))

    @property
    def total_dispatch(self) -> float:
        """The energy that is dispatched a day ahead, over the whole day."""
        return float(self.market.plan.dispatch.sum())

    @cached_property
    def traits(self) -> Traits:
        """What the mechanism declares. One that declares nothing is opened to find out."""
        declared = traits_named(self.mechanism)
        return traits_of(self.start()) if declared is UNDECLARED else declared

    @cached_property
    def memory(self) -> Literal["audit", "none", "arrays", "replay"]:
        """What the mechanism carries from one day to the next, and so how it is restored.

        - "audit": only the counts of its audit, which are stored after the last settled day.
        - "arrays": arrays of its own, such as past readings, which are stored after every day.
        - "none": nothing.
        - "replay": it does not say, so all earlier days are run through it again.
        """
        if not self.traits.saves_state:
            return "replay"
        mechanism = self.start()
        if isinstance(mechanism, Instructed):
            return "audit"
        return "arrays" if has_method(mechanism, "memory") else "none"

    @property
    def remembers_readings(self) -> bool:
        """Whether a day's readings may change the payments of later days."""
        return self.memory in ("arrays", "replay")

    def start(self) -> Mechanism:
        """The mechanism that `simulate` runs too, before its first day."""
        return start(opener_named(self.mechanism), self.market, self.rules)


def has_first_stage(traits: Traits) -> bool:
    """Whether payments are known to be made in two stages.

    `pays_first_stage` is true by default, so it is trusted only of a mechanism that also
    declares an audit or saved state.
    """
    return traits.pays_first_stage and (traits.audited or traits.saves_state)


def as_case(given: Given) -> Case:
    """The case of a market, cleared or not."""
    return given.case if isinstance(given, Result) else given


def other_day_notes(case: Case, date: str | None) -> list[str]:
    """A warning if these bids are the forecast of another day."""
    forecast_date = None if case.forecast is None else case.forecast.day.isoformat()
    if not forecast_date or not date or forecast_date == date:
        return []
    return [
        f"The bids are the forecast for {forecast_date}, not {date}. Give that day's with ledger "
        "rebid."
    ]


def cleared_terms(
    given: Given, mechanism: str, rules: Rules, solving: Solving
) -> tuple[Terms, journal.Table]:
    """Clear a case, unless it is a result already.

    Returns:
        Its terms, with every default of the rules filled in, and a row for each of its loads.
    """
    from drmodel.clearing import clear

    case = as_case(given)
    declared = traits_named(mechanism)
    reference = "fixed"
    if declared.settles_on_meter:
        reference = day_ahead_reference(rules.reference, case.core)
    with located(case.source):
        day_kind(case.core).check_takes(opener_named(mechanism))
        result = given if isinstance(given, Result) else clear(case, *solving, reference=reference)
        check_mechanism_keeps_model(result, mechanism, declared, reference)
        market = Market.of(result)
        rules = rules.for_market(market)
        opened = start(opener_named(mechanism), market, rules)
        on_meter = traits_of(opened).settles_on_meter
        if isinstance(opened, Instructed):
            market = opened.market  # It may have cleared again, for its reference or a share.
        if not on_meter and result.reference != "fixed":
            raise InputError(
                f"{mechanism} takes only the fixed reference, and this result has "
                f"{result.reference}. Clear the case again without it."
            )
        loads = _load_rows(market, result)
    clearing = result.summary() | {"assumed": list(case.assumed)}
    del clearing["from_model"]  # The format has no such key, and it would change the digest.
    clearing |= storage_for(case.core).keys_for_clearing(market.plans_without.dispatch)
    if on_meter and rules.miss_price is None:
        clearing["miss_price"] = default_miss_price(market.problem)
    if rules.reference != COMPARISON:
        rules = replace(rules, reference=market.problem.reference_kind)
    rules = replace(
        rules,
        reference=rules.reference if on_meter else None,
        operator_share=market.weighting.share,
    )
    return Terms(mechanism, result.policy.case, market, rules, clearing), loads


def _load_rows(market: Market, result: Result) -> journal.Table:
    """Each load's name and the parts of its first-stage payment, none of which may be missing."""
    first_stage = {
        "gain": market.gain,
        "expected_cost": market.expected_cost,
        "dispatch_without": market.plans_without.dispatch.sum(axis=-1),
    }
    if not all(np.isfinite(values).all() for values in first_stage.values()):
        raise InputError(
            "a ledger needs every load's payment, and this result lacks some. Clear the case "
            "again, for all loads."
        )
    names = market.problem.fleet.names
    errors = result.payments["payment_standard_error"].to_numpy(float)
    return {"load": range(len(names)), "name": names, **first_stage, "standard_error": errors}


def packed_policy(terms: Terms) -> bytes:
    """A policy file in few bytes, for bids that may change every day."""
    document = terms.storage.policy_document(terms.policy)
    return zlib.compress(journal.as_json(document).encode(), 9)


def cautions(terms: Terms) -> list[str]:
    """What an operator should know of this mechanism with these bids."""
    traits, fleet = terms.traits, terms.fleet
    tolerance = terms.rules.tolerance
    if traits.knows_baselines:
        return [
            f"{terms.mechanism} pays from the baseline that a load reports, or else from its "
            "bid's mean. Nothing checks either, so a load gains by overstating them."
        ]
    if not traits.instructs or traits.settles_on_meter:
        return []
    coarse = _coarse_bids(fleet, tolerance)
    if not len(coarse):
        return []
    fix = "Have loads report a baseline" if traits.takes_numbers else "Bid more types"
    return [
        f"The types of {fleet.count[coarse].sum():,} of {fleet.size:,} loads are coarser than the "
        f'tolerance of {100 * tolerance:g}%, such as those of "{fleet.bid_names[coarse[0]]}". A '
        "load whose real use lies between two types misses its instruction even if it sheds what "
        f"is asked. {fix}, or use metered-vcg."
    ]


def _coarse_bids(fleet: Fleet, tolerance: float) -> Ints:
    """The bids with a gap between two types' baselines that the tolerance does not cover."""
    bid_of_row = np.repeat(np.arange(fleet.bids), fleet.type_counts)
    daily_use = fleet.baseline.sum(axis=-1)
    order = np.lexsort((daily_use, bid_of_row))
    bid_of_row = bid_of_row[order]
    baselines = daily_use[order]
    covered = tolerance * (np.abs(baselines[1:]) + np.abs(baselines[:-1]))
    same_bid = np.diff(bid_of_row) == 0
    return np.unique(bid_of_row[1:][same_bid & (np.diff(baselines) > covered)])
