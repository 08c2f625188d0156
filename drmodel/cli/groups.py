"""Options that several commands share, each declared once as a field of a dataclass."""

import inspect
from collections.abc import Callable, Iterator
from dataclasses import asdict, fields, is_dataclass
from functools import wraps
from typing import Annotated, Any, get_args

import typer

_KEYWORD = inspect.Parameter.KEYWORD_ONLY


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the fields of each dataclass parameter as options, and hand them back as one.

    A group may hold groups. Every option in one names its flag.
    """
    parameters = inspect.signature(command).parameters.values()

    @wraps(command)
    def flat(**given: Any) -> None:
        command(**{one.name: _gathered(one.name, one.annotation, given) for one in parameters})

    options = [
        inspect.Parameter(name, _KEYWORD, default=default, annotation=hint)
        for one in parameters
        for name, hint, default in _spread(one.name, one.annotation, one.default)
    ]
    flat.__signature__ = inspect.Signature(options)  # type: ignore[attr-defined]
    flat.__annotations__ = {option.name: option.annotation for option in options}
    return flat


def renamed(group: type, prefix: str, panel: str, shown: tuple[str, ...] = ()) -> Any:
    """The annotation of `group` for a second set of files: --unit becomes `prefix` + unit.

    Only the fields in `shown` stand in the help. Messages name the others when a file needs them.
    """
    return Annotated[group, (prefix, panel, shown)]


def given_in(group: Any) -> dict[str, Any]:
    """The options of a group that are not None."""
    return {name: value for name, value in asdict(group).items() if value is not None}


def _group(hint: Any) -> tuple[Any, Any]:
    """The dataclass of an annotation, or None; and how `renamed` renames its flags, or None."""
    group, renaming = (*get_args(hint), None, None)[:2] if get_args(hint) else (hint, None)
    return (group, renaming) if is_dataclass(group) else (None, None)


def _spread(name: str, hint: Any, default: Any) -> Iterator[tuple[str, Any, Any]]:
    group, renaming = _group(hint)
    if group is None:
        yield name, hint, default
        return
    for field in fields(group):
        own = field.type if renaming is None else _renamed(field.name, field.type, *renaming)
        yield from _spread(f"{name}__{field.name}", own, field.default)


def _renamed(name: str, hint: Any, prefix: str, panel: str, shown: tuple[str, ...]) -> Any:
    kind, option = get_args(hint)
    flag = option.default  # In an annotation, Typer takes the first argument for the flag.
    return Annotated[
        kind,
        typer.Option(
            prefix + flag.removeprefix("--"),
            metavar=option.metavar,
            help=f"As {flag}.",
            rich_help_panel=panel,
            hidden=name not in shown,
        ),
    ]


def _gathered(name: str, hint: Any, given: dict[str, Any]) -> Any:
    group, _ = _group(hint)
    if group is None:
        return given[name]
    return group(**{f.name: _gathered(f"{name}__{f.name}", f.type, given) for f in fields(group)})
