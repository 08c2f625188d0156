"""The options that set the audit, the compliance check and the rebate, in every command."""

import inspect
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any

import typer

from drmodel.cli.baseline_options import options_from

if TYPE_CHECKING:
    from drmodel.mechanisms import Rules


def _option(*names: str, help: str, default: str, metavar: str | None = None) -> Any:
    return typer.Option(
        *names, help=help, show_default=default, metavar=metavar, rich_help_panel="Settlement"
    )


AuditKind = Annotated[
    str | None, _option("--audit", help="calibrated or paper.", default="calibrated")
]
Gamma = Annotated[float | None, _option(help="γ in the threshold r(l); above 0.", default="1")]
Alpha = Annotated[
    float | None,
    _option(help="Calibrated: an honest load's chance of ever being fined.", default="0.05"),
]
Bins = Annotated[
    int | None, _option(help="Calibrated: bins of net demand to test reports in.", default="4")
]
Penalty = Annotated[
    float | None,
    _option(help="The fine on day 1, in the case's currency.", default="a load's mean daily cost"),
]
PenaltyExponent = Annotated[
    float | None, _option(help="The fine on day l is penalty × l^this; above 1.", default="1.5")
]
Tolerance = Annotated[
    float | None,
    _option(help="How far a reading may miss, as a share of the baseline.", default="0.01"),
]
Rebate = Annotated[
    str | None,
    _option(help="The posted price.", default="best", metavar="PRICE|best|indexed"),
]


def rules_from(
    *,
    audit: str | None = None,
    gamma: float | None = None,
    alpha: float | None = None,
    bins: int | None = None,
    penalty: float | None = None,
    penalty_exponent: float | None = None,
    tolerance: float | None = None,
    rebate: str | None = None,
    options: dict[str, Any] | None = None,
) -> "Rules":
    """The rules that the options ask for. Each option's default is None."""
    from drmodel.common.errors import InputError
    from drmodel.mechanisms import Rules
    from drmodel.mechanisms.audit import AuditRules

    if audit == "paper" and (alpha is not None or bins is not None):
        raise InputError(
            "--alpha and --bins belong to --audit calibrated. The paper's has neither."
        )

    def given(**values: Any) -> dict[str, Any]:
        return {name: value for name, value in values.items() if value is not None}

    fine = given(penalty=penalty, penalty_exponent=penalty_exponent)
    checks = AuditRules(**given(kind=audit, gamma=gamma, alpha=alpha, bins=bins), **fine)
    return Rules(checks, **given(tolerance=tolerance, rebate=rebate, options=options))


def rules_in(arguments: dict[str, Any]) -> "Rules":
    """The rules in a command's `locals()`, under the names of `rules_from` and `options_from`."""

    def taken_by(function: Callable[..., Any]) -> dict[str, Any]:
        return {name: arguments.get(name) for name in inspect.signature(function).parameters}

    return rules_from(**taken_by(rules_from) | {"options": options_from(**taken_by(options_from))})
