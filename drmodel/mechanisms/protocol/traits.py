"""What a mechanism declares about itself, and what is assumed of one that declares nothing."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial

from drmodel.mechanisms.protocol.interface import as_written
from drmodel.mechanisms.protocol.rules import Rules
from formulations.common.arguments import names_wrong_arguments


@dataclass(frozen=True)
class Description:
    """How charts and reports speak of a mechanism.

    Args:
        title: For a heading or a legend, as in "Two-stage".
        phrase: What follows "the" in a sentence, as in "two-stage mechanism".
        summary: How it works, as a clause with no capital and no full stop.
    """

    title: str
    phrase: str
    summary: str


@names_wrong_arguments
@dataclass(frozen=True, kw_only=True)
class Traits:
    """What a mechanism does. Set it as the attribute `traits` of the class or function.

    Studies and ledgers treat a mechanism by its traits, never by its name. The defaults are
    cautious: they let no work be skipped, and claim no ability that a mechanism may lack.

    Args:
        takes_bids: What it does depends on the loads' day-ahead bids.
        takes_reports: It reads each day's reports.
        takes_numbers: It clears the baselines and costs that loads report as numbers, where they
            do, and so needs no type of the bid.
        takes_horizon: It runs a market with a horizon, whose energy and prices have a last axis of
            intervals.
        takes_rebate: It reads `Rules.rebate`.
        instructs: It tells each load what to consume, and checks the meter.
        settles_on_meter: It prices every miss, with no tolerance, against the reference of
            `Rules.reference`.
        audited: It fines reports by the tests of `Rules.audit`.
        pays_first_stage: Its payments include `Market.gain`, which is fixed a day ahead.
        clears_without_each_load: Its payments clear each day again without each load, which may
            prove impossible.
        estimates_baselines: It pays for use below a baseline estimated by `BaselineRules`.
        knows_baselines: It pays from the true baselines, which no real operator has.
        needs_history: It reads the days before the programme. If not, it may be given None.
        needs_payments: It reads the markets without each load. If not, their figures may be NaN.
        anonymous: It treats loads by their costs and baselines alone, so `stress` may merge
            identical ones.
        saves_state: A ledger can stop and resume it, and need not replay its days. An `Instructed`
            then depends on earlier days only in its fines, through `saved_state`. Any other
            mechanism has the methods `memory` and `recall`, or remembers nothing.
        read_setting: Given the rules and the text after the colon of a label, it returns the rules
            to run under. Without it, the text is put in `Rules.options` under the mechanism's name.
        descriptions: How to speak of each label, such as "posted-price:indexed". Any other label
            is shown as it is.
    """

    takes_bids: bool = True
    takes_reports: bool = True
    takes_numbers: bool = False
    takes_horizon: bool = False
    takes_rebate: bool = True
    instructs: bool = False
    settles_on_meter: bool = False
    audited: bool = False
    pays_first_stage: bool = True
    clears_without_each_load: bool = False
    estimates_baselines: bool = False
    knows_baselines: bool = False
    needs_history: bool = True
    needs_payments: bool = True
    anonymous: bool = False
    saves_state: bool = False
    read_setting: Callable[[Rules, str], Rules] | None = None
    descriptions: Mapping[str, Description] = field(default_factory=dict)


UNDECLARED = Traits()
"""The traits of a mechanism that declares none. Test for it with `is`."""


def declares_own_traits(opener: object) -> bool:
    """Whether `opener` has traits that it did not merely inherit."""
    return isinstance(getattr(as_written(opener), "__dict__", {}).get("traits"), Traits)


def traits_of(opener: object) -> Traits:
    """The traits that an opener or a mechanism declares or inherits, or else `UNDECLARED`.

    A subclass inherits what its parent does, but none of the shortcuts that are safe with the
    parent, since its own code may differ. It is given the rebate, the history, the payments and
    every load apart, a ledger replays it, and it is given no market with a horizon.
    """
    opener = as_written(opener)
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
