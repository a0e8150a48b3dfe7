import numpy as np
import pytest
from scipy.spatial.distance import cdist

from thinrank import gallery


def test_the_cubes_keep_their_gaps():
    assert 1 < cdist(*gallery.two_cubes(500)).min() < 1.1
    assert 0.1 < cdist(*gallery.hard_block()).min() < 0.2


@pytest.mark.parametrize("generate", [gallery.two_cubes, gallery.clusters])
def test_the_seed_decides_the_points(generate):
    np.testing.assert_array_equal(generate(30), generate(30, np.random.default_rng(0)))
    assert not np.array_equal(generate(30), generate(30, rng=1))


@pytest.mark.parametrize("sizes", [(1018, 13965), (821, 4125), (5, 9)])
@pytest.mark.parametrize(("generate", "center"), [(gallery.flower, 0.7), (gallery.mesh, 0)])
def test_xias_sets_are_well_separated(generate, center, sizes):
    x, y = generate(*sizes)
    assert (len(np.unique(x)), len(np.unique(y))) == sizes
    assert abs(y - center).min() > 1.99 * abs(x - center).max()


def test_split_points_drops_only_the_near_field():
    points = np.random.default_rng(0).standard_normal((400, 3))
    x, y = gallery.split_points(points, 20, center=[1, 0, 0], separation=1.5)
    r = np.linalg.norm(points - [1, 0, 0], axis=1)
    radius = np.sort(r)[19]
    np.testing.assert_array_equal(x, points[r <= radius])
    np.testing.assert_array_equal(y, points[r > 1.5 * radius])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"m": 8}, "m must be below"),
        ({"m": 7}, "no point is left"),
        ({"m": 2, "center": [0, 0]}, "center must have 1"),
        ({"m": 2, "separation": 0.5}, "separation"),
    ],
)
def test_an_impossible_split_is_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        gallery.split_points(np.arange(8), **arguments)
