"""The least sum of nuclear norms of small complex blocks that fits a stack of samples in the spectral norm.

    minimise sum_i weights[i] |X[2i] + j X[2i + 1]|_*    subject to    |sum_a functions[k, a] X[a] - targets[k]|_2 <= 1

This is problem 7 of Fazel, Hindi and Boyd. Their SDP's auxiliary matrices have a closed form on the central path, so
a barrier method can work on ``X`` alone.
"""

import numpy as np

from rankwise.norms.scaling import EPS
from rankwise.results import Array
from rankwise.solvers.definite import definite_solver
from rankwise.solvers.spectral_sums import derivatives, pull_back, singular_values

_GROWTH = 12.0
# A point is central enough when the Newton decrement is below this; and the most steps spent on getting there.
_CENTRED, _CENTRING_STEPS = 0.1, 25
_SHORTEST_STEP = 1e-8
# The problem counts as solved at this duality gap, relative to the objective or to the bound on the errors.
_GAP = 1e-3


def minimize_block_norms(
    functions: Array, targets: Array, weights: Array, start: Array, resolution: float
) -> tuple[Array, bool]:
    """A feasible ``X`` from a strictly feasible ``start``, and whether it is optimal or rounding ended the search.

    Matrices of ``X`` past the weighted blocks are free. A weighted singular value that is zero at the optimum comes
    out at about ``resolution``.
    """
    count, size = len(weights), targets[0].size

    def errors(x: Array) -> Array:
        return np.asarray(np.tensordot(functions, x, 1) - targets)

    def blocks(x: Array, sharpness: float) -> Array:
        return np.asarray(sharpness * weights[:, None, None] * (x[: 2 * count : 2] + 1j * x[1 : 2 * count : 2]))

    def barrier(x: Array, sharpness: float) -> float:
        misfit, roots = singular_values(errors(x)), np.hypot(1, singular_values(blocks(x, sharpness)))
        return float(np.sum(roots - np.log1p(roots)) - np.log1p(-(misfit**2)).sum()) if misfit.max() < 1 else np.inf

    x, solved = start, False
    sharpness = min(1.0, targets.size / max(singular_values(blocks(x, 1.0)).sum(), 1.0))
    while sharpness < _GROWTH / resolution:
        value = barrier(x, sharpness)
        for _ in range(_CENTRING_STEPS):
            slope, hessian = pull_back(functions, *derivatives(errors(x), _ball_slopes))
            block_slopes, block_hessians = derivatives(blocks(x, sharpness), _norm_slopes)
            for index, factor in enumerate(sharpness * weights):
                span = slice(2 * size * index, 2 * size * (index + 1))
                slope[span] += factor * block_slopes[index].ravel()
                hessian[span, span] += factor**2 * block_hessians[index].reshape(2 * size, -1)
            try:
                step = -definite_solver(hessian)(slope)
            except np.linalg.LinAlgError:
                return x, solved
            decrement, length = -float(slope @ step), 1.0
            while decrement > _CENTRED and length > _SHORTEST_STEP:
                trial = x + length * step.reshape(x.shape)
                if (reached := barrier(trial, sharpness)) < value - 0.1 * length * decrement:
                    x, value = trial, reached
                    break
                length /= 2
            else:
                break
        # On the central path each singular value under the barrier adds at most 1 / sharpness to the duality gap.
        terms = 2 * (len(targets) + count) * min(targets.shape[1:])
        solved |= decrement < 1 and terms <= _GAP * max(float(singular_values(blocks(x, sharpness)).sum()), sharpness)
        sharpness *= _GROWTH
    return x, solved


def _ball_slopes(values: Array) -> tuple[Array, Array]:
    room = np.maximum(1 - values**2, EPS)
    return 2 * values / room, 2 * (1 + values**2) / room**2


def _norm_slopes(values: Array) -> tuple[Array, Array]:
    roots = np.hypot(1, values)
    return values / (1 + roots), 1 / (roots * (1 + roots))
