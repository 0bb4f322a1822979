"""The terms that tie the unknowns of a nuclear-norm problem to data: penalties on the misfit, and sets."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from rankwise.results import Array


class Fit(ABC):
    """A convex function ``f`` with a cheap prox and a least value of zero, which it takes at ``centre``."""

    centre: Array

    @abstractmethod
    def value(self, x: Array) -> float:
        """``f(x)``, for ``x`` in its domain."""

    @abstractmethod
    def prox(self, x: Array, step: float) -> Array:
        """The minimiser over ``z`` of ``step f(z) + |z - x|^2 / 2``."""

    @abstractmethod
    def unbounded(self, slope: Array) -> Array:
        """Marks the entries along which ``f(x) + <slope, x>`` can fall without end."""

    @abstractmethod
    def tilted_minimum(self, slope: Array) -> float:
        """The minimum of ``f(x) + <slope, x>``, for a slope that is zero where it would be unbounded."""

    @abstractmethod
    def scaled(self, unit: float, cost: float) -> "Fit":
        """The function ``f(unit x) / (unit cost)``."""

    def magnitude(self) -> float:
        """The size of the largest entry that the data ask for."""
        return float(np.abs(self.centre).max())

    def curvature(self) -> float:
        """A typical second derivative, or zero for a set."""
        return 0.0


class Quadratic(Fit):
    """``sum(weights * (x - target)**2) / 2``. An entry of weight zero is free: its target is only a first guess."""

    def __init__(self, target: Array, weights: Any = 1.0) -> None:
        self.centre = np.asarray(target, dtype=float)
        self.weights = np.broadcast_to(np.asarray(weights, dtype=float), self.centre.shape)
        self.free = self.weights == 0

    def value(self, x: Array) -> float:
        misfit = x - self.centre
        return 0.5 * float(np.vdot(self.weights * misfit, misfit))

    def prox(self, x: Array, step: float) -> Array:
        return np.asarray(self.centre + (x - self.centre) / (1 + step * self.weights))

    def unbounded(self, slope: Array) -> Array:
        return np.asarray(self.free)

    def tilted_minimum(self, slope: Array) -> float:
        shift = np.divide(slope, self.weights, out=np.zeros(slope.shape), where=~self.free)
        return float(np.vdot(slope, self.centre - 0.5 * shift))

    def scaled(self, unit: float, cost: float) -> "Quadratic":
        return Quadratic(self.centre / unit, self.weights * (unit / cost))

    def curvature(self) -> float:
        return float(self.weights.mean())


class BlockQuadratic(Fit):
    """The sum over rows ``t`` of ``e[t] @ weights[t] @ e[t] / 2``, with ``e = x - target``.

    Each ``weights[t]`` is positive definite, but for rows and columns of zeros, whose entries are free.
    """

    def __init__(self, target: Array, weights: Array) -> None:
        self.centre, self.weights = target, weights
        self.free = np.einsum("tii->ti", weights) == 0
        self._identity = np.eye(target.shape[1])
        self._compliance = np.linalg.inv(weights + self.curvature() * self.free[:, :, None] * self._identity)
        self._step = 0.0
        self._damping: Array = np.broadcast_to(self._identity, weights.shape)

    def value(self, x: Array) -> float:
        misfit = x - self.centre
        return 0.5 * float(np.vdot(misfit, _times(self.weights, misfit)))

    def prox(self, x: Array, step: float) -> Array:
        if step != self._step:
            self._step, self._damping = step, np.linalg.inv(self._identity + step * self.weights)
        return np.asarray(self.centre + _times(self._damping, x - self.centre))

    def unbounded(self, slope: Array) -> Array:
        return np.asarray(self.free)

    def tilted_minimum(self, slope: Array) -> float:
        return float(np.vdot(slope, self.centre - 0.5 * _times(self._compliance, slope)))

    def scaled(self, unit: float, cost: float) -> "BlockQuadratic":
        return BlockQuadratic(self.centre / unit, self.weights * (unit / cost))

    def curvature(self) -> float:
        return float(np.einsum("tii->ti", self.weights).mean())


class Box(Fit):
    """The set ``lower <= x <= upper``. Equal bounds pin an entry, and an infinite bound is none."""

    def __init__(self, lower: Any, upper: Any) -> None:
        self.lower, self.upper = np.broadcast_arrays(np.asarray(lower, dtype=float), np.asarray(upper, dtype=float))
        self.centre = np.clip(0.0, self.lower, self.upper)

    def value(self, x: Array) -> float:
        return 0.0

    def prox(self, x: Array, step: float) -> Array:
        return np.asarray(np.clip(x, self.lower, self.upper))

    def unbounded(self, slope: Array) -> Array:
        return np.asarray(((slope >= 0) & np.isinf(self.lower)) | ((slope <= 0) & np.isinf(self.upper)))

    def tilted_minimum(self, slope: Array) -> float:
        return float(np.vdot(slope, np.where(slope > 0, self.lower, np.where(slope < 0, self.upper, 0.0))))

    def scaled(self, unit: float, cost: float) -> "Box":
        return Box(self.lower / unit, self.upper / unit)


class Balls(Fit):
    """The set where row ``t`` of ``x`` is within ``radius[t]`` of that of ``centre``, leaving out ``free`` entries."""

    def __init__(self, centre: Array, radius: Any, free: Array | None = None) -> None:
        self.centre = np.asarray(centre, dtype=float)
        self.radius = np.broadcast_to(np.asarray(radius, dtype=float), len(self.centre))
        self.free = np.zeros(self.centre.shape, bool) if free is None else free

    def value(self, x: Array) -> float:
        return 0.0

    def prox(self, x: Array, step: float) -> Array:
        misfit = np.where(self.free, 0.0, x - self.centre)
        lengths = np.linalg.norm(misfit, axis=1)
        kept = np.divide(self.radius, lengths, out=np.ones(len(x)), where=lengths > self.radius)
        return np.where(self.free, x, self.centre + kept[:, None] * misfit)

    def unbounded(self, slope: Array) -> Array:
        return self.free

    def tilted_minimum(self, slope: Array) -> float:
        return float(np.vdot(slope, self.centre) - self.radius @ np.linalg.norm(slope, axis=1))

    def scaled(self, unit: float, cost: float) -> "Balls":
        return Balls(self.centre / unit, self.radius / unit, self.free)


def _times(matrices: Array, rows: Array) -> Array:
    return np.asarray(np.einsum("tij,tj->ti", matrices, rows))
