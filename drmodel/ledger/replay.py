"""Run one market's stored days again through a fresh mechanism, and compare.

Machines and releases differ in the last digits of sums and logarithms. Figures are therefore
compared with a tolerance, and where those digits decide between equals (two optima, or two types as
far from their bids) either choice is accepted. Edits smaller than that are left to the seals.
"""

import math
from dataclasses import replace
from typing import Any, cast

import numpy as np

from drmodel.ledger import journal
from drmodel.ledger.counters import Counters
from drmodel.ledger.database import DamagedError
from drmodel.ledger.figures import Issued, settlement_tables
from drmodel.ledger.terms import Terms
from drmodel.mechanisms import Settlement
from drmodel.mechanisms.audit import AuditState, Findings
from drmodel.mechanisms.audit.state import CountsInMemory
from drmodel.mechanisms.instructed import Audited
from formulations.protocol import Days

RELATIVE = 1e-9
"""Of the figure itself."""
OF_THE_DAY = 1e-11
"""Of the day's total energy or cost, since a small figure may be a difference of two totals."""
_OPTIMAL = 1e-8
"""The share of the day's energy or cost by which another optimum may differ."""


class Replay:
    """Give it the days in order. Each method returns what differs, in words."""

    def __init__(self, terms: Terms) -> None:
        self.terms = terms
        self.profiles = CountsInMemory()
        self.mechanism = terms.start(profiles=self.profiles)
        self.ties = 0
        self._counters: str | None = None

    def enter(self, tables: journal.Step, count: int) -> list[str]:
        """Compare the instructions of the market's `count`th day with the policy's."""
        journal.only_row(tables, "days")
        self._check_loads(tables, "instructions")
        day, fleet = Issued.of(tables, self.terms), self.terms.fleet
        best = self.mechanism.instruct(day.net_demand, day.reports)[0]
        energy, money = self._scales(day, best)
        slack = {"price": money / energy, "reserve_cost": money, "cost": money}
        slack |= dict.fromkeys(("reserve", "reduction"), energy)

        def compared(cleared: Days) -> list[str]:
            expected = replace(day, cleared=cleared).tables(fleet, market_day=count)
            return self._differences(tables, expected, slack)

        faults = compared(best)
        if faults and (other := self._stored_if_optimal(day, best)) and not compared(other):
            self.ties += 1
            return []
        return faults

    def settle(self, tables: journal.Step) -> list[str]:
        """Compare a day's payments, fines and findings with the mechanism's."""
        self._counters = journal.only_row(tables, "settlements")["counters"]
        self._check_loads(tables, "readings", "payments")
        day, metered = Issued.of(tables, self.terms), tables["readings"]["reading"]
        paid = self.mechanism.settle(day.net_demand, day.reports, day.cleared, metered[None])
        if not np.isfinite(np.abs(paid.payment).sum()):
            return ["its payments cannot be recomputed as finite numbers"]
        expected = settlement_tables(paid, self.terms.fleet, self._counters)
        stored, found = _by_test(tables["findings"]), _by_test(expected["findings"])
        faults = []
        for test in sorted(stored.keys() | found.keys()):
            one, other = stored.get(test), found.get(test)
            if not 0 <= test[0] < self.terms.fleet.size:
                raise DamagedError("a finding belongs to no load")
            if not _agree(one, other):
                faults.append(
                    f'load "{self.terms.fleet.names[test[0]]}": its {test[1]} test is stored as '
                    f"{_verdict(one)}, and recomputed as {_verdict(other)}"
                )
        if paid.findings is not None and stored.keys() != found.keys() and not faults:
            paid = self._with_fines_for(paid, paid.findings, [load for load, _, _ in stored])
            expected = settlement_tables(paid, self.terms.fleet, self._counters)
        del expected["findings"]
        money = self._scales(day, day.cleared)[1]
        if (
            self.terms.traits.clears_without_each_load
            and not self.terms.market.problem.convex_in_real_time
        ):
            money *= _OPTIMAL / OF_THE_DAY  # The markets without each load are searched, to a gap.
        slack = dict.fromkeys(("earned", "charge", "payment"), money)
        total = money * len(metered) + float(np.abs(paid.payment).sum())
        slack |= dict.fromkeys(("outlay", "charges"), total)
        return self._differences(tables, expected, slack) or faults[:1]

    def check_counters(self, counters: Counters) -> None:
        """Raise unless the stored counters are those that the days so far lead to."""
        stored = counters.load(self._counters)
        same = counters.profiles() == self.profiles.counts
        state = self.mechanism.saved_state()
        if state is None or not state.day:
            same = same and stored is None
        else:
            threshold = cast(Audited, self.mechanism).audit.threshold
            same = (
                same and stored is not None and _same_counters(stored, state, threshold(state.day))
            )
        if not same:
            raise DamagedError("the audit's counters do not follow from the stored reports")

    def _check_loads(self, tables: journal.Step, *names: str) -> None:
        for name in names:
            if not np.array_equal(tables[name]["load"], np.arange(self.terms.fleet.size)):
                raise DamagedError(f'"{name}" does not have one row for each load')

    def _scales(self, day: Issued, cleared: Days) -> tuple[float, float]:
        """The day's total energy and cost, in size."""
        market = self.terms.market
        energy = market.problem.quantity_scale + abs(float(day.net_demand[0]))
        costs = [cleared.load_costs, cleared.reserve_cost, cleared.price * energy]
        costs.append(market.problem.generator.value(0, market.dispatch))
        return energy, sum(float(np.abs(c).sum(where=np.isfinite(c))) for c in costs)

    def _stored_if_optimal(self, day: Issued, best: Days) -> Days | None:
        """The stored decisions with their true costs, if they balance and are as good as `best`."""
        from formulations.realtime.optimality import real_time_residual

        problem, told = self.terms.market.problem, day.cleared
        parties, (energy, money) = problem.parties, self._scales(day, best)
        rows = np.append(problem.fleet.first_row + day.reports, len(parties) - 1)[None]
        supplied = np.append(told.reductions, told.reserve)[None]
        step = parties.block[rows]
        nearest = np.where(
            step > 0, np.round(supplied / np.where(step > 0, step, 1)) * step, supplied
        )
        nearest = np.clip(nearest, parties.lower[rows], parties.upper[rows])
        needed = problem.mismatch(day.net_demand, day.reports) - self.terms.market.dispatch
        astray = np.abs(nearest - supplied).sum() + abs(supplied.sum() - needed[0])
        costs = parties.value(rows, nearest)
        if not (astray <= _OPTIMAL * energy and costs.sum() <= best.cost[0] + _OPTIMAL * money):
            return None
        # With blocks no price supports the optimum, so there is nothing to hold the stored one to.
        if (
            problem.convex_in_real_time
            and not real_time_residual(problem, rows, needed, told) < 1e-7
        ):
            return None
        return replace(told, reserve_cost=costs[:, -1], load_costs=costs[:, :-1])

    def _with_fines_for(self, paid: Settlement, found: Findings, loads: list[int]) -> Settlement:
        """`paid` with just `loads` fined, so that borderline statistics count as stored."""
        fine = np.zeros(paid.earned.shape)
        fine[0, loads] = self.terms.rules.audit.fine(found.day_numbers)[0]
        return replace(paid, fine=fine)

    def _differences(
        self, stored: journal.Step, expected: journal.Step, slack: dict[str, float]
    ) -> list[str]:
        """The first column that differs, loads before totals. The rest mostly follow from it."""
        for table in reversed(expected):
            for column, given in expected[table].items():
                if isinstance(kept := stored[table][column], list):
                    continue
                values = np.array(given, float)
                wrong = np.flatnonzero(~_close(kept, values, OF_THE_DAY * slack.get(column, 0.0)))
                if len(wrong):
                    row, own = wrong[0], "load" in expected[table]
                    who = f'load "{self.terms.fleet.names[row]}": ' if own else ""
                    more = f" ({len(wrong):,} loads differ)" if len(wrong) > 1 else ""
                    return [
                        f'{who}"{column}" is stored as {kept[row]:.12g}, and recomputed as '
                        f"{values[row]:.12g}{more}"
                    ]
        return []


