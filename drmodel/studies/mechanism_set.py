"""Several mechanisms on the same days: how they are asked for, and what comes back."""

from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from drmodel.common.errors import InfeasibleError, InputError, UnboundedError, located, suggestion
from drmodel.common.files import PathLike, check_table_format, replacing
from drmodel.common.views import Shown
from drmodel.mechanisms.protocol import Market, Rules
from drmodel.mechanisms.registry import NAMES, check_name, open_mechanism
from drmodel.studies.runs import Run
from formulations.common.arguments import names_wrong_arguments
from formulations.problem import Problem

FORMAT = 1
MAX_LOAD_DAYS = 20_000_000
"""The most rows that the tables of each load's days may have together."""


@dataclass(frozen=True)
class Entrant:
    """A mechanism and its rules, under the label that was asked for."""

    label: str
    name: str
    rules: Rules
    named: bool = True
    """False if it came only with "all"."""

    @property
    def uses_payments(self) -> bool:
        """Whether the leave-one-out markets must be solved for it."""
        return self.name not in ("posted-price", "baseline")

    @property
    def uses_history(self) -> bool:
        """Whether it may look at the days before the programme."""
        return self.name not in ("two-stage", "realtime-vcg", "posted-price")


def entrants(mechanisms: str | Iterable[str], rules: Rules | None, markets: int) -> list[Entrant]:
    """Mechanisms from names such as "two-stage,posted-price:indexed", or "all".

    What follows a colon is two-stage's audit, posted-price's rebate, or another's `options`.
    """
    rules = rules or Rules()
    rules = replace(rules, audit=replace(rules.audit, markets=max(markets, rules.audit.markets)))
    texts = [mechanisms] if isinstance(mechanisms, str) else mechanisms
    given = [label.strip() for text in texts for label in text.split(",") if label.strip()]
    labels = [label for word in given for label in (NAMES if word == "all" else [word])]
    if not labels:
        raise InputError(f"name at least one mechanism: {', '.join(NAMES)}, or all.")
    found = []
    for label in dict.fromkeys(labels):
        name, colon, setting = label.partition(":")
        check_name(name)
        with located(label):
            own = _with(rules, name, setting) if colon else rules
        found.append(Entrant(label, name, own, named=label in given))
    return found


def able_to_run(
    chosen: Sequence[Entrant], problems: Iterable[Problem], notes: list[str]
) -> list[Entrant]:
    """`chosen`, less the rebate programmes of "all" that cannot balance some market."""
    able = list(chosen)
    for problem in problems:
        unknown = np.full(problem.fleet.size, np.nan)
        market = Market(problem, np.nan, unknown, unknown, unknown)
        for entrant in [one for one in able if not (one.named or one.uses_payments)]:
            try:
                open_mechanism(entrant.name, market, entrant.rules)
            except (InfeasibleError, UnboundedError) as error:
                able.remove(entrant)
                notes.append(f"{entrant.label} is left out: {error}")
    return able


def _with(rules: Rules, name: str, setting: str) -> Rules:
    if name == "two-stage":
        return replace(rules, audit=replace(rules.audit, kind=setting))
    if name == "posted-price":
        return replace(rules, rebate=setting)
    if name == "realtime-vcg":
        raise InputError("realtime-vcg has no setting. Leave out the colon and what follows it.")
    return replace(rules, options={**rules.options, name: setting})


def loads_to_keep(asked: bool | Iterable[str], names: Sequence[str], days: int) -> Sequence[str]:
    """The loads whose every day is tabled, when each would fill `days` rows."""
    if isinstance(asked, bool):
        kept = list(names) if asked else []
    else:
        kept = [asked] if isinstance(asked, str) else list(dict.fromkeys(asked))
    for name in sorted(set(kept) - set(names)):
        raise InputError(f'there is no load "{name}". {suggestion(name, names)}')
    if len(kept) * days > MAX_LOAD_DAYS:
        raise InputError(
            f"a row for each load, day and mechanism makes {len(kept) * days:,} rows, past the "
            f"limit of {MAX_LOAD_DAYS:,}. Name the loads that you want (--load)."
        )
    return kept


@dataclass(frozen=True, eq=False)
class Contest(Shown):
    """The runs of one or more mechanisms on the same days. Index it by a mechanism's label."""

    runs: tuple[Run, ...]
    days: int
    currency: str
    notes: tuple[str, ...]

    own_tables: ClassVar[tuple[str, ...]] = ()
    """Further tables, which belong to no one run."""

    def __getitem__(self, mechanism: str) -> Run:
        runs = {run.mechanism: run for run in self.runs}
        if mechanism not in runs:
            raise InputError(f'"{mechanism}" was not run. {suggestion(mechanism, runs)}')
        return runs[mechanism]

    def to_dict(self) -> dict[str, Any]:
        """Every run under "mechanisms", and the first one's keys at the top as well."""
        runs = [run.to_dict() for run in self.runs]
        top = {"days": self.days, "currency": self.currency, "mechanisms": runs}
        return {"format": FORMAT, **runs[0], **top, "notes": self.all_notes()}

    def all_notes(self) -> list[str]:
        """The study's notes, then those of each mechanism."""
        return [*self.notes, *(f"{r.mechanism}: {note}" for r in self.runs for note in r.notes)]

    def summary(self) -> pd.DataFrame:
        """A row for each mechanism."""
        return pd.DataFrame([run.totals() for run in self.runs])

    @names_wrong_arguments
    def table(self, name: str) -> pd.DataFrame:
        """All runs' "days", "loads", "fines" or "load_days", with a column for the mechanism."""
        if name in self.own_tables:
            return getattr(self, name)
        names = ("days", "loads", "fines", "load_days", *self.own_tables)
        if name not in names:
            raise InputError(f'there is no table "{name}". {suggestion(name, names)}')
        parts = {run.mechanism: getattr(run, name) for run in self.runs}
        if any(part is None for part in parts.values()):
            raise InputError("each load's days were not kept. Run again with load_days=True.")
        filled = {label: part for label, part in parts.items() if len(part)} or parts
        return pd.concat(filled, names=["mechanism"]).reset_index(0).reset_index(drop=True)

    @names_wrong_arguments
    def save(self, folder: PathLike, table_format: str = "csv") -> list[Path]:
        """Write the tables into `folder`, all or none, and return their paths."""
        from drmodel.common.tables import write_table_to

        check_table_format(table_format)
        names = ["days", "loads", "fines", *self.own_tables]
        names += ["load_days"] * (self.runs[0].load_days is not None)
        paths = [Path(folder) / f"{name}.{table_format}" for name in names]
        with ExitStack() as stack:
            for name, path in zip(names, paths, strict=True):
                write_table_to(self.table(name), stack.enter_context(replacing(path)))
        return paths
