"""The denoised outputs along a path of weights, roughly and quickly, as candidates for a model's subspace."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rankwise.norms.nuclear import left_singular
from rankwise.realization.hankel_problem import hankel_operator, split_like, weighted_fit
from rankwise.results import Array
from rankwise.solvers.nuclear.problem import Problem
from rankwise.solvers.nuclear.solve import solve


class PathPoint(NamedTuple):
    """The outputs of each experiment, and the left singular vectors and falling singular values of ``H(x) P``."""

    weight: float
    outputs: list[Array]
    left: Array
    singular_values: Array


def weight_path(
    ys: Sequence[Array],
    us: Sequence[Array],
    block_rows: int,
    weights: Iterable[float],
    sample_weights: Sequence[Array] | None = None,
    tol: float = 1e-2,
    max_iterations: int = 15,
) -> Iterator[PathPoint]:
    """Solve ``denoise``'s problem for each weight, each from the solution before, without warning of an early stop.

    Each experiment is ``(samples, channels)``, with at least ``block_rows`` samples. ``ys`` may hold NaN and ``us``
    may have no column. Each of ``sample_weights`` is ``(samples,)`` or shaped like its outputs.
    """
    operator = hankel_operator(ys, us, block_rows)
    trust = 1.0 if sample_weights is None else np.vstack([part.reshape(len(part), -1) for part in sample_weights])
    fit = weighted_fit(ys, trust)
    solution = None
    for weight in weights:
        x = fit.centre
        if weight > 0:
            problem = Problem(operator, fit, weight)
            solution = solve(problem, "admm", tol=tol, max_iterations=max_iterations, start=solution)
            x = solution.x
        yield PathPoint(weight, split_like(x, ys), *left_singular(operator.apply(x)))
