from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drmodel.fitting.model.quantise import METHODS, quantise

columns = st.lists(st.integers(-3, 6) | st.floats(0, 100, width=16), min_size=4, max_size=10)


def within(groups):
    return sum(len(group) * np.var(group) for group in groups if len(group))


def test_equal_levels_are_the_means_of_the_thirds():
    use = np.random.default_rng(0).gamma(2, 50, (66, 41))
    levels = quantise(use, 3)
    thirds = np.sort(use, axis=0).reshape(3, 22, 41)
    assert levels.baseline == pytest.approx(thirds.mean(axis=1).T)
    assert levels.variance_lost == pytest.approx(thirds.var(axis=1).mean(axis=0) / use.var(axis=0))


@pytest.mark.parametrize("method", METHODS)
@given(st.lists(columns, min_size=1, max_size=3), st.integers(1, 4))
def test_each_level_is_the_mean_of_the_readings_that_map_to_it(method, meters, count):
    use = np.array([[np.nan] * (10 - len(meter)) + meter for meter in meters]).T
    levels = quantise(use, count, method)
    types = levels.types_of(use)
    assert np.array_equal(types < 0, np.isnan(use))
    for row, meter in enumerate(meters):
        groups = [use[types[:, row] == level, row] for level in range(count)]
        means = [group.mean() for group in groups if len(group)]
        assert levels.days[row].tolist() == [len(group) for group in groups]
        assert levels.baseline[row, : len(means)] == pytest.approx(means)
        assert np.all(np.diff(means) > 0)
        lost = levels.variance_lost[row] * levels.variance[row] * len(meter)
        assert lost == pytest.approx(within(groups), abs=1e-8)


@given(columns, st.integers(1, 4))
def test_least_variance_matches_an_enumeration(meter, count):
    cuts = combinations(range(1, len(meter)), count - 1)
    best = min(within(np.split(np.sort(meter), list(cut))) for cut in cuts)
    levels = quantise(np.array(meter, float)[:, None], count, "least-variance")
    assert levels.variance_lost[0] * np.var(meter) * len(meter) == pytest.approx(best, abs=1e-8)


def test_a_tie_at_a_cut_joins_the_nearer_level_and_loses_less():
    meter = np.array([1, 2, 7, 7, 8, 9.0])
    levels = quantise(meter[:, None], 2)
    assert levels.baseline.tolist() == [[1.5, 7.75]]
    assert levels.variance_lost[0] * meter.var() * 6 < within(np.split(meter, 2))


def test_a_new_reading_takes_the_type_of_the_nearest_fitted_one():
    levels = quantise(np.array([[1.0], [2], [6], [8]]), 2)
    later = np.array([[-50], [3.9], [4.1], [900], [np.nan]])
    assert levels.types_of(later).ravel().tolist() == [0, 0, 1, 1, -1]


def test_a_large_steady_load_keeps_its_digits():
    levels = quantise(1e9 + np.arange(4.0)[:, None], 2)
    assert levels.variance_lost[0] == pytest.approx(0.2)
