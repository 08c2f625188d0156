import numpy as np

from formulations.common.bisection import bisect


def test_bisection_ends_on_the_exact_float_or_at_a_limit():
    rng = np.random.default_rng(0)
    low, high, root = rng.normal(size=(3, 500)) * 10.0 ** rng.integers(-200, 200, (3, 500))
    low, high = np.minimum(low, high), np.maximum(low, high)
    root[:20], high[20:40] = 0, low[20:40]
    assert np.array_equal(bisect(lambda x: x < root, low, high), np.clip(root, low, high))
