"""A nuclear-norm problem under linear constraints, and its equivalent forms for the interior-point method."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, optimize

from rankwise.errors import InfeasibleError
from rankwise.norms.scaling import EPS, numerical_rank
from rankwise.operators.base import Operator
from rankwise.operators.basis import MatrixBasis
from rankwise.operators.real_form import complex_form
from rankwise.results import Array
from rankwise.solvers.definite import independent_directions
from rankwise.solvers.nuclear.interior_point.approximation import Constraints

# A combination of the basis matrices this much weaker than the strongest costs the Newton matrix too many digits.
_NEARLY_DEPENDENT = 3e-4


@dataclass(frozen=True)
class NuclearProblem:
    """``|operator(w) - offset|_* + (w - center)' quadratic (w - center) / 2`` under constraints, with flat ``w``.

    The user's ``x`` is ``scale * w``, or ``scale * (mixing @ w)``. A ``doubled`` problem is the real form of a complex
    one: ``[[Re, -Im], [Im, Re]] / 2``, which has the same nuclear norm. Complex unknowns are held as their real parts
    and then their imaginary parts.
    """

    operator: Operator
    offset: Array
    quadratic: Array
    center: Array
    lower: Array
    upper: Array
    inequalities: Constraints
    equalities: Constraints
    scale: Array
    doubled: bool
    mixing: Array | None = None

    @property
    def bounded(self) -> bool:
        return bool(np.isfinite(self.lower).any() or np.isfinite(self.upper).any())

    def unknowns(self, w: Array) -> Array:
        with np.errstate(over="ignore"):
            return np.asarray(self.scale * (w if self.mixing is None else self.mixing @ w))

    def restored(self, matrix: Array) -> Array:
        """A matrix of the real form, as the user's."""
        return complex_form(matrix) if self.doubled else matrix

    def without_bounds(self) -> "NuclearProblem":
        """The same problem with the bounds among the linear constraints."""
        pinned, free = self.lower == self.upper, np.full(len(self.lower), np.inf)
        below, above = np.isfinite(self.lower) & ~pinned, np.isfinite(self.upper) & ~pinned

        def units(chosen: Array) -> Array:
            return np.asarray(np.flatnonzero(chosen)[:, None] == np.arange(len(chosen)), dtype=float)

        rows = np.vstack([self.inequalities[0], -units(below), units(above)])
        limits = np.concatenate([self.inequalities[1], -self.lower[below], self.upper[above]])
        equalities = np.vstack([self.equalities[0], units(pinned)]), np.append(self.equalities[1], self.lower[pinned])
        return replace(self, lower=-free, upper=free, inequalities=(rows, limits), equalities=equalities)

    def reconditioned(self) -> "NuclearProblem":
        """With unknowns that act orthonormally, if those of a dense basis are nearly dependent. It has no bounds.

        The Newton matrix squares the condition number of the basis, while this SVD does not.
        """
        basis = self.operator
        if not isinstance(basis, MatrixBasis) or basis.sparse:
            return self
        gram = basis.gram()
        if not gram.any() or independent_directions(gram / gram.diagonal().max()) is None:
            return self
        values = linalg.svdvals(basis.flat)
        if values[numerical_rank(values, (basis.size,)) - 1] > _NEARLY_DEPENDENT * values[0]:
            return self  # the solver deals with exact dependence, and the other terms keep their form
        _, values, vectors = linalg.svd(np.vstack([basis.flat.T, self._other_rows()]), full_matrices=False)
        rank = numerical_rank(values, (basis.size,))
        mixing = vectors[:rank].T / values[:rank]
        return self._mixed(mixing, mixing.T @ basis.flat, values[:rank] * (vectors[:rank] @ self.center))

    def separated(self) -> "NuclearProblem | None":
        """With the unknowns that change the matrix apart from those that can't; None unless there are both kinds.

        Near the optimum the norm's share of the Newton matrix grows without bound, and its rounding would swamp the
        directions in which only the other terms act. The problem has no bounds.
        """
        if not isinstance(basis := self.operator, MatrixBasis):
            return None
        flat, others = basis.basis().reshape(basis.size, -1), self._other_rows()
        vectors, values, _ = linalg.svd(flat, full_matrices=basis.size > flat.shape[1])
        rank = numerical_rank(values, flat.shape)
        if not (0 < rank < basis.size and len(others)):
            return None
        acting, idle = vectors[:, :rank] / values[:rank], vectors[:, rank:]
        _, values, turn = linalg.svd(others @ idle, full_matrices=False)
        kept = numerical_rank(values, others.shape, 1.0)
        idle = idle @ turn[:kept].T / values[:kept]
        # The idle unknowns take up what they can of the others' effect on the other terms.
        acting = acting - idle @ ((others @ idle).T @ (others @ acting))
        mixing, effects = np.hstack([acting, idle]), np.vstack([flat.T, others])
        center = linalg.lstsq(effects @ mixing, effects @ self.center)[0]
        return self._mixed(mixing, np.vstack([acting.T @ flat, np.zeros((kept, flat.shape[1]))]), center)

    @property
    def _curvature(self) -> Array:
        return np.diag(self.quadratic) if self.quadratic.ndim == 1 else self.quadratic

    def _other_rows(self) -> Array:
        """The rows of the quadratic term and of the constraints, each with a peak of one."""
        rows = np.vstack([self._curvature, self.inequalities[0], self.equalities[0]])
        peaks = np.abs(rows).max(axis=1)
        return np.asarray(rows[peaks > 0] / peaks[peaks > 0, None])

    def _mixed(self, mixing: Array, flat: Array, center: Array) -> "NuclearProblem":
        free = np.full(len(flat), np.inf)
        return NuclearProblem(
            MatrixBasis(flat, self.operator.output_shape),
            self.offset,
            mixing.T @ self._curvature @ mixing,
            center,
            -free,
            free,
            (self.inequalities[0] @ mixing, self.inequalities[1]),
            (self.equalities[0] @ mixing, self.equalities[1]),
            self.scale,
            self.doubled,
            mixing,
        )


def require_feasible(inequalities: Constraints, equalities: Constraints, tol: float, size: float = 1.0) -> None:
    """Raise ``InfeasibleError`` if a linear program shows that no point meets the constraints, given over ``size``."""
    rows = np.vstack([inequalities[0], equalities[0], -equalities[0]])
    limits = np.concatenate([inequalities[1], equalities[1], -equalities[1]])
    if not (limits < 0).any():
        return
    peaks = np.abs(rows).max(axis=1)
    peaks[peaks == 0] = peaks.max() or 1.0
    unit = np.max(-limits / peaks)
    matrix = np.column_stack([rows / peaks[:, None], -np.ones(len(rows))])
    cost, free = np.eye(1, matrix.shape[1], rows.shape[1])[0], [(None, None)] * rows.shape[1]
    answer = optimize.linprog(cost, matrix, np.minimum(limits / peaks / unit, 1 / EPS), bounds=[*free, (0, None)])
    if answer.success and answer.fun > tol:
        needed = size * np.max(rows @ answer.x[:-1] * unit - limits)
        raise InfeasibleError(f"The constraints can't all be met; they can once each is loosened by {needed:.3g}.")
