"""Errors that name an argument of the wrong type, in place of one from deep inside a call."""

import inspect
import numbers
import types
import typing
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import wraps
from os import PathLike
from typing import Any, TypeVar, cast

from formulations.common.errors import ArgumentError, MarketError

_Callable = TypeVar("_Callable", bound=Callable[..., Any])
_ACCEPTED: dict[Any, Any] = {float: numbers.Real, int: numbers.Integral}
_WORDS = {
    float: "a number",
    int: "a whole number",
    bool: "True or False",
    str: "text",
    PathLike: "a path",
    Mapping: "a mapping",
    Callable: "a function or a class",
    types.NoneType: "None",
}


def names_wrong_arguments(target: _Callable) -> _Callable:
    """Decorate a public function, or a class for its constructor.

    When a call fails unexpectedly and an argument does not fit its annotation, the error names
    that argument and what it takes. Nothing is tested until then, so a value that only acts like
    the annotated type is still taken.
    """
    if isinstance(target, type):
        cast(Any, target).__init__ = _explaining(cast(Any, target).__init__, target.__name__)
        return cast(_Callable, target)
    return cast(_Callable, _explaining(target, target.__qualname__))


def _explaining(function: Callable[..., Any], name: str) -> Callable[..., Any]:
    @wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        try:
            return function(*arguments, **keywords)
        except MarketError:
            raise
        except (TypeError, AttributeError, ValueError, LookupError) as error:
            misfit = _first_misfit(function, arguments, keywords)
            if misfit:
                raise ArgumentError(f"{name}: {misfit}") from error
            raise

    return call


def _first_misfit(
    function: Callable[..., Any], arguments: Sequence[Any], keywords: Mapping[str, Any]
) -> str | None:
    """A sentence on the first argument that does not fit its annotation, or None."""
    signature = inspect.signature(function)
    try:
        given = signature.bind(*arguments, **keywords).arguments
    except TypeError:
        return None
    for name, value in given.items():
        hint = signature.parameters[name].annotation
        if hint is not inspect.Parameter.empty and not _fits(value, hint):
            return f"{name} must be {_described(hint)}, not {value!r:.60}."
    return None


def _parts(hint: Any) -> tuple[Any, tuple[Any, ...]]:
    """An annotation's outer type and its arguments: `list[int]` gives `list` and `(int,)`."""
    origin = typing.get_origin(hint) or hint
    return (types.UnionType if origin is typing.Union else origin), typing.get_args(hint)


def _is_list(origin: Any) -> bool:
    return origin in (Iterable, Sequence, Collection, list, tuple)


def _fits(value: object, hint: Any) -> bool:
    """Whether `value` fits the annotation `hint`. One that cannot be tested always fits."""
    origin, inner = _parts(hint)
    if origin is types.UnionType:
        return any(_fits(value, choice) for choice in inner)
    if origin is Any or not isinstance(origin, type):
        return True
    if _is_list(origin):
        if not isinstance(value, Iterable) or isinstance(value, Mapping):
            return False
        # The failed call may have used up an iterator, so only a collection's items are tested.
        items = value if inner and isinstance(value, Collection) else ()
        return all(_fits(item, inner[0]) for item in items)
    if getattr(origin, "_is_protocol", False):
        return all(hasattr(value, member) for member in vars(origin) if not member.startswith("_"))
    if origin is Mapping and inner and isinstance(value, Mapping):
        return all(_fits(key, inner[0]) and _fits(item, inner[1]) for key, item in value.items())
    return isinstance(value, _ACCEPTED.get(origin, origin))


def _described(hint: Any) -> str:
    """An annotation in words, such as "a number or None"."""
    origin, inner = _parts(hint)
    if origin is types.UnionType:
        return " or ".join(dict.fromkeys(map(_described, inner)))
    if _is_list(origin):
        if inner and inner[0] is not Any:
            return f"a list (each {_described(inner[0])})"
        return "a list"
    name = getattr(origin, "__name__", str(origin))
    article = "an" if name[0] in "AEIO" else "a"
    return _WORDS.get(origin) or f"{article} {name}"
