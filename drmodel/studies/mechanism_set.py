"""Several mechanisms on the same days: how they are asked for, and what comes back."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, ClassVar

import pandas as pd

from drmodel.case.values import as_instance
from drmodel.common.errors import (
    InfeasibleError,
    InputError,
    UnboundedError,
    input_error_at,
    located,
    suggestion,
)
from drmodel.common.files import PathLike, all_or_none, check_table_format
from drmodel.common.names import match_names
from drmodel.common.views import Shown
from drmodel.mechanisms.protocol import Conditions, Market, Mechanism, Opener, Rules
from drmodel.mechanisms.protocol.day_kinds import day_kind
from drmodel.mechanisms.protocol.interface import as_written, has_method
from drmodel.mechanisms.protocol.rules import COMPARISON
from drmodel.mechanisms.protocol.traits import UNDECLARED, Traits, declares_own_traits, traits_of
from drmodel.mechanisms.registry import NAMES, opener_named, start
from drmodel.mechanisms.running import Running
from drmodel.studies.runs import Run
from formulations.common.arguments import names_wrong_arguments
from formulations.problem import Problem

FORMAT = 1
"""The version of the JSON that `MechanismSet.to_dict` gives."""
MAX_LOAD_DAYS = 20_000_000
"""The most rows that the tables of each load's days may have together."""


@dataclass(frozen=True)
class MechanismChoice:
    """A mechanism and its rules, under the label that was asked for.

    Attributes:
        label: What the user wrote, such as "posted-price:indexed".
        name: The label up to any colon.
        opener: Makes the mechanism for a market.
        traits: What the opener declares that the mechanism does.
        rules: The operator's settings, with the label's own setting applied.
        named: False if it came only with "all".
        notes: Remarks on how the label was read.
    """

    label: str
    name: str
    opener: Opener
    traits: Traits
    rules: Rules
    named: bool
    notes: tuple[str, ...]

    @property
    def compares(self) -> bool:
        """Whether it settles against the `comparison` reference."""
        return self.traits.settles_on_meter and self.rules.reference == COMPARISON

    def open(self, market: Market, history: Conditions | None = None) -> Running:
        """The mechanism before its first day, with its outcomes checked."""
        mechanism = self._start(market, history)
        choice = self._with_traits_of(mechanism)
        if choice.rules is not self.rules:
            # Only the opened mechanism declares traits, and they read the label's setting into
            # other rules than it was opened with.
            mechanism = choice._start(market, history)
        new_notes = choice.notes[len(self.notes) :]
        return Running(
            self.label, mechanism, market, choice.rules, choice.traits, self.open, new_notes
        )

    def takes_intervals_of(self, problem: Problem) -> bool:
        """False if `problem` has a horizon, and the mechanism takes only one interval."""
        try:
            day_kind(problem).check_takes(self.opener)
        except InputError:
            return False
        return True

    def as_opened(self, market: Market, history: Conditions | None) -> "MechanismChoice":
        """This choice, with the traits of what its opener returns if the opener declares none."""
        if self.traits is not UNDECLARED:
            return self
        return self._with_traits_of(self._start(market, history))

    def _start(self, market: Market, history: Conditions | None) -> Mechanism:
        """What the opener returns, if that is a mechanism."""
        mechanism = start(self.opener, market, self.rules, history)
        if not all(has_method(mechanism, name) for name in ("run", "notes")):
            raise input_error_at(
                self.label,
                "a mechanism needs the methods run and notes, which "
                f"{as_written(mechanism)!r:.60} lacks.",
            )
        return mechanism

    def _with_traits_of(self, mechanism: Mechanism) -> "MechanismChoice":
        """This choice with the traits of the opened `mechanism`, if only that declares any."""
        traits = traits_of(mechanism)
        if self.traits is not UNDECLARED or traits is UNDECLARED:
            return self
        rules, notes = self.rules, list(self.notes)
        _, colon, setting = self.label.partition(":")
        if colon:
            rules = _with_setting(rules, self.name, mechanism, setting, notes)
        return replace(self, traits=traits, rules=rules, notes=tuple(notes))


def choose_mechanisms(
    mechanisms: str | Iterable[str], rules: Rules | None, markets: int
) -> list[MechanismChoice]:
    """Mechanisms from labels such as "two-stage,posted-price:indexed", or "all".

    Each reads what follows its colon in its own way: see `Traits.read_setting`. The audit is told
    in how many `markets` a load is tested, since each is a chance to fine an honest one.
    """
    rules = Rules() if rules is None else as_instance(rules, Rules, "rules")
    rules = replace(rules, audit=replace(rules.audit, markets=max(markets, rules.audit.markets)))
    texts = [mechanisms] if isinstance(mechanisms, str) else mechanisms
    asked = [label.strip() for text in texts for label in text.split(",") if label.strip()]
    labels = [label for word in asked for label in (NAMES if word == "all" else [word])]
    if not labels:
        raise InputError(f"name at least one mechanism: {', '.join(NAMES)}, or all.")
    return [_choice(label, rules, named=label in asked) for label in dict.fromkeys(labels)]


def _choice(label: str, rules: Rules, named: bool) -> MechanismChoice:
    """The mechanism of one label, which is a name with an optional ":setting"."""
    name, colon, setting = label.partition(":")
    opener = opener_named(name)
    notes: list[str] = []
    if colon:
        with located(label):
            rules = _with_setting(rules, name, opener, setting, notes)
    return MechanismChoice(label, name, opener, traits_of(opener), rules, named, tuple(notes))


