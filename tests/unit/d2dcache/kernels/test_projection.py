"""The lazy projection, against a plain one."""

import copy

import numpy as np
import pytest

from d2dcache import Device
from d2dcache.kernels.projection import OFFSET
from d2dcache.policies.gradient.simplex import SimplexCache


def plain_projection(point, sizes, capacity):
    """clip(v − τ, 0, size) for the least τ ≥ 0 that fits. The total is linear in τ between the corners."""
    corners = np.unique(np.maximum(np.concatenate([[0], point, point - sizes]), 0))
    totals = np.array([np.clip(point - corner, 0, sizes).sum() for corner in corners])
    fall = 0 if totals[0] <= capacity else np.interp(capacity, totals[::-1], corners[::-1])
    return np.clip(point - fall, 0, sizes)


def device_with(files, capacity, sizes=None):
    return Device(0, capacity, 1.0, files, sizes, 1, 1.0, capacity, 2, 1)


@pytest.mark.parametrize("seed", range(40))
def test_steps_equal_a_plain_projection_and_keep_to_capacity(seed):
    random = np.random.default_rng(seed)
    files = int(random.integers(1, 25))
    sizes = random.integers(1, 6, files).astype(float) if seed % 2 else np.ones(files)
    capacity = float(random.choice([0.5, 1, 3, files / 2, files, 2 * sizes.sum()]))
    spread = seed % 4 < 2
    cache = SimplexCache(device_with(files, capacity, sizes if seed % 2 else None), spread=spread)
    expected = sizes * min(1, capacity / sizes.sum()) * spread
    for _ in range(250):
        file, rise = int(random.zipf(1.3)) % files, float(random.choice([0, 0.01, 0.3, 1, 7]) * random.random())
        before = expected.copy()
        expected[file] += rise
        expected = plain_projection(expected, sizes, capacity)
        cache.step(file, rise)
        held = np.array([cache[each] for each in range(files)]) * sizes
        np.testing.assert_allclose(held, expected, atol=1e-9)
        assert held.sum() <= capacity + 1e-9
        assert cache.used == pytest.approx(held.sum(), abs=1e-9)
        assert cache.take_gains(file) == pytest.approx((expected[file] - before[file], 0), abs=1e-9)


def test_a_long_run_neither_drifts_nor_lets_the_offset_grow():
    random, cache = np.random.default_rng(0), SimplexCache(device_with(50, 5.0), spread=True)
    for file in random.integers(0, 50, 20_000).tolist():
        cache.step(file, 0.7)
    assert sum(cache[file] for file in range(50)) == pytest.approx(5, abs=1e-11)
    assert cache.state[OFFSET] < 100


def test_a_copy_of_a_cache_steps_by_itself():
    cache = SimplexCache(device_with(4, 2.0), spread=True)
    cache.step(0, 0.4)
    copied = copy.deepcopy(cache)
    copied.step(1, 0.4)
    assert [cache[1], copied[1]] == pytest.approx([0.4, 0.7])
    assert copied.shares_of(np.array([1])).tolist() == [copied[1]]
