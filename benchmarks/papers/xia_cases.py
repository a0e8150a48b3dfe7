"""The accuracy inputs: Xia's Examples 1 to 3, and two narrow Gaussians on `hard_block`.

The source is Xia, "Making the Nyström Method Highly Accurate for Low-Rank Approximations",
section 4. His point sets are not published: the flower and the mesh here have his sizes, and the
airfoil and the surface are smaller public meshes. Running this module lists the cases' ranks.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy.io
import scipy.linalg

import thinrank as tr
from benchmarks.harness import DATA


class Case(NamedTuple):
    """One input. `build()` returns it, small enough to form; example 0 is not in the paper."""

    name: str
    example: int
    build: Callable[[], Any]


def cases() -> Iterator[Case]:
    """Yield every case whose data is present."""
    point_sets = {"flower": tr.gallery.flower, "mesh": tr.gallery.mesh}
    if (DATA / "mesh/airfoil.mat").exists():
        point_sets["airfoil"] = airfoil
    if (DATA / "mesh/spot.obj").exists():
        point_sets["spot"] = spot
    for set_name, points in point_sets.items():
        for kernel_name, kernel in tr.gallery.xia_kernels().items():
            needs_plane = points is spot and isinstance(kernel, tr.kernels.Cauchy)
            build = partial(between, spot_outline if needs_plane else points, kernel)
            yield Case(f"{set_name}-{kernel_name}", 1, build)
    yield Case("circulant", 2, partial(tr.gallery.circulant_block, 2048))
    yield Case("elasticity", 2, partial(tr.gallery.elasticity_block, 511))
    for name, path, columns, header_lines in [
        ("abalone", DATA / "uci/abalone.data", range(1, 9), 0),
        ("dry_bean", DATA / "uci/Dry_Bean_Dataset.csv", range(16), 1),
    ]:
        if path.exists():
            yield Case(name, 3, partial(table_block, path, columns, header_lines))
    for alpha in (100, 400):
        kernel = tr.kernels.Gaussian((2 * alpha) ** -0.5)
        yield Case(f"hard_block-{alpha}", 0, partial(between, tr.gallery.hard_block, kernel))


def dense(matrix):
    """Return what `Case.build` gave as an array."""
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()


def between(points, kernel):
    return tr.KernelMatrix(*points(), kernel=kernel)


def normalized(points):
    """Fit the points in a ball of radius 0.7, which keeps tan(x·y + 1) away from its pole."""
    points = points - points.mean(axis=0)
    return points * (0.7 / np.linalg.norm(points.reshape(len(points), -1), axis=1).max())


def airfoil():
    """The 617 nodes around the finest part of the mesh, and their far field."""
    mesh = scipy.io.loadmat(DATA / "mesh/airfoil.mat")
    points = normalized((mesh["x"] + 1j * mesh["y"]).ravel())
    tenth_neighbour = [np.partition(abs(points - point), 10)[10] for point in points]
    return tr.gallery.split_points(points, 617, center=points[np.argmin(tenth_neighbour)])


def spot_vertices():
    lines = (DATA / "mesh/spot.obj").read_text().splitlines()
    return normalized(np.loadtxt([line[2:] for line in lines if line.startswith("v ")]))


def spot():
    """The 400 vertices at one end of the surface, and their far field."""
    points = spot_vertices()
    return tr.gallery.split_points(points, 400, center=points[points[:, 2].argmin()])


def spot_outline():
    """The same on the surface seen from the side, since 1/(x − y) needs points of the plane."""
    points = spot_vertices()
    outline = points[:, 2] + 1j * points[:, 1]
    return tr.gallery.split_points(outline, 400, center=outline[outline.real.argmin()])


def table_block(path, columns, header_lines):
    """The first 1000 rows of exp(−r²/σ²) on standardized data, σ being 4 times the largest norm."""
    table = np.loadtxt(
        path, delimiter=",", usecols=columns, skiprows=header_lines, encoding="utf-8-sig"
    )
    table = (table - table.mean(axis=0)) / table.std(axis=0)
    sigma = 4 * np.linalg.norm(table, axis=1).max()
    return tr.KernelMatrix(table[:1000], table, kernel=tr.kernels.Gaussian(sigma / np.sqrt(2)))


if __name__ == "__main__":
    print(f"{'case':30} {'example':>7} {'shape':>14}  rank at 1e-4, 1e-8, 1e-13 in the 2-norm")
    for name, example, build in cases():
        A = dense(build())
        s = scipy.linalg.svdvals(A.T)
        ranks = [int((s > level * s[0]).sum()) for level in (1e-4, 1e-8, 1e-13)]
        print(f"{name:30} {example:7} {A.shape!s:>14}  {ranks}", flush=True)
