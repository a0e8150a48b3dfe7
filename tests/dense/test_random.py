import numpy as np
import pytest

from support import DTYPES
from thinrank._dense.random import gaussian, signs, weighted_subset


def test_weighted_subsets_estimate_sums_without_bias():
    rng = np.random.default_rng(0)
    weights, values = np.append(1 / np.arange(1, 200) ** 2, 0), np.append(rng.random(199), 0)
    draws = [weighted_subset(rng, weights, 40) for _ in range(3000)]
    sums = [np.sum(values[index] / chance) for index, chance in draws]
    assert abs(np.mean(sums) - values.sum()) < 4 * np.std(sums) / np.sqrt(len(sums))
    assert all(0 in index and 199 not in index for index, _ in draws)
    assert np.mean([len(index) for index, _ in draws]) == pytest.approx(40, rel=0.1)


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("draw", [gaussian, signs])
def test_random_matrices_are_isotropic(dtype, draw):
    x = draw(np.random.default_rng(0), (20001, 5), np.dtype(dtype))
    assert x.dtype == dtype
    assert np.abs(x.conj().T @ x / len(x) - np.eye(5)).max() < 0.04
