import numpy as np
import pytest
import scipy.linalg

from support import eps, random_matrix
from thinrank._core import _hadamard


@pytest.mark.parametrize("isa", [0, 1, 2])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("m", [1, 2, 7, 256, 257, 520, 1100])
def test_the_transform_matches_the_hadamard_matrix(isa, dtype, m):
    rng, padded = np.random.default_rng(m), 1 << (m - 1).bit_length()
    signs, picks = rng.choice(np.int8([-1, 1]), m), rng.permutation(padded)[:40]
    a = random_matrix(m, 35, dtype)
    expected = 0.5 * scipy.linalg.hadamard(padded, float)[picks, :m] * signs @ a
    for source in (a, np.asfortranarray(a), a[::-1, ::-1].copy()[::-1, ::-1]):
        out = np.empty(expected.shape, dtype)
        _hadamard.transform(source, signs, picks, 0.5, out, isa)
        assert np.abs(out - expected).max() < 20 * eps(dtype) * m**0.5


def test_a_row_out_of_range_is_refused():
    with pytest.raises(IndexError):
        _hadamard.transform(np.ones((3, 1)), np.ones(3, np.int8), np.array([4]), 1, np.ones((1, 1)))
