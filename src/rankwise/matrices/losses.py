"""The convex functions that an approximation may minimise: a loss of the residual, or a penalty on the matrix."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from rankwise.checks import as_choice, as_number
from rankwise.errors import InputError
from rankwise.norms.scaling import EPS
from rankwise.results import Array
from rankwise.sets.projection import as_image
from rankwise.solvers.low_rank.problem import ROUNDING, Loss

# On data of order 1, a point that a prox of this step leaves in place is a minimum, to rounding.
_LONG_STEP = 1e6
_FLOOR_STEPS = 10


def _soft_threshold(point: Array, step: float) -> Array:
    sizes = np.abs(point)
    return np.asarray(point * (np.maximum(sizes - step, 0) / np.where(sizes, sizes, 1)))


_NAMED = {
    "squares": Loss(lambda point: float(np.vdot(point, point).real) / 2, lambda point, step: point / (1 + step)),
    "absolute": Loss(lambda point: float(np.abs(point).sum()), _soft_threshold),
}


def as_loss(loss: Any, name: str) -> Loss:
    """A function by its name, or from a user's pair of functions, whose results are checked at every call."""
    if isinstance(loss, str):
        return _NAMED[as_choice(loss, name, _NAMED)]
    if not (isinstance(loss, tuple | list) and len(loss) == 2 and all(map(callable, loss))):
        raise InputError(f"{name} must be 'squares', 'absolute' or a pair (value, prox), not {loss!r:.60}.")
    value, prox = loss
    return Loss(
        lambda matrix: as_number(value(matrix), f"The {name}'s value"),
        lambda point, step: as_image(prox(point, step), point, f"The result of the {name}'s prox"),
        floor=-math.inf,
    )


def in_solver_units(loss: Loss, center: Array, unit: float, cost: float) -> Loss:
    """``loss(unit * (M - center)) / cost``, as a function of ``M``, with its least value if it has one."""

    def prox(point: Array, step: float) -> Array:
        if np.abs(point).max() > EPS**-2:
            raise InputError("The objective falls without end; raise weight, or bound the matrix by constraints.")
        return center + loss.prox(unit * (point - center), step * (unit / cost * unit)) / unit

    scaled = Loss(lambda matrix: loss.value(unit * (matrix - center)) / cost, prox, loss.floor / cost)
    return scaled if scaled.floor > -math.inf else replace(scaled, floor=_least_value(scaled, center))


def _least_value(loss: Loss, point: Array) -> float:
    """The value at which the proximal point method comes to rest, or minus infinity if it does not."""
    for _ in range(_FLOOR_STEPS):
        point, previous = loss.prox(point, _LONG_STEP), point
        if np.linalg.norm(point - previous) <= ROUNDING * np.linalg.norm(point):
            return loss.value(point)
    return -math.inf
