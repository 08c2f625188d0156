import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drmodel.common.errors import InputError
from drmodel.mechanisms.audit import Audit, AuditRules, AuditState, audit_statistics
from drmodel.mechanisms.audit.state import CountsInMemory
from formulations.problem.demand import Discrete
from formulations.problem.scenarios import Draws
from tests.drmodel.mechanisms.audit.markets import bidding

PAPER = AuditRules("paper", penalty=1.0)


def literal(chances, reports):
    """sup |f| and sup |h| (day × load) as the paper writes them, over all of Δ and Δⁿ⁻¹."""
    history = [tuple(day) for day in reports.tolist()]
    f, h = np.zeros((2, *reports.shape))
    for i, theta in enumerate(chances):
        spaces = [range(len(other)) for j, other in enumerate(chances) if j != i]
        for length in range(1, len(history) + 1):
            days = [(day[i], day[:i] + day[i + 1 :]) for day in history[:length]]
            own, others = [nu for nu, _ in days], [eta for _, eta in days]
            f[length - 1, i] = max(abs(own.count(nu) / length - p) for nu, p in enumerate(theta))
            h[length - 1, i] = max(
                abs(days.count((nu, eta)) / length - p * others.count(eta) / length)
                for nu, p in enumerate(theta)
                for eta in itertools.product(*spaces)
            )
    return f, h


