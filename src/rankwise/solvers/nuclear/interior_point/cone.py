"""The semidefinite pair behind a nuclear norm, with its Nesterov-Todd scaling (Liu and Vandenberghe, section 3.2).

For ``M`` and ``Y`` of shape ``(p, q)`` with ``p <= q``, the pair is

    S = [[U, M], [M', V]] > 0,    Z = [[I, -Y], [-Y', I]] / 2 > 0,    <S, Z> = (tr U + tr V) / 2 - <M, Y>.

Unlike the paper, each step resets ``V`` to ``M' U^-1 M + d I`` with the same trace. That keeps the gap and can only
raise ``det S``, and it makes both matrices multiples of the identity outside a *frame* of a few times ``p`` columns.
So a wide problem never factors, or even stores, a ``q``-by-``q`` matrix.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from rankwise.norms.scaling import EPS
from rankwise.results import Array

# A step grows the frame to 4p columns, so below this ratio of q to p it saves nothing.
_WIDE = 5
# No step shrinks d below this share, except by rounding. V is free, so it is then raised.
_LEAST_KEPT = 0.005


def _inverse_factor(matrix: Array) -> Array:
    """The inverse of the lower Cholesky factor. Raises ``LinAlgError`` unless the matrix is positive definite."""
    return np.asarray(linalg.lapack.dtrtri(np.linalg.cholesky(matrix), lower=True)[0])


class Direction(NamedTuple):
    """A step of ``Y``, with the scaled steps of ``S`` and ``Z`` inside the frame and that of ``S`` outside it."""

    dual: Array
    scaled_primal: Array
    scaled_dual: Array
    outside: float


class Point:
    """A strictly interior pair. Raises ``LinAlgError`` where rounding has put it on the boundary."""

    def __init__(self, matrix: Array, dual: Array, upper: Array, lower_trace: float, least_slack: float = 0.0) -> None:
        self.matrix, self.dual, self.upper = matrix, dual, upper
        self.factor = np.linalg.cholesky(upper)
        self.reduced = linalg.solve_triangular(self.factor, matrix, lower=True, check_finite=False)
        least_trace = float(np.vdot(self.reduced, self.reduced))
        self.slack = max((lower_trace - least_trace) / matrix.shape[1], least_slack)
        self.lower_trace = least_trace + self.slack * matrix.shape[1]
        self.dual_factor = np.linalg.cholesky(np.eye(len(dual)) - dual @ dual.T)
        if not self.slack > 0:
            raise np.linalg.LinAlgError

    @classmethod
    def around(cls, matrix: Array, margin: float) -> "Point":
        """``Y = 0``, and ``U`` and ``V`` about ``margin`` above their least values."""
        values, vectors = np.linalg.eigh(matrix @ matrix.T)
        values = np.maximum(values, 0)
        roots = margin / 2 + np.sqrt(values + margin**2 / 4)
        lower_trace = float(np.sum(values / roots)) + margin * matrix.shape[1]
        return cls(matrix, np.zeros_like(matrix), (vectors * roots) @ vectors.T, lower_trace)


class Scaling:
    """``T = R R'`` with ``T Z T = S`` and ``R' Z R = diag(values)``; ``top`` and ``bottom`` are the rows of ``R``.

    The Newton equations tie the steps by ``dM - couple(dY) / 2 = offset``. The congruence by ``left`` and
    ``[core; rest]`` turns ``T`` into ``[[I, diag(cosines)], [diag(cosines), I]]``, where ``couple`` is easy to invert.
    """

    def __init__(self, point: Point) -> None:
        self.point = point
        p, q = point.matrix.shape
        self.frame = np.linalg.qr(np.vstack([point.matrix, point.dual]).T)[0] if q > _WIDE * p else None
        dual = self._inside(point.dual)
        width = dual.shape[1]
        product = np.diag(np.full(p + width, np.sqrt(point.slack)))
        product[:p, :p] = point.factor.T @ point.dual_factor
        product[:p, p:] = self._inside(point.reduced) - point.factor.T @ dual
        # Near the central path these eigenvalues are all alike, so squaring the product loses nothing.
        squares, vectors = np.linalg.eigh(product.T @ product / 2)
        if not squares[0] > 0:
            raise np.linalg.LinAlgError
        self.values = np.sqrt(squares)
        vectors *= np.sqrt(2 * self.values)
        self.top = linalg.solve_triangular(point.dual_factor, vectors[:p], lower=True, trans="T", check_finite=False)
        self.bottom = dual.T @ self.top + vectors[p:]
        self.outer_value, self.outer_scale = np.sqrt(point.slack / 2), np.sqrt(2 * point.slack)
        self.gap = float(squares.sum() + (q - width) * point.slack / 2)

        first, second = _inverse_factor(self.top @ self.top.T), _inverse_factor(self.bottom @ self.bottom.T)
        left, cosines, right = np.linalg.svd(first @ (self.top @ self.bottom.T) @ second.T)
        self.cosines = np.minimum(cosines, 1 - EPS)
        right = self._outside(right @ second)
        self.left, self.core, self.rest = left.T @ first, right[:p], right[p:]
        self.span = None if self.frame is None else self.frame.T
        self._products = np.outer(self.cosines, self.cosines)

    def _inside(self, matrix: Array) -> Array:
        return matrix if self.frame is None else matrix @ self.frame

    def _outside(self, matrix: Array) -> Array:
        return matrix if self.frame is None else matrix @ self.frame.T

    def beyond(self, matrix: Array) -> Array:
        """The part of each row that lies outside the first frame."""
        assert self.span is not None
        return np.asarray(matrix - (matrix @ self.span.T) @ self.span)

    def couple(self, dual: Array) -> Array:
        """``T11 dY T22 + T12 dY' T12``, for one matrix or a stack."""
        corner = self._outside(self.top @ self.bottom.T)
        scaled = (self.top @ self.top.T) @ dual
        inside = self._inside(scaled)
        total = self._outside(inside @ (self.bottom @ self.bottom.T)) + (corner @ dual.swapaxes(-1, -2)) @ corner
        return np.asarray(total if self.frame is None else total + self.outer_scale * (scaled - self._outside(inside)))

    def decouple(self, matrix: Array) -> Array:
        """The inverse of ``couple``."""
        rows = self.left @ matrix
        core = rows @ self.core.T
        core = (core + core.T) / (2 + 2 * self._products) + (core - core.T) / (2 - 2 * self._products)
        total = core @ self.core + (rows @ self.rest.T) @ self.rest
        if self.span is not None:
            total += self.beyond(rows) / self.outer_scale
        return np.asarray(self.left.T @ total)

    def target(self, centre: float, predictor: Direction) -> tuple[Array, float]:
        """What the scaled steps must add up to, inside the frame and outside, in Mehrotra's corrector."""
        second_order = predictor.scaled_primal @ predictor.scaled_dual
        inside = -(second_order + second_order.T) / np.add.outer(self.values, self.values)
        inside[np.diag_indices_from(inside)] += centre / self.values - self.values
        return inside, centre / self.outer_value - self.outer_value

    def offset(self, target: tuple[Array, float] | None) -> Array:
        """The right side of the Newton equation for ``M``. No target means the predictor."""
        return -self.point.matrix if target is None else self._outside(self.top @ target[0] @ self.bottom.T)

    def direction(self, dual: Array, target: tuple[Array, float] | None) -> Direction:
        """The whole step that goes with a step of ``Y``. This widens the frame."""
        inside, outside = target or (np.diag(-self.values), -self.outer_value)
        if self.frame is not None:
            added = np.linalg.qr(np.hstack([self.frame, dual.T]))[0][:, self.frame.shape[1] :]
            identity = np.eye(added.shape[1])
            self.frame = np.hstack([self.frame, added])
            self.values = np.append(self.values, np.full(len(identity), self.outer_value))
            self.top = np.hstack([self.top, np.zeros((len(self.top), len(identity)))])
            self.bottom = linalg.block_diag(self.bottom, np.sqrt(self.outer_scale) * identity)
            inside = linalg.block_diag(inside, outside * identity)
        half = self.top.T @ (self._inside(dual) @ self.bottom)
        scaled_dual = -(half + half.T) / 2
        return Direction(dual, inside - scaled_dual, scaled_dual, outside)

    def shrinkage(self, direction: Direction, predictor: bool) -> tuple[float, float]:
        """The reciprocals of the longest steps that keep ``S`` and ``Z`` positive."""
        root = np.sqrt(np.outer(self.values, self.values))
        dual = np.linalg.eigvalsh(direction.scaled_dual / root)
        primal = 1 + dual[-1] if predictor else -np.linalg.eigvalsh(direction.scaled_primal / root)[0]
        if self.frame is not None:
            primal = max(primal, -direction.outside / self.outer_value)
        return float(primal), float(-dual[0])

    def gap_after(self, direction: Direction, primal: float, dual: float) -> float:
        """``<S, Z>`` after steps of these lengths."""
        beyond = self.point.matrix.shape[1] - len(self.bottom)
        primal_slope = self.values @ np.diag(direction.scaled_primal) + beyond * self.outer_value * direction.outside
        dual_slope = self.values @ np.diag(direction.scaled_dual)
        curvature = np.vdot(direction.scaled_primal, direction.scaled_dual)
        return float(self.gap + primal * primal_slope + dual * dual_slope + primal * dual * curvature)

    def advance(self, matrix: Array, direction: Direction, primal: float, dual: float) -> Point:
        """The next point, given its ``M``."""
        point, beyond = self.point, matrix.shape[1] - len(self.bottom)
        upper = self.top @ direction.scaled_primal @ self.top.T
        lower = np.vdot(self.bottom @ direction.scaled_primal, self.bottom)
        lower += beyond * self.outer_scale * direction.outside
        return Point(
            matrix,
            point.dual + dual * direction.dual,
            point.upper + primal * (upper + upper.T) / 2,
            point.lower_trace + primal * float(lower),
            _LEAST_KEPT * point.slack,
        )
