"""The table of what reducing costs each load, which meters cannot reveal.

A row names a load or a pattern such as Office_*, and perhaps one of its types. It gives figures, or
puts those loads in a class, whose figures stand on a row with a blank load. Where several rows fit
a load, each figure comes from the most specific row that has it.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fnmatch import translate
from pathlib import Path
from typing import NamedTuple

import numpy as np

from drmodel.case.files.loads_file import REMARKS
from drmodel.common.errors import InputError, located, suggestion
from drmodel.common.names import canonical
from drmodel.common.tables import Table, TableSource, read_table, source_name
from formulations.common.arguments import names_wrong_arguments

# The keys of one group are ways to say the same thing.
FIGURE_GROUPS = (
    ("linear",),
    ("quadratic", "marginal_at_limit"),
    ("max_reduction", "max_share"),
    ("block",),
    ("increase_linear",),
    ("increase_quadratic",),
    ("max_increase", "max_increase_share"),
    ("max_total_reduction", "max_total_share"),
    ("battery_power",),
    ("battery_energy",),
    ("battery_efficiency",),
    ("battery_level",),
    ("shift_share",),
    ("shift_hours",),
    ("store_linear",),
    ("store_quadratic",),
)
_COUPLING_PREFIXES = ("max_total", "battery", "shift", "store")
# The figures that are shares, and what each is a share of.
_SHARES = {
    "max_share": "the baseline",
    "max_total_share": "the baseline",
    "shift_share": "the baseline",
    "battery_efficiency": "what is charged",
    "battery_level": "battery_energy",
}
_LABELS = ("load", "class", "type", "owner")
_SIGNED = ("linear", "marginal_at_limit", "increase_linear")
FIGURES = tuple(key for group in FIGURE_GROUPS for key in group)
COUPLING_FIGURES = tuple(key for key in FIGURES if key.startswith(_COUPLING_PREFIXES))
"""The figures that tie a day's intervals together: those of stores and of daily limits."""


@dataclass(frozen=True)
class CostRule:
    """One row of the table. A blank cell is "".

    Attributes:
        place: Where the row stands in the file, such as "line 3".
        load: A name or a pattern. It is blank on a row that gives the figures of a class.
        load_class: The class that the loads join, or whose figures these are.
        type: The one type that the row is for. If it is blank, the row is for all.
        figures: The numbers in the row, by column.
        owner: Who owns the loads.
    """

    place: str
    load: str
    load_class: str
    type: str
    figures: Mapping[str, float]
    owner: str = ""


@dataclass(frozen=True)
class LoadCosts:
    """A table of costs, as `read_load_costs` gives it. With no rules, every cost is a default.

    Attributes:
        rules: Its rows.
        source: The name of its file, for messages.
        notes: What was concluded about the file.
    """

    rules: tuple[CostRule, ...] = ()
    source: str = ""
    notes: tuple[str, ...] = ()


@names_wrong_arguments
def read_load_costs(path: TableSource) -> LoadCosts:
    """Read a table of costs by `load` (a name, or a pattern like Office_*), `class` and `type`.

    Args:
        path: A file or a DataFrame. Its costs and limits are in the meters' unit of energy.
    """
    table = read_table(path, text=[*_LABELS, *REMARKS], numbers=FIGURES, required=["load"])
    with located(source_name(path)):
        rules = _rules_in(table)
        _check_classes(rules)
    name = Path(source_name(path)).name
    return LoadCosts(rules, name, tuple(f"{name}: {note}" for note in table.notes))


def _rules_in(table: Table) -> tuple[CostRule, ...]:
    """A rule for each row. No two may be for the same loads, or class, and the same type."""
    rules: dict[tuple[str, ...], CostRule] = {}
    for row, cells in enumerate(table.frame.to_dict("records")):
        figures = {key: cells[key] for key in FIGURES if not np.isnan(cells.get(key, np.nan))}
        load, load_class, type_name, owner = (canonical(cells.get(key, "")) for key in _LABELS)
        rule = CostRule(table.place(row), load, load_class, type_name, figures, owner)
        subject = (load, "" if load else load_class, type_name)
        with located(rule.place):
            _check_rule(rule)
            if subject in rules:
                raise InputError(
                    f'"{load or load_class}" also stands on {rules[subject].place}. Remove one.'
                )
        rules[subject] = rule
    if not rules:
        raise InputError("the table has no rows. Give one for each load, pattern or class.")
    return tuple(rules.values())


def _check_classes(rules: Sequence[CostRule]) -> None:
    """Refuse a class that has loads but no costs, or costs but no loads."""
    defined = [rule.load_class for rule in rules if not rule.load]
    joined = {rule.load_class for rule in rules if rule.load}
    for rule in rules:
        if rule.load_class and rule.load_class not in defined and not rule.figures:
            raise InputError(
                f'{rule.place}: the class "{rule.load_class}" has no costs. Give them on a '
                f"row with that class and a blank load. {suggestion(rule.load_class, defined)}"
            )
    for rule in rules:
        if not rule.load and rule.load_class not in joined:
            raise InputError(
                f'{rule.place}: no load is in the class "{rule.load_class}". Add a row with a '
                "load, or a pattern such as Office_*, and that class."
            )


