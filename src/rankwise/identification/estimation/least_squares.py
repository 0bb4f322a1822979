"""Fitting a model to a record: its linear parameters by ridge regression, and all of them by Levenberg-Marquardt."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import pairwise, product
from typing import Any, NamedTuple, Protocol, Self, TypeVar

import numpy as np
from scipy.linalg import lapack

from rankwise.identification.estimation.record import Record, Signals
from rankwise.identification.estimation.weighting import Weighting
from rankwise.results import Array


class Linearisation(NamedTuple):
    """A model's residuals and their derivatives, with the linear parameters first.

    Attributes:
        rows: For an output and some samples, the derivatives of its response, and lastly its residual.
        places: For each output, the parameters that those rows belong to, and lastly the count of all parameters.
        prior: The precision of each linear parameter, whose prior mean is zero.
        curvature: Given the diagonal of the normal equations for the other parameters, a matrix to add to them.
        together: The ``products`` of several outputs that share a whitening, where that saves work.
    """

    rows: Callable[[int, slice], Array]
    places: Sequence[Array]
    prior: Array
    curvature: Callable[[Array], Array] | None = None
    together: Callable[[Weighting, Sequence[int]], Iterator[Array]] | None = None

    def products(self, weighting: Weighting, outputs: Sequence[int]) -> Iterator[Array]:
        """For each of these outputs, the products of its whitened ``rows``."""
        if self.together is not None and len(outputs) > 1:
            return self.together(weighting, outputs)
        return (weighting.products(output, partial(self.rows, output)) for output in outputs)


class Simulator(Protocol):
    """Anything that answers a record's inputs."""

    @property
    def signals(self) -> Signals: ...

    def fitted(self) -> Array:
        """The response, as an estimate of ``signals.target``."""

    def on(self, record: Record) -> Self:
        """The same model, driven by another record with as many experiments."""


class Model(Simulator, Protocol):
    """A parametrised model of one record."""

    @property
    def linear(self) -> Array:
        """The parameters in which the response is linear."""

    @property
    def order(self) -> int:
        """The states, apart from those of the dead time."""

    @property
    def delay(self) -> Array:
        """Each input's dead time, in whole samples."""

    @property
    def parameters(self) -> float:
        """How many free numbers the model has."""

    def linearised(self, full: bool) -> Linearisation:
        """By the linear parameters, or with ``full`` by all."""

    def stepped(self, step: Array, limited: bool = True) -> Self:
        """With the parameters changed by ``step``, which may cover the linear ones alone, up to their limits."""

    def limits(self, step: Array) -> list[tuple[Array, float]]:
        """The limits that a step in the nonlinear parameters would pass, each as ``normal @ step <= room``."""

    def assuming(self, **changes: Any) -> Self:
        """The same dynamics with these assumptions changed, and the linear parameters still to fit."""


M = TypeVar("M", bound=Model)


def residual(model: Simulator) -> Array:
    """Along the model's own axes. It is meaningless where the output is missing."""
    return np.asarray(model.signals.target - model.fitted())


def response(model: Simulator) -> Array:
    """The outputs on the record's scales."""
    return np.asarray(model.signals.axes.T @ model.fitted() + model.signals.y_level[:, None])


def solve_normal(matrix: Array, right: Array) -> Array:
    """Solve positive semidefinite normal equations, whatever the scales of the parameters."""
    if matrix.size:
        for jitter in (1e-14, 1e-10, 1e-5, 1.0):
            shifted = matrix.copy()
            shifted.ravel()[:: len(matrix) + 1] = (1 + jitter) * matrix.diagonal() + 1e-200
            solution: Array
            _, solution, failed = lapack.dposv(shifted.T, right, overwrite_a=True)
            if not failed:
                return solution
    return np.zeros(right.shape)


def gram(point: Linearisation, weighting: Weighting) -> Array:
    """``[J r]' [J r]`` of the weighted derivatives and residuals."""
    size = int(point.places[0][-1]) + 1
    total = np.zeros((size, size))
    for outputs in weighting.alike:
        for output, part in zip(outputs, point.products(weighting, outputs), strict=True):
            add_at(total, point.places[output], part)
    return total


