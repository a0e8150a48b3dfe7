"""Numbers refer to Demmel, Grigori and Rusciano."""

import numpy as np
import pytest
import scipy.linalg
from numpy.linalg import norm, pinv

import thinrank as tr
from support import DTYPES, INPUT_KINDS, eps, random_matrix, relative_error, with_spectrum
from thinrank.methods import GLU, QB, RLU, Oblique, RowSelection, SketchedID
from thinrank.sketches import SRHT, Cosine, Gaussian, Selection, SparseSign

METHODS = ["auto", "glu", "rlu", "oblique", "row-selection", "qb"]
KINDS = ["gaussian", "srht", "cosine", "count", "sparse-sign", "uniform", "pivoted"]
FAST = 0.6 ** np.arange(90)
SLOW = 1 / np.arange(1, 41)


def whole(a, family, **settings):
    return tr.generalized_lu(a, 1, method=family(**settings, truncate=False), rng=0)


def values(a):
    return np.linalg.svd(a, compute_uv=False)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("dtype", DTYPES)
def test_a_rank_a_tolerance_or_neither(method, dtype):
    a = with_spectrum(200, 170, FAST, dtype)
    f = tr.generalized_lu(a, 6, method=method, rng=0)
    assert (f.rank, f.dtype) == (6, dtype)
    assert relative_error(a, f) < 1.05 * 0.6**6
    for rtol in (1e-3, None):
        f = tr.generalized_lu(a, rtol=rtol, method=method, rng=0)
        assert relative_error(a, f) <= (rtol or 100 * eps(dtype))
    assert tr.generalized_lu(a, 50, rtol=1e-3, method=method, rng=0).rank <= 16


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("kind", INPUT_KINDS)
def test_every_kind_of_input(method, kind):
    a = with_spectrum(130, 150, FAST, complex)
    f = tr.generalized_lu(INPUT_KINDS[kind](a), 6, method=method, rng=0)
    assert relative_error(a, f) < 1.05 * 0.6**6


@pytest.mark.parametrize("family", [GLU, RLU, Oblique])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("scale", [1e-150, 1, 1e150])
def test_a_singular_core_does_no_harm(family, kind, scale):
    a = scale * with_spectrum(100, 90, [1, 1e-4, 1e-9])
    f = tr.generalized_lu(a, 8, method=family(left=kind, right=kind), rng=0)
    assert f.rank == 8
    assert relative_error(a, f) < 1e-12


@pytest.mark.parametrize("method", METHODS)
def test_zero_and_tiny_matrices(method):
    assert tr.generalized_lu(np.zeros((70, 80)), rtol=0.1, method=method).rank == 0
    assert not tr.generalized_lu(np.zeros((70, 80)), 3, method=method).toarray().any()
    assert tr.generalized_lu(np.ones((70, 80)), 0, method=method).rank == 0
    for shape in [(1, 1), (1, 4), (4, 1), (3, 4), (90, 5), (5, 90)]:
        a = random_matrix(*shape)
        assert relative_error(a, tr.generalized_lu(a, min(shape), method=method, rng=0)) < 1e-12


@pytest.mark.parametrize("kind", [Gaussian, SRHT, Cosine, SparseSign, Selection])
@pytest.mark.parametrize("dtype", [float, complex])
def test_the_formulas_and_the_identity_of_proposition_4_2(kind, dtype):
    a = with_spectrum(50, 40, SLOW, dtype)
    sketches = {"left": kind(15, 50, rng=1), "right": kind(6, 40, rng=2)}
    u, v = sketches["left"].toarray(), sketches["right"].toarray().T
    core = u @ a @ v
    extra = pinv(u) @ (np.eye(15) - core @ pinv(core)) @ u @ a
    glu, oblique = (whole(a, family, **sketches).toarray() for family in (GLU, Oblique))
    assert np.allclose(oblique, a @ v @ pinv(core) @ u @ a, 0, 1e-12)
    assert np.allclose(glu, oblique + extra, 0, 1e-12)
    assert norm(a - oblique) ** 2 == pytest.approx(norm(a - glu) ** 2 + norm(extra) ** 2, rel=1e-10)


