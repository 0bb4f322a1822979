"""The problem that every first-order method solves, and what they pass around."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from rankwise.operators.base import Operator
from rankwise.results import Array, Result, Status
from rankwise.solvers.nuclear.fits import Fit


@dataclass(frozen=True, eq=False)
class Problem:
    """Minimise ``fit(x) + weight * |operator(x) - offset|_*``.

    The dual maximises ``min_x (fit(x) + <A*(L), x>) - <L, offset>`` over ``|L|_2 <= weight``
    (Fazel, Pong, Sun and Tseng, equations 2.1, 2.4 and A.1).
    """

    operator: Operator
    fit: Fit
    weight: float = 1.0
    offset: Array | None = None

    def image(self, x: Array) -> Array:
        """The matrix under the norm."""
        matrix = self.operator.apply(x)
        return matrix if self.offset is None else matrix - self.offset

    def image_of(self, iterate: "Iterate") -> Array:
        return self.image(iterate.x) if iterate.image is None else iterate.image

    def pull_back(self, matrix: Array) -> Array:
        """The adjoint of a matrix whose rows are combinations of rows of values of ``image``."""
        return self.operator.adjoint_of_image(matrix) if self.offset is None else self.operator.adjoint(matrix)

    @cached_property
    def norm(self) -> float:
        """A positive bound on the norm of the operator."""
        return self.operator.norm_bound() or 1.0

    def zero_dual(self) -> Array:
        return np.zeros(self.operator.output_shape)


@dataclass(frozen=True, eq=False)
class Iterate:
    """A point ``x`` in the domain of the fit, and a multiplier ``scale * dual`` in the dual ball.

    ``image`` is ``Problem.image(x)``, where the method has it at hand.
    """

    x: Array
    dual: Array
    scale: float = 1.0
    image: Array | None = None

    def multiplier(self) -> Array:
        return np.multiply(self.dual, self.scale, dtype=float)


Method = Callable[[Problem, Iterate, float], Iterator[Iterate]]
"""Yields its iterates without end, given a start and the accuracy that will be asked of them."""


@dataclass(frozen=True, eq=False, repr=False)
class Solution(Result):
    """The best point found and a feasible multiplier, whose bounds on the optimum differ by ``gap * objective``.

    A method may prove its bound without forming the multiplier, which then waits until ``dual`` is read.
    """

    x: Array
    form_dual: Callable[[], Array] = field(repr=False)
    objective: float
    gap: float
    singular_values: Array
    iterations: int
    status: Status
    method: str
    dual_unit: float = field(default=1.0, repr=False)

    @cached_property
    def dual(self) -> Array:
        return self.dual_unit * self.form_dual()
