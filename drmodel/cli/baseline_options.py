"""The options of the baseline programme, in every command that can run it."""

from dataclasses import dataclass
from typing import Annotated, Any

import typer

from drmodel.cli.option_groups import given_in


def _option(*names: str, help: str, default: str) -> Any:
    return typer.Option(
        *names, help=help, show_default=default, rich_help_panel="Baseline programme"
    )


@dataclass(frozen=True)
class BaselineFlags:
    """The baseline programme, with its day-of adjustment."""

    rule: Annotated[
        str | None,
        _option(
            "--baseline-rule",
            help="N-of-N or high-X-of-Y, such as high-4-of-5 or high-5-of-10.",
            default="10-of-10",
        ),
    ] = None
    event_share: Annotated[
        float | None,
        _option(
            "--event-share",
            help="Call events on this share of days, by highest net demand.",
            default="0.2",
        ),
    ] = None
    adjustment: Annotated[
        str | None,
        _option(
            "--adjustment",
            help="Day-of adjustment: none, ratio or additive.",
            default="none",
        ),
    ] = None
    cap: Annotated[
        float | None,
        _option(
            "--adjustment-cap", help="The most it may move a baseline, as a share.", default="0.2"
        ),
    ] = None

    def options(self) -> dict[str, Any]:
        """The `options` of `Rules` that the flags ask for."""
        from drmodel.mechanisms.rebates.baseline import SHARED, BaselineRules

        given = given_in(self)
        rule = given.pop("rule", None)
        settings = BaselineRules(**given)
        return {SHARED: settings if rule is None else settings.with_rule(rule)}
