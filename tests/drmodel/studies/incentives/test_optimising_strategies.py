"""The linear program, the dynamic program and the guard, against enumeration and the audit."""

from functools import cache
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drmodel.clearing import clear
from drmodel.mechanisms import Conditions, Market, Rules, Truth, open_mechanism
from drmodel.mechanisms.audit import Audit, AuditRules
from drmodel.studies.incentives import Observed, stress
from drmodel.studies.incentives.audit_slack import Guarded, Slack
from drmodel.studies.incentives.dynamic_program import best_policy
from drmodel.studies.incentives.linear_program import best_rule
from drmodel.studies.incentives.plans import ReportRule
from formulations.problem.demand import Uniform
from tests.drmodel.studies.incentives.markets import market, quadratic, setting_of

ALONE = market(quadratic("a", [0.5, 1.0], [0.7, 0.3]))
PAPER_AUDIT = Rules(AuditRules("paper", gamma=0.1, penalty=0.2))


def test_the_value_of_a_report_is_the_stated_cost_less_the_true_one():
    values = setting_of(ALONE, "a", "two-stage", 5).values
    assert values.exact and values.mass == pytest.approx(np.outer([0.5, 0.5], [0.7, 0.3]))
    for (cell, z), (kind, true), (report, stated) in product(
        enumerate([2, 10]), enumerate([0.5, 1]), enumerate([0.5, 1])
    ):
        expected = (stated - true) * (z / (1 + stated)) ** 2
        assert values.gain[cell, kind, report] == pytest.approx(expected, abs=1e-6)


def test_the_linear_program_spends_the_slack_on_the_dearest_days_first():
    setting = setting_of(ALONE, "a", "two-stage:paper", 365)
    room = np.sqrt(np.log(2 * 365**2) / 730)

    def gain(values, **options):
        return best_rule(values, setting.slack, 365, **options).gain

    # Overstating gains 12.5 when z is 10 and 0.5 when it is 2; understating then loses 8/9.
    assert gain(setting.values.blind()) == pytest.approx(room * 6.5, rel=1e-6)
    assert gain(setting.values.blind(), keep_frequencies=True) == 0
    swap = 0.15 * (12.5 - 8 / 9)
    assert gain(setting.values, keep_frequencies=True) == pytest.approx(swap, rel=1e-6)
    assert gain(setting.values) == pytest.approx(swap + room * 12.5, rel=1e-6)


@pytest.mark.parametrize(
    "rules", [PAPER_AUDIT, Rules(AuditRules(gamma=0.3, alpha=0.99, bins=2, penalty=0.2))]
)
def test_the_dynamic_program_equals_a_search_of_the_whole_game_tree(rules):
    """The tree is built on the mechanism itself. Histories with equal counts are not merged."""
    case, days = market(quadratic("a", [0.5, 1.0], [0.9, 0.1])), 4
    if rules.audit.kind == "calibrated":
        # Its real threshold cannot be reached in a tree that is small enough to search.
        class Strict(AuditRules):
            def margin(self, types):
                return np.full(np.shape(types), 0.3)

        rules = Rules(Strict(**vars(rules.audit)))
    cleared, fleet = Market.of(clear(case)), case.problem.fleet

    @cache
    def fine(history):
        z, reports = np.array(history).T
        found = Audit(case.problem, rules.audit).observe(z, reports.astype(int)[:, None])
        return found.fined[-1, 0] * 0.2 * len(history) ** 1.5

    @cache
    def earned(z, kind, report):
        day = Conditions(np.array([z]), np.array([[report]]), Truth.of(fleet, np.array([[kind]])))
        found = open_mechanism("two-stage", cleared, rules).run(day)
        return (found.utility + found.settlement.fine)[0, 0]

    @cache
    def worth(history, honest):
        if len(history) == days:
            return 0.0
        total = 0.0
        for z, (kind, chance) in product([2.0, 10.0], enumerate([0.9, 0.1])):
            options = {r: (*history, (z, r)) for r in ([kind] if honest else [0, 1])}
            totals = [earned(z, kind, r) - fine(h) + worth(h, honest) for r, h in options.items()]
            total += chance / 2 * max(totals)
        return total

    setting = setting_of(case, "a", "two-stage", days, rules=rules)
    policy = best_policy(setting.values, setting.slack, days)
    assert policy.gain == pytest.approx((worth((), False) - worth((), True)) / days, rel=1e-6)
    assert fine(((10.0, 1),) * days) > 0


