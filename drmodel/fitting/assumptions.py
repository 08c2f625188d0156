"""Tests of what the paper's guarantees assume about the loads.

They assume that a load's days are alike (no drift) and independent of one another, and that the
loads are independent of each other and of the net demand. Each of the four gets a figure that says
how large the departure is, and a p-value that says whether chance could explain it.
"""

import math
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from formulations.common.arguments import names_wrong_arguments
from formulations.common.arrays import Bools, Floats

LEVEL = 0.01
"""An assumption is rejected if its p-value is below this."""
MIN_DAYS = 12
"""The fewest days on which anything is tested."""
_SHUFFLES = 499
# Stretches of about a month show the seasons, which quarters of a few years would average out.
_LEAST_STRETCHES, _DAYS_A_STRETCH = 4, 20
# The shuffles need a product for each pair of days, so only the latest days take part.
_MOST_DAYS_SHUFFLED = 1500

_DRIFT = "No drift"
_DAY_TO_DAY = "Independent days"
_BETWEEN_LOADS = "Independent loads"
_NET_DEMAND = "Independent of net demand"


@dataclass(frozen=True)
class Check:
    """The test of one assumption.

    Attributes:
        name: The assumption, such as "No drift".
        figure: How large the departure from it is (see `Assumptions`), or None if it is untested.
        p_value: The chance of so large a departure if it held, or None if it is untested.
        finding: A sentence that gives the figure, or says why there is none.
    """

    name: str
    figure: float | None
    p_value: float | None
    finding: str

    @property
    def rejected(self) -> bool | None:
        """Whether the readings contradict the assumption at the 1% level."""
        return None if self.p_value is None else self.p_value < LEVEL

    @property
    def verdict(self) -> str:
        """One of "rejected", "not rejected" and "not tested"."""
        return {None: "not tested", True: "rejected", False: "not rejected"}[self.rejected]


@dataclass(frozen=True, eq=False)
class Assumptions:
    """The four checks, and the figures of each load behind them.

    Attributes:
        drift: Its figure is the median share of a load's variance that lies between stretches of
            the days.
        day_to_day: Its figure is the median correlation of a load's use with the day before's.
        between_loads: Its figure is the total's standard deviation, over what independence
            predicts.
        net_demand: Its figure is the correlation of the loads' total with the net demand.
        by_load: Each load's `drift`, `lag1_correlation` and `net_demand_correlation`, with NaN
            where there is none.
    """

    drift: Check
    day_to_day: Check
    between_loads: Check
    net_demand: Check
    by_load: dict[str, Floats] = field(repr=False)

    @property
    def checks(self) -> dict[str, Check]:
        """The four checks, by the names of their fields."""
        return {key: item for key, item in vars(self).items() if isinstance(item, Check)}

    def to_dict(self) -> dict[str, Any]:
        """The checks as plain data."""
        return {
            key: asdict(check) | {"rejected": check.rejected} for key, check in self.checks.items()
        }


@names_wrong_arguments
def examine(use: Floats, net_demand: Floats | None = None) -> Assumptions:
    """Test whether readings bear out the paper's assumptions.

    Args:
        use: The readings by day and meter, in order of date, with NaN for a gap.
        net_demand: The net demand of the same days. Without it, that check is not made.
    """
    centred = _centred(use)
    varying = centred.any(axis=0) & (np.isfinite(use).sum(axis=0) >= MIN_DAYS)
    paired = np.full(len(use), np.nan) if net_demand is None else net_demand
    figures = {
        "drift": _share_between_stretches(centred, np.isfinite(use)),
        "lag1_correlation": _correlation(use[:-1], use[1:]),
        "net_demand_correlation": _correlation(use, paired[:, None]),
    }
    by_load = {key: np.where(varying, column, np.nan) for key, column in figures.items()}
    if not varying.any():
        why = f"It takes a load that varies, with {MIN_DAYS} days or more."
        return Assumptions(
            drift=_untested(_DRIFT, why),
            day_to_day=_untested(_DAY_TO_DAY, why),
            between_loads=_untested(_BETWEEN_LOADS, why),
            net_demand=_untested(_NET_DEMAND, why),
            by_load=by_load,
        )
    centred = centred[:, varying]
    drift_p, lag_p = _shuffle_tests(centred)
    return Assumptions(
        drift=_drift(_median(by_load["drift"]), drift_p, len(use)),
        day_to_day=_day_to_day(_median(by_load["lag1_correlation"]), lag_p),
        between_loads=_between_loads(centred),
        net_demand=_with_net_demand(use[:, varying], net_demand),
        by_load=by_load,
    )


def _untested(name: str, why: str) -> Check:
    return Check(name, None, None, why)


def _drift(share: float, p_value: float, days: int) -> Check:
    stretches = len(_stretches(days))
    by_chance = (stretches - 1) / (days - 1)
    finding = (
        f"For the median load, {share:.0%} of the variance lies between {stretches} stretches of "
        f"the period; chance gives about {by_chance:.0%}."
    )
    return Check(_DRIFT, share, p_value, finding)


def _day_to_day(correlation: float, p_value: float) -> Check:
    if math.isnan(correlation):
        return _untested(_DAY_TO_DAY, "No load has readings on enough consecutive days.")
    finding = (
        f"The median load's use has a correlation of {correlation:z.2f} with the day before's."
    )
    return Check(_DAY_TO_DAY, correlation, p_value, finding)


def _centred(use: Floats) -> Floats:
    """Each reading less its meter's mean. A missing one is 0, and so are those of a flat meter."""
    known = np.isfinite(use)
    # Taking off a reading first makes a flat meter exactly 0, which its rounded mean would not.
    moved = np.where(known, use - np.fmax.reduce(use, axis=0, initial=-np.inf), 0.0)
    return np.asarray((moved - moved.sum(axis=0) / np.maximum(known.sum(axis=0), 1)) * known)


