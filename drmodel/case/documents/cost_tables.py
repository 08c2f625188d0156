"""Costs as a file writes them: a table with a key for each term.

The plain terms are fields of `Cost`. Any other key names a class of curved term, which is either
registered with `cost_term` or installed by another package as an entry point.
"""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

from drmodel.case.values import as_number
from drmodel.common.errors import InputError, MarketError, located, suggestion
from formulations.problem.costs import TERMS, Cost, CostTerm, cost_term

ENTRY_POINTS = "drmodel.cost_terms"
PLAIN = ("quadratic", "linear", "points", "constant")


def read_cost(table: Mapping[str, Any]) -> Cost:
    """The cost that a table states. A list under a term's key is the sum of several of it."""
    terms = []
    for key, given in table.items():
        if key not in PLAIN:
            kind = _term_named(key)
            term_tables = given if type(given) is list else [given]
            with located(key):
                terms += [_read_term(kind, term_table) for term_table in term_tables]
    return Cost(**{key: table[key] for key in PLAIN if key in table}, terms=terms)


def cost_table(cost: Cost) -> dict[str, Any]:
    """The table that states `cost`."""
    table: dict[str, Any] = {
        key: float(getattr(cost, key))
        for key in ("quadratic", "linear", "constant")
        if getattr(cost, key)
    }
    if cost.points:
        table["points"] = [list(point) for point in cost.points]
    grouped: dict[str, list[dict[str, float]]] = {}
    for term in cost.terms:
        key = next((key for key, kind in TERMS.items() if kind is type(term)), None)
        if key is None:
            raise InputError(
                f"the cost term {type(term).__name__} has no name under which to save it. Put "
                '@drmodel.cost_term("a_name") above its class.'
            )
        with located(key):
            figures = {field.name: getattr(term, field.name) for field in term_fields(type(term))}
            grouped.setdefault(key, []).append(_figures(figures))
    return table | {key: terms if len(terms) > 1 else terms[0] for key, terms in grouped.items()}


def term_fields(kind: Any) -> list[dataclasses.Field[Any]]:
    """The figures that a file gives for a term."""
    return [field for field in dataclasses.fields(kind) if field.init]


def is_required(field: dataclasses.Field[Any]) -> bool:
    """Whether a figure has no default."""
    return field.default is field.default_factory is dataclasses.MISSING


def _term_named(key: str) -> type[CostTerm]:
    """The class of a curved term. Its entry point is imported if it is not registered yet."""
    if key in TERMS:
        return TERMS[key]
    from importlib.metadata import entry_points

    installed = entry_points(group=ENTRY_POINTS)
    if key not in installed.names:
        raise InputError(
            f'unknown cost term "{key}". {suggestion(key, [*PLAIN, *TERMS, *installed.names])} To '
            f'use a term of your own, put @drmodel.cost_term("{key}") above its class before '
            f'loading the case; for the commands, install it as the entry point "{key}" in the '
            f'group "{ENTRY_POINTS}".'
        )
    try:
        loaded = installed[key].load()
    except Exception as error:  # Someone else's package may fail in any way.
        raise InputError(
            f'the cost term "{key}" is installed as {installed[key].value}, but importing it '
            f"failed: {error}. Repair or reinstall that package."
        ) from error
    # Importing the class registers it, if it has the decorator.
    return TERMS[key] if key in TERMS else cost_term(key)(loaded)


def _read_term(kind: type[CostTerm], given: Any) -> CostTerm:
    """The term that a table such as `{ coefficient = 1, exponent = 3 }` states."""
    fields = term_fields(kind)
    names = [field.name for field in fields]
    example = "{ " + ", ".join(f"{name} = ..." for name in names) + " }"
    if not isinstance(given, Mapping):
        raise InputError(f"must be a table, as in {example}.")
    for name in given:
        if name not in names:
            raise InputError(f'unknown key "{name}". {suggestion(str(name), names)}')
    for field in fields:
        if field.name not in given and is_required(field):
            raise InputError(f'"{field.name}" is missing. Write {example}.')
    try:
        return kind(**_figures(given))
    except MarketError:
        raise
    except (ValueError, ArithmeticError) as error:
        raise InputError(str(error)) from error


def _figures(given: Mapping[str, Any]) -> dict[str, float]:
    """A term's figures as plain numbers, which must be finite. An int stays an int."""
    for name, value in given.items():
        if not math.isfinite(as_number(value, name)):
            raise InputError(f"{name} is {value}. Give a finite number.")
    return {name: value if type(value) is int else float(value) for name, value in given.items()}
