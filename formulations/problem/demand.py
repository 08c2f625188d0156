"""The distributions that the net demand z of the inelastic loads can have."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from formulations.common.arguments import names_wrong_arguments
from formulations.common.arrays import Floats, Ints, PerInterval, plain
from formulations.common.errors import InputError

NORMAL_REACH = 6.0
"""Standard deviations of a normal net demand that must be balanced; 2 days in 10⁹ lie beyond."""


@names_wrong_arguments
@dataclass(frozen=True, eq=False, init=False)
class Discrete:
    """A list of values, equally likely unless `probabilities` says otherwise.

    With a horizon, each value is a profile: a list with a number for each interval.

    With `types`, this is a table of joint scenarios: it gives, for each load that it names, the
    name of that load's type beside each value. Other loads stay independent. The case that holds
    it checks that the probabilities add up to 1.
    """

    values: Floats
    probabilities: Floats
    types: Mapping[str, Sequence[str]]

    def __init__(
        self,
        values: Any,
        probabilities: Any = None,
        types: Mapping[str, Sequence[str]] | None = None,
    ) -> None:
        try:
            values = np.array(values, dtype=float)
            if probabilities is not None:
                probabilities = np.array(probabilities, dtype=float)
        except (TypeError, ValueError) as error:
            raise InputError(
                "values and probabilities must be lists of numbers, or for values lists of "
                "profiles of one length."
            ) from error
        if values.ndim not in (1, 2) or not values.size or not np.isfinite(values).all():
            raise InputError("values must be a list of one or more finite numbers.")
        chances = np.full(len(values), 1 / len(values)) if probabilities is None else probabilities
        columns: list[tuple[str, Any]] = [("probabilities", np.atleast_1d(chances))]
        for name, column in [*columns, *(types or {}).items()]:
            if len(column) != len(values):
                raise InputError(
                    f'there are {len(values)} values but {len(column)} entries in "{name}". '
                    "Give one for each value."
                )
        if not (chances >= 0).all():
            raise InputError(f"a probability must be 0 or more, not {chances.min():g}.")
        object.__setattr__(self, "values", values)
        object.__setattr__(self, "probabilities", chances)
        object.__setattr__(self, "types", dict(types or {}))

    @property
    def mean(self) -> PerInterval:
        return plain(self.probabilities @ self.values)

    @property
    def variance(self) -> PerInterval:
        return plain(self.probabilities @ (self.values - self.mean) ** 2)

    @property
    def support(self) -> tuple[PerInterval, PerInterval]:
        possible = self.values[self.possible]
        return plain(possible.min(axis=0)), plain(possible.max(axis=0))

    @cached_property
    def possible(self) -> Ints:
        """The rows that can occur, in rising order of value, or of a profile's total."""
        order = np.argsort(self.values.reshape(len(self.values), -1).sum(axis=1), kind="stable")
        return order[self.probabilities[order] > 0]

    def rows(self, u: Floats) -> Ints:
        """The row at each quantile u."""
        edges = np.cumsum(self.probabilities[self.possible])[:-1]
        return self.possible[np.searchsorted(edges, u, "right")]

    def quantile(self, u: Floats) -> Floats:
        return self.values[self.rows(u)]


@names_wrong_arguments
@dataclass(frozen=True)
class Uniform:
    """Uniform between `low` and `high`."""

    low: float
    high: float

    def __post_init__(self) -> None:
        if not -np.inf < self.low <= self.high < np.inf:
            raise InputError(
                f"uniform needs finite [low, high] with low first, not [{self.low}, {self.high}]."
            )

    @property
    def mean(self) -> float:
        return (self.low + self.high) / 2

    @property
    def variance(self) -> float:
        return (self.high - self.low) ** 2 / 12

    @property
    def support(self) -> tuple[float, float]:
        return self.low, self.high

    def quantile(self, u: Floats) -> Floats:
        return self.low + (self.high - self.low) * u


@names_wrong_arguments
@dataclass(frozen=True)
class Normal:
    """Normal, with standard deviation `sd`."""

    mean: float
    sd: float

    def __post_init__(self) -> None:
        if not (np.isfinite(self.mean) and 0 <= self.sd < np.inf):
            raise InputError(
                f"normal needs a finite mean and an sd of 0 or more, not {self.mean} and {self.sd}."
            )

    @property
    def variance(self) -> float:
        return self.sd**2

    @property
    def support(self) -> tuple[float, float]:
        return self.mean - NORMAL_REACH * self.sd, self.mean + NORMAL_REACH * self.sd

    def quantile(self, u: Floats) -> Floats:
        from scipy.special import ndtri

        return np.asarray(self.mean + self.sd * np.clip(ndtri(u), -NORMAL_REACH, NORMAL_REACH))


NetDemand = Discrete | Uniform | Normal
