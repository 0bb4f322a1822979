"""The convex losses of the regularised form, as functions of the residual."""

from collections.abc import Callable
from typing import Any

import numpy as np

from rankwise.checks import as_choice, as_number
from rankwise.errors import InputError
from rankwise.results import Array
from rankwise.sets.base import as_same_shape
from rankwise.solvers.low_rank.problem import Loss

_NAMED = {
    "squares": Loss(lambda residual: float(np.vdot(residual, residual)) / 2, lambda point, step: point / (1 + step)),
    "absolute": Loss(
        lambda residual: float(np.abs(residual).sum()), lambda point, step: point - np.clip(point, -step, step)
    ),
}


def as_loss(loss: Any) -> Loss:
    """A loss by its name, or from a user's pair of functions, whose results are checked at every call."""
    if loss is None or isinstance(loss, str):
        return _NAMED[as_choice(loss or "squares", "loss", _NAMED)]
    if not (isinstance(loss, tuple | list) and len(loss) == 2 and all(map(callable, loss))):
        raise InputError(f"loss must be 'squares', 'absolute' or a pair of functions (value, prox), not {loss!r:.60}.")
    value: Callable[[Array], Any] = loss[0]
    prox: Callable[[Array, float], Any] = loss[1]
    return Loss(
        lambda residual: as_number(value(residual), "The loss's value", least=0),
        lambda point, step: as_same_shape(prox(point, step), point.shape, "The result of the loss's prox"),
    )


def in_solver_units(loss: Loss, target: Array, unit: float, cost: float) -> Loss:
    """``loss(unit * (M - target)) / cost``, as a function of ``M``."""
    return Loss(
        lambda matrix: loss.value(unit * (matrix - target)) / cost,
        lambda point, step: target + loss.prox(unit * (point - target), step * (unit / cost * unit)) / unit,
    )
