import numpy as np
import pandas as pd
import pytest

from drmodel.fitting import examine


def noise(seed, days=80, loads=12, memory=0.0):
    draws = np.random.default_rng(seed).standard_normal((days, loads))
    for day in range(1, days):
        draws[day] += memory * draws[day - 1]
    return draws


def rejected(use, net_demand=None):
    return {key for key, check in examine(use, net_demand).checks.items() if check.rejected}


def test_the_figures_are_those_of_pandas():
    frame = pd.DataFrame(noise(0, memory=0.5) * np.arange(1, 13) + noise(1, loads=1) + 500)
    demand = pd.Series(noise(2)[:, 0] + frame[0])
    found = examine(frame.to_numpy(), demand.to_numpy())
    total, quarters = frame.sum(axis=1), frame.groupby(np.arange(80) // 20).transform("mean")
    assert found.drift.figure == pytest.approx((quarters.var() / frame.var()).median())
    assert found.day_to_day.figure == pytest.approx(frame.apply(pd.Series.autocorr).median())
    assert found.between_loads.figure == pytest.approx(total.std() / frame.var().sum() ** 0.5)
    assert found.net_demand.figure == pytest.approx(total.corr(demand))


def test_missing_readings_drop_out_pair_by_pair():
    frame, demand = pd.DataFrame(noise(0, memory=0.5)).mask(noise(1) > 1), noise(2)[:, 0]
    by_load = examine(frame.to_numpy(), demand).by_load
    assert by_load["lag1_correlation"] == pytest.approx(frame.apply(pd.Series.autocorr).to_numpy())
    assert by_load["net_demand_correlation"] == pytest.approx(
        frame.corrwith(pd.Series(demand)).to_numpy()
    )


def test_each_fault_is_found():
    use, demand = noise(0), noise(1)[:, 0]
    assert rejected(use, demand) == set()
    assert "drift" in rejected(use + np.linspace(0, 1, 80)[:, None], demand)
    seasons = np.sin(2 * np.pi * np.arange(1040) / 260)[:, None]
    assert "drift" in rejected(noise(0, days=1040, loads=1) + seasons / 2)
    assert "day_to_day" in rejected(noise(0, memory=0.3), demand)
    assert rejected(noise(0, memory=-0.3), demand) == {"day_to_day"}
    assert rejected(use + 0.5 * noise(2, loads=1), demand) == {"between_loads"}
    assert rejected(use, demand + 0.3 * use.sum(axis=1)) == {"net_demand"}


@pytest.mark.parametrize(
    ("memory", "shared", "true"),
    [
        (0.0, 0.0, ["drift", "day_to_day", "between_loads", "net_demand"]),
        (0.7, 0.0, ["between_loads", "net_demand"]),
        (0.0, 2.0, ["drift", "day_to_day", "net_demand"]),
    ],
)
def test_a_true_assumption_is_seldom_rejected_even_if_another_fails(memory, shared, true):
    p_values = []
    for seed in range(100):
        draws = noise(seed, days=50, memory=memory)
        checks = examine(draws[:, 2:] + shared * draws[:, :1], draws[:, 1]).checks
        p_values.append([checks[key].p_value for key in true])
    # 10 of 100 are expected, and 19 lies 3 standard deviations above.
    assert np.all(np.sum(np.array(p_values) < 0.1, axis=0) <= 19)


def test_what_cannot_be_tested_says_so():
    def untested(use, demand=None):
        return [key for key, check in examine(use, demand).checks.items() if check.figure is None]

    assert len(untested(noise(0, days=5))) == len(untested(noise(0, days=1))) == 4
    assert len(untested(np.full((80, 3), 0.1))) == 4
    assert untested(noise(0, loads=1), np.full(80, 0.1)) == ["between_loads", "net_demand"]
    assert untested(np.where(np.arange(80)[:, None] % 2, noise(0), np.nan)) == [
        "day_to_day",
        "net_demand",
    ]
