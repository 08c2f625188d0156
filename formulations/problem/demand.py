"""The distributions that the net demand z of the inelastic loads can have."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from formulations.common.arguments import names_wrong_arguments
from formulations.common.arrays import Floats, Ints, NumberOrProfile, plain
from formulations.common.errors import InputError

NORMAL_REACH = 6.0
"""Standard deviations of a normal net demand that must be balanced; 2 days in 10⁹ lie beyond."""


@names_wrong_arguments
@dataclass(frozen=True, eq=False, init=False)
class Discrete:
    """A list of values, equally likely unless `probabilities` says otherwise.

    Args:
        values: The net demands that can occur, in the case's unit of energy. With a horizon, each
            is a profile: a list with a number for each interval.
        probabilities: One for each value. The case that holds them checks that they add up to 1.
        types: Makes this a table of joint scenarios. For each load that it names, it gives the
            name of that load's type beside each value. Other loads stay independent.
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
    def mean(self) -> NumberOrProfile:
        return plain(self.probabilities @ self.values)

    @property
    def variance(self) -> NumberOrProfile:
        return plain(self.probabilities @ (self.values - self.mean) ** 2)

    @property
    def support(self) -> tuple[NumberOrProfile, NumberOrProfile]:
        possible = self.values[self.possible]
        return plain(possible.min(axis=0)), plain(possible.max(axis=0))

    @cached_property
    def possible(self) -> Ints:
        """The rows that can occur, in rising order of value, or of a profile's total."""
        order = np.argsort(self.values.reshape(len(self.values), -1).sum(axis=1), kind="stable")
        return order[self.probabilities[order] > 0]

    def rows(self, u: Floats) -> Ints:
        """The position in `values` of the net demand at each quantile.

        Args:
            u: Probabilities from 0 to 1, as an array.
        """
        edges = np.cumsum(self.probabilities[self.possible])[:-1]
        return self.possible[np.searchsorted(edges, u, "right")]

    def quantile(self, u: Floats) -> Floats:
        """The net demand at each quantile. Profiles are ranked by their totals.

        Args:
            u: Probabilities from 0 to 1, as an array.
        """
        return self.values[self.rows(u)]


@names_wrong_arguments
@dataclass(frozen=True)
class Uniform:
    """A net demand that is equally likely anywhere in a range.

    Args:
        low: The least net demand, in the case's unit of energy.
        high: The greatest.
    """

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
        """The net demand at each quantile.

        Args:
            u: Probabilities from 0 to 1, as an array.
        """
        return self.low + (self.high - self.low) * u


@names_wrong_arguments
@dataclass(frozen=True)
class Normal:
    """A normally distributed net demand, cut off six standard deviations from its mean.

    Args:
        mean: In the case's unit of energy.
        sd: The standard deviation, in the same unit.
    """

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
        """The net demand at each quantile, within six standard deviations of the mean.

        Args:
            u: Probabilities from 0 to 1, as an array.
        """
        from scipy.special import ndtri

        return np.asarray(self.mean + self.sd * np.clip(ndtri(u), -NORMAL_REACH, NORMAL_REACH))


NetDemand = Discrete | Uniform | Normal
"""A distribution as users state it: of a number, or with a horizon of a profile."""


@dataclass(frozen=True, eq=False)
class DailyDemand:
    """A stated distribution of net demand, with a last axis of intervals on all its figures."""

    stated: NetDemand

    @property
    def mean(self) -> Floats:
        return np.atleast_1d(self.stated.mean)

    @property
    def variance(self) -> Floats:
        return np.atleast_1d(self.stated.variance)

    @property
    def support(self) -> tuple[Floats, Floats]:
        """The least and the most in each interval."""
        low, high = self.stated.support
        return np.atleast_1d(low), np.atleast_1d(high)

    def quantile(self, u: Floats) -> Floats:
        """The day at each quantile u of the day's total (day × interval)."""
        if self.listed is not None:
            return self.listed.quantile(u)
        return self.stated.quantile(u)[:, None]

    @cached_property
    def listed(self) -> Discrete | None:
        """The days that can occur (its values are day × interval), or None if they are endless."""
        stated = self.stated
        if not isinstance(stated, Discrete):
            return None
        profiles = stated.values.reshape(len(stated.values), -1)
        return Discrete(profiles, stated.probabilities, stated.types)

    @cached_property
    def total(self) -> NetDemand:
        """The distribution of a day's sum over its intervals, which is a number."""
        if self.listed is None:
            return self.stated
        return Discrete(
            self.listed.values.sum(axis=1), self.listed.probabilities, self.listed.types
        )
