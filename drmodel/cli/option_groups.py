"""Options that several commands share, each declared once as a field of a dataclass.

Typer reads a command's options from its signature, and knows nothing of dataclasses. `with_groups`
therefore gives it a wrapper with a flat signature, in which the field `unit` of the parameter
`reading` is the parameter `reading__unit`. The wrapper builds the dataclasses again from those.
"""

import inspect
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass, fields, is_dataclass
from functools import wraps
from typing import Annotated, Any, get_args

import typer


@dataclass(frozen=True)
class _Renaming:
    """The arguments of `renamed`, which travel in a group's annotation."""

    prefix: str
    panel: str
    shown: tuple[str, ...]


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the fields of each dataclass parameter as options, and hand them back as one.

    A group may hold groups. Every option in one must name its flag, since Typer would otherwise
    make the flag from the flattened name.
    """
    parameters = inspect.signature(command).parameters

    @wraps(command)
    def flat_command(**given: Any) -> None:
        arguments = {
            name: _gathered(name, parameter.annotation, given)
            for name, parameter in parameters.items()
        }
        command(**arguments)

    options = [
        option
        for name, parameter in parameters.items()
        for option in _flattened(name, parameter.annotation, parameter.default)
    ]
    flat_command.__signature__ = inspect.Signature(options)  # type: ignore[attr-defined]
    flat_command.__annotations__ = {option.name: option.annotation for option in options}
    return flat_command


def renamed(group: type, prefix: str, panel: str, shown: tuple[str, ...] = ()) -> Any:
    """The annotation of `group` for a second set of files: --unit becomes `prefix` + unit.

    Only the fields in `shown` stand in the help, under `panel`. Messages name the others when a
    file needs them.
    """
    return Annotated[group, _Renaming(prefix, panel, shown)]


def given_in(group: Any) -> dict[str, Any]:
    """The options of a group that are not None."""
    return {name: value for name, value in asdict(group).items() if value is not None}


def _group_of(annotation: Any) -> tuple[Any, _Renaming | None]:
    """The dataclass that an annotation names, or None for a single option; and any renaming."""
    match get_args(annotation):
        case (group, _Renaming() as renaming):
            return group, renaming
        case _:
            return (annotation if is_dataclass(annotation) else None), None


def _flattened(name: str, annotation: Any, default: Any) -> Iterator[inspect.Parameter]:
    """The parameter itself, or if it is a group, a parameter for each option in it."""
    group, renaming = _group_of(annotation)
    if group is None:
        keyword = inspect.Parameter.KEYWORD_ONLY
        yield inspect.Parameter(name, keyword, default=default, annotation=annotation)
        return
    for field in fields(group):
        option = _renamed_option(field.name, field.type, renaming) if renaming else field.type
        yield from _flattened(f"{name}__{field.name}", option, field.default)


def _renamed_option(name: str, annotation: Any, renaming: _Renaming) -> Any:
    kind, option = get_args(annotation)
    flag = option.default  # In an annotation, Typer takes the first argument for the flag.
    return Annotated[
        kind,
        typer.Option(
            renaming.prefix + flag.removeprefix("--"),
            metavar=option.metavar,
            help=f"As {flag}.",
            rich_help_panel=renaming.panel,
            hidden=name not in renaming.shown,
        ),
    ]


def _gathered(name: str, annotation: Any, given: dict[str, Any]) -> Any:
    """The value of a parameter, from the `given` values of its flattened options."""
    group, _ = _group_of(annotation)
    if group is None:
        return given[name]
    values = {
        field.name: _gathered(f"{name}__{field.name}", field.type, given) for field in fields(group)
    }
    return group(**values)