@st.composite
def histories(draw):
    """Bids, and reports in spells: honest, stuck on one type, or copying the first load."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    sizes = draw(st.lists(st.integers(1, 3), min_size=1, max_size=4))
    chances = [rng.dirichlet(np.ones(size)) for size in sizes]
    if sizes[0] == 3 and draw(st.booleans()):
        chances[0] = np.array([0.5, 0.0, 0.5])
    spells = []
    for length in draw(st.lists(st.integers(1, 25), min_size=1, max_size=4)):
        spell = np.column_stack([rng.choice(len(p), length, p=p) for p in chances])
        for load, size in enumerate(sizes):
            ways = (spell[:, load], rng.integers(size), spell[:, 0] % size)
            spell[:, load] = ways[rng.integers(3)]
        spells.append(spell)
    reports = np.concatenate(spells)
    return chances, rng.uniform(0, 100, len(reports)), reports


def values_of(found, statistic, shape):
    values = np.zeros(shape)
    for finding in found:
        if finding.statistic == statistic:
            values[finding.day - 1, finding.load] = abs(finding.value)
    return values


@settings(max_examples=60)
@given(histories(), st.sampled_from([0.01, 0.1, 1.0]))
def test_statistics_and_fines_equal_the_papers_formulas(history, gamma):
    chances, z, reports = history
    f, h = literal(chances, reports)
    assert np.allclose(audit_statistics(bidding(chances), reports), (f, h), atol=1e-12)
    days = range(1, len(z) + 1)
    r = np.array([[math.sqrt(math.log(2 * day ** (1 + gamma)) / (2 * day))] for day in days])
    found = Audit(bidding(chances), AuditRules("paper", gamma)).observe(z, reports)
    assert np.array_equal(found.fined, (f >= r) | (h >= r))
    assert np.allclose(values_of(found, "f", f.shape), f * (f >= r))
    assert np.allclose(values_of(found, "h", f.shape), h * (h >= r))
    assert np.allclose(found.threshold, r[found.row, 0])


@given(histories())
def test_calibrated_findings_equal_a_count_made_afresh_each_day(history):
    chances, z, reports = history
    rules = AuditRules(gamma=1.0, alpha=0.9, bins=2)
    found = Audit(bidding(chances), rules).observe(z, reports)
    f, h = literal(chances, reports)
    expected = set()
    for day, (load, theta) in itertools.product(range(1, len(z) + 1), enumerate(chances)):
        tests = [("f", 0, day, f[day - 1, load]), ("h", 0, day, h[day - 1, load])]
        for place, inside in enumerate((z[:day] < 50, z[:day] >= 50), 1):
            if len(own := reports[:day, load][inside]):
                shares = np.bincount(own, minlength=len(theta)) / len(own)
                tests.append(("z", place, len(own), np.abs(shares - theta).max()))
        for name, place, n, value in tests:
            m = 4 * len(theta)
            if value >= math.sqrt(math.log(2 * m * math.pi**2 / 6 * n**2 / 0.9) / (2 * n)):
                expected.add((day, load, name, place))
    assert {(x.day, x.load, x.statistic, x.bin) for x in found} == expected


@given(histories(), st.sampled_from([PAPER, AuditRules(alpha=0.9, bins=3)]), st.integers(1, 9))
def test_stored_counters_give_the_findings_of_one_long_block(history, rules, step):
    chances, z, reports = history
    problem = bidding(chances)
    stored, profiles, found = None, CountsInMemory(), []
    for start in range(0, len(z), step):
        audit = Audit(problem, rules, stored and AuditState.from_bytes(stored), profiles)
        found += audit.observe(z[start : start + step], reports[start : start + step])
        stored = audit.state.to_bytes()
    assert found == list(Audit(problem, rules).observe(z, reports))


def test_two_loads_that_synchronise_keep_f_and_are_caught_by_h():
    chances = [[0.5, 0.5], [0.5, 0.5], [1.0]]
    both = np.arange(120) % 2
    reports = np.column_stack([both, both, 0 * both])
    found = Audit(bidding(chances), PAPER).observe(np.zeros(120), reports)
    _, h = literal(chances, reports)
    assert np.array_equal(found.fined, h >= PAPER.threshold(np.arange(1, 121))[:, None])
    assert {finding.statistic for finding in found} == {"h"}
    assert found.fined[-1].tolist() == [True, True, False]
    assert abs(list(found)[-1].value) == pytest.approx(0.25)


def honest_findings(problem, rules, days, seed=0):
    draws = Draws(problem.core, seed)
    return Audit(problem, rules).observe(draws.net_demand(0, days), draws.types(0, days))


@pytest.mark.parametrize("chances", [[0.5, 0.5], [0.1] * 10, [0.9, 0.1, 0.0]])
@pytest.mark.parametrize(("alpha", "gamma"), [(0.05, 1.0), (0.3, 0.5)])
def test_the_calibrated_audit_fines_at_most_alpha_of_honest_loads(chances, alpha, gamma):
    found = honest_findings(bidding([chances], 2000), AuditRules(alpha=alpha, gamma=gamma), 1000)
    assert found.fined.any(axis=0).mean() <= alpha


def test_the_guarantee_holds_in_small_markets_where_h_has_power():
    problem = bidding([[0.5, 0.5], [0.9, 0.1]])
    runs = [honest_findings(problem, AuditRules(alpha=0.05), 500, seed) for seed in range(100)]
    assert np.mean([found.fined.any(axis=0) for found in runs]) <= 0.05


def test_the_papers_audit_fines_every_honest_load_on_day_one():
    found = honest_findings(bidding([[0.1] * 10], 2000), PAPER, 50)
    assert found.fined[0].all()
    first = next(iter(found))
    assert (first.value, first.threshold) == pytest.approx((0.9, 0.5887), abs=1e-4)
    assert first.describe("3") == (
        'A gap of 0.9 is 0.3113 over the threshold 0.5887: type "3" was reported too often against '
        "its bid"
    )


def test_the_papers_audit_goes_on_fining_some_honest_loads():
    found = honest_findings(bidding([[0.5, 0.5]], 4000), AuditRules("paper", 0.1), 1000)
    assert found.fined.any(axis=0).mean() == pytest.approx(0.08, abs=0.02)


def test_reports_timed_to_net_demand_pass_f_and_fail_the_bins():
    z = np.tile([10.0, 60.0, 30.0, 90.0], 50)
    reports = (z > 50).astype(int)[:, None]
    problem = bidding([[0.5, 0.5]])
    assert not len(Audit(problem, PAPER).observe(z, reports))
    found = Audit(problem, AuditRules()).observe(z, reports)
    assert {finding.statistic for finding in found} == {"z"}
    assert {finding.bin for finding in found} == {1, 2, 3, 4}


def tied_to_the_weather():
    """The bids say 0.9 and 0.1, but the table that the market is cleared on overrides them."""
    types = {"a": ["0", "0", "1", "1"], "b": ["0", "0", "1", "1"]}
    return bidding([[0.9, 0.1]] * 3, net_demand=Discrete([1, 2, 3, 4], types=types))


def test_honest_loads_of_a_joint_table_are_not_fined_for_following_it():
    assert not len(honest_findings(tied_to_the_weather(), AuditRules(), 3000))
    found = honest_findings(tied_to_the_weather(), PAPER, 3000)
    assert found.fined[-1].tolist() == [True, True, False]
    assert "can fine honest loads" in Audit(tied_to_the_weather(), PAPER).notes(10)[0]


def test_a_load_that_ignores_its_joint_table_is_fined():
    draws = Draws(tied_to_the_weather().core, 0)
    reports = draws.types(0, 1000)
    reports[:, 0] = 1 - reports[:, 0]
    found = Audit(draws.problem, AuditRules()).observe(draws.net_demand(0, 1000), reports)
    assert found.fined[-1].tolist() == [True, False, False]


def test_a_type_bid_with_probability_zero_is_audited():
    found = Audit(bidding([[1.0, 0.0]]), AuditRules()).observe(np.zeros(9), np.ones((9, 1), int))
    assert found.fined[-1, 0] and not found.fined[0, 0]


def test_it_says_when_h_has_no_power():
    assert "cannot tell loads that coord" in Audit(bidding([[0.5, 0.5]], 40), PAPER).notes(365)[0]
    assert Audit(bidding([[0.5, 0.5]], 2), PAPER).notes(365) == []


class Counting(CountsInMemory):
    touched = 0

    def get(self, keys):
        self.touched += len(keys)
        return super().get(keys)


@pytest.mark.parametrize("loads", [3, 200])
def test_a_late_day_reads_and_stores_no_more_than_an_early_one(loads):
    draws, profiles = Draws(bidding([[0.7, 0.3]], loads).core, 0), Counting()
    audit = Audit(draws.problem, AuditRules(), profiles=profiles)
    sizes = []
    for start, stop in ((0, 30), (31, 3000)):
        audit.observe(draws.net_demand(start, stop), draws.types(start, stop))
        profiles.touched = 0
        audit.observe(draws.net_demand(stop, stop + 1), draws.types(stop, stop + 1))
        assert profiles.touched <= (2 + 2 * loads if loads == 3 else 2)
        sizes.append(len(audit.state.to_bytes()))
    assert sizes[0] == sizes[1]


def test_bad_reports_and_counters_are_refused_and_change_nothing():
    audit = Audit(bidding([[0.5, 0.5], [1.0]]), PAPER)
    with pytest.raises(InputError, match=r"reports\[0, 1\] is 1, but that load's types are 0 to 0"):
        audit.observe(np.zeros(1), np.array([[0, 1]]))
    with pytest.raises(InputError, match="1 days × 2 loads"):
        audit.observe(np.zeros(1), np.array([[0]]))
    assert audit.state.day == 0
    with pytest.raises(InputError, match="other bids"):
        Audit(bidding([[1.0]]), PAPER, audit.state)
    with pytest.raises(InputError, match="damaged"):
        AuditState.from_bytes(audit.state.to_bytes()[:-40])


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ({"gamma": 0}, "gamma must be above 0"),
        ({"gamma": math.nan}, "gamma must be above 0"),
        ({"alpha": 1}, "alpha is a chance"),
        ({"penalty": 0}, "above 0"),
        ({"penalty": math.inf}, "above 0"),
        ({"penalty_exponent": 1}, "grow without bound"),
        ({"bins": 0}, "bins must be"),
        ({"kind": "papr"}, 'Did you mean "paper"'),
    ],
)
def test_settings_that_break_the_papers_conditions_are_refused(setting, message):
    with pytest.raises(InputError, match=message):
        AuditRules(**setting)


@given(st.floats(0.001, 10), st.floats(0.001, 0.999), st.integers(1, 10**9))
def test_the_calibrated_threshold_meets_the_papers_condition(gamma, alpha, day):
    least = AuditRules("paper", gamma).threshold(day)
    assert AuditRules(gamma=gamma, alpha=alpha).threshold(day) >= least


def test_day_classes_share_alpha():
    shared = AuditRules(alpha=0.06, markets=3).threshold(50, 4)
    assert shared == pytest.approx(AuditRules(alpha=0.02).threshold(50, 4))


@given(histories(), st.sampled_from([PAPER, AuditRules(alpha=0.9, bins=3)]))
def test_bidding_the_same_again_changes_nothing(history, rules):
    chances, z, reports = history
    half, audit = len(z) // 2, Audit(bidding(chances), rules)
    early = audit.observe(z[:half], reports[:half]).fined
    late = audit.rebid(bidding(chances)).observe(z[half:], reports[half:]).fined
    whole = Audit(bidding(chances), rules).observe(z, reports).fined
    assert np.array_equal(np.concatenate([early, late]), whole)


@pytest.mark.parametrize("bins", [1, 4])
def test_a_new_bid_keeps_the_excess_over_the_old_one(bins):
    audit = Audit(bidding([[0.5, 0.5]]), AuditRules(bins=bins))
    for bid in ([0.8, 0.1, 0.1], [0.6, 0.4]):
        audit.observe(np.full(100, 10.0), np.zeros((100, 1), int))
        audit = audit.rebid(bidding([bid]))
    found = list(audit.observe(np.full(1, 10.0), np.zeros((1, 1), int)))
    assert [finding.statistic for finding in found] == ["f", "z"][: 1 + (bins > 1)]
    for finding in found:
        assert abs(finding.value) == pytest.approx((50 + 20 + 0.4) / 201)
