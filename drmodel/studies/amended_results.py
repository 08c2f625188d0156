"""What a study may do with a result that was cleared with a user's Pyomo model.

Such a result keeps its dispatch and payments, but not the model. A study that solved its case
again would drop the model's constraints and say nothing, so the study is refused.
"""

from collections.abc import Sequence

from drmodel.clearing.result import Result
from drmodel.common.errors import InputError
from drmodel.studies.mechanism_set import MechanismChoice


def refuse_amended(result: Result, study: str) -> None:
    """Raise InputError if `study`, which solves the case again, would drop a user's model."""
    if result.from_model:
        raise InputError(
            f"{study} solves the market again, and would drop the constraints of the model that "
            "this result was cleared with. Give result.case to study the market without "
            "them, or state them as limits in the case if each is on one party."
        )


def able_to_keep_model(
    chosen: Sequence[MechanismChoice], result: Result, notes: list[str]
) -> list[MechanismChoice]:
    """The mechanisms of `chosen` that can run `result` without dropping a user's model.

    A mechanism that takes no bids, such as a rebate, chooses a dispatch of its own from the case.
    It is refused if it was asked for by name. If it came with "all", it is left out and `notes`
    gains the reason.
    """
    # `Market.of` refuses a result with no policy, whatever the mechanism.
    if not (result.has_policy and result.from_model):
        return list(chosen)
    able = []
    for choice in chosen:
        if choice.traits.takes_bids:
            able.append(choice)
        elif choice.named:
            refuse_amended(result, choice.label)
        else:
            notes.append(
                f"{choice.label} is left out: it chooses its own dispatch, which would ignore the "
                "constraints of the model that this result was cleared with."
            )
    return able
