"""A rank-constrained problem, its convex relaxation, and the lower bound that any multiplier gives.

    minimise penalty(M) + sum of terms(M)   subject to   rank(M) <= r

The relaxation drops the rank constraint and puts the low-rank inducing norm in the penalty. The data is of order 1.
Source: Grussler's thesis, paper III, proposition 2, and paper IV, proposition 4.1.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from rankwise.norms import frobenius_gauge
from rankwise.norms.inducing import Gauge
from rankwise.norms.nuclear import singular_values
from rankwise.norms.scaling import EPS, numerical_rank, tail_norms
from rankwise.results import Array
from rankwise.sets.projection import Projection
from rankwise.solvers.low_rank.leading_svd import LeadingSVD

# Differences below this share of the data are rounding, whatever the tolerance.
ROUNDING = 1e-12
# A bound is lowered by this many roundings of the numbers that cancel in it.
_MARGIN = 8 * EPS


@dataclass(frozen=True)
class Penalty:
    """``|M|^2 / 2``, or ``weight |M|`` unless ``squared``. With a ``target``, it is ``|M - target|_F^2 / 2``.

    The prox takes ``slack`` off the weight. That leaves the multipliers strictly inside the dual ball, where they give
    a bound even if the other terms have no floor.
    """

    gauge: Gauge
    r: float
    squared: bool = True
    target: Array | None = None
    weight: float = 1.0
    slack: float = 0.0

    def prox(self, point: Array, step: float, svd: LeadingSVD, accuracy: float, convex: bool) -> tuple[Array, Array]:
        """The prox of the relaxed penalty, or of the rank-constrained one, and its singular values."""
        coefficients = (step, 0.0) if self.squared else (0.0, step * (self.weight - self.slack))

        def rule(values: Array) -> Array:
            shrunk, count = np.zeros_like(values), len(values) if convex else int(self.r)
            shrunk[:count] = self.gauge.shrink(values[:count], self.r, *coefficients)
            return shrunk

        if self.target is None:
            return svd.shrink(point, rule, accuracy)
        shifted = step * self.target
        shifted += point
        return svd.shrink(shifted, rule, accuracy)

    def value(self, matrix: Array, values: Array, relaxed: bool) -> float:
        """The penalty at ``matrix``, whose singular values are ``values``."""
        r = self.r if relaxed else len(values)
        if self.target is not None:
            return (float(np.linalg.norm(matrix - self.target)) ** 2 + frobenius_gauge.excess(values, r)) / 2
        size = self.gauge.value(values, r)
        return size**2 / 2 if self.squared else self.weight * size

    def lower_bound(self, multiplier: Array, offset: float, floor: float) -> float:
        """A bound on the objective, given that the terms are at least ``floor`` and ``<multiplier, M> + offset``."""
        if self.target is not None:
            values = singular_values(self.target - multiplier)
            whole = int(self.r)
            tails = tail_norms(values)[whole:]
            share = self.r - whole
            tail = math.sqrt((1 - share) * tails[0] ** 2 + share * tails[min(1, len(tails) - 1)] ** 2)
            tail = max(tail - _MARGIN * math.sqrt(len(values)) * float(values[0]), 0)
            linear = float(np.vdot(multiplier, self.target - multiplier / 2).real)
            return max(tail**2 / 2 + linear + offset - _MARGIN * (abs(linear) + abs(offset)), floor)
        size = self.gauge.dual(singular_values(multiplier), self.r) * (1 + _MARGIN)
        rise = offset - floor
        if rise <= 0 or size == 0:
            return max(offset, floor)
        # Any mix of the affine minorant and the floor is a minorant too. Take the best share of the first.
        share = min(1, rise / size**2 if self.squared else self.weight / size)
        mixed = offset if share == 1 else floor + share * rise if floor > -math.inf else floor
        return mixed - (share * size) ** 2 / 2 if self.squared else mixed


@dataclass(frozen=True)
class Loss:
    """A convex function that is never under ``floor``; ``prox(point, step)`` is the prox of ``step`` times it."""

    value: Callable[[Array], float]
    prox: Callable[[Array, float], Array]
    floor: float = 0.0


class Coupling(Protocol):
    """An invertible linear map ``M = L(X)``, for sets that constrain ``X``. Its gains should straddle 1."""

    @property
    def keeps_rank(self) -> bool: ...

    def forward(self, X: Array, /) -> Array: ...

    def inverse(self, M: Array, /) -> Array: ...

    def inverse_adjoint(self, X: Array, /) -> Array: ...

    def reconcile(self, M: Array, X: Array, ratio: float, /) -> Array:
        """The ``Y`` that minimises ``|L(Y) - M|^2 + ratio |Y - X|^2``."""


@dataclass(frozen=True)
class Candidate:
    """A matrix with its objective, rank, and relative distance from being feasible and of the rank asked for."""

    matrix: Array
    objective: float
    rank: int
    defect: float
    size: float


@dataclass(frozen=True)
class LowRankProblem:
    """``sets`` and ``loss`` apply to ``M``, and ``coupled_sets`` to the ``X`` of the ``coupling``.

    ``symmetric`` promises that the sets hold symmetric matrices only.
    """

    penalty: Penalty
    sets: Sequence[Projection] = ()
    loss: Loss | None = None
    coupling: Coupling | None = None
    coupled_sets: Sequence[Projection] = ()
    symmetric: bool = False

    @property
    def floor(self) -> float:
        """What the terms, and so the objective, are never under."""
        return self.loss.floor if self.loss else 0.0

    def evaluate(self, matrix: Array, relaxed: bool = False) -> Candidate:
        """Recompute everything that is claimed of ``matrix``."""
        values = singular_values(matrix)
        tails = tail_norms(values)
        size = float(tails[0])
        misses = [_distance(matrix, project) for project in self.sets]
        if self.coupling is not None:
            original = self.coupling.inverse(matrix)
            misses += [_distance(original, project) for project in self.coupled_sets]
        rank = numerical_rank(values, matrix.shape)
        if not relaxed:
            misses.append(float(tails[int(self.penalty.r)]) / size if size else 0.0)
        objective = self.penalty.value(matrix, values, relaxed) + (self.loss.value(matrix) if self.loss else 0.0)
        return Candidate(matrix, objective, rank, max(misses, default=0.0), size)

    def gap(self, objective: float, bound: float, size: float) -> float:
        """The relative distance between an objective and a bound, beyond the rounding of a matrix of norm ``size``.

        Without a loss the objective is half a squared norm, and the distance is that of the norms.
        """
        if self.loss is None:
            objective, bound = math.sqrt(2 * objective), math.sqrt(2 * bound)
        if math.isinf(bound):
            return math.inf
        apart = abs(objective - bound) - ROUNDING * size * (1 if self.loss is None else math.sqrt(abs(objective)))
        return apart / max(abs(objective), abs(bound)) if apart > 0 else 0.0


def _distance(matrix: Array, project: Projection) -> float:
    nearest = project(matrix)
    apart = float(np.linalg.norm(nearest - matrix))
    return apart / max(float(np.linalg.norm(matrix)), float(np.linalg.norm(nearest))) if apart else 0.0
