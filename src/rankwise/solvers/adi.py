"""Low-rank factors for the pair ``A P E' + E P A' + B B' = 0`` and ``A' Q E + E' Q A + C' C = 0``, by ADI.

The iteration is the real, residual-based form of P. Benner, P. Kuerschner and J. Saak (2013). A factorisation costs
tens of solves, so each one serves both equations, for as many steps as it keeps shrinking their residuals.
Eigenvalues that are not stable show themselves in the residual, and are then split off.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg

from rankwise.checks import require_memory
from rankwise.results import Array, Status
from rankwise.solvers.pencil import ON_AXIS, Pencil, Subspaces, extend_unstable

# The residual is the square of its factor, so this leaves it at rounding.
TOL = 1e-8
# A shift is used again, this many times at most, while a step leaves less than this share of a residual.
_REPEATS, _WORTH_REPEATING = 6, 0.9
# Shifts are chosen among the Ritz values on the residual and this many of the latest columns.
_WINDOW = 24
# A Ritz value in the right half-plane is taken for an eigenvalue once its residual is this share of it.
_SUSPECT = 1e-2
# Searches for unstable eigenvalues are dear; this many may come back empty.
_FALSE_ALARMS = 4
# Each search finds a few, and starts the iteration again; a pencil with more than this is given up on.
_MOST_UNSTABLE = 100
_DIVERGED = 1e30
# The pace is judged after the first number of steps. It often quickens, so it must be too slow by the second factor.
_PATIENCE, _HOPELESS = 24, 2


class LowRankFactors(NamedTuple):
    """``P = S S'`` and ``Q = R R'``, for what remains of the pencil without the ``unstable`` subspaces."""

    S: Array
    R: Array
    unstable: Subspaces
    residual: float
    iterations: int
    status: Status


class _Side:
    """The iteration on one of the two equations."""

    def __init__(self, pencil: Pencil, source: Array, unstable: Subspaces, transposed: str) -> None:
        self.pencil, self.unstable, self.transposed = pencil, unstable, transposed
        self.residual = source - pencil.E @ (unstable.right @ (unstable.left.T @ source))
        self.start = float(np.linalg.norm(source)) or 1.0
        self.columns: list[Array] = [source[:, :0]]

    @property
    def error(self) -> float:
        return float(np.linalg.norm(self.residual)) / self.start

    def step(self, factors: Any, shift: complex) -> float:
        """One step, or two with a complex shift and its conjugate. Returns the share of the residual that is left."""
        before = self.error
        v = self.unstable.remove(self.pencil, factors.solve(self.residual, self.transposed))
        gain = np.sqrt(-2 * shift.real)
        if shift.imag:
            gain, ratio = gain * np.sqrt(2), shift.real / shift.imag
            self.columns.append(gain * np.hypot(ratio, 1) * v.imag)
            v = v.real + ratio * v.imag
        self.columns.append(gain * v)
        self.residual = self.residual + gain**2 * (self.pencil.E @ v)
        return self.error / before

    def ritz(self) -> tuple[Array, Array, Array]:
        """Ritz values, their residuals, and how much of the equation's residual lies along each Ritz vector."""
        a, e = self.pencil
        width = self.residual.shape[1]
        recent = self.columns[-max(2, _WINDOW // width) :] if len(self.columns) > 1 else [a @ self.residual]
        vectors = np.hstack([self.residual, *recent])
        vectors /= np.maximum(np.linalg.norm(vectors, axis=0), np.finfo(float).tiny)
        # Shifts need few digits, so the Gram matrix can stand in for a far slower QR factorisation.
        sizes, directions = np.linalg.eigh(vectors.T @ vectors)
        kept = sizes > 1e-13 * sizes[-1]
        basis = self.unstable.remove(self.pencil, vectors @ (directions[:, kept] / np.sqrt(sizes[kept])))
        a, e = a @ basis, e @ basis
        mass = e.T @ e
        solved = np.linalg.lstsq(mass, np.hstack([e.T @ a, e.T @ self.residual]), rcond=None)[0]
        small, coordinates = solved[:, :-width], solved[:, -width:]
        values, modes = scipy.linalg.eig(small)
        a -= e @ small
        lengths, misses = (np.sqrt(np.abs((modes.conj() * (m @ modes)).sum(axis=0))) for m in (mass, a.T @ a))
        weights = lengths * np.linalg.norm(np.linalg.lstsq(modes, coordinates, rcond=None)[0], axis=1)
        return values, misses / np.maximum(lengths, np.finfo(float).tiny ** 0.5), weights


def low_rank_factors(
    pencil: Pencil,
    b: Array,
    c: Array,
    *,
    max_iterations: int,
    progress: Callable[[float], None] | None = None,
) -> LowRankFactors:
    """Factors of both Gramians. ``progress`` is called with the share of the residual's digits that are gone.

    It also stops if at its pace so far it would need well over ``max_iterations``.
    """
    unstable, size = Subspaces(b[:, :0], b[:, :0]), pencil.size
    sides: list[_Side] = []
    iterations = false_alarms = restart = 0
    while True:
        sides = sides or [_Side(pencil, b, unstable, "N"), _Side(pencil.transposed(), c.T, unstable.transposed(), "T")]
        worst = max(sides, key=lambda side: side.error)
        if not TOL < worst.error < _DIVERGED or iterations >= max_iterations:
            break
        if progress:
            progress(max(0.0, float(np.log(worst.error) / np.log(TOL))))
        values, misses, weights = worst.ritz()
        on_axis = (values.real > -ON_AXIS * size) & (misses <= _SUSPECT * np.abs(values) + np.sqrt(ON_AXIS) * size)
        if on_axis.any() and false_alarms < _FALSE_ALARMS:
            if found := extend_unstable(pencil, unstable, values[on_axis][weights[on_axis].argmax()]):
                unstable, sides, restart = found, [], iterations
                if unstable.right.shape[1] > _MOST_UNSTABLE:
                    return LowRankFactors(b[:, :0], b[:, :0], unstable, np.inf, iterations, Status.STALLED)
                continue
            false_alarms += 1
        steps = iterations - restart
        if steps >= _PATIENCE and np.log(worst.error) * _HOPELESS * max_iterations > np.log(TOL) * steps:
            break
        held = sum(block.nbytes for side in sides for block in side.columns)
        # The factors are copied once when they are joined, and twice more when they are balanced.
        require_memory(4 * (held + 2 * _REPEATS * (b.nbytes + c.nbytes)), "Reducing this model", "use fewer channels")
        factors, shift = pencil.shifted(_best_shift(values, weights, size))
        for _ in range(min(_REPEATS, max_iterations - iterations)):
            iterations += 1
            if min((side.step(factors, shift) for side in sides if side.error > TOL), default=1) > _WORTH_REPEATING:
                break
        del factors
    status = Status.MAX_ITERATIONS if worst.error < _DIVERGED else Status.STALLED
    s, r = (np.hstack(side.columns) for side in sides)
    return LowRankFactors(s, r, unstable, worst.error, iterations, Status.CONVERGED if worst.error <= TOL else status)


def _best_shift(values: Array, weights: Array, size: float) -> complex:
    """The Ritz value, mirrored into the left half-plane, that would leave the least residual."""
    values = -np.maximum(np.abs(values.real), ON_AXIS * size) + 1j * values.imag
    shifts = values[:, None]
    left = np.abs((values - shifts) * (values - shifts.conj()) / ((values + shifts) * (values + shifts.conj())))
    shift = complex(values[(left**4 @ weights**2).argmin()])
    # A real factorisation costs a third of a complex one, and serves as well near the real axis.
    return shift if abs(shift.imag) > 0.3 * abs(shift.real) else -abs(shift)