def _ratio(top: Floats, bottom: Floats) -> Floats:
    """`top` over `bottom`, or NaN where that is not above 0."""
    return np.asarray(top / np.where(bottom > 0, bottom, np.nan))


def _median(values: Floats) -> float:
    known = values[np.isfinite(values)]
    return float(np.median(known)) if len(known) else math.nan


def _correlation(first: Floats, second: Floats) -> Floats:
    """Pearson's correlation of each pair of columns, over the days on which both are known."""
    both = np.isfinite(first) & np.isfinite(second)
    a, b = (_centred(np.where(both, side, np.nan)) for side in (first, second))
    spread = np.sqrt((a * a).sum(axis=0) * (b * b).sum(axis=0))
    return _ratio((a * b).sum(axis=0), np.where(both.sum(axis=0) > 2, spread, 0))


def _stretches(days: int) -> Bools:
    """Which days lie in each of some equal stretches, as a row for each stretch."""
    count = max(_LEAST_STRETCHES, days // _DAYS_A_STRETCH)
    return np.asarray(np.arange(days) * count // max(days, 1) == np.arange(count)[:, None])


def _share_between_stretches(centred: Floats, known: Bools) -> Floats:
    """The share of each load's variance that the means of the stretches explain."""
    stretches = _stretches(len(centred)).astype(float)
    between = ((stretches @ centred) ** 2 / np.maximum(stretches @ known, 1)).sum(axis=0)
    return _ratio(between, (centred**2).sum(axis=0))


def _shuffle_tests(centred: Floats) -> tuple[float, float]:
    """p-values for drift and for lag-1 correlation, each averaged over the loads.

    Whole days are shuffled, so that loads which move together do not count as separate evidence.
    Both statistics are sums of the products of pairs of days, which are formed once.
    """
    scaled = (centred / np.sqrt((centred**2).sum(axis=0)))[-_MOST_DAYS_SHUFFLED:]
    days, products = len(scaled), scaled @ scaled.T
    # The first order is the real one.
    orders = np.tile(np.arange(days), (_SHUFFLES + 1, 1))
    orders[1:] = np.random.default_rng(0).permuted(orders[1:], axis=1)
    lag = products[orders[:, :-1], orders[:, 1:]].sum(axis=1)
    drift = np.zeros(len(orders))
    for stretch in _stretches(days):
        inside = orders[:, stretch]
        drift += products[inside[:, :, None], inside[:, None, :]].sum(axis=(1, 2)) / stretch.sum()
    # A correlation counts against independence whichever its sign.
    lag = np.abs(lag - lag.mean())
    return _p_value(drift), _p_value(lag)


def _p_value(statistics: Floats) -> float:
    """The share of the statistics that reach the first, which is that of the days in order."""
    return float(np.mean(statistics >= statistics[0] * (1 - 1e-9)))


def _spectra(centred: Floats) -> Floats:
    """Each column's sum of squares, split by frequency."""
    return np.asarray(np.abs(np.fft.fft(centred, axis=0)) ** 2 / len(centred))


def _two_sided(score: float) -> float:
    """The chance that a standard normal variable is further from 0 than `score`."""
    return math.erfc(abs(score) / math.sqrt(2))


def _between_loads(centred: Floats) -> Check:
    """Compare the total's variance with the sum of the loads' variances.

    Its spread under independence is that of shifting each load's days cyclically at random,
    which keeps each load's own day-to-day dependence. The spectra give it in closed form.
    """
    if centred.shape[1] < 2:
        return _untested(_BETWEEN_LOADS, "It takes two loads that vary.")
    spectra = _spectra(centred) / (centred**2).sum()
    ratio = float((centred.sum(axis=1) ** 2).sum() / (centred**2).sum())
    variance = 2 * float((spectra.sum(axis=1) ** 2 - (spectra**2).sum(axis=1)).sum())
    # Wilson and Hilferty: the cube root of a ratio of variances is nearly normal.
    score = (ratio ** (1 / 3) - 1 + variance / 9) / math.sqrt(max(variance, 1e-300) / 9)
    return Check(
        _BETWEEN_LOADS,
        math.sqrt(ratio),
        _two_sided(score),
        f"The total's standard deviation is {math.sqrt(ratio):.1f} times what independence "
        "predicts.",
    )


def _with_net_demand(use: Floats, net_demand: Floats | None) -> Check:
    """Fisher's test of a correlation, with Bartlett's allowance for day-to-day dependence."""
    if net_demand is None or np.isfinite(net_demand).sum() < MIN_DAYS:
        return _untested(_NET_DEMAND, "It takes the net demand of the meters' own days.")
    known = np.isfinite(net_demand)
    pair = _centred(np.column_stack([_centred(use[known]).sum(axis=1), net_demand[known]]))
    if not pair.any(axis=0).all():
        return _untested(_NET_DEMAND, "The net demand or the loads' total does not vary.")
    pair /= np.sqrt((pair**2).sum(axis=0))
    correlation = float(np.clip(pair[:, 0] @ pair[:, 1], -1, 1))
    # Days that follow one another closely count as fewer independent ones.
    effective_days = 1 / max(float(_spectra(pair).prod(axis=1).sum()), 1 / len(pair))
    score = math.atanh(correlation * (1 - 1e-12)) * math.sqrt(max(effective_days - 2, 1))
    return Check(
        _NET_DEMAND,
        correlation,
        _two_sided(score),
        f"The loads' total has a correlation of {correlation:.2f} with the net demand.",
    )
