"""Linear systems in a diagonal matrix less one of low rank."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rankwise.operators.base import LinearMap
from rankwise.results import Array
from rankwise.threads import SMALL_FACTORIZATION, one_thread


@dataclass(frozen=True, eq=False)
class DiagonalMinusLowRank:
    """The positive semidefinite matrix ``diag(diagonal) - V' core V``.

    The rows of ``V`` are orthonormal: first those of ``whitening @ basis``, which vanish at the indices ``picked``,
    and then the unit vectors of those indices. No ``whitening`` is the identity.
    """

    diagonal: Array
    basis: Array
    picked: Array
    core: Array
    whitening: Array | None = None

    def solver(self, extra: Array) -> LinearMap:
        """A function that solves ``(diag(extra[:, k]) + self) x[:, k] = b[:, k]`` for every column ``k``."""
        columns = extra.reshape(len(extra), -1)
        if (columns == columns[:, :1]).all():
            solve = self._common_solver(columns[:, 0])
            return lambda b: solve(b.reshape(columns.shape)).reshape(b.shape)
        solvers = [self._common_solver(column) for column in columns.T]
        return lambda b: np.hstack([solve(b[:, k : k + 1]) for k, solve in enumerate(solvers)])

    @cached_property
    def _single_basis(self) -> Array:
        return self.basis.astype(np.float32)

    def _common_solver(self, extra: Array) -> LinearMap:
        """Woodbury's identity, in a form that needs no inverse of the core."""
        basis, picked, rank = self.basis, self.picked, len(self.basis)
        inverse = 1.0 / (self.diagonal + extra)
        # The rows of the basis are orthonormal, so only the samples of unusual weight cost a product.
        usual = np.partition(inverse, len(inverse) // 2)[len(inverse) // 2]
        unusual = np.setdiff1d(np.flatnonzero(inverse != usual), picked, assume_unique=True)
        system = self.core * -np.concatenate([np.full(rank, usual), inverse[picked]])
        if unusual.size:
            part = basis[:, unusual] if self.whitening is None else self.whitening @ basis[:, unusual]
            system[:, :rank] -= self.core[:, :rank] @ ((part * (inverse[unusual] - usual)) @ part.T)
        system[np.diag_indices_from(system)] += 1.0
        # SciPy's LU would be cheaper, but it brings a second pool of BLAS threads that fights NumPy's for the cores.
        with one_thread(len(system) <= SMALL_FACTORIZATION):
            middle = np.linalg.solve(system, self.core)
            if self.whitening is not None:
                middle[:, :rank] = middle[:, :rank] @ self.whitening
                middle[:rank] = self.whitening.T @ middle[:rank]

        def solve(b: Array) -> Array:
            rows = self._single_basis if b.dtype == np.float32 else basis
            plain = inverse[:, None] * b
            narrow = plain.astype(rows.dtype, copy=False)
            inner = middle @ np.vstack([rows @ narrow, plain[picked]])
            mix = inner[:rank].T.astype(rows.dtype)
            correction = (mix @ rows).T.astype(float)
            correction[picked] += inner[rank:]
            return np.asarray(plain + inverse[:, None] * correction)

        return solve
