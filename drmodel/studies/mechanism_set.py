"""Several mechanisms on the same days: how they are asked for, and what comes back."""

from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, ClassVar

import pandas as pd

from drmodel.case.values import as_instance
from drmodel.common.errors import InfeasibleError, InputError, UnboundedError, located, suggestion
from drmodel.common.files import PathLike, check_table_format, replacing
from drmodel.common.names import match_names
from drmodel.common.views import Shown
from drmodel.mechanisms.protocol import Conditions, Market, Mechanism, Opener, Rules
from drmodel.mechanisms.registry import NAMES, opener_named
from drmodel.mechanisms.reopening import start
from drmodel.mechanisms.running import Running
from drmodel.mechanisms.traits import (
    UNDECLARED,
    Traits,
    check_horizon,
    declares_own_traits,
    traits_of,
)
from drmodel.studies.runs import Run
from formulations.common.arguments import names_wrong_arguments
from formulations.problem import Problem

FORMAT = 1
MAX_LOAD_DAYS = 20_000_000
"""The most rows that the tables of each load's days may have together."""


@dataclass(frozen=True)
class MechanismChoice:
    """A mechanism and its rules, under the label that was asked for."""

    label: str
    name: str
    opener: Opener
    traits: Traits
    rules: Rules
    named: bool
    """False if it came only with "all"."""
    notes: tuple[str, ...]

    def open(self, market: Market, history: Conditions | None = None) -> Running:
        """The mechanism before its first day, with its outcomes checked."""
        mechanism = self._start(market, history)
        known = self._knowing(mechanism)
        if known.rules is not self.rules:
            mechanism = known._start(market, history)
        remarks = known.notes[len(self.notes) :]
        return Running(self.label, mechanism, market, known.rules, known.traits, self.open, remarks)

    def as_opened(self, market: Market, history: Conditions | None) -> "MechanismChoice":
        """This choice, with the traits of what its opener returns if the opener declares none."""
        return self._knowing(self._start(market, history)) if self.traits is UNDECLARED else self

    def _start(self, market: Market, history: Conditions | None) -> Mechanism:
        mechanism = start(self.opener, market, self.rules, history)
        if not all(callable(getattr(mechanism, name, None)) for name in ("run", "notes")):
            raise InputError(
                f"{self.label}: a mechanism needs the methods run and notes, which "
                f"{mechanism!r:.60} lacks."
            )
        return mechanism

    def _knowing(self, mechanism: Mechanism) -> "MechanismChoice":
        if self.traits is not UNDECLARED or (traits := traits_of(mechanism)) is UNDECLARED:
            return self
        rules, notes = self.rules, list(self.notes)
        if ":" in self.label:
            rules = _with_setting(rules, self.name, mechanism, self.label.partition(":")[2], notes)
        return replace(self, traits=traits, rules=rules, notes=tuple(notes))


def choose_mechanisms(
    mechanisms: str | Iterable[str], rules: Rules | None, markets: int
) -> list[MechanismChoice]:
    """Mechanisms from names such as "two-stage,posted-price:indexed", or "all".

    Each reads what follows its colon in its own way: see `Traits.read_setting`.
    """
    rules = Rules() if rules is None else as_instance(rules, Rules, "rules")
    rules = replace(rules, audit=replace(rules.audit, markets=max(markets, rules.audit.markets)))
    texts = [mechanisms] if isinstance(mechanisms, str) else mechanisms
    given = [label.strip() for text in texts for label in text.split(",") if label.strip()]
    labels = [label for word in given for label in (NAMES if word == "all" else [word])]
    if not labels:
        raise InputError(f"name at least one mechanism: {', '.join(NAMES)}, or all.")
    found = []
    for label in dict.fromkeys(labels):
        name, colon, setting = label.partition(":")
        opener, own, notes = opener_named(name), rules, list[str]()
        if colon:
            with located(label):
                own = _with_setting(rules, name, opener, setting, notes)
        found.append(
            MechanismChoice(
                label, name, opener, traits_of(opener), own, label in given, tuple(notes)
            )
        )
    return found


