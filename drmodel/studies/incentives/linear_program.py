"""The best report rule within the audit's slack, as a linear program.

Its unknowns are the share of all days with each cell of net demand, true type and report, and the
change in the bid's chances. It asks that the expected shares of reports be within the threshold
on the last day.
"""

from dataclasses import dataclass

import numpy as np

from drmodel.common.errors import SolveError
from drmodel.studies.incentives.audit_slack import Slack
from drmodel.studies.incentives.plans import ReportRule
from drmodel.studies.incentives.report_values import ReportValues
from formulations.common.arrays import Bools, Floats

_TIE = 1e-7
"""The solver cannot tell a gain this small, beside the largest one, from none."""


@dataclass(frozen=True, eq=False)
class BestRule:
    """The report rule that the program found, and the bid that goes with it."""

    rule: ReportRule
    gain: float
    """The expected gain a day."""
    probability: Floats
    """The chances to bid."""

    @property
    def lies(self) -> bool:
        """Whether it ever reports a false type."""
        return bool(np.abs(self.rule.shares - np.eye(len(self.probability))).max() > 1e-7)


def best_rule(
    values: ReportValues,
    slack: Slack | None,
    days: int,
    share: float = 1.0,
    *,
    keep_frequencies: bool = False,
    free_bid: bool = False,
) -> BestRule:
    """The rule of greatest expected gain that uses at most `share` of the threshold.

    With `free_bid` it also chooses the bid's chances, each worth what its type saves the system,
    as it is in a first-stage payment at a given dispatch.
    """
    from scipy import sparse
    from scipy.optimize import linprog

    cells, kinds = values.mass.shape
    chance = values.mass.sum(axis=0)
    # The unknowns: a mass for each cell, true type and report, then a change in each bid chance.
    allowed = np.isfinite(values.gain) & (values.mass > 0)[..., None]
    movable = free_bid & (chance > 0)
    saving = np.nanmean(values.system_cost) - values.system_cost
    worth = np.append(np.where(allowed, values.gain, 0), np.where(movable, saving, 0))
    # Scaled by the gains alone, since the loss of a missed instruction can dwarf them.
    scale = max(worth.max(), 1e-9 * np.abs(worth).max()) or 1.0

    # In each test, a type's reports less the change in its chance stay near its true mass.
    rows, centres, rooms = [], [], []
    for inside, room in _tests(values, slack, days, share, keep_frequencies):
        reported = sparse.kron(np.repeat(inside, kinds)[None] * 1.0, sparse.eye(kinds))
        weight = values.mass[inside].sum()
        rows.append(sparse.hstack([reported, -weight * sparse.eye(kinds)]))
        centres.append(values.mass[inside].sum(axis=0))
        rooms.append(np.full(kinds, weight * room))
    tests = sparse.vstack(rows)
    centre, reach = np.concatenate(centres), np.concatenate(rooms)
    # Each cell and true type gets its whole mass of reports, and the changes add up to 0.
    ones = np.ones((1, kinds))
    totals = sparse.block_diag([sparse.kron(sparse.eye(cells * kinds), ones), ones])
    lower = np.append(np.zeros(allowed.size), -chance * movable)
    upper = np.append(allowed, movable)
    solution = linprog(
        -worth / scale,
        A_ub=sparse.vstack([tests, -tests]),
        b_ub=np.append(centre + reach, reach - centre),
        A_eq=totals,
        b_eq=np.append(values.mass, 0),
        bounds=np.column_stack([lower, upper]),
    )
    if solution.status:
        raise SolveError(f"the search for the best report rule failed: {solution.message}")
    if -solution.fun < _TIE:
        truth = np.tile(np.eye(kinds), (cells, 1, 1))
        return BestRule(ReportRule(values.edges, truth), 0.0, chance / chance.sum())
    masses = np.maximum(solution.x[:-kinds], 0).reshape(cells, kinds, kinds)
    bid = np.maximum(chance + solution.x[-kinds:], 0)
    gain = float(worth @ solution.x)
    return BestRule(ReportRule.of_masses(values.edges, masses), gain, bid / bid.sum())


def _tests(
    values: ReportValues, slack: Slack | None, days: int, share: float, keep_frequencies: bool
) -> list[tuple[Bools, float]]:
    """The cells that each test covers, and how far it lets a share of their reports stray."""
    everywhere = np.ones(len(values.mass), bool)
    if slack is None:
        return [(everywhere, 0.0 if keep_frequencies else 1.0)]
    tests = [(everywhere, 0.0 if keep_frequencies else share * slack.threshold(days))]
    if len(values.edges) and len(slack.bin_edges):
        bins = slack.bin_of(np.append(-np.inf, values.edges))
        for inside in bins == np.unique(bins)[:, None]:
            tests.append((inside, share * slack.threshold(days * values.mass[inside].sum())))
    return tests
