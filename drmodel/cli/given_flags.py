"""Which options the user gave, as against those that were left at their defaults."""

import inspect
from collections.abc import Callable, Mapping
from functools import wraps
from typing import Any, NamedTuple

import typer

from drmodel.cli.option_groups import key_of, options_of, set_parameters


class Given(NamedTuple):
    """What the user gave a command. Values are by flag, and the meter files are under "--meters".

    Attributes:
        typed: What stood on the command line.
        from_file: What a programme file added to that.
        programme: The name of that file, or "" if there is none.
        made_up: Whether the file says that its data are made up.
    """

    typed: Mapping[str, Any]
    from_file: Mapping[str, Any] = {}
    programme: str = ""
    made_up: bool = False

    @property
    def values(self) -> dict[str, Any]:
        """Everything that was given, in either way."""
        return {**self.from_file, **self.typed}

    def spelling(self, flag: str) -> str:
        """An option as the user wrote it: the flag, or its key in the programme file."""
        return flag if flag in self.typed else f"The key {key_of(flag)} of {self.programme}"


def with_given(command: Callable[..., None]) -> Callable[..., None]:
    """Fill the parameter `given` of a command that has been through `with_groups`."""
    options = options_of(command)

    @wraps(command)
    def told_command(*, given: typer.Context, **values: Any) -> None:
        sources = {flag: given.get_parameter_source(each.name) for flag, each in options.items()}
        typed = {
            flag: values[options[flag].name]
            for flag, source in sources.items()
            if source is not None and source.name == "COMMANDLINE"
        }
        command(given=Given(typed), **values)

    # Typer hands its context, which knows where each value came from, to a parameter of that type.
    parameters = dict(inspect.signature(command).parameters)
    parameters["given"] = parameters["given"].replace(annotation=typer.Context)
    set_parameters(told_command, parameters.values())
    return told_command
