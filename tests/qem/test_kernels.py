"""The simulator's vector code, and the plain code that takes its place."""

import numba
import numpy as np
import pytest

from qembench_qem.simulator import products, vector_sums


def problem(seed):
    rng = np.random.default_rng(seed)
    matrices = rng.normal(size=(3, 16, 16)) * (rng.random((3, 16, 16)) < 0.3)
    matrices[0, 5] = 0
    which = rng.integers(3, size=12)
    bits = np.array([rng.permutation(10)[:4] for _ in which])
    return rng.normal(size=2**10), matrices, which, bits


def by_numpy(state, matrices, which, bits):
    tensor = state.reshape([2] * 10)
    for matrix, axes in zip(matrices[which], 9 - bits[:, ::-1], strict=True):
        moved = np.moveaxis(tensor, axes, range(4))
        tensor = np.moveaxis((matrix @ moved.reshape(16, -1)).reshape(moved.shape), range(4), axes)
    return tensor.ravel()


@pytest.fixture
def fresh_choice():
    products.can_vectorise.cache_clear()
    yield
    products.can_vectorise.cache_clear()


@pytest.mark.kernels
@pytest.mark.parametrize("vectorise", [None, True], ids=["plain", "vectorised"])
@pytest.mark.parametrize("seed", range(3))
def test_both_versions_equal_numpy(seed, vectorise):
    state, *steps = problem(seed)
    expected = by_numpy(state, *steps)
    products._apply(state, *steps, vectorise)
    np.testing.assert_allclose(state, expected, atol=1e-12 * np.abs(expected).max())


@pytest.mark.kernels
def test_the_vector_code_is_used_unless_bounds_are_checked(fresh_choice, monkeypatch):
    assert products.can_vectorise() == (not numba.config.BOUNDSCHECK)
    products.can_vectorise.cache_clear()
    monkeypatch.setattr(numba.config, "BOUNDSCHECK", 1)
    assert not products.can_vectorise()


@pytest.mark.skipif(bool(numba.config.BOUNDSCHECK), reason="the vector code is never tried")
def test_the_plain_code_takes_over_where_the_vector_code_does_not_compile(
    fresh_choice, monkeypatch
):
    def reject(typing_context, target, at, source, base, offsets, factors, start, stop):
        raise TypeError("numba has changed")

    monkeypatch.setattr(products, "vectorised_sum", vector_sums.intrinsic(reject))
    monkeypatch.setattr(products, "_apply", numba.njit(products._apply.py_func))  # with no cache
    state, *steps = problem(0)
    expected = by_numpy(state, *steps)
    with pytest.warns(RuntimeWarning, match="uses slower code"):
        products.apply(state, *steps)
    np.testing.assert_allclose(state, expected, atol=1e-12 * np.abs(expected).max())
