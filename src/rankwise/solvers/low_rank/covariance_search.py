"""Covariances with a forcing of low rank, searched for through a model: the last resort of covariance completion.

Where the known entries nearly determine the forcing, the few that fit lie far from the relaxation's solution, and the
covariance is often nearly singular. So it is written as that of ``dx/dt = (A - B K) x + B w`` for white noise ``w``,
which is positive whenever the loop is stable, and only the known entries are left to match. The forcing is then
``B B' - B K X - X K' B'``, whose rank is at most the number of columns of ``B`` plus that of nonzero rows of ``K``.
"""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import schur
from scipy.linalg.lapack import dtrsyl

from rankwise.norms.scaling import EPS
from rankwise.results import Array
from rankwise.solvers.low_rank.problem import ROUNDING

_STARTS = 60
_STEPS = 200
# The curvature along a step comes from a difference over this share of it.
_PROBE = 0.1
# A step that gains less than this share of the misfit has reached a local minimum.
_LEAST_GAIN = 1e-4
# The starts together may cost about this many multiplications a step, so that large problems get fewer.
_WORK = 2e8


def modelled_covariances(
    A: Array, discrete: bool, known: Array, rank: int, rng: np.random.Generator
) -> Iterator[Array]:
    """Positive covariances with a forcing of ``rank``, each a local least-squares fit to the entries of ``known``."""
    states, identity = len(A), np.eye(len(A))
    if discrete:
        A = np.linalg.solve(A + identity, A - identity)  # the Cayley transform, under which the forcings are congruent
    entries = np.count_nonzero(np.triu(~np.isnan(known)))
    for start in range(min(_STARTS, 1 + int(_WORK / (entries * states**2 * (rank**2 + 10 * states))))):
        coloured = rank // 2 - start % (rank // 2 + 1)
        model = _Model(A, known, rank - coloured, coloured)
        yield model.covariance(_levenberg_marquardt(model, model.start(rng)))


def _levenberg_marquardt(model: "_Model", unknowns: Array) -> Array:
    """With geodesic acceleration, as the valleys are long and curved, and SciPy's methods crawl along them."""
    misses, damping = model.misses(unknowns), 1.0
    for _ in range(_STEPS):
        distance = np.linalg.norm(misses)
        if distance <= ROUNDING:
            break
        jacobian = model.jacobian(unknowns)
        left, gains, right = np.linalg.svd(jacobian, full_matrices=False)
        while damping < 1 / EPS:
            inverse = (right.T * (gains / (gains**2 + damping * distance**2))) @ left.T
            step = -inverse @ misses
            curvature = (model.misses(unknowns + _PROBE * step) - misses - _PROBE * jacobian @ step) / _PROBE**2
            if np.isfinite(curvature).all():
                trial = unknowns + step - inverse @ curvature
                if np.linalg.norm(reached := model.misses(trial)) < distance:
                    unknowns, misses, damping = trial, reached, damping / 3
                    break
            damping *= 4
        if np.linalg.norm(misses) > (1 - _LEAST_GAIN) * distance:
            break
    return unknowns


class _Model:
    """The unknowns are ``B``, with a column for each input, and the rows of ``K`` for the coloured inputs."""

    def __init__(self, A: Array, known: Array, inputs: int, coloured: int) -> None:
        self._A, self._inputs, self._coloured = A, inputs, coloured
        self._where = np.nonzero(np.triu(~np.isnan(known)))
        self._values = known[self._where]
        # Each miss counts against the deviations of its two states, as a correlation does.
        variances = np.diag(known)
        deviations = np.sqrt(np.where(variances > 0, variances, np.nanmax(np.abs(known)) or 1.0))
        self._sizes = np.outer(deviations, deviations)[self._where]

    def start(self, rng: np.random.Generator) -> Array:
        """A random stable model whose covariance has the size of the known entries."""
        B, K = rng.standard_normal((len(self._A), self._inputs)), rng.standard_normal((self._coloured, len(self._A)))
        while not np.isfinite(misses := self.misses(np.append(B, K))).all():
            K /= 2
        known = self._values / self._sizes
        gain = np.sqrt((np.linalg.norm(known) or 1.0) / (np.linalg.norm(misses + known) or 1.0))
        return np.append(B * gain, K / gain)

    def covariance(self, unknowns: Array) -> Array:
        """It is infinite for an unstable loop, from which the least-squares step then draws back."""
        B, _, triangle, vectors = self._loop(unknowns)
        if np.diag(triangle).max() >= 0:
            return np.full(self._A.shape, np.inf)
        turned = vectors.T @ B
        solution, scale, _ = dtrsyl(triangle, triangle, -turned @ turned.T, tranb="T")
        return np.asarray(vectors @ solution @ vectors.T / scale)

    def misses(self, unknowns: Array) -> Array:
        return np.asarray((self.covariance(unknowns)[self._where] - self._values) / self._sizes)

    def jacobian(self, unknowns: Array) -> Array:
        """Each entry's gradient comes from the adjoint Lyapunov equation, whose solution is ``Y``."""
        (B, K, triangle, vectors), X = self._loop(unknowns), self.covariance(unknowns)
        direct = B.copy()
        direct[:, : self._coloured] -= X @ K.T
        slopes = []
        for row, column in zip(*self._where, strict=True):
            unit = np.outer(vectors[row], vectors[column])
            solution, scale, _ = dtrsyl(triangle, triangle, -unit - unit.T, trana="T")
            Y = vectors @ solution @ vectors.T / scale
            slopes.append(np.append(Y @ direct, -B[:, : self._coloured].T @ Y @ X))
        return np.asarray(np.array(slopes) / self._sizes[:, None])

    def _loop(self, unknowns: Array) -> tuple[Array, Array, Array, Array]:
        """``B``, ``K``, and the real Schur form of ``A - B K``."""
        states = len(self._A)
        B = unknowns[: states * self._inputs].reshape(states, self._inputs)
        K = unknowns[states * self._inputs :].reshape(self._coloured, states)
        triangle, vectors = schur(self._A - B[:, : self._coloured] @ K, check_finite=False)
        return B, K, triangle, vectors
