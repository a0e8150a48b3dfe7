import numpy as np
import pytest

import thinrank as tr


def test_kahan_has_columns_of_nearly_equal_and_falling_length():
    lengths = np.linalg.norm(tr.gallery.kahan(100), axis=0)
    assert np.all(np.diff(lengths) < 0)
    assert lengths[-1] > 0.99


def test_geometric_with_noise_has_its_spectrum_up_to_the_noise():
    s = np.linalg.svdvals(tr.gallery.geometric_with_noise(80, 60, 20))
    expected = np.append(np.geomspace(1, 1e-3, 20), np.zeros(40))
    assert 5e-4 < np.abs(s - expected).max() < 2e-3


def test_bad_arguments_are_named():
    with pytest.raises(ValueError, match="c must"):
        tr.gallery.kahan(5, 1)
    with pytest.raises(ValueError, match="rank must"):
        tr.gallery.geometric_with_noise(5, 4, 5)