def _close(one: Any, other: Any, slack: float = 0.0) -> Any:
    return np.isclose(one, other, RELATIVE, slack, equal_nan=True)


def _agree(one: tuple[float, float] | None, other: tuple[float, float] | None) -> bool:
    """Whether two (size, threshold) pairs match. If one is None, the other must be borderline."""
    pairs = zip(one, other, strict=True) if one and other else filter(None, (one, other))
    return all(math.isclose(*pair, rel_tol=RELATIVE) for pair in pairs)


def _by_test(findings: journal.Table) -> dict[tuple[int, str, int], tuple[float, float]]:
    """The size and the threshold of each statistic that fired, by load, statistic and bin."""
    tests = zip(findings["load"], findings["statistic"], findings["bin"], strict=True)
    sizes = zip(np.abs(findings["value"]), findings["threshold"], strict=True)
    return dict(zip(tests, sizes, strict=True))


def _verdict(finding: tuple[float, float] | None) -> str:
    return (
        "passed" if finding is None else "{:.12g} against a threshold of {:.12g}".format(*finding)
    )


def _same_counters(stored: AuditState, state: AuditState, threshold: Any) -> bool:
    def watched(one: AuditState) -> dict[tuple[int, int], float]:
        keys = zip(one.watched_load.tolist(), one.watched_profile.tolist(), strict=False)
        return dict(zip(keys, np.abs(one.watched_excess).tolist(), strict=False))

    kept, found = watched(stored), watched(state)
    # A profile that one list has and the other lacks must stand on the threshold.
    bars = dict(enumerate(state.day * threshold))
    return (
        np.array_equal(stored.bin_days, state.bin_days)
        and np.array_equal(stored.counts, state.counts)
        and all(
            _close(kept.get(key, bar := bars.get(key[0], np.inf)), found.get(key, bar))
            for key in kept.keys() | found.keys()
        )
    )
