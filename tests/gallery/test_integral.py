import numpy as np
import pytest

import thinrank as tr
from thinrank import gallery

MATRICES = [gallery.shaw, gallery.single_layer_potential, gallery.random_cauchy, gallery.plateau]


@pytest.mark.parametrize("build", MATRICES)
def test_the_implicit_form_has_the_same_entries(build):
    dense, implicit = build(40), build(40, implicit=True)
    assert isinstance(implicit, tr.FunctionMatrix)
    assert np.array_equal(implicit[[7, 3], :], dense[[7, 3]])


@pytest.mark.parametrize("build", MATRICES)
def test_bad_arguments_are_named(build):
    with pytest.raises(ValueError, match="n must be at least 1"):
        build(0)
    with pytest.raises(TypeError, match="implicit"):
        build(20, implicit="yes")


def test_shaw_follows_its_formula():
    s, t = (-np.pi / 2 + (i + 0.5) * np.pi / 20 for i in (3, 11))
    u = np.pi * (np.sin(s) + np.sin(t))
    entry = np.pi / 20 * ((np.cos(s) + np.cos(t)) * np.sin(u) / u) ** 2
    assert gallery.shaw(20)[3, 11] == pytest.approx(entry)


def test_the_single_layer_potential_has_a_gap_at_rank_11():
    s = np.linalg.svdvals(gallery.single_layer_potential(300))
    assert s[11] / s[10] == pytest.approx(0.46, abs=0.02)


def test_the_plateau_spectra():
    fast, slow = (np.linalg.svdvals(gallery.plateau(6, 3, decay)) for decay in ("fast", "slow"))
    np.testing.assert_allclose(fast, [1, 1, 1, 1 / 2, 1 / 4, 1 / 8])
    np.testing.assert_allclose(slow, [1, 1, 1, 1 / 4, 1 / 9, 1 / 16])


def test_the_range_finder_start_is_a_projection():
    a = gallery.plateau(60)
    f = gallery.range_finder_start(a, 5, rng=0)
    np.testing.assert_allclose(f.toarray(), f.left @ np.linalg.pinv(f.left) @ a, atol=1e-14)


def test_the_cross_start_matches_its_rows_and_columns():
    a = gallery.plateau(60)
    f = gallery.cross_start(a, 5, rng=0)
    assert f.rank == len(f.rows) == len(f.cols) == 5
    np.testing.assert_allclose(f[f.rows], a[f.rows], atol=1e-13)
    np.testing.assert_allclose(f[:, f.cols], a[:, f.cols], atol=1e-13)
