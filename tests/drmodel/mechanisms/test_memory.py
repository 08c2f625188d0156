"""A mechanism that is stopped and resumed every day pays what one that runs on pays."""

import numpy as np

from drmodel import clear
from drmodel.mechanisms import Conditions, Market, Rules, Truth, open_mechanism
from drmodel.mechanisms.audit import Audit, AuditRules, AuditState
from tests.drmodel.ledger.books import market, two_types


def test_an_audit_resumes_from_its_bytes_after_new_bids():
    rules, chance = AuditRules(gamma=0.1, alpha=0.9), np.random.default_rng(0)
    problems = [market(two_types("a", p), two_types("b", 1 - p)).problem for p in (0.1, 0.2)]
    whole, stopped, fired = Audit(problems[0], rules), Audit(problems[0], rules), 0
    for day in range(30):
        problem = problems[day // 3 % 2]
        whole, stopped = whole.rebid(problem), stopped.rebid(problem)
        state = AuditState.from_bytes(stopped.state.to_bytes())
        stopped = Audit(problem, rules, state, stopped.profiles)
        given = chance.choice([4.0, 10.0], 1), np.array([[0, chance.integers(2)]])
        found = list(whole.observe(*given))
        assert list(stopped.observe(*given)) == found
        fired += len(found)
    assert fired


def test_the_baseline_programme_resumes_from_its_memory():
    cleared, rules = Market.of(clear(market(two_types("a")))), Rules(rebate=2)
    memory, paid = {}, []
    for net_demand, kind in [(4.0, 0), (4.0, 1), (10.0, 0)]:
        mechanism, types = open_mechanism("baseline", cleared, rules), np.array([[kind]])
        mechanism.recall(memory)
        days = Conditions(np.array([net_demand]), types, Truth.of(cleared.problem.fleet, types))
        settlement, memory = mechanism.run(days).settlement, mechanism.memory()
        paid.append(settlement.payment.item())
    # The estimate is the mean of 8 and 10, and a rebate of 2 takes the load from 8 to 7.
    assert (paid, settlement.reference.item()) == ([0, 0, 2 * (9 - 7)], 9)
