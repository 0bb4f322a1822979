"""The map from a state covariance to the forcing that sustains it."""

from functools import cached_property

import numpy as np
from scipy.linalg import solve_continuous_lyapunov, solve_discrete_lyapunov

from rankwise.checks import require_memory
from rankwise.results import Array


class LyapunovMap:
    """``L(X) = -(A X + X A') / gain``, or ``(X - A X A') / gain`` in discrete time, for a stable ``A``."""

    keeps_rank = False

    def __init__(self, A: Array, discrete: bool, gain: float = 1.0) -> None:
        self._A, self._discrete, self._gain = A, discrete, gain
        self._rows, self._columns = np.triu_indices(len(A))
        self._lengths = np.where(self._rows == self._columns, 1, np.sqrt(2))
        self._inverses: dict[float, Array] = {}

    def forward(self, X: Array) -> Array:
        return self._apply(self._A, X)

    def inverse(self, M: Array) -> Array:
        return self._solve(self._A, M)

    def inverse_adjoint(self, X: Array) -> Array:
        return self._solve(self._A.T, X)

    def reconcile(self, M: Array, X: Array, ratio: float) -> Array:
        """The symmetric ``Y`` that minimises ``|L(Y) - M|^2 + ratio |Y - X|^2``."""
        if ratio not in self._inverses:
            self._inverses[ratio] = np.linalg.inv(self._normal + ratio * np.eye(len(self._normal)))
        return self._unpack(self._inverses[ratio] @ self._pack(self._apply(self._A.T, M) + ratio * X))

    @cached_property
    def _normal(self) -> Array:
        """``L* L`` in an orthonormal basis of the symmetric matrices."""
        size = len(self._lengths)
        require_memory(8 * 5 * size**2, f"Keeping a covariance of {len(self._A)} states positive", "use fewer states")
        images = np.array([self._pack(self.forward(self._unpack(unit))) for unit in np.eye(size)])
        return np.asarray(images @ images.T)

    def _apply(self, A: Array, X: Array) -> Array:
        return np.asarray((X - A @ X @ A.T if self._discrete else -(A @ X + X @ A.T)) / self._gain)

    def _solve(self, A: Array, M: Array) -> Array:
        X = solve_discrete_lyapunov(A, M) if self._discrete else solve_continuous_lyapunov(A, -M)
        return np.asarray(self._gain * X)

    def _pack(self, X: Array) -> Array:
        return np.asarray((X[self._rows, self._columns] + X[self._columns, self._rows]) * self._lengths / 2)

    def _unpack(self, packed: Array) -> Array:
        X = np.empty_like(self._A)
        X[self._rows, self._columns] = X[self._columns, self._rows] = packed / self._lengths
        return X
