"""The protocol of a curved cost term, the register of their names, and the built-in ones."""

import dataclasses
from collections.abc import Callable
from typing import Any, Protocol, TypeVar, runtime_checkable

import numpy as np

from formulations.common.arguments import names_wrong_arguments
from formulations.common.arrays import Floats
from formulations.common.errors import InputError


@runtime_checkable
class CostTerm(Protocol):
    """A convex term of a cost, written as a frozen dataclass whose fields are numbers.

    `value` and `marginal` are all that `decomposition` and the policy need. A term that also has
    `expression(x)`, its value as a Pyomo expression, can be solved by `ipopt`. The marginal cost
    is checked against the value, and for never falling, before any market is solved.
    """

    def value(self, x: Floats) -> Floats:
        """The cost at each x.

        Args:
            x: Amounts of energy supplied or given up in one interval, as an array of any shape.
        """

    def marginal(self, x: Floats) -> Floats:
        """The derivative of the cost at each x.

        Args:
            x: As for `value`.
        """


TERMS: dict[str, type[CostTerm]] = {}
"""Terms by the key that names them in a case file."""

_RESERVED = ("quadratic", "linear", "points")
_Term = TypeVar("_Term", bound=CostTerm)


@names_wrong_arguments
def cost_term(key: str) -> Callable[[type[_Term]], type[_Term]]:
    """A class decorator that lets case files name a term, as `key = { field = number, ... }`.

    The class must be a dataclass that follows `CostTerm`.

    Args:
        key: The term's name in a file's cost. It cannot be that of a built-in term. Using a key
            again replaces the term that had it.
    """

    def register(term: type[_Term]) -> type[_Term]:
        if not (dataclasses.is_dataclass(term) and issubclass(term, CostTerm)):
            raise InputError(
                f'cost term "{key}" must be a dataclass with the methods value and marginal.'
            )
        if key in _RESERVED or (key in TERMS and TERMS[key].__module__ == __name__):
            raise InputError(f'"{key}" names a built-in cost term. Choose another key.')
        TERMS[key] = term
        return term

    return register


@cost_term("power")
@names_wrong_arguments
@dataclasses.dataclass(frozen=True)
class Power:
    """The cost term coefficient × |x|^exponent, for the energy x of one interval.

    Args:
        coefficient: The cost at x = 1, in the case's currency. It is 0 or more.
        exponent: How steeply the cost rises. It is above 1, and 2 gives a quadratic cost.
    """

    coefficient: float
    exponent: float

    def __post_init__(self) -> None:
        if not 1 < self.exponent < np.inf:
            raise InputError(
                f"the exponent of a power cost must be above 1, not {self.exponent:g}. "
                "Use linear for 1, or points for a cost that is not convex."
            )
        _require_convex("coefficient of a power", self.coefficient)

    def value(self, x: Floats) -> Floats:
        """The cost at each x.

        Args:
            x: Amounts of energy.
        """
        return self.coefficient * np.abs(x) ** self.exponent

    def marginal(self, x: Floats) -> Floats:
        """The derivative of the cost at each x.

        Args:
            x: Amounts of energy.
        """
        return self.coefficient * self.exponent * np.sign(x) * np.abs(x) ** (self.exponent - 1)

    def expression(self, x: Any) -> Any:
        """The cost as a Pyomo expression.

        Args:
            x: A Pyomo variable or expression for the energy.
        """
        return self.coefficient * abs(x) ** self.exponent


@cost_term("exponential")
@names_wrong_arguments
@dataclasses.dataclass(frozen=True)
class Exponential:
    """The cost term scale × (exp(rate × x) − 1), for the energy x of one interval.

    Args:
        scale: In the case's currency, and 0 or more. The marginal cost at x = 0 is scale × rate.
        rate: For each unit of energy. The marginal cost grows by a factor of e with each 1 / rate.
    """

    scale: float
    rate: float

    def __post_init__(self) -> None:
        if not np.isfinite(self.rate):
            raise InputError(f"the rate of an exponential cost must be finite, not {self.rate:g}.")
        _require_convex("scale of an exponential", self.scale)

    def value(self, x: Floats) -> Floats:
        """The cost at each x.

        Args:
            x: Amounts of energy.
        """
        return self.scale * np.expm1(self.rate * x)

    def marginal(self, x: Floats) -> Floats:
        """The derivative of the cost at each x.

        Args:
            x: Amounts of energy.
        """
        return self.scale * self.rate * np.exp(self.rate * x)

    def expression(self, x: Any) -> Any:
        """The cost as a Pyomo expression.

        Args:
            x: A Pyomo variable or expression for the energy.
        """
        from pyomo.environ import exp

        return self.scale * (exp(self.rate * x) - 1)


def _require_convex(what: str, factor: float) -> None:
    if not 0 <= factor < np.inf:
        raise InputError(
            f"the {what} cost must be finite and at least 0, not {factor:g}: below 0 the cost is "
            "not convex. Only points can describe a cost that is not convex."
        )
