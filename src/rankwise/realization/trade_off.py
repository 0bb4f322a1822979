"""``denoise`` over a range of weights (Liu and Vandenberghe, figure 9; Fazel, Pong, Sun and Tseng, section 4.1.2)."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rankwise.checks import as_array, as_progress, require_memory
from rankwise.errors import InputError
from rankwise.realization.denoise import Denoiser
from rankwise.realization.denoised import Denoised
from rankwise.results import Array, Progress, Result
from rankwise.solvers.breakdown import reports_breakdown
from rankwise.solvers.nuclear.solve import MAX_ITERATIONS

_POINTS = 16
# The default weights shrink by the median singular value over the first factor, up to the largest times it.
# For exact data, whose median is rounding, they start at the largest over the second factor.
_OVERSHOOT, _WIDEST_RANGE = 10.0, 1e5


@dataclass(frozen=True, eq=False, repr=False)
class DenoisePath(Result):
    """One entry for each of the rising ``weights``.

    ``nuclear_norms`` and ``misfits``, the weighted ``|x - y|``, are the two sides of the trade-off. ``ranks`` count
    the singular values above a thousandth of the largest. ``orders`` and ``errors`` are those of the model that
    ``realize()`` makes of each of the ``solutions``.
    """

    weights: Array
    nuclear_norms: Array
    misfits: Array
    ranks: Array
    orders: Array
    errors: Array
    solutions: tuple[Denoised, ...] = field(repr=False)
    warnings: tuple[str, ...]


@reports_breakdown
def denoise_path(
    y: Any,
    u: Any = None,
    weights: Any = None,
    *,
    block_rows: int | None = None,
    sample_weights: Any = None,
    noisy_inputs: bool = False,
    tol: float = 1e-4,
    method: str = "auto",
    max_iterations: int = MAX_ITERATIONS,
    progress: Progress | None = None,
) -> DenoisePath:
    """Solve ``denoise``'s problem at each of ``weights``, each from the solution before, and realise a model of each.

    By default 16 weights run from one that hardly changes the record to one that removes nearly all its dynamics.
    The other arguments are those of ``denoise``.
    """
    progress = as_progress(progress)
    denoiser = Denoiser(y, u, block_rows, sample_weights, None, noisy_inputs, tol, method, max_iterations)
    if weights is None:
        weights = _default_weights(denoiser)
    weights = np.sort(as_array(weights, "weights", ndim=(0, 1)).ravel())
    if weights[0] < 0:
        raise InputError(f"weights holds {weights[0]:g}; a weight must be zero or more.")
    require_memory(8.0 * len(weights) * np.prod(denoiser.operator.output_shape), "The path", "pass fewer weights")

    solutions: list[Denoised] = []
    rows = []
    for index, weight in enumerate(weights.tolist()):
        if progress is not None:
            progress(f"Denoising at weight {weight:.3g}", index / len(weights))
        solution = denoiser.solve(weight, solutions[-1] if solutions else None, None)
        model = solution.realize()
        solutions.append(solution)
        rows.append((solution.singular_values.sum(), solution.misfit, solution.rank, model.order, model.error))
    if progress is not None:
        progress("Done", 1.0)
    norms, misfits, ranks, orders, errors = map(np.array, zip(*rows, strict=True))
    return DenoisePath(weights, norms, misfits, ranks, orders, errors, tuple(solutions), denoiser.warnings)


def _default_weights(denoiser: Denoiser) -> Array:
    """A weight ``w`` takes up to ``w |H|^2 / curvature`` off each singular value."""
    fit, values = denoiser.fit, denoiser.solve(0.0, None, None).singular_values
    if not values[0]:
        return np.ones(1)
    lightest = max(float(np.median(values)) / _OVERSHOOT, values[0] / _WIDEST_RANGE)
    shrinkages = np.geomspace(lightest, _OVERSHOOT * values[0], _POINTS)
    return np.asarray(shrinkages * fit.curvature() / denoiser.operator.norm_bound() ** 2)
