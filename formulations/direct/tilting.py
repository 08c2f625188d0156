"""The compiled loops of `exact`, whose docstring defines s, e, M and B.

They find expectations of the form E[f × exp(−tB)] at each node t. Weighting by exp(−tB) leaves the
loads independent, and only *tilts* each one's probabilities: a type's p becomes p·exp(−t s) / φ,
where φ = E[exp(−t s)]. So the expectation is the product of all the φ, times the mean of f under
the tilted probabilities. The tilted mean and variance of M are sums over the loads, as usual.
"""

from typing import NamedTuple

import numpy as np

from formulations.common.arrays import Floats, Ints
from formulations.common.compiled import compiled, in_threads

_GROUP = 128
"""Bids are summed in groups of a fixed size, so the thread count does not change the sum."""

_LOG_PHI, _MEAN, _VARIANCE, _SLOPE, _SLOPE_FIRST, _SLOPE_SECOND = range(6)
"""A bid's tilted moments: log φ, E[e], Var e, E[s], E[s ẽ] and E[s ẽ²], where ẽ = e − E[e]."""


class Bids(NamedTuple):
    """Some bids: their rows, and each row's probability, s and e."""

    edges: Ints
    probability: Floats
    slope: Floats
    demand: Floats


class Nodes(NamedTuple):
    """The quadrature rule, and at each node log E[exp(−tB)] and the tilted moments of M."""

    t: Floats
    weight: Floats
    log_product: Floats
    mean: Floats
    variance: Floats

    @property
    def full_weight(self) -> Floats:
        """The rule's weight times E[exp(−tB)]."""
        return self.weight * np.exp(self.log_product)


@compiled(inline=True)
def _expm1(x: float) -> float:
    """exp(x) − 1, for x <= 0. In a large market x is tiny, and a series is exact and faster."""
    if x > -1e-3:
        return x * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120)))))
    return float(np.expm1(x))


@compiled()
def _tilt(bids: Bids, bid: int, t: Floats, out: Floats) -> None:
    """Fill `out` (moment × node) with one bid's tilted moments at each of the nodes `t`."""
    edges, probability, slope, demand = bids
    start, stop = edges[bid], edges[bid + 1]
    # Measuring s from its least keeps the weights from underflowing, and measuring e from its mean
    # keeps the digits of its variance.
    least_slope, centre = np.inf, 0.0
    for row in range(start, stop):
        centre += probability[row] * demand[row]
        if probability[row] > 0:
            least_slope = min(least_slope, slope[row])
    for node in range(len(t)):
        lost = total = first = second = slope_sum = slope_first = slope_second = 0.0
        for row in range(start, stop):
            change = probability[row] * _expm1(-t[node] * max(slope[row] - least_slope, 0.0))
            weight, e = probability[row] + change, demand[row] - centre
            lost += change
            total += weight
            first += weight * e
            second += weight * e * e
            slope_sum += weight * slope[row]
            slope_first += weight * slope[row] * e
            slope_second += weight * slope[row] * e * e
        mean = first / total
        log_total = np.log1p(lost) if lost > -0.5 else np.log(total)
        out[_LOG_PHI, node] = log_total - t[node] * least_slope
        out[_MEAN, node] = centre + mean
        out[_VARIANCE, node] = second / total - mean * mean
        out[_SLOPE, node] = slope_sum / total
        out[_SLOPE_FIRST, node] = (slope_first - mean * slope_sum) / total
        out[_SLOPE_SECOND, node] = (
            slope_second - mean * (2 * slope_first - mean * slope_sum)
        ) / total


def totals(bids: Bids, count: Floats, t: Floats) -> Floats:
    """At each node, log φ, the mean and the variance, summed over `count` copies of each bid."""
    starts = np.arange(0, len(count), _GROUP)
    out = np.zeros((len(starts), 3, len(t)))
    in_threads(_add_totals, (bids, count, t), (starts, out), len(bids.slope) * len(t))
    return np.asarray(out.sum(axis=0))


@compiled()
def _add_totals(bids: Bids, count: Floats, t: Floats, starts: Ints, out: Floats) -> None:
    moments = np.empty((6, len(t)))
    for group, start in enumerate(starts):
        for bid in range(start, min(start + _GROUP, len(count))):
            _tilt(bids, bid, t, moments)
            for moment in range(3):
                for node in range(len(t)):
                    out[group, moment, node] += count[bid] * moments[moment, node]


def own_outcomes(bids: Bids, nodes: Nodes) -> Floats:
    """For each bid, E[s λ²]/2 and E[s λ]. The first uses 1/B² = ∫ t exp(−tB) dt."""
    out = np.zeros((len(bids.edges) - 1, 2))
    shared = (bids, nodes, nodes.full_weight)
    in_threads(_add_outcomes, shared, (np.arange(len(out)), out), len(bids.slope) * len(nodes.t))
    return out


@compiled()
def _add_outcomes(bids: Bids, nodes: Nodes, weight: Floats, wanted: Ints, out: Floats) -> None:
    t, _, _, means, variances = nodes
    moments = np.empty((6, len(t)))
    for place, bid in enumerate(wanted):
        _tilt(bids, bid, t, moments)
        for node in range(len(t)):
            mean, others_variance = means[node], variances[node] - moments[_VARIANCE, node]
            squares = (
                moments[_SLOPE, node] * (mean**2 + others_variance)
                + 2 * mean * moments[_SLOPE_FIRST, node]
                + moments[_SLOPE_SECOND, node]
            )
            out[place, 0] += weight[node] * t[node] * squares / 2
            out[place, 1] += weight[node] * (
                moments[_SLOPE, node] * mean + moments[_SLOPE_FIRST, node]
            )


def changes_without(bids: Bids, reference: Floats, nodes: Nodes) -> Floats:
    """How E[1/B], E[M/B] and E[M²/B] change when `reference` replaces one copy of each bid.

    Each change is integrated as such: subtracting the two totals would lose its digits.
    """
    out = np.zeros((len(reference), 3))
    shared = (bids, reference, nodes, nodes.full_weight)
    in_threads(_add_changes, shared, (np.arange(len(out)), out), len(bids.slope) * len(nodes.t))
    return out


@compiled()
def _add_changes(
    bids: Bids, reference: Floats, nodes: Nodes, weight: Floats, wanted: Ints, out: Floats
) -> None:
    t, rule, log_product, means, variances = nodes
    moments = np.empty((6, len(t)))
    for place, bid in enumerate(wanted):
        _tilt(bids, bid, t, moments)
        for node in range(len(t)):
            log_phi, shift = moments[_LOG_PHI, node], reference[bid] - moments[_MEAN, node]
            lost = -_expm1(log_phi)
            # Without the load, the weight is divided by its φ = 1 − lost, which adds this to it.
            if lost < 0.5:
                added = weight[node] * lost / (1 - lost)
            else:
                added = rule[node] * np.exp(log_product[node] - log_phi) * lost
            mean, variance = means[node] + shift, variances[node] - moments[_VARIANCE, node]
            square_change = shift * (2 * means[node] + shift) - moments[_VARIANCE, node]
            out[place, 0] += added
            out[place, 1] += added * mean + weight[node] * shift
            out[place, 2] += added * (mean**2 + variance) + weight[node] * square_change
