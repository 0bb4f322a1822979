"""The structured primal-dual interior-point method of Liu and Vandenberghe.

    minimise |A(x) - B|_* + (x - c)' Q (x - c) / 2    subject to    G x <= h,  E x = f

Each iteration solves one positive definite system in ``x`` alone.
"""

from collections.abc import Callable

import numpy as np
from scipy import linalg

from rankwise.checks import require_memory
from rankwise.norms.scaling import EPS
from rankwise.operators.basis import Basis
from rankwise.results import Array, Progress
from rankwise.solvers.definite import definite_solver, independent_directions
from rankwise.solvers.nuclear.interior_point.cone import Point, Scaling
from rankwise.solvers.nuclear.interior_point.newton_matrix import newton_matrix, working_bytes
from rankwise.solvers.nuclear.interior_point.path_following import ConePoint, Measure, NewtonSolution, Step, follow
from rankwise.threads import SMALL_FACTORIZATION, one_thread

Constraints = tuple[Array, Array]

# Passes of iterative refinement on a Newton step, taken while they leave the dual residual above this share of tol.
_REFINEMENTS, _REFINED = 15, 0.01
# A basis matrix this much shorter than the longest may be rounding error of the Gram matrix, so it sets no scale.
_UNUSED = 1e-7
# Constraints are met relative to the size of x, or to this share of the data where x is smaller.
_SMALLEST_X = 1e-5
# Nearly parallel inequalities have large multipliers, which come down much faster than they grow.
_LARGE_MULTIPLIERS = 1e3
# Added to the Newton matrix, so that rounding can't drive x far along a direction that only a loose bound limits.
_PROXIMAL = 1e-12


def interior_point(
    basis: Basis,
    offset: Array | None = None,
    *,
    quadratic: Array | None = None,
    center: Array | None = None,
    inequalities: Constraints | None = None,
    equalities: Constraints | None = None,
    tol: float = 1e-7,
    max_iterations: int = 100,
    progress: Progress | None = None,
) -> NewtonSolution:
    """``quadratic`` is ``Q`` or its diagonal. The matrices of ``basis`` may be dependent, and so may the constraints.

    Constraints that can't be met leave the ``residual`` large and the status short of converged.
    """
    require_memory(working_bytes(basis), "The interior-point method", "use a first-order method or a smaller problem")
    offset = np.zeros(basis.shape) if offset is None else offset
    tall = basis.shape[0] > basis.shape[1]
    none = np.zeros((0, basis.size)), np.zeros(0)
    with one_thread(basis.size <= SMALL_FACTORIZATION):
        program = _Approximation(
            basis.transposed() if tall else basis,
            offset.T if tall else offset,
            np.zeros(basis.size) if quadratic is None else quadratic,
            np.zeros(basis.size) if center is None else center,
            inequalities or none,
            equalities or none,
            tol,
        )
        found = follow(program, program.start(), tol, max_iterations, progress)
    matrix, dual = (found.matrix.T, found.dual.T) if tall else (found.matrix, found.dual)
    unit = program.unit
    return found._replace(x=unit * found.x, matrix=unit * matrix, dual=dual, objective=unit * found.objective)


def _unit_rows(constraints: Constraints, scale: Array) -> Constraints:
    """The same constraints, with rows of length one in the scaled unknowns."""
    peaks = np.abs(constraints[0] * scale).max(axis=1)
    peaks[peaks == 0] = 1
    lengths = peaks * np.maximum(np.linalg.norm(constraints[0] * scale / peaks[:, None], axis=1), 1)
    return constraints[0] / lengths[:, None], constraints[1] / lengths