def _check_rule(rule: CostRule) -> None:
    if not (rule.load or rule.load_class):
        raise InputError("load is blank. Give a name, a pattern such as Office_*, or * for all.")
    if rule.owner and rule.type:
        raise InputError("a load has one owner in all its types. Give it on a row with no type.")
    for key, value in rule.figures.items():
        if not np.isfinite(value) or (value < 0 and key not in _SIGNED):
            raise InputError(f"{key} is {value:g}. Give a finite number, 0 or more.")
    for key, whole in _SHARES.items():
        share = rule.figures.get(key, 0)
        if share > 1:
            raise InputError(f"{key} is {share:g}. It is a share of {whole}: 0.25 for 25%.")
    if rule.figures.get("battery_efficiency") == 0:
        raise InputError("battery_efficiency is 0. Give a share above 0: 0.9 for 90%.")
    for group in FIGURE_GROUPS:
        if len(group) > 1 and all(key in rule.figures for key in group):
            raise InputError(f"{group[0]} and {group[1]} set the same thing. Give one of them.")


def unused_rules(costs: LoadCosts, names: Sequence[str], types: Sequence[str]) -> list[str]:
    """Notes on rows that fit no meter, which may be misspelt. An unknown type is refused."""
    for rule in costs.rules:
        if rule.type and rule.type not in types:
            raise InputError(
                f'{costs.source}: {rule.place}: there is no type "{rule.type}". '
                + suggestion(rule.type, types)
            )
    index = {canonical(name): load for load, name in enumerate(names)}
    unused = [rule for rule in costs.rules if rule.load and not matching(rule.load, index)]
    if not unused:
        return []
    more = f" In all, {len(unused):,} rows fit none." if len(unused) > 1 else ""
    return [
        f'{costs.source}: {unused[0].place}: "{unused[0].load}" fits no meter. '
        f"{suggestion(unused[0].load, names)}{more}"
    ]


def without_coupling(costs: LoadCosts) -> tuple[LoadCosts, list[str]]:
    """`costs` less the figures that only a horizon can use, and a note on any that it had."""
    given = [key for key in COUPLING_FIGURES if any(key in rule.figures for rule in costs.rules)]
    if not given:
        return costs, []
    rules = []
    for rule in costs.rules:
        figures = {key: figure for key, figure in rule.figures.items() if key not in given}
        rules.append(replace(rule, figures=figures))
    note = f"{costs.source}: not used, for want of a --horizon: {', '.join(given)}."
    return replace(costs, rules=tuple(rules)), [note]


def matching(pattern: str, index: Mapping[str, int]) -> list[int]:
    """The places of the names that a name, or a pattern with * and ?, fits in `index`."""
    if pattern in index:
        return [index[pattern]]
    if "*" not in pattern and "?" not in pattern:
        return []
    # A bracket in a name is a plain character, where fnmatch would open a set with it.
    fits = re.compile(translate(pattern.replace("[", "[[]"))).match
    return [load for name, load in index.items() if fits(name)]


def owners_of(costs: LoadCosts, names: Sequence[str]) -> list[str] | None:
    """Each load's owner, "" where the table names none; None if it names none at all."""
    owners = [""] * len(names)
    for applied in applied_rules(costs, names):
        if applied.source.owner:
            for load in applied.loads:
                owners[load] = applied.source.owner
    return owners if any(owners) else None


class AppliedRule(NamedTuple):
    """A `rule` that names some `loads`. The `source` of figures is itself or a row of its class."""

    rule: CostRule
    source: CostRule
    loads: list[int]


def applied_rules(costs: LoadCosts, names: Sequence[str]) -> Iterator[AppliedRule]:
    """The rules from the least specific to the most, so that each may overwrite those before.

    A name outranks a pattern, a longer pattern a shorter one, and one type all types. A row's own
    figures outrank those of its class.
    """
    index = {canonical(name): load for load, name in enumerate(names)}
    classes: dict[str, list[CostRule]] = {}
    for rule in sorted(costs.rules, key=lambda rule: bool(rule.type)):
        if not rule.load:
            classes.setdefault(rule.load_class, []).append(rule)

    def precedence(rule: CostRule) -> tuple[bool, int, bool]:
        return rule.load in index, len(re.sub(r"[*?]", "", rule.load)), bool(rule.type)

    for rule in sorted((rule for rule in costs.rules if rule.load), key=precedence):
        loads = matching(rule.load, index)
        for source in (*classes.get(rule.load_class, ()), rule):
            yield AppliedRule(rule, source, loads)
