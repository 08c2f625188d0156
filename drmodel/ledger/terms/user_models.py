"""What a ledger may do with a result that was cleared with a user's Pyomo model.

Such a result keeps its dispatch and payments, but not the model. A ledger can run on it as it is.
Solving its case again would drop the model's constraints, so whatever needs that is refused.
"""

from collections.abc import Mapping
from typing import Any

from drmodel.clearing.result import Result
from drmodel.common.errors import InputError
from drmodel.mechanisms.protocol import Traits

_MARK_OF_A_MODEL = "With a user's model, the cost without demand response is not computed."
"""A note of every such result. A ledger file has no other mark of one, so this text is part of the
format and must never be reworded."""


def was_from_model(clearing: Mapping[str, Any]) -> bool:
    """Whether the result that has this stored summary was cleared with a user's model."""
    return _MARK_OF_A_MODEL in clearing["notes"]


def model_would_be_dropped(cause: str, fix: str) -> InputError:
    """The refusal to solve a case again because of `cause`. `fix` is a way that keeps the model."""
    return InputError(
        f"{cause}. That means solving the case again, which would drop the constraints of the "
        f"model that it was cleared with. {fix}, or state the constraints as limits in the case "
        "if each is on one party."
    )


def check_mechanism_keeps_model(
    result: Result, mechanism: str, traits: Traits, reference: str
) -> None:
    """Refuse a mechanism that could not pay on a model's result as it is, under `reference`."""
    if not result.from_model:
        return
    if not traits.takes_bids:
        raise model_would_be_dropped(
            f"{mechanism} chooses a dispatch of its own",
            "Open the ledger with two-stage, realtime-vcg or metered-vcg",
        )
    if reference != result.reference:
        raise model_would_be_dropped(
            f"{mechanism} needs this result's payments under the reference {reference}",
            f"Open the ledger with --reference {result.reference}",
        )
    if result.payments["gain"].hasnans:
        raise model_would_be_dropped(
            "a ledger needs every load's payment, and this result lacks some",
            "Clear the model again, for all loads",
        )
