"""Least squares under the squared k-support norm, the vector case of the low-rank inducing Frobenius norm.

    minimise |X w - y|^2 / 2 + weight |w|_{k*}^2 / 2

Douglas-Rachford splitting, with the least-squares step exact through one SVD, and stopped on the duality gap.
Source: Grussler's thesis, paper IV, section 7.1.
"""

import math

import numpy as np

from rankwise.norms import frobenius_gauge
from rankwise.norms.inducing import decompose
from rankwise.norms.scaling import EPS
from rankwise.results import Array, Status
from rankwise.solvers.anderson import accelerator

# The gap costs as much as an iteration.
_CHECK_EVERY = 5


def solve_k_support(
    X: Array, y: Array, k: float, weight: float, tol: float, max_iterations: int
) -> tuple[Array, float, int, Status]:
    """The coefficients, the relative duality gap, the iterations and the status. ``X`` and ``y`` are of order 1."""
    left, gains, right = np.linalg.svd(X, full_matrices=False)
    seen = left.T @ y
    unexplained = float(np.linalg.norm(y - left @ seen)) ** 2 / 2
    # The best step for a quadratic is the inverse geometric mean of its extreme curvatures.
    least = gains[-1] ** 2 if len(gains) == X.shape[1] else 0.0
    step = 1 / math.sqrt((least + weight) * (float(np.mean(gains**2)) + weight))

    point, anderson = np.zeros(X.shape[1]), accelerator(X.shape[1])
    coefficients, gap = point, math.inf
    for iteration in range(1, max_iterations + 1):
        residual = (seen - gains * (right @ point)) / (1 + step * gains**2)
        pull = (gains * residual) @ right
        fitted = point + step * pull
        magnitudes, rebuild = decompose(2 * fitted - point)
        shrunk = frobenius_gauge.shrink(magnitudes, k, step * weight, 0.0)
        coefficients = rebuild(shrunk)
        if iteration % _CHECK_EVERY == 1 or iteration == max_iterations:
            misfit = float(np.linalg.norm(seen - gains * (right @ coefficients))) ** 2 / 2
            primal = misfit + weight * frobenius_gauge.value(shrunk, k) ** 2 / 2
            reach = frobenius_gauge.dual(np.sort(np.abs(pull))[::-1], k)
            dual = float(residual @ (seen - residual / 2)) - reach**2 / (2 * weight)
            gap = max(primal - dual, 0.0) / max(primal + unexplained, EPS * float(y @ y), np.finfo(float).tiny)
            if gap <= tol:
                return coefficients, gap, iteration, Status.CONVERGED
        np.subtract(coefficients, fitted, out=anderson.residual)
        anderson.advance(point)
    return coefficients, gap, max_iterations, Status.MAX_ITERATIONS