def add_at(total: Array, place: Array, part: Array) -> None:
    """Add ``part`` to these rows and columns of ``total``, which may be a stack of matrices."""
    if len(place) == total.shape[-1]:
        total += part
    elif len(place) < 50:
        total[..., place[:, None], place] += part
    else:
        # Slices are far quicker than indices, and the places come in a few runs.
        edges = [0, *(1 + np.flatnonzero(np.diff(place) != 1)), len(place)]
        runs = [(slice(place[low], place[high - 1] + 1), slice(low, high)) for low, high in pairwise(edges)]
        for (row, own_row), (column, own_column) in product(runs, runs):
            total[..., row, column] += part[..., own_row, own_column]


def with_prior(products: Array, point: Linearisation, linear: Array, strength: float) -> Array:
    """The Gram matrix of the residuals and of the prior together."""
    prior, count, total = strength * point.prior, len(linear), products.copy()
    total.ravel()[: count * (len(total) + 1) : len(total) + 1] += prior
    total[:count, -1] -= prior * linear
    total[-1, -1] += prior @ linear**2
    if point.curvature is not None:
        total[count:-1, count:-1] += point.curvature(products.diagonal()[count:-1])
    return total


def minimise(
    model: M, weighting: Weighting, iterations: int, strength: float = 1.0, tol: float = 0.1, goal: float = np.inf
) -> tuple[M, float]:
    """Lower the penalised sum of squares until a step gains less than ``tol``, or ``goal`` is out of reach.

    Each trial is judged with its linear parameters at their best, which the same normal equations give. This is
    variable projection at the price of one pass over the record for each step. With no iteration, only the linear
    parameters are fitted.
    """
    base, trial, cost, damping, count = model, model, np.inf, 1e-3, len(model.linear)
    its_correction = np.zeros(count)
    for iteration in range(iterations + 1):
        point = trial.linearised(full=iteration < iterations)
        total = with_prior(gram(point, weighting), point, trial.linear, strength)
        del point
        correction = solve_normal(total[:count, :count], total[:count, -1])
        reached = float(total[-1, -1] - correction @ total[:count, -1])
        gain = cost - reached
        if gain > 0:
            base, its_correction, cost, equations, damping = trial, correction, reached, total, damping / 8
        else:
            damping = max(damping * 16, 1e-2)
        if len(total) == count + 1 or not math.isfinite(cost) or abs(gain) < tol or damping > 1e3:
            break
        step = _damped_step(base, equations, count, damping)
        promised = cost - (equations[-1, -1] - step @ equations[:-1, -1])
        # The goal is out of reach if a full step promises under a third of the way, or if the steps that are left would
        # fall short at the present pace. A failed step has no pace, and is credited with a tenth of the promise.
        if damping <= 1e-3 and (promised < tol or cost - 3 * promised > goal):
            break
        if iteration > 1 and cost - (iterations - iteration) * max(gain, promised / 10) > goal:
            break
        trial = base.stepped(step)
    return base.stepped(its_correction), cost


def _damped_step(model: Model, equations: Array, count: int, damping: float) -> Array:
    """The Gauss-Newton step, damped in the nonlinear parameters and stopped at their limits."""
    matrix, right = equations[:-1, :-1].copy(), equations[:-1, -1].copy()
    # Marquardt's scaling, on what is left of each derivative once the linear parameters have done their part.
    coupling = matrix[:count, count:]
    left = matrix.diagonal()[count:] - (coupling * solve_normal(matrix[:count, :count], coupling)).sum(axis=0)
    matrix.ravel()[count * (len(matrix) + 1) :: len(matrix) + 1] += damping * np.maximum(left, 0.0)
    step = solve_normal(matrix, right)
    limits = model.limits(step[count:])
    for normal, room in limits:
        stiffness = 1e3 / np.max(normal**2 / (matrix.diagonal()[count:] + 1e-100))
        matrix[count:, count:] += stiffness * np.outer(normal, normal)
        right[count:] += stiffness * room * normal
    return solve_normal(matrix, right) if limits else step