def able_to_run(
    chosen: Sequence[MechanismChoice], problems: Iterable[Problem], notes: list[str]
) -> list[MechanismChoice]:
    """`chosen`, less those of "all" that cannot take or balance some market."""
    able = list(chosen)
    for problem in problems:
        market = Market.unsolved(problem)
        for choice in list(able):
            try:
                with located(choice.label):
                    check_horizon(choice.opener, problem)
            except InputError:
                if choice.named:
                    raise
                able.remove(choice)
                notes.append(f"{choice.label} is left out: it takes one interval, not a whole day.")
        for choice in [one for one in able if not (one.named or one.traits.needs_payments)]:
            try:
                choice.open(market)
            except (InfeasibleError, UnboundedError) as error:
                able.remove(choice)
                notes.append(f"{choice.label} is left out: {error}")
    return able


def _with_setting(
    rules: Rules, name: str, opener: Opener | Mechanism, setting: str, notes: list[str]
) -> Rules:
    """`rules` under the text after a label's colon."""
    read = traits_of(opener).read_setting
    if read is not None and declares_own_traits(opener):
        return read(rules, setting)
    rules = replace(rules, options={**rules.options, name: setting})
    if read is None:
        return rules
    try:
        return read(rules, setting)
    except InputError:
        # A subclass may have settings of its own, which its parent's reader does not know.
        notes.append(
            f'{name}: "{setting}" is no setting of the mechanism that it is built on, so it is '
            f'only passed on as rules.options["{name}"].'
        )
        return rules


def loads_to_keep(asked: bool | Iterable[str], names: Sequence[str], days: int) -> Sequence[str]:
    """The loads whose every day is tabled, when each would fill `days` rows."""
    if isinstance(asked, bool):
        kept = list(names) if asked else []
    else:
        given = [asked] if isinstance(asked, str) else asked
        kept = list(dict.fromkeys(match_names(given, set(names))))
    if unknown := set(kept) - set(names):
        name = min(unknown)
        raise InputError(f'there is no load "{name}". {suggestion(name, names)}')
    if len(kept) * days > MAX_LOAD_DAYS:
        raise InputError(
            f"a row for each load, day and mechanism makes {len(kept) * days:,} rows, past the "
            f"limit of {MAX_LOAD_DAYS:,}. Name the loads that you want (--load)."
        )
    return kept


@dataclass(frozen=True, eq=False)
class MechanismSet(Shown):
    """The runs of one or more mechanisms on the same days. Index it by a mechanism's label."""

    runs: tuple[Run, ...]
    days: int
    currency: str
    notes: tuple[str, ...]

    own_tables: ClassVar[tuple[str, ...]] = ()
    """Further tables, which belong to no one run."""

    def __getitem__(self, mechanism: str) -> Run:
        runs = {run.mechanism: run for run in self.runs}
        if not isinstance(mechanism, str):
            raise InputError(
                f'runs are found by label, as in ["{next(iter(runs))}"], not by {mechanism!r:.60}. '
                "For the first, write .runs[0]."
            )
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
        """All runs' "days", "loads", "fines", "load_days" or "day_intervals", by mechanism."""
        if name in self.own_tables:
            return getattr(self, name)
        names = ("days", "loads", "fines", "load_days", *self.own_tables)
        if self.runs[0].day_intervals is not None:
            names += ("day_intervals",)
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
        names += [n for n in ("load_days", "day_intervals") if getattr(self.runs[0], n) is not None]
        paths = [Path(folder) / f"{name}.{table_format}" for name in names]
        with ExitStack() as stack:
            for name, path in zip(names, paths, strict=True):
                write_table_to(self.table(name), stack.enter_context(replacing(path)))
        return paths
