"""Notes on the flags and keys that have no effect in a run. Such a run still goes ahead.

Each row of the tables names some flags, when they change nothing, and why.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from drmodel.cli.baseline_options import BaselineFlags
from drmodel.cli.forecast_options import FORECAST_ONLY_IN_FIT
from drmodel.cli.given_flags import Given
from drmodel.cli.meter_options import ReadFlags
from drmodel.cli.option_groups import options_of
from drmodel.cli.run_options import labelled_cases
from drmodel.cli.settlement_options import AuditFlags

if TYPE_CHECKING:
    from drmodel.fitting import FitOptions
    from drmodel.mechanisms import Traits
    from drmodel.studies.incentives import Stress
    from drmodel.studies.mechanism_set import MechanismChoice, MechanismSet

_Study = TypeVar("_Study", bound="MechanismSet | Stress")


@dataclass(frozen=True)
class Run:
    """What decides whether a flag has an effect.

    Attributes:
        given: The options that the user gave.
        mechanisms: The mechanisms that ran.
        fit: The settings of the fit, if the run made one.
        paired: Whether a stress test tried any strategy of two loads.
    """

    given: Given
    mechanisms: "Sequence[MechanismChoice]" = ()
    fit: "FitOptions | None" = None
    paired: bool = False

    def __getitem__(self, flag: str) -> Any:
        """The value that was given for a flag, or None."""
        return self.given.values.get(flag)

    def no_mechanism(self, reads_it: "Callable[[Traits], bool]") -> bool:
        """Whether none of the mechanisms reads a setting. One with no traits may read any."""
        from drmodel.mechanisms.protocol.traits import UNDECLARED

        traits = [choice.traits for choice in self.mechanisms]
        return not any(each is UNDECLARED or reads_it(each) for each in traits)

    @property
    def forecasts_without_types(self) -> bool:
        """Whether the bids are forecast, under costs that are the same for every type."""
        rules = self.fit.costs.rules if self.fit else ()
        return bool(self["--forecast"]) and not any(rule.type for rule in rules)


class _Row(NamedTuple):
    flags: Iterable[str]
    when: Callable[[Run], object]
    why: str


_SETTLEMENT = (
    _Row(
        options_of(AuditFlags),
        lambda run: run.no_mechanism(lambda traits: traits.audited),
        "no mechanism of this run audits reports",
    ),
    _Row(
        ["--alpha", "--bins"],
        lambda run: all(
            choice.rules.audit.kind == "paper" for choice in run.mechanisms if choice.traits.audited
        ),
        "only the calibrated audit reads it",
    ),
    _Row(
        ["--tolerance"],
        lambda run: run.no_mechanism(lambda each: each.instructs and not each.settles_on_meter),
        "no mechanism of this run lets a reading miss its instruction at no charge",
    ),
    _Row(
        ["--reference", "--operator-share", "--miss-price"],
        lambda run: run.no_mechanism(lambda traits: traits.settles_on_meter),
        "no mechanism of this run settles on the meter",
    ),
    _Row(
        ["--rebate"],
        lambda run: run.no_mechanism(lambda traits: traits.takes_rebate),
        "no mechanism of this run pays a rebate",
    ),
    _Row(
        [flag for flag in options_of(BaselineFlags) if flag != "--event-share"],
        lambda run: run.no_mechanism(lambda traits: traits.estimates_baselines),
        "no mechanism of this run estimates baselines",
    ),
    _Row(
        ["--adjustment-cap"],
        lambda run: run["--adjustment"] in (None, "none"),
        "baselines are adjusted only with --adjustment ratio or additive",
    ),
)
_EVENT_SHARE = _Row(
    ["--event-share"],
    lambda run: run.no_mechanism(lambda traits: traits.estimates_baselines),
    "no mechanism of this run calls events. It only times the waste in a test for gaming",
)
_FITTING = (
    _Row(
        [flag for flag in options_of(ReadFlags) if flag != "--timezone"],
        lambda run: not run["--meters"],
        "there are no meter files",
    ),
    _Row(
        ["--timezone"],
        lambda run: not run["--meters"] and bool(run["--sessions-timezone"]),
        "there are no meter files, and the sessions have their own zone",
    ),
    _Row(
        ["--holidays"],
        lambda run: not run["--forecast"] and run["--days"] in (None, "all"),
        "only --forecast and the classes of --days tell a weekend from a weekday",
    ),
    _Row(["--joint"], lambda run: run["--forecast"], "forecast bids always keep each day whole"),
    _Row(
        ["--types"],
        lambda run: run.forecasts_without_types,
        "forecast bids have a type for each scenario, and no table of costs names a type. It only "
        "sets how many readings a meter needs to enrol",
    ),
    _Row(
        ["--quantise"],
        lambda run: run.forecasts_without_types,
        "forecast bids have a type for each scenario, and no table of costs names a type",
    ),
    _Row(["--quantise"], lambda run: run["--types"] == 1, "each load has only one type"),
)
_TABLES = (
    _Row(["--format"], lambda run: not run["--out"], "tables are written only with --out"),
    _Row(["--load-days"], lambda run: run["--load"], "--load names the loads whose days are kept"),
)
_ROWS: Mapping[str, Sequence[_Row]] = {
    "backtest": (
        *_SETTLEMENT,
        *_FITTING,
        *_TABLES,
        _EVENT_SHARE,
        _Row(["--refit"], lambda run: run["--forecast"], "forecast bids are made afresh every day"),
        _Row(["--miss-price"], lambda run: run["--prices"], "real prices put no limit on supply"),
        _Row(
            ["--peak-days"],
            lambda run: not run["--capacity-value"],
            "without --capacity-value the peaks are worth no money. It only sets the days over "
            "which the kW shed at the peaks are measured",
        ),
    ),
    "fit": (
        *_FITTING,
        _Row(
            [flag for flag in FORECAST_ONLY_IN_FIT if flag != "--index-meter"],
            lambda run: not run["--forecast"],
            "fit reads it only with --forecast",
        ),
        _Row(
            ["--supply"],
            lambda run: run["--forecast"] and run["--prices"],
            "the prices are the supply. It only gives the currency",
        ),
    ),
    "simulate": (
        *_SETTLEMENT,
        *_TABLES,
        _EVENT_SHARE,
        _Row(
            ["--holidays"],
            lambda run: "" in labelled_cases(run["--cases"]),
            "one case runs on every day",
        ),
    ),
    "stress": (
        *_SETTLEMENT,
        _Row(["--top"], lambda run: run["--load"], "--load names the loads to test"),
        _Row(["--partner"], lambda run: not run.paired, "no strategy that was tried has a partner"),
    ),
}


def unused_notes(command: str, run: Run) -> list[str]:
    """A note for each flag or key that was given to `command` to no effect."""
    reasons: dict[str, str] = {}
    for row in _ROWS[command]:
        for flag in row.flags:
            if flag in run.given.values and row.when(run):
                reasons.setdefault(flag, row.why)
    return [f"{run.given.spelling(flag)} has no effect: {why}." for flag, why in reasons.items()]


def with_unused_notes(study: _Study, command: str, run: Run) -> _Study:
    """`study`, with the notes of `unused_notes` before its own."""
    return replace(study, notes=(*unused_notes(command, run), *study.notes))
