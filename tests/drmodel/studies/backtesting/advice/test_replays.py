"""The advice against backtests that are run afresh at each share, cost and price."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

from drmodel import Rules
from drmodel.common.errors import SolveError
from drmodel.fitting import FitOptions
from drmodel.output.reporting.decision import decision_page
from drmodel.output.summaries.backtest import all_warnings, backtest_summary
from drmodel.output.views import html
from drmodel.studies.backtesting import advise
from drmodel.studies.backtesting.advice.gaming import Gaming
from drmodel.studies.backtesting.advice.verdicts import Concern, Verdict
from tests.drmodel.studies.backtesting.seasons import prices_of, replay, site

DAYS, LABEL = 35, "metered-vcg"


@cache
def steady(share=0.0, cost_factor=1.0, **arguments):
    """Loads that always use their references, so that at a share of 0 they get the whole saving."""
    rng = np.random.default_rng(0)
    day_ahead = rng.uniform(500, 900, DAYS)
    prices = prices_of(day_ahead + 60 * (-1.0) ** np.arange(DAYS), day_ahead)
    return replay(
        np.full((DAYS, 3), 100.0),
        prices=prices,
        forecast=False,
        scenarios=4,
        rules=Rules(retail_price=0.2, operator_share=share),
        types=FitOptions(1, cost_factor=cost_factor),
        **{"programme_cost": 500.0} | arguments,
    )


@cache
def advice_at_no_share():
    return advise(steady())


def tiles(page):
    return {figure.label: float(figure.value.replace(",", "")) for figure in page.headlines}


def test_the_smallest_share_that_mends_the_operators_loss_is_advised():
    assert advise(steady(), {}).concerns[0] is Concern.OPERATOR_KEEPS_NOTHING
    advice = advice_at_no_share()
    assert (advice.mechanism, advice.verdict, advice.operator_share) == (LABEL, Verdict.RUN, 0.2)
    assert "Run metered-vcg with an operator's share of 0.2" in advice.headline
    assert [replay.verdict for replay in advice.shares] == ["do_not_run", "run", "run"]
    kept = steady(0.2).benefits[LABEL].operator_net
    assert advice.break_even.operator == pytest.approx(365 * kept)


def test_each_alternative_has_the_figures_of_a_backtest_at_its_settings():
    advice = advice_at_no_share()
    alternatives = [*advice.shares, *advice.customer_costs]
    settings = [(replay.operator_share, replay.cost_factor) for replay in alternatives]
    assert settings == [(0, 1), (0.2, 1), (0.4, 1), (0.2, 0.5), (0.2, 2)]
    for alternative, setting in zip(alternatives[1::2], settings[1::2], strict=True):
        benefit = steady(*setting).benefits[LABEL]
        assert alternative.saving == pytest.approx(benefit.saving)
        assert alternative.operator_net == pytest.approx(benefit.operator_net)
    half, double = advice.customer_costs
    assert half.saving > advice.shares[1].saving > double.saving
    document = json.loads(json.dumps(advice.to_dict(), allow_nan=False))
    assert document["shares"][0]["concern"] == "operator_keeps_nothing"


def test_the_page_and_the_summary_say_which_share_their_figures_are_for():
    advice = advice_at_no_share()
    page = decision_page(steady(), advice)
    assert page.headlines_title.endswith("at a share of 0.2")
    assert tiles(page)["Operator's net"] == pytest.approx(advice.shares[1].operator_net, rel=1e-3)
    assert "The choices, at the given share of 0" in page.groups
    assert "below are for the given share of 0." in str(backtest_summary(steady(), advice))
    assert "Customers&#x27; costs halved" in html(advice)


def test_a_share_that_cannot_pay_the_running_cost_is_not_advised():
    too_dear = 365 * 0.9 * steady().benefits[LABEL].saving
    advice = advise(steady(programme_cost=too_dear))
    assert (advice.mechanism, advice.operator_share) == ("no programme", 0)
    assert {replay.verdict for replay in advice.shares} == {Verdict.DO_NOT_RUN}


def test_advice_on_a_backtest_with_foresight_rests_on_a_replay_without_it():
    three_days = {"replay_from": "2015-07-03"}  # Too few for a verdict, so no share is replayed.
    with_foresight = steady(0.2, instruct_on="price", **three_days)
    assert Concern.FORESIGHT in advise(with_foresight, {}).concerns
    advice, honest = advise(with_foresight), steady(0.2, **three_days).benefits[LABEL]
    assert advice.instruct_on == "day-ahead" and Concern.FORESIGHT not in advice.concerns
    assert advice.judged.benefits[LABEL].operator_net == pytest.approx(honest.operator_net)
    page, bound = decision_page(with_foresight, advice), with_foresight.benefits[LABEL].saving
    assert bound > 1.005 * honest.saving and "You asked to instruct on" in page.notice
    assert tiles(page)["Saving"] == pytest.approx(honest.saving, rel=1e-3)
    assert tiles(page)["With foresight"] == pytest.approx(bound, rel=1e-3)
    assert "below have foresight" in str(backtest_summary(with_foresight, advice))


def test_nothing_is_replayed_unasked_and_a_failed_replay_leaves_the_advice():
    found, asked = steady(0.2), []

    def failing(**changed):
        asked.append(changed)
        raise SolveError("no optimum")

    found = replace(found, basis=replace(found.basis, again=failing))
    backtest_summary(found)
    assert not asked
    advice = advise(found)
    assert advice.verdict is Verdict.RUN and len(advice.not_replayed) == len(asked) == 4
    assert "no optimum" in decision_page(found, advice).qualifier.notes[-1]
    with_foresight = replace(found, basis=replace(found.basis, instruct_on="price"))
    assert Concern.FORESIGHT in advise(with_foresight).concerns


def test_the_peers_reference_earns_only_a_pilot_at_real_prices_and_ranks_below_a_comparison():
    use, prices = np.full((DAYS, 12), 100.0), prices_of(np.full(DAYS, 600.0))
    rules, compared = Rules(retail_price=0.2, operator_share=0.2), f"{LABEL}:comparison"
    found = replay(use, prices=prices, rules=rules, mechanisms=[LABEL, compared])
    assert found.benefits[LABEL].saving > found.benefits[compared].saving

    peers = advise(found, {})
    assert (peers.mechanism, peers.verdict, peers.break_even.safe) == (LABEL, Verdict.PILOT, None)
    assert peers.concerns[0] is Concern.FALSE_REPORTS_ARE_FREE
    assert "--reference comparison" in peers.cautions[0]
    tested = advise(found, dict.fromkeys([LABEL, compared], Gaming()))
    assert (tested.mechanism, tested.verdict) == (compared, Verdict.RUN_IF)
    assert "false reports" in tested.verdicts[LABEL]
    assumed = advise(replace(found, basis=replace(found.basis, real_prices=False)), {})
    assert assumed.verdict is Verdict.RUN_IF
    assert Concern.REFERENCE_RESTS_ON_REPORTS in assumed.concerns


def test_no_share_is_tried_for_a_mechanism_that_has_none():
    found = replay(*site(DAYS), forecast=False, mechanisms="baseline", rules=Rules(rebate=0.3))
    advice = advise(found)
    assert (advice.shares, advice.operator_share, len(advice.customer_costs)) == ((), None, 2)


def test_too_few_days_leave_it_undecided_with_no_replays():
    advice = advise(replay(*site(), forecast=False))
    assert (advice.verdict, advice.mechanism) == (Verdict.UNDECIDED, "no programme")
    assert (advice.shares, advice.customer_costs, advice.break_even) == ((), (), None)


def test_made_up_data_foresight_and_raised_costs_come_before_any_figure():
    costs = pd.DataFrame({"load": ["*"], "linear": [0.05]})
    how = {"types": FitOptions(costs=costs), "rules": Rules(retail_price=0.2), "made_up": True}
    found = replay(*site(), forecast=False, **how)
    (raised,) = all_warnings(found)
    first, *others = backtest_summary(found).parts[: len(found.foresight) + 2]
    assert first.startswith("Made-up data") and tuple(others[:-1]) == found.foresight
    assert raised in others[-1].title
    page = decision_page(found, advise(found, {}))
    assert "<title>[Made-up data] " in page.html() and found.foresight[0] in page.notice
    assert page.lead[0].points == [raised]


def test_the_comparison_reference_shows_what_it_measured_and_whom_it_holds_out():
    rules = Rules(reference="comparison", operator_share=0.2, retail_price=0.2)
    found = replay(*site(DAYS, 8), prices=prices_of(np.full(DAYS, 600.0)), rules=rules)
    page, benefit = decision_page(found, advise(found, {})), found.benefits[LABEL]
    assert tiles(page)["Measured reduction"] == pytest.approx(benefit.measured_reduction, rel=1e-3)
    assumed = " ".join(page.lead[-1].points)
    assert "one owner in seven is held out" in assumed and "share is 0.2" in assumed
    summary = str(backtest_summary(found))
    assert f"Held out: {found[LABEL].figures['held_out']:.6g} loads on a mean day" in summary
    assert f"{benefit.measured_reduction:.6g} units of energy a day" in summary


def test_a_short_replay_and_a_thin_capacity_value_are_named_at_the_top():
    advice = advise(steady(0.2, capacity_value=50.0), {})
    assert advice.headline.startswith("Provisional, on only 14 days")
    assert Concern.CAPACITY_VALUE_IN_DOUBT in advice.concerns and "for capacity" in advice.reason
    assert any("one day of the customers' own" in caution for caution in advice.cautions)
