"""Users' mechanisms by name, and the adapters through which the ledger and the studies run them."""

from collections.abc import Mapping
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import Any

from drmodel.common.errors import InputError
from drmodel.mechanisms import instructing, registry
from drmodel.mechanisms import protocol as inside
from drmodel.mechanisms.audit import AuditState, ProfileCounts
from drmodel.mechanisms.protocol import Rules
from drmodel.mechanisms.protocol.interface import Adapter
from drmodel.mechanisms.released.conditions import Conditions, types_or_reports
from drmodel.mechanisms.released.instructed import Instructed, InstructedStandIn
from drmodel.mechanisms.released.interface import Mechanism, Opener
from drmodel.mechanisms.released.market import Market
from drmodel.mechanisms.released.outcomes import Outcome, check_shapes
from drmodel.mechanisms.released.reopening import start_released
from formulations.common.arguments import names_wrong_arguments
from formulations.common.arrays import Floats, Ints
from formulations.problem import Reports
from formulations.released.shapes import Shapes

_RELEASED = {
    "two-stage": "drmodel.mechanisms.released.two_stage:TwoStage",
    "realtime-vcg": "drmodel.mechanisms.released.vcg:RealtimeVCG",
    "posted-price": "drmodel.mechanisms.released.posted_price:PostedPrice",
    "baseline": "drmodel.mechanisms.released.baseline:Baseline",
    "metered-vcg": "drmodel.mechanisms.released.vcg:MeteredVCG",
}


@names_wrong_arguments
def register_mechanism(name: str, opener: Opener) -> None:
    """Let `simulate`, `backtest`, `stress` and a ledger run a mechanism of your own.

    Args:
        name: What to ask for it by. It is not "all" or a built-in name, and has no colon, comma
            or outer space. A mechanism registered under it before is replaced.
        opener: A class or function that takes (market, rules, history), and gives an object with
            the methods `run` and `notes`. Its attribute `traits` may say what the mechanism does.
    """
    if not _fits_in_a_label(name):
        raise InputError(
            f'a mechanism\'s name is text other than "all", with no colon, comma or outer space, '
            f"not {name!r:.60}."
        )
    if not callable(opener):
        raise InputError(
            f'"{name}" needs a class or function that takes (market, rules, history), not '
            f"{opener!r:.60}."
        )
    registry.add(name, UsersOpener(opener))


def _fits_in_a_label(name: object) -> bool:
    """Labels are parted by commas, a colon starts a setting, and "all" stands for the built-ins."""
    if not isinstance(name, str) or name in ("", "all"):
        return False
    return name == name.strip() and ":" not in name and "," not in name


def open_mechanism(
    name: str, market: Market, rules: Rules | None = None, history: Conditions | None = None
) -> Mechanism:
    """A mechanism before its first day.

    Args:
        name: One of `NAMES`, or a name given to `register_mechanism`.
        market: What the day-ahead market fixed, as from `Market.of(result)`.
        rules: The operator's settings. By default `Rules()`.
        history: The days before the programme began, if they are known.
    """
    return start_released(released_opener(name), market, rules or Rules(), history)


def released_opener(name: str) -> Opener:
    """What starts the mechanism of that name in the released shapes."""
    known = registry.opener_named(name)
    opener: Opener = known.original if isinstance(known, Adapter) else resolve_name(_RELEASED[name])
    return opener


class UsersOpener(Adapter):
    """Starts a user's mechanism, and gives its adapter."""

    def __call__(
        self, market: inside.Market, rules: Rules, history: inside.Conditions | None
    ) -> "UsersMechanism":
        view = Market.of_core(market)
        mechanism = start_released(self.original, view, rules, _view_of_history(history, view))
        return _adapted(mechanism, view)


@dataclass(eq=False)
class UsersMechanism(Adapter):
    """A user's mechanism. Ask `has_method` before calling one of its optional methods."""

    shapes: Shapes

    def run(self, days: inside.Conditions) -> inside.Outcome:
        view = Conditions.of_core(days, self.shapes)
        returned: Outcome = self.original.run(view)
        check_shapes(returned, view)
        return returned.core

    def notes(self, days: int) -> list[str]:
        return list(self.original.notes(days))

    def rebid(self, market: inside.Market, history: inside.Conditions | None = None) -> Any:
        view = Market.of_core(market)
        return _adapted(self.original.rebid(view, _view_of_history(history, view)), view)

    def memory(self) -> Mapping[str, Floats]:
        memory: Mapping[str, Floats] = self.original.memory()
        return memory

    def recall(self, memory: Mapping[str, Floats]) -> None:
        self.original.recall(memory)


class UsersInstructed(UsersMechanism, instructing.Instructed):
    """A user's mechanism that instructs loads, whose steps a ledger takes one at a time."""

    @property
    def market(self) -> inside.Market:  # type: ignore[override]
        return self._steps.market

    @property
    def rules(self) -> Any:  # type: ignore[override]
        return self.original.rules

    @property
    def audit(self) -> Any:
        return self.original.audit

    @property
    def instructs_by_policy(self) -> bool:
        return type(self.original).instruct is Instructed.instruct

    def instruct(self, net_demand: Floats, reports: Reports) -> tuple[inside.ClearedDays, Floats]:
        return self._steps.instruct(net_demand, reports)

    def earnings(self, net_demand: Floats, types: Ints, cleared: inside.ClearedDays) -> Floats:
        return self._steps.earnings(net_demand, types, cleared)

    def settle(
        self, net_demand: Floats, types: Ints, cleared: inside.ClearedDays, metered: Floats
    ) -> inside.Settlement:
        """Outside `run`, a user's `settle` is given the same reports as `instruct` was."""
        reports = types_or_reports(cleared.reports, self.original.market.problem.fleet)
        return self._steps.settle(net_demand, reports, cleared, metered)

    def saved_state(self) -> AuditState | None:
        state: AuditState | None = self.original.saved_state()
        return state

    def resume(self, state: AuditState | None, profiles: ProfileCounts | None) -> None:
        self.original.resume(state, profiles)

    @property
    def _steps(self) -> InstructedStandIn:
        return InstructedStandIn(self.original)


def _adapted(mechanism: Mechanism, market: Market) -> UsersMechanism:
    kind = UsersInstructed if isinstance(mechanism, Instructed) else UsersMechanism
    return kind(mechanism, market.problem.shapes)


def _view_of_history(history: inside.Conditions | None, market: Market) -> Conditions | None:
    return None if history is None else Conditions.of_core(history, market.problem.shapes)
