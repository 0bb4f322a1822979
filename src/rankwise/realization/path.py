"""The denoised outputs along a path of weights, roughly and quickly, as candidates for a model's subspace."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from rankwise.norms.nuclear import left_singular
from rankwise.realization.hankel_problem import hankel_operator, split_like, weighted_fit
from rankwise.results import Array
from rankwise.solvers.nuclear.first_order.linearized_admm import linearized_admm
from rankwise.solvers.nuclear.problem import Iterate, Problem

_ACCURACY = 1e-2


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
    steps: int,
) -> Iterator[PathPoint]:
    """Take this many steps on ``denoise``'s problem for each weight, each time from the point before.

    A subspace needs no certificate, so the method is the linearised ADMM, which factors nothing. Each experiment is
    ``(samples, channels)`` of about unit size, with at least ``block_rows`` samples. ``ys`` may hold NaN and ``us``
    may have no column.
    """
    operator, fit = hankel_operator(ys, us, block_rows), weighted_fit(ys)
    image = operator.apply(fit.centre)
    point = Iterate(fit.centre, np.zeros(image.shape), 1.0, image)
    for weight in weights:
        problem = Problem(operator, fit, weight)
        *_, point = islice(linearized_admm(problem, point, _ACCURACY), steps)
        image = problem.image_of(point)
        yield PathPoint(weight, split_like(point.x, ys), *left_singular(image, weight, _ACCURACY))
