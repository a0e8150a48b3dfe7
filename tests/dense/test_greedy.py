import numpy as np
import pytest
import scipy.linalg

from support import DTYPES, random_matrix
from thinrank._dense.greedy import greedy_columns


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("n", [50, 900])
def test_the_pivots_are_lapacks(dtype, n):
    a = np.asfortranarray(random_matrix(40, n, dtype))
    expected = scipy.linalg.qr(a, pivoting=True, mode="r")[1][:30]
    assert np.array_equal(greedy_columns(a, 30), expected)


def test_slack_bounds_what_a_pivot_gives_away():
    a = np.asfortranarray(random_matrix(60, 2000))
    chosen = greedy_columns(a, 50, slack=0.8)
    r = np.linalg.qr(np.hstack([a[:, chosen], a]), mode="r")
    for i in range(50):
        assert abs(r[i, i]) >= 0.8 * np.linalg.norm(r[i:], axis=0).max()


@pytest.mark.parametrize("n", [30, 400])
def test_the_search_ends_with_the_rank_unless_it_must_fill(n):
    a = np.asfortranarray(random_matrix(20, 3) @ random_matrix(3, n))
    assert len(greedy_columns(a, 10)) == 3
    assert len(set(greedy_columns(a, 10, fill=True))) == 10
