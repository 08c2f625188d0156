"""Let a command take a programme file in the place of its meter files, under its flags."""

import inspect
from collections.abc import Callable, Collection
from functools import wraps
from typing import Annotated, Any

import typer

from drmodel.cli.forecast_options import ForecastFlags
from drmodel.cli.given_flags import Given
from drmodel.cli.option_groups import key_of, options_of, set_parameters
from drmodel.common.errors import InputError

_RIVALS = {"--at": "--horizon", "--horizon": "--at"}
"""A flag also overrides the key that says the same thing in another way."""


def with_programme(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command that has been through `with_groups` the keys for which it has options.

    Each switch gains an opposite, such as --no-forecast, to override a key that is true.
    """
    options = options_of(command)
    opposites = {f"--no-{flag[2:]}": flag for flag, each in options.items() if each.kind is bool}

    @wraps(command)
    def programme_command(*, given: Given, **values: Any) -> None:
        from drmodel.cli.programme.reading import opened_programme, programme_among

        turned_off = [flag for name, flag in opposites.items() if values.pop(key_of(name))]
        if both := [flag for flag in turned_off if flag in given.typed]:
            raise InputError(f"{both[0]} and --no-{both[0][2:]} are both given. Keep one.")
        if "--forecast" in turned_off:
            turned_off += options_of(ForecastFlags)
        path = programme_among(given.typed.get("--meters") or ())
        if path is None:
            command(given=given, **values)
            return
        typed = {flag: value for flag, value in given.typed.items() if flag != "--meters"}
        with opened_programme(path) as programme:
            from_file = _not_overridden(programme.values, [*typed, *turned_off])
            for flag, value in {"--meters": None, **from_file}.items():
                if flag in options:
                    values[options[flag].name] = value
            try:
                command(given=Given(typed, from_file, str(path), programme.made_up), **values)
            except InputError as error:
                error.args = (
                    f"{error}\nThe settings come from {path}. In a programme file a flag is a key "
                    "with underscores: --price-column is price_column.",
                )
                raise

    parameters = [*inspect.signature(command).parameters.values(), *map(_hidden_switch, opposites)]
    set_parameters(programme_command, parameters)
    return programme_command


def _not_overridden(from_file: dict[str, Any], flags: Collection[str]) -> dict[str, Any]:
    overridden = {*flags, *(_RIVALS.get(flag) for flag in flags)}
    return {flag: value for flag, value in from_file.items() if flag not in overridden}


def _hidden_switch(flag: str) -> inspect.Parameter:
    annotation = Annotated[bool, typer.Option(flag, hidden=True)]
    keyword = inspect.Parameter.KEYWORD_ONLY
    return inspect.Parameter(key_of(flag), keyword, default=False, annotation=annotation)
