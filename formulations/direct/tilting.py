"""The compiled loops of `exact`: each bid's moments under the weights p·exp(−t s) / φ."""

from typing import NamedTuple

import numpy as np

from formulations.common.arrays import Floats, Ints
from formulations.common.compiled import compiled, in_threads

_GROUP = 128
"""Bids are summed in groups of a fixed size, so the thread count does not change the sum."""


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
    """In a large market t·s is tiny, where this series is exact to rounding and much faster."""
    if x > -1e-3:
        return x * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120)))))
    return float(np.expm1(x))


@compiled()
def _tilt(bids: Bids, bid: int, t: Floats, out: Floats) -> None:
    """Fill `out`, node by node, with log φ and the tilted E[e], Var e, E[s], E[s ẽ] and E[s ẽ²].

    ẽ is e less its tilted mean.
    """
    edges, probability, slope, demand = bids
    start, stop = edges[bid], edges[bid + 1]
    least, centre = np.inf, 0.0
    for row in range(start, stop):
        centre += probability[row] * demand[row]
        if probability[row] > 0:
            least = min(least, slope[row])
    for node in range(len(t)):
        lost = total = first = second = steep = steep_first = steep_second = 0.0
        for row in range(start, stop):
            change = probability[row] * _expm1(-t[node] * max(slope[row] - least, 0.0))
            weight, e = probability[row] + change, demand[row] - centre
            lost += change
            total += weight
            first += weight * e
            second += weight * e * e
            steep += weight * slope[row]
            steep_first += weight * slope[row] * e
            steep_second += weight * slope[row] * e * e
        mean = first / total
        out[0, node] = (np.log1p(lost) if lost > -0.5 else np.log(total)) - t[node] * least
        out[1, node] = centre + mean
        out[2, node] = second / total - mean * mean
        out[3, node] = steep / total
        out[4, node] = (steep_first - mean * steep) / total
        out[5, node] = (steep_second - mean * (2 * steep_first - mean * steep)) / total


def totals(bids: Bids, count: Floats, t: Floats) -> Floats:
    """At each node, log φ, the mean and the variance, summed over `count` copies of each bid."""
    starts = np.arange(0, len(count), _GROUP)
    out = np.zeros((len(starts), 3, len(t)))
    in_threads(_add_totals, (bids, count, t), (starts, out), len(bids.slope) * len(t))
    return np.asarray(out.sum(axis=0))


@compiled()
def _add_totals(bids: Bids, count: Floats, t: Floats, starts: Ints, out: Floats) -> None:
    own = np.empty((6, len(t)))
    for group, start in enumerate(starts):
        for bid in range(start, min(start + _GROUP, len(count))):
            _tilt(bids, bid, t, own)
            for moment in range(3):
                for node in range(len(t)):
                    out[group, moment, node] += count[bid] * own[moment, node]


def own_outcomes(bids: Bids, nodes: Nodes) -> Floats:
    """For each bid, E[s λ²]/2 and E[s λ]. The first uses 1/B² = ∫ t exp(−tB) dt."""
    out = np.zeros((len(bids.edges) - 1, 2))
    shared = (bids, nodes, nodes.full_weight)
    in_threads(_add_outcomes, shared, (np.arange(len(out)), out), len(bids.slope) * len(nodes.t))
    return out


@compiled()
def _add_outcomes(bids: Bids, nodes: Nodes, weight: Floats, wanted: Ints, out: Floats) -> None:
    t, _, _, means, variances = nodes
    own = np.empty((6, len(t)))
    for place, bid in enumerate(wanted):
        _tilt(bids, bid, t, own)
        for node in range(len(t)):
            mean, others = means[node], variances[node] - own[2, node]
            squares = own[3, node] * (mean**2 + others) + 2 * mean * own[4, node] + own[5, node]
            out[place, 0] += weight[node] * t[node] * squares / 2
            out[place, 1] += weight[node] * (own[3, node] * mean + own[4, node])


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
    own = np.empty((6, len(t)))
    for place, bid in enumerate(wanted):
        _tilt(bids, bid, t, own)
        for node in range(len(t)):
            log_phi, shift = own[0, node], reference[bid] - own[1, node]
            lost = -_expm1(log_phi)
            if lost < 0.5:
                added = weight[node] * lost / (1 - lost)
            else:
                added = rule[node] * np.exp(log_product[node] - log_phi) * lost
            mean, variance = means[node] + shift, variances[node] - own[2, node]
            moved = shift * (2 * means[node] + shift) - own[2, node]
            out[place, 0] += added
            out[place, 1] += added * mean + weight[node] * shift
            out[place, 2] += added * (mean**2 + variance) + weight[node] * moved