def test_the_exact_optimum_is_reached_when_played_and_bounds_every_report_rule():
    wanted = "dynamic-program,best-reports,timing,threshold,high-reports"
    rules = Rules(AuditRules("paper", penalty=3.0))
    trial = stress(ALONE, "a", "two-stage", 25, rules=rules, strategies=wanted).worst
    best = trial["dynamic-program"]
    assert best.optimum_is_exact and best.gain_interval[0] < best.optimum < best.gain_interval[1]
    assert all(score.gain_interval[0] < best.optimum for score in trial.strategies)


def test_the_optimum_is_not_called_exact_where_the_h_test_could_fire():
    case = market(quadratic("a"), quadratic("b"))
    options = {"rules": PAPER_AUDIT, "strategies": "dynamic-program", "replications": 2}
    assert not stress(case, "a", "two-stage", 6, **options).worst.strategies[0].optimum_is_exact
    long = stress(case, "a", "two-stage", 5000, **options)
    assert long.worst.strategies == () and "too many" in long.notes[-1]


@given(st.integers(0, 2**32), st.integers(2, 6), st.sampled_from(["paper", "calibrated"]))
def test_the_guard_keeps_any_rule_from_being_fined(seed, kinds, audit):
    rng, days = np.random.default_rng(seed), 400
    chances = rng.dirichlet(np.full(kinds, 3.0)).tolist()
    problem = market(quadratic("a", [1.0] * kinds, chances), net_demand=Uniform(0, 1)).core
    edges = np.array([0.25, 0.5, 0.75])[: rng.choice([0, 3])]
    shape = (len(edges) + 1, kinds, kinds)
    rule = ReportRule.of_masses(edges, rng.random(shape) ** 8 * rng.random(kinds) ** 4)
    rules = AuditRules(audit)
    seen = Observed(rng.random(days), rng.choice(kinds, days, p=chances), rng.random(days))
    reports = Guarded(rule, Slack.of(problem, 0, rules), rng.random(shape))(seen)
    assert not Audit(problem, rules).observe(seen.net_demand, reports[:, None]).fined[1:].any()


@pytest.mark.parametrize("audit", ["paper", "calibrated"])
@pytest.mark.parametrize("kinds", [10, 30])
def test_the_guard_holds_when_many_equal_types_run_short_together(audit, kinds):
    rng, days, rules = np.random.default_rng(0), 20_000, AuditRules(audit)
    problem = market(quadratic("a", [1.0] * kinds), net_demand=Uniform(0, 1)).core
    upper_half = ReportRule.blind(np.eye(kinds)[np.arange(kinds) | 1])
    seen = Observed(rng.random(days), rng.integers(0, kinds, days), rng.random(days))
    guard = Guarded(upper_half, Slack.of(problem, 0, rules), rng.random((1, kinds, kinds)))
    found = Audit(problem, rules).observe(seen.net_demand, guard(seen)[:, None])
    assert not found.fined[1:].any()


def test_matching_reports_have_the_bids_chances_and_lie_as_seldom_as_they_can():
    truth, bid = np.array([0.5, 0.3, 0.2, 0.0]), np.array([0.2, 0.3, 0.4, 0.1])
    shares = ReportRule.matching(truth, bid).shares[0]
    assert truth @ shares == pytest.approx(bid)
    assert truth @ np.diag(shares) == pytest.approx(0.7)
