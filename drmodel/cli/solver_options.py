"""The options that bound a solver's search."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Annotated, Any

import typer

from drmodel.common.errors import InputError

PANEL = "The solver"


def _option(flag: str, metavar: str, help: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=help, rich_help_panel=PANEL)


@dataclass(frozen=True)
class SolverOptions:
    """Which solver is used, and when it stops."""

    solver: Annotated[
        str | None, _option("--solver", "NAME", "Hand the model to this Pyomo solver.")
    ] = None
    gap: Annotated[
        float | None,
        _option("--gap", "G", "Stop each market within this share of its bound: 0.001 is 0.1%."),
    ] = None
    time_limit: Annotated[
        float | None,
        _option("--time-limit", "SECONDS", "For the whole command. Gives the best answer by then."),
    ] = None
    options: Annotated[
        list[str] | None,
        _option("--solver-option", "KEY=VALUE", "One of the solver's own options. Repeat it."),
    ] = None

    def by_name(self) -> dict[str, bool | int | float | str]:
        """The solver's own options, with numbers, true and false read as such."""
        settings: dict[str, bool | int | float | str] = {}
        for text in self.options or ():
            key, equals, value = (part.strip() for part in text.partition("="))
            if not (key and equals):
                raise InputError(f'--solver-option takes KEY=VALUE, not "{text:.60}".')
            if key in settings:
                raise InputError(f"--solver-option {key} is given twice. Keep one.")
            settings[key] = _typed(value)
        return settings


def _typed(text: str) -> bool | int | float | str:
    """The number or truth value that the text spells, or else the text."""
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return {"true": True, "false": False}.get(text.lower(), text)
