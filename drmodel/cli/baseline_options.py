"""The options of the baseline programme, in every command that can run it."""

from typing import Annotated, Any

import typer


def _option(*names: str, help: str, default: str) -> Any:
    return typer.Option(
        *names, help=help, show_default=default, rich_help_panel="Baseline programme"
    )


BaselineRule = Annotated[
    str | None,
    _option(
        "--baseline-rule",
        help="N-of-N or high-X-of-Y, such as high-4-of-5 or high-5-of-10.",
        default="10-of-10",
    ),
]
Adjustment = Annotated[
    str | None,
    _option(help="Day-of adjustment: none, ratio or additive. Needs meter data.", default="none"),
]
AdjustmentCap = Annotated[
    float | None, _option(help="The most it may move a baseline, as a share.", default="0.2")
]
EventShare = Annotated[
    float | None,
    _option(help="Call events on this share of days, by highest net demand.", default="0.2"),
]


def options_from(
    baseline_rule: str | None = None,
    adjustment: str | None = None,
    adjustment_cap: float | None = None,
    event_share: float | None = None,
) -> dict[str, Any]:
    """The `options` of `rules_from` that the flags ask for. Each flag's default is None."""
    from drmodel.mechanisms.baseline import SHARED, BaselineRules

    flags: dict[str, Any] = {
        "adjustment": adjustment,
        "cap": adjustment_cap,
        "event_share": event_share,
    }
    settings = BaselineRules(**{name: value for name, value in flags.items() if value is not None})
    return {SHARED: settings if baseline_rule is None else settings.with_rule(baseline_rule)}
