import numpy as np
import pytest

import thinrank as tr
from support import best_errors, with_spectrum

Figure = pytest.importorskip("matplotlib.figure").Figure
S = 0.5 ** np.arange(12)
A = with_spectrum(20, 15, S)


@pytest.fixture
def ax():
    return Figure().subplots()


@pytest.mark.parametrize("scale", [1, 1e-150, 1e150])
def test_spectrum_and_tolerance(ax, scale):
    curve, line = tr.plot.spectrum(tr.svd(scale * A, 5, method="exact"), rtol=0.1, ax=ax).lines
    np.testing.assert_allclose(curve.get_ydata(), S[:5] / np.linalg.norm(S))
    assert (list(line.get_ydata()), ax.get_yscale()) == ([0.1, 0.1], "log")


def test_error_against_rank_is_that_of_truncation(ax):
    tr.plot.error(tr.svd(A, 5, method="exact"), ax=ax)
    np.testing.assert_allclose(ax.lines[0].get_ydata(), best_errors(A)[:6])


def test_a_cholesky_factor_is_measured_by_the_trace(ax):
    gram = A @ A.T
    result = tr.cholesky(gram, 5, rng=0)
    tr.plot.error(result, ax=ax)
    expected = [1 - np.trace(result.truncate(k).toarray()) / np.trace(gram) for k in range(6)]
    np.testing.assert_allclose(ax.lines[0].get_ydata(), expected)


def test_error_against_step(ax):
    result = tr.refine(A, A[:, :3], steps=4, solver="exact")
    tr.plot.error(result, against="step", ax=ax)
    assert tuple(ax.lines[0].get_ydata()) == result.report.history


def test_a_tensor_has_a_spectrum_for_each_mode(ax):
    tr.plot.spectrum(tr.tucker(np.multiply.outer(A, [1, 2]), (3, 3, 1)), ax=ax)
    assert [len(line.get_ydata()) for line in ax.lines] == [3, 3, 1]


def test_a_zero_matrix_can_be_drawn(ax):
    result = tr.svd(np.zeros((3, 3)), 2)
    tr.plot.error(result, ax=tr.plot.spectrum(result, ax=ax)).figure.draw_without_rendering()
    assert ax.get_yscale() == "linear"


@pytest.mark.parametrize("dimension", [1, 2, 5])
def test_landmarks_are_among_their_own_points(ax, dimension):
    x, y = np.split(np.random.default_rng(0).random((70, dimension)), [30])
    result = tr.cur(tr.KernelMatrix(x, y), 3, rng=0)
    tr.plot.landmarks(result, x, y, ax=ax)
    xs, ys, rows, cols = (c.get_offsets() for c in ax.collections)
    np.testing.assert_allclose(rows, xs[result.rows])
    np.testing.assert_allclose(cols, ys[result.cols])
    with pytest.raises(ValueError, match="30 and 40 points"):
        tr.plot.landmarks(result, x, ax=ax)


def test_compare_marks_what_missed(ax):
    results = {"rough": tr.svd(A, 1), "fine": tr.svd(A, 10)}
    tr.plot.compare(results, rtol=0.01, ax=ax)
    names = [label.get_text() for label in ax.get_yticklabels()]
    notes = [label.get_text() for label in ax.child_axes[0].get_yticklabels()]
    for name, note, bar in zip(names, notes, ax.patches, strict=True):
        assert bar.get_width() == results[name].report.seconds
        assert note.endswith("missed") == (name == "rough")


def test_what_cannot_be_drawn_is_refused(ax):
    with pytest.raises(TypeError, match="result"):
        tr.plot.spectrum(A, ax=ax)
    with pytest.raises(TypeError, match="report"):
        tr.plot.error(tr.LowRank(A, A.T), ax=ax)
    with pytest.raises(TypeError, match="chosen rows or columns"):
        tr.plot.landmarks(tr.svd(A, 2), A, ax=ax)
