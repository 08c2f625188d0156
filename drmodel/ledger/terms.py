"""What is fixed for one market when the ledger is opened: bids, policy, payments and rules."""

import json
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from drmodel.case import Case
from drmodel.clearing.policy import Policy
from drmodel.clearing.result import Result
from drmodel.common.errors import InputError
from drmodel.ledger import journal
from drmodel.ledger.database import DamagedError
from drmodel.mechanisms import Market, Rules, Traits, open_mechanism
from drmodel.mechanisms.audit import AuditRules, AuditState, ProfileCounts
from drmodel.mechanisms.instructed import Instructed
from drmodel.mechanisms.registry import registered_names, traits_named
from formulations.problem.fleet import Fleet

_FIGURES = ("gain", "expected_cost", "dispatch_without")


@dataclass(frozen=True, eq=False)
class Terms:
    mechanism: str
    case: Case
    market: Market
    rules: Rules

    @classmethod
    def of(cls, tables: journal.Step, mechanism: str) -> "Terms":
        """The terms that `terms_tables` stored."""
        stored_traits(mechanism)
        row, loads = journal.only_row(tables, "terms"), tables["loads"]
        try:
            document = json.loads(row["policy"])
        except (ValueError, RecursionError) as error:
            raise DamagedError("the stored policy is not JSON") from error
        policy = Policy.from_dict(document)
        problem = policy.case.problem
        if loads["name"] != problem.fleet.names:
            raise DamagedError("the stored loads do not go with the stored bids")
        audit = AuditRules(
            kind=row["audit"],
            gamma=row["gamma"],
            alpha=row["alpha"],
            bins=row["bins"],
            penalty=row["penalty"],
            penalty_exponent=row["penalty_exponent"],
            markets=row["alpha_shares"],
        )
        market = Market(problem, policy.dispatch, *(loads[name] for name in _FIGURES))
        return cls(mechanism, policy.case, market, Rules(audit, row["tolerance"]))

    @property
    def fleet(self) -> Fleet:
        return self.market.problem.fleet

    @property
    def traits(self) -> Traits:
        return stored_traits(self.mechanism)

    def start(
        self, state: AuditState | None = None, profiles: ProfileCounts | None = None
    ) -> Instructed:
        """The mechanism that `simulate` runs too: before its first day, or from stored counters."""
        mechanism = cast(Instructed, open_mechanism(self.mechanism, self.market, self.rules))
        mechanism.resume(state, profiles)
        return mechanism


def ledger_mechanisms() -> list[str]:
    """The names of the mechanisms that a ledger can run."""
    return [name for name in registered_names() if _fits_a_ledger(name)]


def _fits_a_ledger(name: str) -> bool:
    traits = traits_named(name)
    # A ledger stores no retail price, moving reference or price of a miss.
    return traits.instructs and traits.saves_state and not traits.settles_on_meter


def stored_traits(mechanism: str) -> Traits:
    """The traits of the mechanism that a ledger names, which this program must know."""
    if mechanism not in registered_names() or not _fits_a_ledger(mechanism):
        raise InputError(
            f"the stored mechanism, {mechanism!r:.60}, is none that this program can run in a "
            "ledger. If it is your own, call register_mechanism first. If not, the file is damaged."
        )
    return traits_named(mechanism)


def terms_tables(result: Result, rules: Rules) -> journal.Step:
    """A cleared market as it is stored. No setting is left to a default, which might change."""
    if rules.bill_protection:
        raise InputError("a ledger has no bill protection. Leave it out of the rules.")
    if result.reference != "fixed":
        raise InputError(
            f"a ledger keeps only the fixed reference, and this result has {result.reference}. "
            "Clear the case again without it."
        )
    payments = result.payments
    figures = {name: payments[name].to_numpy(float) for name in _FIGURES}
    if not all(np.isfinite(values).all() for values in figures.values()):
        raise InputError(
            "a ledger needs every load's payment, and this result lacks some. Clear the case "
            "again, for all loads."
        )
    audit = rules.for_market(Market.of(result)).audit
    row = journal.as_table(
        tolerance=float(rules.tolerance),
        audit=audit.kind,
        gamma=float(audit.gamma),
        alpha=float(audit.alpha),
        bins=audit.bins,
        penalty=float(audit.fine(1)),
        penalty_exponent=float(audit.penalty_exponent),
        alpha_shares=audit.markets,
        clearing=_json(result.summary() | {"assumed": list(result.case.assumed)}),
        policy=_json(result.policy.to_dict()),
    )
    loads = {"load": range(len(payments)), "name": payments["name"].tolist(), **figures}
    errors = payments["payment_standard_error"].to_numpy(float)
    return {"terms": row, "loads": loads | {"standard_error": errors}}


def _json(document: dict[str, Any]) -> str:
    return json.dumps(document, allow_nan=False, ensure_ascii=False, separators=(",", ":"))