def test_the_equivalences_of_proposition_4_1():
    a, right = with_spectrum(50, 40, SLOW), Gaussian(7, 40, rng=0)
    row_id = tr.interpolative(a, 7, axis="rows", method=SketchedID(0, right))
    for f in (whole(a, RowSelection, right=right), row_id):
        rlu = whole(a, RLU, right=right, left=Selection(f.rows, 50))
        assert np.allclose(f.toarray(), rlu.toarray(), 0, 1e-12)
        assert np.abs(f.left).max() <= 2
    qb, av = whole(a, QB, right=right), a @ right.T
    assert np.allclose(qb.toarray(), av @ np.linalg.solve(qb.left.T @ av, qb.left.T @ a), 0, 1e-12)
    square = {"right": right, "left": SRHT(7, 50, rng=1)}
    for family in (GLU, Oblique):
        assert np.allclose(whole(a, family, **square).toarray(), whole(a, RLU, **square).toarray())


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("l_prime", [6, 14])
def test_the_bounds_of_proposition_3_3(seed, l_prime):
    a, l = with_spectrum(50, 40, SLOW, seed=seed), 6
    left, right = Gaussian(l_prime, 50, rng=seed), SRHT(l, 40, rng=seed)
    approximation = whole(a, GLU, left=left, right=right).toarray()
    v1 = right.toarray().T
    q, r = np.linalg.qr(a @ np.hstack([v1, scipy.linalg.null_space(v1.T)]), "complete")
    uq = left.toarray() @ q
    coupling, residual = pinv(uq[:, :l]) @ uq[:, l:], values(a - approximation)
    x, s, yh = np.linalg.svd(r[l:, l:], full_matrices=False)
    for j in range(10):
        rest = x[:, j:] * s[j:] @ yh[j:]
        for order, size in (("fro", norm(residual[j:])), (2, residual[j])):
            assert size**2 <= (1 + 1e-10) * (
                norm(rest, order) ** 2 + norm(coupling @ rest, order) ** 2
            )
    assert np.all(values(approximation)[:l] >= values(a @ v1 @ pinv(v1))[:l] - 1e-12)


@pytest.mark.parametrize("family", [GLU, RLU, Oblique, QB, RowSelection])
def test_pivoted_forms_are_deterministic_and_reveal_the_rank(family):
    a = with_spectrum(60, 50, FAST[:50])
    left = {"left": "pivoted"} if family in (GLU, RLU, Oblique) else {}
    method = family(l=8, right="pivoted", **left)
    first, second = (tr.generalized_lu(a, 8, method=method, rng=seed) for seed in (0, 1))
    assert np.array_equal(first.toarray(), second.toarray())
    assert norm(a - first.toarray(), 2) < 10 * FAST[8]


@pytest.mark.parametrize("method", ["glu", "oblique", "qb"])
@pytest.mark.parametrize("seed", range(3))
def test_the_default_sketches_suit_singular_vectors_on_the_axes(method, seed):
    A = tr.gallery.decaying_diagonal(600)
    best = norm(A.diagonal()[20:]) / norm(A.diagonal())
    assert (
        relative_error(A.toarray(), tr.generalized_lu(A, 20, method=method, rng=seed)) < 1.02 * best
    )


def test_fixed_sketches_with_a_tolerance_only_truncate():
    a = with_spectrum(120, 110, FAST)
    assert tr.generalized_lu(a, rtol=1e-2, method=GLU(l=30), rng=0).rank <= 11
    with pytest.warns(tr.AccuracyWarning):
        assert tr.generalized_lu(a, rtol=1e-9, method=QB(l=10), rng=0).rank == 10


@pytest.mark.parametrize("axis", ["columns", "rows", "both"])
@pytest.mark.parametrize("kind", INPUT_KINDS)
def test_the_sketched_interpolative_decomposition(axis, kind):
    a = with_spectrum(130, 150, FAST, complex)
    f = tr.interpolative(INPUT_KINDS[kind](a), rtol=1e-6, axis=axis, method="sketch", rng=0)
    assert relative_error(a, f) <= 1e-6
    assert f.rank <= 35
    rows, cols = (slice(None) if i is None else i for i in (f.rows, f.cols))
    assert np.allclose(f.skeleton, a[rows][:, cols])


def test_the_sketched_interpolative_decomposition_at_the_edges():
    assert tr.interpolative(np.zeros((70, 80)), rtol=0.1, method="sketch").rank == 0
    a = random_matrix(7, 5)
    assert relative_error(a, tr.interpolative(a, method="sketch", rng=0)) < 1e-14
    assert tr.interpolative(np.ones((70, 80)), 4, method="sketch", rng=0).rank == 4


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: GLU(l=5, l_prime=4), "l_prime must be at least l"),
        (lambda: GLU(left="fourier"), "left must be one of"),
        (lambda: RLU(l=3, left=Gaussian(4, 9)), "l is 3"),
        (lambda: tr.generalized_lu(np.eye(9), 5, method=QB(l=4)), "l must be at least the rank"),
        (lambda: tr.generalized_lu(np.eye(9), 5, method=GLU(l_prime=4)), "l_prime must be"),
        (lambda: tr.generalized_lu(np.eye(9), 2, method=QB(right=SRHT(3, 8))), "dimension 9"),
        (lambda: tr.generalized_lu(np.full((50, 50), np.nan), 2, method="glu"), r"A\[0, 0\]"),
    ],
)
def test_bad_settings_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
