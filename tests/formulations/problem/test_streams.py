import hashlib

import numpy as np
import pytest

from formulations.problem.streams import fill_types, fill_uniforms, stream_keys

PLANS = [([], []), ([0, 100, 207, 267, 268, 1292], [10, 1, 6, 1, 32]), ([0, 700, 1292], [0, 0])]
# From the first release, for each plan. NumPy stratifies up to 64 streams, and a kernel more.
RELEASED = {
    1: "ab71bb2f7c37 ee196da1fffd ee8951e1ab22",
    64: "85d0c5cd28f0 c8e45326aa64 a52d79602862",
    65: "c66b8391b13e 49c474f924b3 cf0498dc79ff",
    300: "7a05e566e38c f8afe93b3c90 52c805844ab1",
}


def streams(count, plan):
    return stream_keys(7, "days", map(str, range(count))), *(np.array(x, np.int64) for x in plan)


def uniforms(count, plan, positions):
    out = np.empty((len(positions), count))
    fill_uniforms(*streams(count, plan), positions, out)
    return out


@pytest.mark.parametrize("count", RELEASED)
def test_the_draws_are_the_released_ones_in_every_bit(count):
    drawn = [uniforms(count, plan, np.arange(1292)).astype("<f8") for plan in PLANS]
    assert [hashlib.sha256(u.tobytes()).hexdigest()[:12] for u in drawn] == RELEASED[count].split()


@pytest.mark.parametrize("count", [64, 65])
@pytest.mark.parametrize("plan", PLANS)
def test_types_at_any_positions_are_the_quantiles_of_the_draws(count, plan):
    positions = np.random.default_rng(0).permutation(1292)[:1100]
    u = uniforms(count, plan, np.arange(1292))[positions]
    bids = (np.arange(count) * 4, np.full(count, 3), np.tile([0.25, 0, 0.5, 0.25], count))
    types = np.empty(u.shape, np.int16)
    fill_types(*streams(count, plan), *bids, positions, types)
    assert np.array_equal(types, 2 * (u >= 0.25) + (u >= 0.75))
