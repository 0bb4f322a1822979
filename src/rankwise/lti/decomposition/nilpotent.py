"""The zero eigenvalues of a matrix, found by rank decisions, as rounding scatters a multiple one too far to be seen."""

import numpy as np
import scipy.linalg

from rankwise.lti.system import System
from rankwise.results import Array


def staircase(matrix: Array, tol: float) -> tuple[Array, Array, int]:
    """``(T, Z, k)`` with ``matrix = Z T Z'`` to within ``tol``, and the first ``k`` columns of ``T`` strictly upper.

    The rest of ``T`` has no singular value below ``tol``. This is Kublanovskaya's staircase algorithm.
    """
    t, z, count = matrix.copy(), np.eye(len(matrix)), 0
    while count < len(t):
        _, values, vt = scipy.linalg.svd(t[count:, count:], lapack_driver="gesvd")
        if not (nullity := int(np.count_nonzero(values <= tol))):
            break
        turn = vt[::-1].T
        t[:, count:], z[:, count:] = t[:, count:] @ turn, z[:, count:] @ turn
        t[count:] = turn.T @ t[count:]
        t[count:, count : count + nullity] = 0.0
        count += nullity
    return t, z, count


def exact_integrators(system: System, tol: float) -> System:
    """The system with each pole that a change of ``A`` by ``tol`` makes an integrator put exactly at 0, or at 1."""
    origin = bool(system.dt) * np.eye(system.order)
    t, z, count = staircase(system.A - origin, tol)
    return system._replace(A=t + origin, B=z.T @ system.B, C=system.C @ z) if count else system
