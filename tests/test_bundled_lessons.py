"""Each teaching case shows what its first lines say it does."""

import itertools

import numpy as np
import pytest

from drmodel import clear, load_case


@pytest.mark.parametrize("name", ["industrial", "residential", "scarcity"])
def test_each_says_what_is_assumed_and_reads_without_remark(name):
    case = load_case(name)
    assert case.assumed and case.description and case.units.interval_minutes
    assert case.notes == ()


def test_industrial_against_an_enumeration_of_blocks():
    result = clear(load_case("industrial"))
    # Every break of every cost lies on a whole MWh, and so does the optimum.
    g = np.arange(100, 220)
    total = np.interp(g, [0, 120, 180, 260], [0, 4800, 8700, 16700])
    for (z, p), (furnace, q), (mills, most, r) in itertools.product(
        [(70, 0.3), (95, 0.4), (120, 0.2), (150, 0.1)],
        [(140, 0.8), (420, 0.2)],
        [(90, 16, 0.6), (230, 8, 0.4)],
    ):
        x = np.array(
            list(itertools.product([0, 30], range(0, most + 1, 8), [0, 5, 10, 15], range(5)))
        )
        own = x[:, :3] @ [furnace, mills, 170] + np.interp(x[:, 3], [0, 2, 4], [0, 160, 560])
        left = z + 67 - g[:, None] - x.sum(axis=1)
        reserve = np.interp(left, [-150, 0, 10, 25, 150], [-1500, 0, 1200, 5100, 80100], np.inf)
        total += p * q * r * (own + reserve).min(axis=1)
    assert result.formulation == "mip"
    assert (result.dispatch, result.expected_cost) == pytest.approx(
        (g[total.argmin()], total.min())
    )
    assert (result.payments["gain"] > 0).all()


def test_scarcity_is_scheduled_for_its_worst_evening():
    result = clear(load_case("scarcity"))
    assert result.dispatch == pytest.approx(760 + (40 - 20) + (60 - 15) + (45 - 40) - 60)
    standby = result.payments.set_index("name").loc["data centre"]
    assert standby["expected_reduction"] <= 0.02 * 40
    assert standby["payment"] == result.payments["payment"].max() > 5 * standby["expected_cost"]


def test_residential_pays_thousands_of_homes_a_few_cents():
    result = clear(load_case("residential"), scenarios=100)
    assert len(result.payments) == 3000
    assert 0.01 < result.payments["payment"].median() < 0.1
    assert result.saving > 5 * result.saving_standard_error