def able_to_run(
    chosen: Sequence[MechanismChoice], problems: Iterable[Problem], notes: list[str]
) -> list[MechanismChoice]:
    """`chosen`, less those that came with "all" and cannot take or balance one of the markets.

    `notes` gains the reason for each that is left out.
    """
    able = list(chosen)
    for problem in problems:
        able = able_to_take_horizon(able, problem, notes)
        able = _able_to_balance(able, problem, notes)
    return able


def able_to_take_horizon(
    chosen: Sequence[MechanismChoice], problem: Problem, notes: list[str]
) -> list[MechanismChoice]:
    """`chosen`, less those that came with "all" and cannot take the horizon of `problem`, if any.

    `notes` gains the reason for each that is left out. One that was named raises InputError.
    """
    able = []
    for choice in chosen:
        if choice.named:
            with located(choice.label):
                day_kind(problem).check_takes(choice.opener)
        if choice.takes_intervals_of(problem):
            able.append(choice)
        else:
            notes.append(f"{choice.label} is left out: it takes one interval, not a whole day.")
    return able


def _able_to_balance(
    chosen: Sequence[MechanismChoice], problem: Problem, notes: list[str]
) -> list[MechanismChoice]:
    """`chosen`, less those that came with "all" and find no way to balance `problem`."""
    market = Market.unsolved(problem)
    able = []
    for choice in chosen:
        try:
            # Only a mechanism that reads no payments can be tried on a market that is not solved.
            if not (choice.named or choice.traits.needs_payments):
                choice.open(market)
        except (InfeasibleError, UnboundedError) as error:
            notes.append(f"{choice.label} is left out: {error}")
        else:
            able.append(choice)
    return able


def _with_setting(
    rules: Rules, name: str, opener: Opener | Mechanism, setting: str, notes: list[str]
) -> Rules:
    """`rules`, changed by the `setting` after a label's colon.

    A mechanism that declares how to read its setting does so. Any other finds the text in
    `rules.options[name]`, and one that inherits a reader has it applied as well, if it fits.
    """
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


def loads_to_keep(
    asked: bool | Iterable[str], names: Sequence[str], rows_a_load: int
) -> Sequence[str]:
    """The loads whose every day is tabled.

    Args:
        asked: True for all loads, False for none, or their names.
        names: The loads of all the markets.
        rows_a_load: How many rows each would fill, over all days, markets and mechanisms.
    """
    if isinstance(asked, bool):
        kept = list(names) if asked else []
    else:
        given = [asked] if isinstance(asked, str) else asked
        kept = list(dict.fromkeys(match_names(given, set(names))))
    unknown = set(kept) - set(names)
    if unknown:
        name = min(unknown)
        raise InputError(f'there is no load "{name}". {suggestion(name, names)}')
    rows = len(kept) * rows_a_load
    if rows > MAX_LOAD_DAYS:
        raise InputError(
            f"a row for each load, day and mechanism makes {rows:,} rows, past the "
            f"limit of {MAX_LOAD_DAYS:,}. Name the loads that you want (--load)."
        )
    return kept


@dataclass(frozen=True, eq=False)
class MechanismSet(Shown):
    """The runs of one or more mechanisms on the same days. Index it by a mechanism's label.

    Attributes:
        runs: Each mechanism's days, in the order asked for.
        days: How many days had a market.
        currency: The currency of all money.
        notes: What the reader should know of the study as a whole.
    """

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
        of_runs = [f"{run.mechanism}: {note}" for run in self.runs for note in run.notes]
        return [*self.notes, *of_runs]

    def summary(self) -> pd.DataFrame:
        """A row for each mechanism."""
        return pd.DataFrame([run.totals() for run in self.runs])

    @names_wrong_arguments
    def table(self, name: str) -> pd.DataFrame:
        """One table of all the runs, with a first column that names the mechanism.

        Args:
            name: "days", "loads", "fines", "load_days" if those were kept, or "day_intervals" with
                a horizon. A backtest also has "fits", which belongs to no one mechanism.
        """
        if name in self.own_tables:
            return getattr(self, name)
        # "load_days" is a name even if that table was not kept, which has a message of its own.
        names = list(dict.fromkeys(["days", "loads", "fines", "load_days", *self._tables()]))
        if name not in names:
            raise InputError(f'there is no table "{name}". {suggestion(name, names)}')
        parts = {run.mechanism: getattr(run, name) for run in self.runs}
        if any(part is None for part in parts.values()):
            raise InputError("each load's days were not kept. Run again with load_days=True.")
        # An empty table would change the types of the columns.
        filled = {label: part for label, part in parts.items() if len(part)} or parts
        return pd.concat(filled, names=["mechanism"]).reset_index(0).reset_index(drop=True)

    @names_wrong_arguments
    def save(self, folder: PathLike, table_format: str = "csv") -> list[Path]:
        """Write the tables, all or none, and return their paths.

        Args:
            folder: Where to write them. Each file is named for its table.
            table_format: The files' format, "csv" or "parquet".
        """
        from drmodel.common.tables import write_table_to

        check_table_format(table_format)
        names = self._tables()
        paths = [Path(folder) / f"{name}.{table_format}" for name in names]
        with all_or_none() as files:
            for name, path in zip(names, paths, strict=True):
                write_table_to(self.table(name), files.scratch_for(path))
        return paths

    def _tables(self) -> list[str]:
        """The names of the tables that this study has."""
        optional = ("load_days", "day_intervals")
        kept = [name for name in optional if getattr(self.runs[0], name) is not None]
        return ["days", "loads", "fines", *self.own_tables, *kept]