class _Approximation:
    """The problem with ``x``, ``B`` and the objective divided by ``unit``, and steps confined to ``E dx = 0``."""

    def __init__(
        self,
        basis: Basis,
        offset: Array,
        quadratic: Array,
        center: Array,
        inequalities: Constraints,
        equalities: Constraints,
        tol: float,
    ) -> None:
        self.basis, self.tol, self.curved = basis, tol, bool(quadratic.any())
        gram = basis.gram()
        lengths = np.sqrt(np.maximum(np.diag(gram), 0))
        self.scale = scale = 1 / np.where(lengths > _UNUSED * lengths.max(), lengths, lengths.max() or 1)
        self.rows, bounds = _unit_rows(inequalities, scale)
        self.fixed, values = _unit_rows(equalities, scale)
        x = np.zeros(basis.size)
        self.directions: Array | None = None
        if len(values):
            x = scale * linalg.lstsq(self.fixed * scale, values, cond=basis.size * EPS)[0]
            self.directions = scale[:, None] * linalg.null_space(self.fixed * scale)

        # Directions that change nothing are dropped, and nearly dependent ones are made orthonormal.
        curvature = np.diag(quadratic) if quadratic.ndim == 1 else quadratic
        stiffness = float(np.max(np.diag(curvature) * scale**2)) or 1.0
        metric = gram + curvature / stiffness + self.rows.T @ self.rows
        if self.directions is None:
            whitening = independent_directions(metric * np.outer(scale, scale))
            self.directions = None if whitening is None else scale[:, None] * whitening
        elif self.directions.size:
            whitening = independent_directions(self.directions.T @ metric @ self.directions)
            self.directions = self.directions if whitening is None else self.directions @ whitening

        # The start minimises the same terms with squares for the norm, weighted to balance at the data's size.
        size = float(np.abs(basis.apply(center if self.curved else x) - offset).max()) * np.sqrt(max(basis.shape))
        size = max(size, 1 / stiffness)
        self.inverse_metric = definite_solver(metric + (size - 1 / stiffness) * curvature, self.directions)
        pull = basis.adjoint(offset - basis.apply(x)) + size * (curvature @ (center - x))
        x = x + self.inverse_metric(pull + self.rows.T @ np.minimum(bounds - self.rows @ x, 0))
        sizes = (offset, basis.apply(x), x / scale, np.maximum(self.rows @ x - bounds, 0))
        self.unit = float(max(np.abs(part).max(initial=0) for part in sizes)) or 1.0
        self.first, self.offset, self.center = x / self.unit, offset / self.unit, center / self.unit
        self.bounds, self.values, self.quadratic = bounds / self.unit, values / self.unit, quadratic * self.unit

    def _curve(self, x: Array) -> Array:
        return np.asarray(self.quadratic * x if self.quadratic.ndim == 1 else self.quadratic @ x)

    def _gradient(self, iterate: ConePoint) -> Array:
        linear = self.basis.adjoint(iterate.point.dual) + self.rows.T @ iterate.multiplier
        return np.asarray(linear + self._curve(iterate.x - self.center))

    def _length(self, gradient: Array) -> float:
        """How far the multipliers must move to cancel ``gradient``; unlike its plain norm, free of the units of x."""
        return float(np.sqrt(abs(gradient @ self.inverse_metric(gradient))))

    def start(self) -> ConePoint:
        matrix, room = self.basis.apply(self.first) - self.offset, self.bounds - self.rows @ self.first
        margin = max(float(np.linalg.norm(matrix, 2)), float(np.max(-room, initial=0))) or 1.0
        margin = max(margin, _SMALLEST_X) if len(room) else margin
        slack = np.maximum(room, 0) + margin
        margin *= _LARGE_MULTIPLIERS if len(room) else 1
        return ConePoint(self.first, slack, margin / slack, Point.around(matrix, margin))

    def measure(self, iterate: ConePoint) -> Measure:
        x, _, multiplier, point = iterate
        norm = float(np.linalg.svd(point.matrix, compute_uv=False).sum())
        room = self.bounds - self.rows @ x
        violation = max(np.max(-room, initial=0), np.abs(self.fixed @ x - self.values).max(initial=0))
        return Measure(
            norm + max(float((x - self.center) @ self._curve(x - self.center)), 0.0) / 2,
            norm - float(np.vdot(point.matrix, point.dual)) + float(multiplier @ np.abs(room)),
            max(
                float(violation / max(np.abs(x / self.scale).max(), _SMALLEST_X)), self._length(self._gradient(iterate))
            ),
        )

    def newton(self, iterate: ConePoint, scaling: Scaling) -> Callable[[Array, Array], Step]:
        basis, rows, (x, slack, multiplier, _) = self.basis, self.rows, iterate
        hessian = newton_matrix(basis, scaling)
        hessian *= 2
        hessian[np.diag_indices_from(hessian) if self.quadratic.ndim == 1 else ...] += self.quadratic
        if len(rows):
            hessian[np.diag_indices_from(hessian)] += _PROXIMAL / self.scale**2
            weighted = rows * np.sqrt(multiplier / slack)[:, None]
            hessian += weighted.T @ weighted
        solve, gradient = definite_solver(hessian, self.directions), self._gradient(iterate)

        def step(offset: Array, complementarity: Array) -> Step:
            dx, matrix, dual = np.zeros_like(x), np.zeros_like(offset), -2 * scaling.decouple(offset)
            ds = self.bounds - rows @ x - slack
            dz = (complementarity - multiplier * ds) / slack
            previous = np.inf
            # The first pass is the Newton step; any further ones refine it.
            for count in range(1 + _REFINEMENTS):
                remainder = gradient + basis.adjoint(dual) + rows.T @ dz + self._curve(dx)
                length = self._length(remainder) if count else np.inf
                if count and not _REFINED * self.tol < length < previous:
                    break
                change, previous = -solve(remainder), length
                moved, used = basis.apply(change), rows @ change
                dx, matrix, dual = dx + change, matrix + moved, dual + 2 * scaling.decouple(moved)
                ds, dz = ds - used, dz + multiplier / slack * used
            return Step(dx, ds, dz, matrix, dual)

        return step

    def move(self, iterate: ConePoint, step: Step, primal: float, dual: float) -> tuple[Array, Array]:
        x = iterate.x + primal * step.x
        return x, self.basis.apply(x) - self.offset
