"""Names, settings and argument checks of the kernels."""

import dataclasses
import pickle
import re

import numpy as np
import pytest

from thinrank import kernels


@pytest.mark.parametrize("name", kernels.__all__)
def test_each_kernel_is_a_frozen_value_with_a_name(name):
    kernel = getattr(kernels, name)()
    assert kernels._resolve(re.sub("(?<=.)([A-Z])", r"_\1", name).lower()) == kernel
    assert kernels._resolve(kernel) is kernel
    assert pickle.loads(pickle.dumps(kernel)) in {kernel}
    with pytest.raises(dataclasses.FrozenInstanceError):
        kernel.length_scale = 2


def test_length_scales_are_copied():
    scales = np.array([1, 2])
    kernel = kernels.Gaussian(scales)
    scales[0] = 5
    assert kernel == kernels.Gaussian([1.0, 2.0])


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: kernels._resolve("rbf"), ValueError, "'inverse_distance'"),
        (lambda: kernels._resolve(3), TypeError, "kernel must be"),
        (lambda: kernels._resolve(kernels.Log), TypeError, r"such as Log\(\)"),
        (lambda: kernels.Gaussian(0), ValueError, "length_scale"),
        (lambda: kernels.Gaussian([1, np.nan]), ValueError, "length_scale"),
        (lambda: kernels.Gaussian([[1]]), ValueError, "length_scale"),
        (lambda: kernels.Gaussian([]), ValueError, "length_scale"),
        (lambda: kernels.Gaussian("1"), TypeError, "length_scale"),
        (lambda: kernels.Matern(nu=0), ValueError, "nu"),
        (lambda: kernels.Helmholtz(1j), TypeError, "wavenumber"),
        (lambda: kernels.Cauchy(0), ValueError, "power"),
        (lambda: kernels.Cauchy(10**30), ValueError, "power"),
        (lambda: kernels.Polynomial(1.5), TypeError, "degree"),
        (lambda: kernels.Polynomial(gamma=-1), ValueError, "gamma"),
        (lambda: kernels.Gaussian([1, 2])([0], [1]), ValueError, "length_scale has 2 values"),
        (lambda: kernels.Log(1e-50)(*np.float32([[0], [1]])), ValueError, "rescale the points"),
        (lambda: kernels.Cauchy()([[0, 1]], [[1, 2]]), ValueError, "complex numbers"),
        (lambda: kernels.Log()([[0, 1]], [1]), ValueError, "xs has 2 coordinates"),
        (lambda: kernels.Log()([0], [1, np.inf]), ValueError, r"ys\[1\] is inf"),
        (lambda: kernels.Log()(0, [1]), ValueError, "xs must have shape"),
    ],
)
def test_bad_input_is_named(call, error, message):
    with pytest.raises(error, match=message):
        call()


@pytest.mark.parametrize("kernel", [kernels.Gaussian(), kernels.Linear()])
@pytest.mark.parametrize("d", [2, 96])
def test_points_come_in_any_layout_and_dtype(kernel, d):
    x = np.random.default_rng(0).integers(2, size=(d, 40)).T[::-2]
    x.flags.writeable = False
    plain = np.array(x, float, order="C")
    np.testing.assert_array_equal(kernel(x, x.astype(np.float32)), kernel(plain, plain))
    assert kernel(x[:0], x).shape == (0, 20)
