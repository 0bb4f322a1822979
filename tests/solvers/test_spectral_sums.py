import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from rankwise.solvers.minimax import minimax
from rankwise.solvers.nuclear.blocks import minimize_block_norms
from rankwise.solvers.spectral_sums import derivatives, pull_back, singular_values


def normal(rng, *shape):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


@pytest.mark.parametrize("shape", [(1, 1), (3, 1), (2, 2), (2, 3), (3, 2)])
def test_derivatives_agree_with_differences(shape):
    rng = np.random.default_rng(0)
    functions, offset = normal(rng, 5, 3), normal(rng, 5, *shape)
    step = 1e-5 * rng.normal(size=(3, *shape))

    def at(x):
        errors = offset + np.tensordot(functions, x, 1)
        pieces = derivatives(errors, lambda s: (5 * s**4, 20 * s**3))
        return np.sum(singular_values(errors) ** 5), *pull_back(functions, *pieces)

    (_, slope, hessian), after, before = at(0 * step), at(step), at(-step)
    assert_allclose(after[0] - before[0], 2 * slope @ step.ravel(), rtol=1e-6)
    assert_allclose(after[1] - before[1], 2 * hessian @ step.ravel(), rtol=1e-5)


def test_minimax_finds_the_chebyshev_polynomial():
    grid = np.cos(np.linspace(0, np.pi, 201))

    class Monic:
        def errors(self, coefficients):
            return np.polyval([1, *coefficients], grid)[:, None, None]

        def linearize(self, _):
            return np.vander(grid, 4), None

    assert_allclose(minimax(Monic(), np.zeros(4), highest_power=4096), [0, -1, 0, 0.125], atol=2e-3)


def test_block_norms_agree_with_cvxpy():
    rng = np.random.default_rng(1)
    functions, start, weights = normal(rng, 6, 5), rng.normal(size=(5, 2, 2)), np.array([1.0, 3.0])
    targets = np.tensordot(functions, start, 1)
    found, solved = minimize_block_norms(functions, targets, weights, start, 1e-6)
    assert solved

    x = [cp.Variable((2, 2)) for _ in start]
    fits = [
        cp.sigma_max(sum(f * v for f, v in zip(row, x, strict=True)) - g) <= 1
        for row, g in zip(functions, targets, strict=True)
    ]
    real_forms = [cp.bmat([[x[2 * i], -x[2 * i + 1]], [x[2 * i + 1], x[2 * i]]]) for i in (0, 1)]
    least = cp.Problem(cp.Minimize(sum(w / 2 * cp.normNuc(m) for w, m in zip(weights, real_forms, strict=True))), fits)
    assert singular_values(np.tensordot(functions, found, 1) - targets).max() < 1
    assert weights @ singular_values(found[:4:2] + 1j * found[1::2]).sum(axis=1) == pytest.approx(
        least.solve("CLARABEL"), rel=1e-5
    )
