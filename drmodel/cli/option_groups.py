"""Options that several commands share, each declared once as a field of a dataclass.

Typer reads a command's options from its signature, and knows nothing of dataclasses. `with_groups`
therefore gives it a wrapper with a flat signature, in which the field `unit` of the parameter
`reading` is the parameter `reading__unit`. The wrapper builds the dataclasses again from those.
"""

import inspect
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import asdict, dataclass, fields, is_dataclass
from functools import wraps
from types import UnionType
from typing import Annotated, Any, TypeVar, get_args, get_origin

import typer

_Group = TypeVar("_Group")


@dataclass(frozen=True)
class Option:
    """What a declaration says of one option.

    Attributes:
        name: Its parameter in the flat signature.
        kind: The type of one value: bool, int, float, str or Path.
        repeatable: Whether it takes a list of them.
        default: Its value if it is not given.
        metavar: What the help calls its value, such as "DATE".
        minimum: The least number that it takes, if it declares one.
    """

    name: str
    kind: type
    repeatable: bool = False
    default: Any = None
    metavar: str = ""
    minimum: float | None = None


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
    set_parameters(flat_command, options)
    return flat_command


def set_parameters(command: Callable[..., None], parameters: Iterable[inspect.Parameter]) -> None:
    """Make Typer see these parameters in a command that takes any keyword."""
    listed = list(parameters)
    command.__signature__ = inspect.Signature(listed)  # type: ignore[attr-defined]
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in listed}


def options_of(declarer: Any) -> dict[str, Option]:
    """The options of a group, or of a command that has been through `with_groups`, by flag.

    An argument has no flag, and stands under that of its name, such as "--meters".
    """
    parameters: Iterable[inspect.Parameter]
    if is_dataclass(declarer):
        parameters = _flattened("", declarer, None)
    else:
        parameters = inspect.signature(declarer).parameters.values()
    options = {}
    for parameter in parameters:
        if get_origin(parameter.annotation) is not Annotated:
            continue
        kind, declared = get_args(parameter.annotation)
        if isinstance(kind, UnionType):
            kind, _none = get_args(kind)
        repeatable = get_origin(kind) is list
        own_name = "--" + parameter.name.rpartition("__")[2].replace("_", "-")
        options[declared.default if isinstance(declared.default, str) else own_name] = Option(
            parameter.name,
            get_args(kind)[0] if repeatable else kind,
            repeatable,
            parameter.default,
            declared.metavar or "",
            declared.min,
        )
    return options


def group_from(group: type[_Group], values: Mapping[str, Any]) -> _Group:
    """A group with those `values`, by flag, and the defaults of its other options."""
    flat = {each.name: values.get(flag, each.default) for flag, each in options_of(group).items()}
    built: _Group = _gathered("", group, flat)
    return built


def key_of(flag: str) -> str:
    """A flag as a programme file writes it: --price-column is price_column."""
    return flag.removeprefix("--").replace("-", "_")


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
