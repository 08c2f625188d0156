"""What a backtest found."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

import pandas as pd

from drmodel.case import Case
from drmodel.common.documents import finite_or_none, records
from drmodel.common.errors import InputError
from drmodel.fitting import FitOptions
from drmodel.studies.backtesting.benefits import Benefit, Valuation
from drmodel.studies.mechanism_set import MechanismChoice, MechanismSet
from drmodel.studies.runs import Run

NO_PROGRAMME = "no programme"
_IN_SUMMARY = ("cost_without_programme", "saving", "operator_net", "loads_worse_off")
"""The fields of a `Benefit` that `Backtest.summary` shows."""


@dataclass(frozen=True, eq=False)
class Basis:
    """How the figures of a backtest came about.

    Attributes:
        first_day: The date of the first replayed day.
        last_day: The date of the last.
        intervals: The times of day that had a market.
        gate_closure: When bids closed on the day before. None unless the bids were forecast.
        file_assumptions: Those of `Backtest.assumed` that concern how the files were read.
        real_prices: Whether the supply was recorded prices, not an assumed cost.
        placeholder_costs: Whether there was no table of the loads' costs.
        valuation: The capacity value and the programme's cost, as they were given.
        years: The share of a year, or the years, that the replayed days stand for in the chosen
            months.
        peak_days: How many of the replayed days count as the system's peaks.
        block_days: The length of the bootstrap's blocks, or 0 if there are no intervals.
        seed: The seed of the samples and of the bootstrap.
        mechanisms: The mechanisms that were run, with their rules.
        typical_case: The bids whose expected saving was the median.
        mean_price: The mean real-time price of a MWh over the replayed intervals, if prices are
            real.
        instruct_on: The price that the loads were told: "price", "day-ahead" or "latest".
        both_prices: Whether there was a day-ahead price beside the real-time one.
        has_net_demand: Whether the system's demand was given. If not, its peaks are the loads'.
        options: The types, the costs and the supply that the bids were made with.
        again: Runs `backtest` on the same data, with any of its keyword arguments changed.
    """

    first_day: str
    last_day: str
    intervals: tuple[str, ...]
    gate_closure: str | None
    file_assumptions: tuple[str, ...]
    real_prices: bool
    placeholder_costs: bool
    valuation: Valuation
    years: float
    peak_days: int
    block_days: int
    seed: int
    mechanisms: tuple[MechanismChoice, ...] = field(repr=False)
    typical_case: Case = field(repr=False)
    mean_price: float | None = None
    instruct_on: str = "price"
    both_prices: bool = False
    has_net_demand: bool = False
    options: FitOptions = field(default_factory=FitOptions, repr=False)
    again: Callable[..., "Backtest"] | None = field(default=None, repr=False)


@dataclass(frozen=True, eq=False)
class Backtest(MechanismSet):
    """What `backtest` found. Index it by a mechanism's label for that mechanism's `Run`.

    Attributes:
        runs: Each mechanism's days. A run's `expected_cost` is what the bids promised.
        days: How many days were replayed.
        currency: The currency of all money.
        notes: What the reader should know of the data and the replay.
        expected_outlay: The first-stage payments that the bids promised for a day. None if they
            were not solved.
        fits: A row for each fit: the days that it saw, those that it was tried on, and its
            promises.
        assumed: What the data did not say, and was assumed.
        no_programme: The same days and bids, with no load responding.
        benefits: Each mechanism against `no_programme`, by its label.
        gaps: Counts of what the data lacked.
        coverage: How often the forecasts' 90% intervals held, for "loads", their "total" and
            "net_demand". Empty unless the bids were forecast.
        file_notes: Those of `notes` that say how the files were read.
        basis: The settings and dates behind the figures.
        warnings: Signs of broken meters or wrong prices, which put every figure in doubt.
        foresight: What the operator is taken to know when it instructs the loads.
        made_up: Whether the data are made up, as those of the sample are.
    """

    expected_outlay: float | None
    fits: pd.DataFrame = field(repr=False)
    assumed: tuple[str, ...]
    no_programme: Run | None = field(default=None, repr=False)
    benefits: Mapping[str, Benefit] = field(default_factory=dict, repr=False)
    gaps: Mapping[str, int] = field(default_factory=dict)
    coverage: Mapping[str, float] = field(default_factory=dict)
    file_notes: tuple[str, ...] = ()
    basis: Basis | None = field(default=None, repr=False)
    warnings: tuple[str, ...] = ()
    foresight: tuple[str, ...] = ()
    made_up: bool = False

    own_tables: ClassVar[tuple[str, ...]] = ("fits",)

    def compared(self) -> tuple[Run, Basis]:
        """`no_programme` and `basis`, which only a `Backtest` built by hand can lack."""
        if self.no_programme is None or self.basis is None:
            raise InputError("this Backtest has no comparison. Give one that backtest returned.")
        return self.no_programme, self.basis

    def summary(self) -> pd.DataFrame:
        """A row for each mechanism: its totals, and its benefit over no programme."""
        table = super().summary()
        if self.benefits:
            for key in _IN_SUMMARY:
                table[key] = [getattr(self.benefits[run.mechanism], key) for run in self.runs]
        return table

    def to_dict(self) -> dict[str, Any]:
        """What `drmodel backtest --json` prints, less the advice."""
        document = super().to_dict()
        if self.benefits:
            # The top level repeats the first mechanism's keys.
            for entry in (document, *document["mechanisms"]):
                entry |= self.benefits[entry["mechanism"]].to_dict()
        idle = self.no_programme
        if idle is not None:
            document["no_programme"] = {
                "average_social_cost": idle.average_social_cost,
                "expected_cost": finite_or_none(idle.expected_cost),
                "notes": list(idle.notes),
            }
        return document | {
            "made_up": self.made_up,
            "instruct_on": None if self.basis is None else self.basis.instruct_on,
            "foresight": list(self.foresight),
            "expected_outlay": self.expected_outlay,
            "fits": records(self.fits),
            "assumed": list(self.assumed),
            "warnings": list(self.warnings),
            "gaps": dict(self.gaps),
            "coverage": dict(self.coverage),
        }
