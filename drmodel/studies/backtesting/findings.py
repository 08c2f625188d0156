"""What a backtest found."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

import pandas as pd

from drmodel.case import Case
from drmodel.common.documents import finite_or_none, records
from drmodel.common.errors import InputError
from drmodel.studies.backtesting.benefits import Benefit, Valuation
from drmodel.studies.mechanism_set import MechanismChoice, MechanismSet
from drmodel.studies.runs import Run

NO_PROGRAMME = "no programme"
_IN_SUMMARY = ("cost_without_programme", "saving", "operator_net", "loads_worse_off")


@dataclass(frozen=True, eq=False)
class Basis:
    """How the figures of a backtest came about."""

    first_day: str
    last_day: str
    intervals: tuple[str, ...]
    gate_closure: str | None
    """None unless the bids were forecast."""
    file_assumptions: tuple[str, ...]
    """Those of `Backtest.assumed` that concern how the files were read."""
    real_prices: bool
    placeholder_costs: bool
    """Whether there was no table of the loads' costs."""
    valuation: Valuation
    years: float
    """The share of a year, or the years, that the replayed days stand for in the chosen months."""
    peak_days: int
    block_days: int
    """The length of the bootstrap's blocks, or 0 if there are no intervals."""
    seed: int
    mechanisms: tuple[MechanismChoice, ...] = field(repr=False)
    typical_case: Case = field(repr=False)
    """The bids whose expected saving was the median."""
    mean_price: float | None = None
    """Of a MWh in real time, over the replayed intervals, if prices are real."""


@dataclass(frozen=True, eq=False)
class Backtest(MechanismSet):
    """What `backtest` found. A run's `expected_cost` is what the fitted cases promised."""

    expected_outlay: float | None
    """The first-stage payments that they promised each day, if those were solved."""
    fits: pd.DataFrame = field(repr=False)
    """A row for each fit: the days that it saw, those that it was tried on, and its promises."""
    assumed: tuple[str, ...]
    no_programme: Run | None = field(default=None, repr=False)
    """The same days and bids, with no load responding."""
    benefits: Mapping[str, Benefit] = field(default_factory=dict, repr=False)
    """Each mechanism against that, by its label."""
    gaps: Mapping[str, int] = field(default_factory=dict)
    """Counts of what the data lacked."""
    coverage: Mapping[str, float] = field(default_factory=dict)
    """How often the forecasts' 90% intervals held: for "loads", their "total" and "net_demand"."""
    file_notes: tuple[str, ...] = ()
    """Those of `notes` that say how the files were read."""
    basis: Basis | None = field(default=None, repr=False)
    warnings: tuple[str, ...] = ()
    """Signs of broken meters or wrong prices, which put every figure in doubt."""

    own_tables: ClassVar[tuple[str, ...]] = ("fits",)

    def compared(self) -> tuple[Run, Basis]:
        """`no_programme` and `basis`, which only a `Backtest` built by hand can lack."""
        if self.no_programme is None or self.basis is None:
            raise InputError("this Backtest has no comparison. Give one that backtest returned.")
        return self.no_programme, self.basis

    def summary(self) -> pd.DataFrame:
        table = super().summary()
        for key in _IN_SUMMARY if self.benefits else ():
            table[key] = [getattr(self.benefits[run.mechanism], key) for run in self.runs]
        return table

    def to_dict(self) -> dict[str, Any]:
        found = super().to_dict()
        for own in (found, *found["mechanisms"]) if self.benefits else ():
            own |= self.benefits[own["mechanism"]].to_dict()
        if (idle := self.no_programme) is not None:
            found["no_programme"] = {
                "average_social_cost": idle.average_social_cost,
                "expected_cost": finite_or_none(idle.expected_cost),
                "notes": list(idle.notes),
            }
        return found | {
            "expected_outlay": self.expected_outlay,
            "fits": records(self.fits),
            "assumed": list(self.assumed),
            "warnings": list(self.warnings),
            "gaps": dict(self.gaps),
            "coverage": dict(self.coverage),
        }
