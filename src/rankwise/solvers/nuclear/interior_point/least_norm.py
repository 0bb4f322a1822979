"""The interior-point method for the least-norm form (Liu and Vandenberghe, problem 7 and section 6).

    minimise |X|_*    subject to    <A_i, X> = g_i

The Newton system has one unknown for each equation, however large ``X`` is.
"""

from collections.abc import Callable

import numpy as np

from rankwise.checks import require_memory
from rankwise.norms.scaling import EPS
from rankwise.operators.basis import MatrixBasis
from rankwise.results import Array, Progress, Status
from rankwise.solvers.definite import definite_solver, independent_directions
from rankwise.solvers.nuclear.interior_point.cone import Point, Scaling
from rankwise.solvers.nuclear.interior_point.path_following import ConePoint, Measure, NewtonSolution, Step, follow

# The Newton step, and then passes of iterative refinement.
_PASSES = 3
_NONE = np.zeros(0)


def least_norm(
    basis: MatrixBasis, values: Array, *, tol: float, max_iterations: int, progress: Progress | None = None
) -> NewtonSolution:
    """``matrix`` is ``X``, and ``x`` holds the multipliers. The matrices should be of like size.

    Equations that contradict each other give the status infeasible, with their least-squares solution.
    """
    entries = basis.shape[0] * basis.shape[1]
    require_memory(8.0 * basis.size * (5 * entries + 4 * basis.size), "The least-norm problem", "use fewer equations")
    tall = basis.shape[0] > basis.shape[1]
    program = _LeastNorm(basis.transposed() if tall else basis, values)
    point = Point.around(program.first, float(np.linalg.norm(program.first, 2)) or 1.0)
    start = ConePoint(np.zeros(basis.size), _NONE, _NONE, point)
    consistent = program.measure(start).residual <= max(tol, np.sqrt(EPS))
    found = follow(program, start, tol, max_iterations if consistent else 0, progress)
    matrix, dual = (found.matrix.T, found.dual.T) if tall else (found.matrix, found.dual)
    status = found.status if consistent else Status.INFEASIBLE
    return found._replace(
        matrix=program.unit * matrix, dual=dual, objective=program.unit * found.objective, status=status
    )


class _LeastNorm:
    curved = False

    def __init__(self, basis: MatrixBasis, values: Array) -> None:
        self.basis, self.unit = basis, float(np.abs(values).max()) or 1.0
        self.values, self.stack, gram = values / self.unit, basis.basis(), basis.gram()
        self.directions = independent_directions(gram / (gram.diagonal().max() or 1.0))
        self.first = basis.apply(definite_solver(gram, self.directions)(self.values))

    def measure(self, iterate: ConePoint) -> Measure:
        norm = float(np.linalg.svd(iterate.point.matrix, compute_uv=False).sum())
        residual = float(np.abs(self.basis.adjoint(iterate.point.matrix) - self.values).max())
        return Measure(norm, norm - float(self.values @ iterate.x), residual)

    def newton(self, iterate: ConePoint, scaling: Scaling) -> Callable[[Array, Array], Step]:
        basis = self.basis
        solve = definite_solver(basis.flat @ scaling.couple(self.stack).reshape(basis.size, -1).T / 2, self.directions)
        missing = self.values - basis.adjoint(iterate.point.matrix)

        def step(offset: Array, _: Array) -> Step:
            dx, matrix = np.zeros(basis.size), offset
            for _pass in range(_PASSES):
                change = solve(missing - basis.adjoint(matrix))
                dx, matrix = dx + change, matrix + scaling.couple(basis.apply(change)) / 2
            return Step(dx, _NONE, _NONE, matrix, basis.apply(dx))

        return step

    def move(self, iterate: ConePoint, step: Step, primal: float, dual: float) -> tuple[Array, Array]:
        return iterate.x + dual * step.x, iterate.point.matrix + primal * step.matrix
