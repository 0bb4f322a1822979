"""Square-root balancing, and the two ways to drop the weak states of a balanced system."""

from typing import Any, NamedTuple

import numpy as np
import scipy.linalg

from rankwise.lti.decomposition.gramians import schur_gramian_factors
from rankwise.lti.scaling import centre, shifted
from rankwise.lti.schur import schur_form
from rankwise.lti.system import System
from rankwise.norms.scaling import binary_unit
from rankwise.results import Array

# A Hankel singular value below this share of the largest is rounding, and its state can't be balanced.
ROUNDING = 1e-14


class Balanced(NamedTuple):
    """A balanced minimal realisation, and one Hankel singular value for each state of the original."""

    system: System
    singular_values: Array


def balance(system: System, *, in_schur_form: bool = False, factors: tuple[Array, Array] | None = None) -> Balanced:
    """Balance a stable dense system. States whose Hankel singular value is mere rounding are left out.

    ``factors`` are those of the Gramians, in the system's own states, if they are known.
    """
    if not system.order:
        return Balanced(system, np.zeros(0))
    system = system if in_schur_form or factors else schur_form(system)
    left, right, values = balancing_projection(*(factors or schur_gramian_factors(system)))
    return Balanced(project(system, left, right), np.append(values, np.zeros(system.order - len(values))))


def balancing_projection(s: Array, r: Array, *, mass: Any = None) -> tuple[Array, Array, Array]:
    """``(W, V, values)``, with ``W' V = I``, that make the Gramians ``S S'`` and ``R R'`` equal and diagonal.

    ``values`` are all the singular values of ``R' S``; ``W`` and ``V`` have a column for each above rounding.
    With a ``mass`` matrix ``E`` they are those of ``R' E S``, and ``W' E V = I``.
    """
    if not (s.size and r.size):
        return s[:, :0], s[:, :0], np.zeros(0)
    s_size, r_size = binary_unit(s), binary_unit(r)
    s, r = s / s_size, r / r_size
    product = r.T @ (s if mass is None else mass @ s)
    try:
        u, values, vt = np.linalg.svd(product, full_matrices=False)
    except np.linalg.LinAlgError:  # divide and conquer fails on rare graded matrices; QR iteration does not
        u, values, vt = scipy.linalg.svd(product, full_matrices=False, lapack_driver="gesvd")
    # Where the model is zero only by cancellation, the largest value is itself rounding in that product.
    noise = np.finfo(float).eps * float(np.sqrt(np.einsum("ij,ij->i", r, r) * np.einsum("ij,ij->i", s, s)).sum())
    kept = int(np.count_nonzero(values > ROUNDING * values[0])) if values[0] > 4 * noise else 0
    weights, ratio = values[:kept] ** -0.5, np.sqrt(s_size) / np.sqrt(r_size)
    return r @ (u[:, :kept] * (weights / ratio)), s @ (vt[:kept].T * (weights * ratio)), values * s_size * r_size


def project(system: System, left: Array, right: Array) -> System:
    """``(W' A V, W' B, C V, D)``, where ``W' V = I``."""
    shift = centre(system)
    return system._replace(
        A=shifted(left.T @ (shifted(system.A, -shift) @ right), shift), B=left.T @ system.B, C=system.C @ right
    )


def truncate(system: System, order: int) -> System:
    """Keep the first ``order`` states and set the rest to zero, which keeps the gain at infinite ``s`` or ``z``."""
    return system._replace(A=system.A[:order, :order], B=system.B[:order], C=system.C[:, :order])


def residualize(system: System, order: int) -> System:
    """Keep the first ``order`` states and hold the rest at their steady state, which keeps the static gain."""
    a, b, c, d, dt = system
    if order >= system.order:
        return system
    fast = a[order:, order:] - np.eye(system.order - order) * bool(dt)
    steady = np.linalg.solve(fast, np.hstack([a[order:, :order], b[order:]]))
    slow = np.block([[a[:order, :order], b[:order]], [c[:, :order], d]])
    slow -= np.vstack([a[:order, order:], c[:, order:]]) @ steady
    return System(slow[:order, :order], slow[:order, order:], slow[order:, :order], slow[order:, order:], dt)
