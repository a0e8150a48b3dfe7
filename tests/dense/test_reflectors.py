import numpy as np
import pytest

from support import DTYPES, eps, random_matrix
from thinrank._core import _householder
from thinrank._dense.reflectors import triangularize


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("order", "CF")
def test_q_r_survives_neighbour_swaps(dtype, order):
    a = random_matrix(90, 70, dtype)
    q, r = triangularize(np.array(a, order="F"))
    r, perm = np.array(r, order=order), np.arange(70)
    places, turns = np.array([3, 4, 5, 68, 0]), np.zeros((5, 2), dtype)
    _householder.swap_neighbours(r, places, turns)
    q.rotations.append((places, turns))
    for i in places:
        perm[[i, i + 1]] = perm[[i + 1, i]]
    assert not np.tril(r, -1).any()
    close = {"atol": 200 * eps(dtype), "rtol": 0}
    np.testing.assert_allclose(q.columns(70) @ r, a[:, perm], **close)
    np.testing.assert_allclose(q.times(r), a[:, perm], **close)
    np.testing.assert_allclose(q.adjoint_times(a[:, perm]), r, **close)


def test_positions_outside_the_matrix_are_refused():
    with pytest.raises(IndexError):
        _householder.swap_columns(np.eye(3), 0, np.array([3]))
    with pytest.raises(IndexError):
        _householder.swap_neighbours(np.eye(3), np.array([2]), np.zeros((1, 2)))
