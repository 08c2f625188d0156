"""The cost curve of each load on a day when it reports numbers.

A figure that the load stated is taken as it is. Any other is that of its bid, except that a limit
follows the reported baseline if the bid left it at its default, or made it a fixed share of the
baseline. Arrays here are flat, with a cell for each load and interval.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from drmodel.case.building.loads import default_min_reduction
from drmodel.case.checking.curve_limits import cut_to_limits, narrowed_limits
from drmodel.clearing.reports.scaled_bids import scaled_figures
from drmodel.clearing.reports.statements import FIGURES
from formulations.common.arrays import Bools, Floats, Ints, cells
from formulations.problem.costs import Curves
from formulations.problem.costs.curves import INCREASE_COLUMNS
from formulations.problem.fleet import Fleet


def reported_curves(
    fleet: Fleet, rows: Ints, baseline: Floats, stated: Mapping[str, Floats], notes: list[str]
) -> Curves:
    """The curves of the bids' `rows` at `baseline`, with the `stated` figures that are not NaN."""
    width = fleet.intervals
    bid = fleet.curves.take(cells(rows, fleet.intervals).ravel())
    baseline = baseline.ravel()
    stated = {key: stated[key].ravel() for key in FIGURES}
    is_stated = {key: ~np.isnan(column) for key, column in stated.items()}

    # A load that states a cost of using more offers to do so, even if its bid did not.
    two_sided = bid.two_sided | is_stated["increase_quadratic"] | is_stated["increase_linear"]
    increase_quadratic, increase_linear = (
        np.where(two_sided, _or_else(stated[key], np.nan_to_num(as_bid)), np.nan)
        for key, as_bid in zip(INCREASE_COLUMNS, bid.increase_columns, strict=True)
    )

    lower, upper = _limits_with_new_defaults(fleet, rows, bid, baseline, two_sided)
    scaled_lower, scaled_upper, scaled_quadratic = scaled_figures(fleet, rows, baseline)
    lower = np.where(two_sided != bid.two_sided, lower, _or_else(scaled_lower, lower))
    upper = _or_else(stated["max_reduction"], _or_else(scaled_upper, upper))

    # No load can shed more than it uses, and one that exports can shed nothing.
    use = np.maximum(baseline, 0.0)
    floor = np.where(baseline < 0, 0.0, -np.inf)
    upper = np.where(
        is_stated["baseline"] | is_stated["max_reduction"], np.clip(upper, floor, use), upper
    )
    overstated = np.unique(np.flatnonzero(stated["max_reduction"] > use) // width)
    if len(overstated):
        others = f" and {len(overstated) - 1:,} more" if len(overstated) > 1 else ""
        notes.append(
            f'For load "{fleet.names[overstated[0]]}"{others}, max_reduction was above the '
            "baseline, and was cut to it."
        )

    curves = replace(
        bid,
        quadratic=_or_else(stated["quadratic"], _or_else(scaled_quadratic, bid.quadratic)),
        linear=_or_else(stated["linear"], bid.linear),
        lower=_or_else(stated["min_reduction"], np.minimum(lower, upper)),
        upper=upper,
        increase_quadratic=increase_quadratic,
        increase_linear=increase_linear,
    )
    keys = ("min_reduction", "max_reduction")
    return cut_to_limits(
        curves, lambda cell: f'load "{fleet.names[cell // width]}"', keys, baseline
    )


def _or_else(figure: Floats, otherwise: Floats) -> Floats:
    """`figure`, with `otherwise` where it is NaN."""
    return np.where(np.isnan(figure), otherwise, figure)


def _limits_with_new_defaults(
    fleet: Fleet, rows: Ints, bid: Curves, baseline: Floats, two_sided: Bools
) -> tuple[Floats, Floats]:
    """The bid's lower and upper limits. One that was a default is the default for `baseline`."""
    width = fleet.intervals
    bid_baseline = fleet.baseline[rows].ravel()
    has_store = fleet.coupling.take(rows).store.present

    def is_default(limit: Floats, default: Floats) -> Bools:
        """Whether it is so in every interval. Beside a store, a limit of 0 means what it says."""
        same = (limit == default).reshape(-1, width).all(axis=1)
        nonzero = limit.reshape(-1, width).any(axis=1)
        return np.asarray(same & (nonzero | ~has_store)).repeat(width)

    # A bid's limits were cut to its points and blocks, so the defaults are too, to be recognised.
    default_lower, default_upper = narrowed_limits(
        replace(bid, lower=default_min_reduction(bid_baseline, bid.two_sided), upper=bid_baseline)
    )
    moved = baseline != bid_baseline
    lower_follows = is_default(bid.lower, default_lower) & (moved | (two_sided != bid.two_sided))
    upper_follows = is_default(bid.upper, default_upper) & moved
    return (
        np.where(lower_follows, default_min_reduction(baseline, two_sided), bid.lower),
        np.where(upper_follows, baseline, bid.upper),
    )
