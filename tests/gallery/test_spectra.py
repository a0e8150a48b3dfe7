import numpy as np
import pytest

import thinrank as tr


def test_the_decaying_diagonal_has_the_published_21st_value():
    assert tr.gallery.decaying_diagonal(3000).diagonal()[20] == pytest.approx(0.3247, abs=1e-4)


def test_a_random_sparse_matrix_is_seeded():
    a, b = (tr.gallery.random_sparse(300, 200, 500, 4) for _ in range(2))
    assert a.shape == (300, 200)
    assert 490 <= a.nnz <= 500
    assert np.array_equal(a.toarray(), b.toarray())
