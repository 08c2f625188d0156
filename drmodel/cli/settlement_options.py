"""The options that set the audit, the compliance check and the rebate, in every command."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

import typer

from drmodel.cli.baseline_options import BaselineFlags
from drmodel.cli.option_groups import given_in
from drmodel.common.errors import InputError

if TYPE_CHECKING:
    from drmodel.mechanisms import Rules


def _option(*names: str, help: str, default: str, metavar: str | None = None) -> Any:
    return typer.Option(
        *names, help=help, show_default=default, metavar=metavar, rich_help_panel="Settlement"
    )


@dataclass(frozen=True)
class AuditFlags:
    """The audit and its fines."""

    kind: Annotated[
        str | None,
        _option(
            "--audit", help="The threshold for a fine: calibrated or paper.", default="calibrated"
        ),
    ] = None
    gamma: Annotated[
        float | None,
        _option("--gamma", help="The paper's γ, above 0: more widens its threshold.", default="1"),
    ] = None
    alpha: Annotated[
        float | None,
        _option(
            "--alpha",
            help="Calibrated: an honest load's chance of ever being fined.",
            default="0.05",
        ),
    ] = None
    bins: Annotated[
        int | None,
        _option("--bins", help="Calibrated: bins of net demand to test reports in.", default="4"),
    ] = None
    penalty: Annotated[
        float | None,
        _option(
            "--penalty",
            help="The fine on day 1, in the case's currency.",
            default="a load's mean daily cost",
        ),
    ] = None
    penalty_exponent: Annotated[
        float | None,
        _option(
            "--penalty-exponent",
            help="The fine grows as the day's number to this power; above 1.",
            default="1.5",
        ),
    ] = None


@dataclass(frozen=True)
class BillFlags:
    """The customers' bills, and the settings of metered-vcg."""

    retail_price: Annotated[
        float | None,
        _option(
            "--retail-price", help="What a load pays for a unit on its ordinary bill.", default="0"
        ),
    ] = None
    reference: Annotated[
        str | None,
        _option(
            "--reference",
            help="The use that metered-vcg measures a load's reduction from.",
            default="peers in a large fleet, else fixed",
            metavar="comparison|peers|fixed|index",
        ),
    ] = None
    operator_share: Annotated[
        float | None,
        _option(
            "--operator-share",
            help="Under metered-vcg: what the operator keeps of the price above the retail price.",
            default="0",
            metavar="SHARE",
        ),
    ] = None
    bill_protection: Annotated[
        bool,
        _option("--bill-protection", help="No load owes the programme for a season.", default=""),
    ] = False
    miss_price: Annotated[
        float | None,
        _option(
            "--miss-price",
            help="Under metered-vcg: the cost of each unit missed past the reserve's limits.",
            default="10 × the highest marginal cost",
        ),
    ] = None


@dataclass(frozen=True, kw_only=True)
class RuleFlags:
    """All of the operator's settings."""

    bill: BillFlags
    audit: AuditFlags
    tolerance: Annotated[
        float | None,
        _option(
            "--tolerance",
            help="How far a reading may miss, as a share of the baseline.",
            default="0.01",
        ),
    ] = None
    rebate: Annotated[
        str | None,
        _option(
            "--rebate",
            help="What a unit of reduction is paid.",
            default="best",
            metavar="PRICE|best|indexed",
        ),
    ] = None
    baseline: BaselineFlags

    def rules(self) -> "Rules":
        """The rules that the flags ask for."""
        from drmodel.mechanisms import Rules
        from drmodel.mechanisms.audit import AuditRules

        audit, options = self.audit, self.baseline.options()
        if audit.kind == "paper" and (audit.alpha is not None or audit.bins is not None):
            raise InputError(
                "--alpha and --bins belong to --audit calibrated. The paper's has neither."
            )
        settings = given_in(self.bill)
        if self.tolerance is not None:
            settings["tolerance"] = self.tolerance
        if self.rebate is not None:
            settings["rebate"] = self.rebate
        return Rules(AuditRules(**given_in(audit)), options=options, **settings)
