"""Numba, with the settings that every hot loop shares and with the functions' types kept."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar, cast

import numba

if TYPE_CHECKING:
    prange = range
else:
    prange = numba.prange

__all__ = ["compiled", "prange"]

_Function = TypeVar("_Function", bound=Callable[..., Any])


def compiled(*, parallel: bool = False, inline: bool = False) -> Callable[[_Function], _Function]:
    """Compile a function on first use and keep the result on disk."""
    decorator = numba.njit(
        cache=True,
        nogil=True,
        error_model="numpy",
        parallel=parallel,
        inline="always" if inline else "never",
    )
    return cast(Callable[[_Function], _Function], decorator)
