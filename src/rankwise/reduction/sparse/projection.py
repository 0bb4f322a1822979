"""A sparse model and its projection onto a growing basis, in first-order form or as a mechanical structure."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse
from scipy.sparse.csgraph import connected_components, laplacian
from scipy.sparse.linalg import splu

from rankwise.lti.system import System
from rankwise.results import Array
from rankwise.solvers.pencil import factorize

# A direction is new if this share of it lies outside the basis.
_NEW = 1e-11
# A matrix is symmetric to this share of its largest entry, and definite if each pivot is this share of its diagonal.
_SYMMETRIC, _DEFINITE = 1e-9, 1e-10


class Projection:
    """The response ``sum(outputs[k] s^k) (sum(matrices[k] s^k))^-1 b``, projected on ``basis`` and ``test @ basis``.

    Two matrices make a first-order model, and three the stiffness, damping and mass of a structure. ``confine``
    projects states onto the invariant subspace that ``b`` reaches, out of which rounding would lead.
    """

    def __init__(
        self,
        matrices: list[Any],
        b: Array,
        outputs: list[Array],
        dt: float,
        *,
        test: Any = None,
        confine: Callable[[Array], Array] = np.asarray,
    ) -> None:
        self._matrices, self._b, self._outputs, self._confine, self.dt = matrices, b, outputs, confine, dt
        self._tested = [scipy.sparse.csr_array(each if test is None else test.T @ each) for each in matrices]
        self._tested_b = b if test is None else test.T @ b
        self._small = [np.zeros((0, 0)) for _ in matrices]
        self.basis, self.states_per_column = b[:, :0], len(outputs)

    def sample(self, omega: float) -> tuple[Array, Array] | None:
        """The states and the response of the sparse model, or None at a pole."""
        point = np.exp(1j * omega * self.dt) if self.dt else 1j * omega
        factors = factorize(sum(point**power * each for power, each in enumerate(self._matrices)))
        if factors is None:
            return None
        states = factors.solve(self._b.astype(complex))
        return states, sum(point**power * each for power, each in enumerate(self._outputs)) @ states

    def extremes(self) -> Array:
        """The states of a stable model at the lowest frequencies, and the rows that the inputs drive at the highest."""
        return np.hstack([factorize(self._matrices[0]).solve(self._b), self._b])

    def extend(self, vectors: Array, most: int) -> int:
        """Add the strongest new directions in the real and imaginary parts, up to ``most`` columns, and count them."""
        basis = self.basis
        vectors = self._confine(vectors / np.maximum(np.linalg.norm(vectors, axis=0), np.finfo(float).tiny))
        vectors = np.hstack([vectors.real, vectors.imag])
        directions, sizes, _ = scipy.linalg.svd(vectors - basis @ (basis.T @ vectors), False, lapack_driver="gesvd")
        new = self._confine(directions[:, sizes > _NEW][:, : max(0, most - basis.shape[1])])
        new = np.linalg.qr(new - basis @ (basis.T @ new))[0]
        for index, matrix in enumerate(self._tested):
            image = matrix @ new
            beside = basis.T @ image
            below = beside.T if len(self._tested) > 2 else (matrix.T @ new).T @ basis
            self._small[index] = np.block([[self._small[index], beside], [below, new.T @ image]])
        self.basis = np.hstack([basis, new])
        return int(new.shape[1])

    def system(self) -> System:
        """The dense projected model."""
        b, outputs = self.basis.T @ self._tested_b, [each @ self.basis for each in self._outputs]
        d = np.zeros((len(outputs[0]), b.shape[1]))
        if len(outputs) == 1:
            a, b = np.hsplit(np.linalg.solve(self._small[1], np.hstack([-self._small[0], b])), [len(b)])
            return System(a, b, outputs[0], d, self.dt)
        # The states are the modes' velocities, and their positions times their frequencies.
        squares, modes = scipy.linalg.eigh(self._small[0], self._small[2])
        speeds = np.sqrt(np.abs(squares))
        a = np.block([[np.zeros_like(modes), np.diag(speeds)], [-np.diag(speeds), -modes.T @ self._small[1] @ modes]])
        return System(
            a, np.vstack([0 * b, modes.T @ b]), np.hstack([outputs[0] @ modes / speeds, outputs[1] @ modes]), d
        )


def as_structure(system: System, e: Any) -> Projection | None:
    """The model as ``M q'' + D q' + K q = b u``, if its states are positions and then velocities, and it is stable.

    With symmetric definite matrices every projection is stable too, and a factorisation has half the size.
    """
    a, half = scipy.sparse.csr_array(system.A), system.order // 2
    e, top, bottom = scipy.sparse.csr_array(e), slice(half), slice(half, None)
    if system.dt or system.order % 2 or system.B[top].any():
        return None
    if any(block.count_nonzero() for block in (a[top, top], e[top, bottom], e[bottom, top])):
        return None
    size = abs(e[top, top]).max()
    rate = (abs(a[top, bottom]).max() / size) if size else 0.0
    if not rate or abs(a[top, bottom] - rate * e[top, top]).max() > _SYMMETRIC * rate * size:
        return None
    weights = scipy.sparse.diags_array(_symmetrizer(a[bottom, top]))
    stiffness, damping = -weights @ a[bottom, top], -weights @ a[bottom, bottom] / rate
    mass = weights @ e[bottom, bottom] / rate
    floor = _DEFINITE * scipy.sparse.diags_array(np.full(half, abs(damping).max()))
    if not all(map(_is_definite, (stiffness, mass, damping + floor))):
        return None
    outputs = [system.C[:, top], system.C[:, bottom] / rate]
    return Projection([stiffness, damping, mass], weights @ system.B[bottom], outputs, 0.0)


def _symmetrizer(matrix: Any) -> Array:
    """The row weights that make a matrix symmetric, if any do: they are the masses, where those were divided out."""
    sizes = abs(matrix)
    links = (sizes.multiply(sizes.T) > 0).astype(float)
    logs = sizes.multiply(links).tocsr()
    logs.eliminate_zeros()
    logs.data = np.log(logs.data)
    # w[i] |m[i, j]| = w[j] |m[j, i]| in logarithms, with the weight fixed at one state of each uncoupled part.
    pinned = np.zeros(matrix.shape[0])
    pinned[np.unique(connected_components(links, directed=False)[1], return_index=True)[1]] = 1.0
    equations = laplacian(links) + scipy.sparse.diags_array(pinned)
    return np.asarray(np.exp(factorize(equations).solve(np.ravel((logs.T - logs).sum(axis=1)))))


def _is_definite(matrix: Any) -> bool:
    """Whether it is symmetric, and elimination along the diagonal meets only positive pivots."""
    if abs(matrix - matrix.T).max() > _SYMMETRIC * abs(matrix).max() or matrix.diagonal().min() <= 0:
        return False
    scale = scipy.sparse.diags_array(matrix.diagonal() ** -0.5)
    try:
        factors = splu((scale @ matrix @ scale).tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    except RuntimeError:
        return False
    return bool(np.array_equal(factors.perm_r, factors.perm_c) and factors.U.diagonal().min() > _DEFINITE / 10)
