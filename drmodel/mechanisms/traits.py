"""What a mechanism declares about itself, and what is assumed of one that declares nothing."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial

from drmodel.common.errors import InputError
from drmodel.mechanisms.protocol import Mechanism, Opener, Rules
from formulations.common.arguments import names_wrong_arguments
from formulations.problem import Problem


@dataclass(frozen=True)
class Description:
    """How charts and reports speak of a mechanism."""

    title: str
    """As in "Two-stage"."""
    phrase: str
    """What follows "the" in a sentence, as in "two-stage mechanism"."""
    summary: str


@names_wrong_arguments
@dataclass(frozen=True, kw_only=True)
class Traits:
    """What a mechanism does. Set it as the attribute `traits` of the class or function.

    The defaults withhold no input from a mechanism, and take no shortcut with it.
    """

    takes_bids: bool = True
    """What it does depends on the loads' day-ahead bids."""
    takes_reports: bool = True
    """It reads each day's reports."""
    takes_numbers: bool = False
    """It clears `Conditions.reported` where that is given, and so needs no type of the bid."""
    takes_horizon: bool = False
    """It runs a market with a horizon, whose energy and prices have a last axis of intervals."""
    takes_rebate: bool = True
    """It reads `Rules.rebate`."""
    instructs: bool = False
    """It tells each load what to consume, and checks the meter within `Rules.tolerance`."""
    settles_on_meter: bool = False
    """It prices every miss, with no tolerance, against the reference of `Rules.reference`."""
    audited: bool = False
    """It fines reports by the tests of `Rules.audit`."""
    pays_first_stage: bool = True
    """Its payments include `Market.gain`, which is fixed a day ahead."""
    clears_without_each_load: bool = False
    """Its payments clear each day again without each load, which may prove impossible."""
    estimates_baselines: bool = False
    """It pays for use below a baseline estimated by `BaselineRules`."""
    knows_baselines: bool = False
    """It pays from the true baselines, which no real operator has."""
    needs_history: bool = True
    """It reads the days before the programme. If not, it may be given None."""
    needs_payments: bool = True
    """It reads the markets without each load. If not, their figures may be NaN."""
    anonymous: bool = False
    """It treats loads by their costs and baselines alone, so `stress` may merge identical ones."""
    saves_state: bool = False
    """A ledger can stop and resume it, and need not replay its days. An `Instructed` then depends
    on earlier days only in its fines, through `saved_state`. Any other mechanism is `Remembering`,
    or has no memory."""
    read_setting: Callable[[Rules, str], Rules] | None = None
    """The rules under the text after a colon. Without it, the text is `Rules.options[name]`."""
    descriptions: Mapping[str, Description] = field(default_factory=dict)
    """By label, such as "posted-price:indexed". Any other label is shown as it is."""


UNDECLARED = Traits()


def declares_own_traits(opener: Opener | Mechanism) -> bool:
    """Whether `opener` has traits that it did not merely inherit."""
    return isinstance(getattr(opener, "__dict__", {}).get("traits"), Traits)


def traits_of(opener: Opener | Mechanism) -> Traits:
    """The traits that an opener or a mechanism declares or inherits, or else `UNDECLARED`.

    A subclass inherits what its parent does. Since its own code may differ, it is still given
    the rebate, the history, the payments and every load apart, and a ledger replays it. It is
    given no market with a horizon.
    """
    if isinstance(opener, partial) and not declares_own_traits(opener):
        return traits_of(opener.func)
    traits = getattr(opener, "traits", None)
    if not isinstance(traits, Traits):
        return UNDECLARED
    if declares_own_traits(opener):
        return traits
    return replace(
        traits,
        takes_horizon=False,
        takes_rebate=True,
        needs_history=True,
        needs_payments=True,
        anonymous=False,
        saves_state=False,
    )


def check_horizon(opener: Opener, problem: Problem) -> None:
    """Refuse a market with a horizon, unless the mechanism declares that it takes one."""
    if problem.intervals is not None and not traits_of(opener).takes_horizon:
        raise InputError(
            "this mechanism takes a market of one interval, and the case has a [horizon]. Use "
            "two-stage, realtime-vcg or metered-vcg, or one whose Traits say takes_horizon."
        )


def can_rebid(mechanism: Mechanism) -> bool:
    """Whether it has the optional method `rebid`, which carries its memory over to new bids."""
    return callable(getattr(mechanism, "rebid", None))
