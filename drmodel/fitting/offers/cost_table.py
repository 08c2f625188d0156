"""What reducing costs each load. Meters cannot reveal it, so it comes from a table or defaults."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fnmatch import translate
from pathlib import Path

import numpy as np

from drmodel.case.files.loads_file import REMARKS
from drmodel.common.errors import InputError, located, suggestion
from drmodel.common.names import canonical
from drmodel.common.tables import TableSource, read_table, source_name
from drmodel.fitting.rounding import significant
from drmodel.meters.units import UNITS
from formulations.common.arguments import names_wrong_arguments
from formulations.common.arrays import Bools, Floats, Ints
from formulations.problem.costs import Curves

# Prices are for one kWh.
DEFAULT_LINEAR, DEFAULT_RISE, DEFAULT_SHARE = 0.1, 0.9, 0.25

# The keys of one group are ways to say the same thing.
_GROUPS = (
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
    ("shift_share",),
    ("shift_hours",),
    ("store_linear",),
    ("store_quadratic",),
)
_OF_A_DAY = ("max_total", "battery", "shift", "store")
_SHARES = ("max_share", "max_total_share", "shift_share", "battery_efficiency")
_LABELS = ("load", "class", "type", "owner")
_SIGNED = ("linear", "marginal_at_limit", "increase_linear")
_KEYS = tuple(key for group in _GROUPS for key in group)


@dataclass(frozen=True)
class CostRule:
    """One row of the table: `figures` for a load or pattern, or for a class, and maybe one type."""

    place: str
    load: str
    load_class: str
    type: str
    figures: Mapping[str, float]
    owner: str = ""


@dataclass(frozen=True)
class LoadCosts:
    """A table of costs, as `read_load_costs` gives it."""

    rules: tuple[CostRule, ...] = ()
    source: str = ""
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class TypeCosts:
    """The figures of every type. `defaulted` says, for each figure, which types got its default."""

    quadratic: Floats
    linear: Floats
    max_reduction: Floats
    block: Floats
    defaulted: Mapping[str, Bools]
    increase_quadratic: Floats
    increase_linear: Floats
    """NaN for a type that cannot consume more."""
    max_increase: Floats

    def curves(self) -> Curves:
        """The costs and limits as a fleet holds them."""
        two_sided = not np.isnan(self.increase_linear).all()
        return Curves(
            quadratic=self.quadratic,
            linear=self.linear,
            lower=0.0 - self.max_increase,
            upper=self.max_reduction,
            block=self.block,
            shape=np.full(len(self.linear), -1, np.int32),
            increase_quadratic=self.increase_quadratic if two_sided else None,
            increase_linear=self.increase_linear if two_sided else None,
        )


@names_wrong_arguments
def read_load_costs(path: TableSource) -> LoadCosts:
    """Read a table of costs by `load` (a name, or a pattern like Office_*), `class` and `type`."""
    table = read_table(path, text=[*_LABELS, *REMARKS], numbers=_KEYS, required=["load"])
    rules: dict[tuple[str, ...], CostRule] = {}
    with located(source_name(path)):
        for row, cells in enumerate(table.frame.to_dict("records")):
            figures = {key: cells[key] for key in _KEYS if not np.isnan(cells.get(key, np.nan))}
            load, load_class, kind, owner = (canonical(cells.get(key, "")) for key in _LABELS)
            rule = CostRule(table.place(row), load, load_class, kind, figures, owner)
            key = (load, "" if load else load_class, kind)
            with located(rule.place):
                _check(rule)
                if key in rules:
                    raise InputError(
                        f'"{load or load_class}" also stands on {rules[key].place}. Remove one.'
                    )
            rules[key] = rule
        if not rules:
            raise InputError("the table has no rows. Give one for each load, pattern or class.")
        classes = [rule.load_class for rule in rules.values() if not rule.load]
        joined = {rule.load_class for rule in rules.values() if rule.load}
        for rule in rules.values():
            if rule.load_class and rule.load_class not in classes and not rule.figures:
                raise InputError(
                    f'{rule.place}: the class "{rule.load_class}" has no costs. Give them on a '
                    f"row with that class and a blank load. {suggestion(rule.load_class, classes)}"
                )
        for rule in rules.values():
            if not rule.load and rule.load_class not in joined:
                raise InputError(
                    f'{rule.place}: no load is in the class "{rule.load_class}". Add a row with a '
                    "load, or a pattern such as Office_*, and that class."
                )
    name = Path(source_name(path)).name
    return LoadCosts(tuple(rules.values()), name, tuple(f"{name}: {n}" for n in table.notes))


def _check(rule: CostRule) -> None:
    if not (rule.load or rule.load_class):
        raise InputError("load is blank. Give a name, a pattern such as Office_*, or * for all.")
    if rule.owner and rule.type:
        raise InputError("a load has one owner in all its types. Give it on a row with no type.")
    for key, value in rule.figures.items():
        if not np.isfinite(value) or (value < 0 and key not in _SIGNED):
            raise InputError(f"{key} is {value:g}. Give a finite number, 0 or more.")
    for key in _SHARES:
        if (share := rule.figures.get(key, 0)) > 1:
            whole = "what is charged" if key == "battery_efficiency" else "the baseline"
            raise InputError(f"{key} is {share:g}. It is a share of {whole}: 0.25 for 25%.")
    if rule.figures.get("battery_efficiency") == 0:
        raise InputError("battery_efficiency is 0. Give a share above 0: 0.9 for 90%.")
    for group in _GROUPS:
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
    idle = [rule for rule in costs.rules if rule.load and not matching(rule.load, index)]
    if not idle:
        return []
    more = f" In all, {len(idle):,} rows fit none." if len(idle) > 1 else ""
    return [
        f'{costs.source}: {idle[0].place}: "{idle[0].load}" fits no meter. '
        f"{suggestion(idle[0].load, names)}{more}"
    ]


def unused_columns(costs: LoadCosts) -> list[str]:
    """A note on the figures that a market of one interval has no use for."""
    given = [key for key in _KEYS if any(key in rule.figures for rule in costs.rules)]
    idle = ", ".join(key for key in given if key.startswith(_OF_A_DAY))
    return [f"{costs.source}: not used, for want of a --horizon: {idle}."] if idle else []


def matching(pattern: str, index: Mapping[str, int]) -> list[int]:
    """The places of the names that a name, or a pattern with * and ?, fits."""
    if pattern in index:
        return [index[pattern]]
    if "*" not in pattern and "?" not in pattern:
        return []
    fits = re.compile(translate(pattern.replace("[", "[[]"))).match
    return [load for name, load in index.items() if fits(name)]


@dataclass(frozen=True, eq=False)
class TableFigures:
    """What a table of costs gives each of some rows, and NaN where it gives nothing."""

    given: Mapping[str, Floats]
    load: Ints
    """Each row's load, as a place in `names`."""
    names: Sequence[str]
    source: str
    unit: str

    def costs(self, baseline: Floats, rows: Ints | slice = slice(None)) -> TypeCosts:
        """The costs of `rows` when each has that `baseline`."""
        given = {key: column[rows] for key, column in self.given.items()}
        absent = {key: np.isnan(column) for key, column in given.items()}

        def either(key: str, otherwise: Floats | float) -> Floats:
            return np.where(absent[key], otherwise, given[key])

        def refuse(wrong: Bools, cause: Callable[[int], str]) -> None:
            if wrong.any():
                row = int(np.argmax(wrong))
                name = self.names[self.load[rows][row]]
                raise InputError(f'{self.source}: load "{name}": {cause(row)}')

        use, scale = np.maximum(baseline, 0), UNITS[self.unit]
        limit = either("max_reduction", significant(either("max_share", DEFAULT_SHARE) * use, 6))
        limit = np.minimum(limit, use)
        linear = either("linear", DEFAULT_LINEAR * scale)
        rise = either("marginal_at_limit", linear + DEFAULT_RISE * scale) - linear
        refuse(
            rise < 0,
            lambda row: (
                f"marginal_at_limit ({given['marginal_at_limit'][row]:g}) is below linear "
                f"({linear[row]:g}), the cost of the first unit. Raise the one or lower the other."
            ),
        )
        slope = significant(rise / np.where(limit > 0, 2 * limit, np.inf), 6)
        can_rise = ~(absent["increase_linear"] & absent["increase_quadratic"])
        refuse(
            ~can_rise & ~(absent["max_increase"] & absent["max_increase_share"]),
            lambda row: (
                "it has a limit on consuming more, but no cost of it. Give increase_linear or "
                "increase_quadratic."
            ),
        )
        refuse(
            can_rise & (either("increase_linear", 0.0) + linear < 0),
            lambda row: (
                "it would gain by reducing and consuming more at once. Make increase_linear at "
                f"least {-linear[row]:g}."
            ),
        )
        share = either("max_increase_share", DEFAULT_SHARE)
        return TypeCosts(
            quadratic=either("quadratic", slope),
            linear=linear,
            max_reduction=limit,
            block=either("block", 0.0),
            defaulted={keys[0]: np.all([absent[key] for key in keys], axis=0) for keys in _GROUPS},
            increase_quadratic=np.where(can_rise, either("increase_quadratic", 0.0), np.nan),
            increase_linear=np.where(can_rise, either("increase_linear", 0.0), np.nan),
            max_increase=np.where(can_rise, either("max_increase", significant(share * use, 6)), 0),
        )


