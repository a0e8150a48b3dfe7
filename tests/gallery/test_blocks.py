import itertools

import numpy as np
import pytest
import scipy.linalg

import thinrank as tr
from thinrank import gallery


def test_spectra_are_as_stated():
    A = gallery.with_spectrum(9, 4, [3, 2, 1e-3])
    np.testing.assert_allclose(np.linalg.svdvals(A), [3, 2, 1e-3, 0], atol=1e-14)
    A, s = gallery.slow_decay(30)
    np.testing.assert_allclose([np.linalg.svdvals(A), s], [1 / np.arange(1, 31)] * 2)


@pytest.mark.parametrize("s", [[1, 1, 1], [[1]], [-1], [np.nan]])
def test_impossible_spectra_are_refused(s):
    with pytest.raises(ValueError, match=r"^s\b"):
        gallery.with_spectrum(5, 2, s)


def test_corrupted_is_low_rank_plus_sparse():
    observed, clean = gallery.corrupted(60)
    assert np.linalg.matrix_rank(clean) == 6
    assert np.count_nonzero(observed - clean) == 180


def test_ten_terms_dominate_the_sparse_sum():
    s = np.linalg.svdvals(gallery.sparse_sum_tensor(100).reshape(100, -1))
    assert s[10] < 1e-3 * s[0]


def test_xias_kernels_follow_their_formulas():
    x, y = gallery.flower(12, 30)
    z = x[:, None] - y
    r, dot = abs(z), np.outer(x.real, y.real) + np.outer(x.imag, y.imag)
    formulas = [1 / z, z**-2, 1 / r, np.sqrt(r + 1), (r * r + 1) ** -0.5, np.exp(-r)]
    formulas += [np.exp(-3 * r * r), np.log(r), np.tan(dot + 1)]
    for kernel, formula in zip(gallery.xia_kernels(alpha=3).values(), formulas, strict=True):
        np.testing.assert_allclose(tr.KernelMatrix(x, y, kernel).toarray(), formula, rtol=1e-12)


def test_the_circulant_block_comes_from_its_eigenvalues():
    t, fourier = np.arange(20) / 20, scipy.linalg.dft(20, scale="sqrtn")
    circulant = (fourier.conj().T * np.where(t < 1 / 3, 1 + 3 * t, 4 - t)) @ fourier
    np.testing.assert_allclose(
        gallery.circulant_block(10).toarray(), circulant[:10, 10:], atol=1e-14
    )


def element_stiffness(lame):
    """Integrate the strain energy over a unit square by Gauss's rule."""
    material = np.array([[lame + 2, lame, 0], [lame, lame + 2, 0], [0, 0, 1]])
    stiffness = np.zeros((8, 8))
    for s, t in itertools.product(0.5 + np.array([-1, 1]) / 12**0.5, repeat=2):
        dx, dy = np.kron([-1, 1], [1 - t, t]), np.kron([1 - s, s], [-1, 1])
        shear = np.kron(dy, [1, 0]) + np.kron(dx, [0, 1])
        strain = np.array([np.kron(dx, [1, 0]), np.kron(dy, [0, 1]), shear])
        stiffness += strain.T @ material @ strain / 4
    return stiffness


@pytest.mark.parametrize(("n", "width"), [(1, 1), (4, 7), (7, 7), (8, 15)])
def test_the_elasticity_block_is_a_schur_complement(n, width):
    unknowns = np.arange((width + 2) * (n + 2) * 2).reshape(width + 2, n + 2, 2)
    K = np.zeros((unknowns.size, unknowns.size))
    for i, j in np.ndindex(width + 1, n + 1):
        corners = unknowns[i : i + 2, j : j + 2].ravel()
        K[np.ix_(corners, corners)] += element_stiffness(lame=1.5)
    free = unknowns[1:-1, 1:-1].ravel()
    middle = slice(width // 2 * 2 * n, (width // 2 + 1) * 2 * n)
    schur = np.linalg.inv(np.linalg.inv(K[np.ix_(free, free)])[middle, middle])
    np.testing.assert_allclose(gallery.elasticity_block(n), schur[:n, n:], atol=1e-13)


def test_an_incompressible_material_is_refused():
    with pytest.raises(ValueError, match="poisson_ratio"):
        gallery.elasticity_block(3, 0.5)