def table_figures(
    costs: LoadCosts, names: Sequence[str], edges: Ints, type_names: Sequence[str], unit: str
) -> TableFigures:
    """Each type's figures, from the most specific row of the table that has them.

    A load's types are the rows `edges[load]` to `edges[load + 1]`.
    """
    given, kinds = {key: np.full(edges[-1], np.nan) for key in _KEYS}, np.array(type_names)
    for rule, source, loads in _applied(costs, names):
        rows = np.array([row for load in loads for row in range(edges[load], edges[load + 1])], int)
        for kind in filter(None, (rule.type, source.type)):
            rows = rows[kinds[rows] == kind]
        for group in _GROUPS:
            if any(key in source.figures for key in group):
                for key in group:
                    given[key][rows] = source.figures.get(key, np.nan)
    load = np.repeat(np.arange(len(names)), np.diff(edges))
    return TableFigures(given, load, names, costs.source, unit)


def owners_of(costs: LoadCosts, names: Sequence[str]) -> list[str] | None:
    """Each load's owner, "" where the table names none; None if it names none at all."""
    owners = [""] * len(names)
    for _, source, loads in _applied(costs, names):
        for load in loads if source.owner else ():
            owners[load] = source.owner
    return owners if any(owners) else None


def _applied(
    costs: LoadCosts, names: Sequence[str]
) -> Iterator[tuple[CostRule, CostRule, list[int]]]:
    """From the least specific: a row that names loads, it or a row of its class, and the loads."""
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
            yield rule, source, loads
