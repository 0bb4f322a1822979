"""Truncation with diagonal Gramians, which keeps some of a positive system's own states and so stays positive.

The method is from T. Reis and E. Virnik (2009), as Grussler and Damm (2012) describe it, and asks for the diagonal
``P`` of least weighted trace with ``A P + P A' + B B' <= 0``. No semidefinite solver is needed. That matrix is
symmetric and Metzler, so it is negative semidefinite once it sends a positive vector ``v`` to zero, which is a linear
equation for ``P``; and the best ``v`` solves ``v * (-A' v) = weights``, entry by entry.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from rankwise.lti.system import System
from rankwise.results import Array
from rankwise.solvers.pencil import factorize

# Each Gramian is found again with the other as its weights, which lowers the sum of their products.
_ROUNDS = 2
# Every iterate gives a valid Gramian, so stopping early only loosens the bound.
_SWEEPS, _SETTLED = 100, 1e-6
# Weights must be positive; this share of the largest is added to each.
_LEAST_WEIGHT = 1e-12


class Ranking(NamedTuple):
    """The states from strongest to weakest, and their generalised Hankel singular values."""

    states: Array
    singular_values: Array


def rank_states(system: System) -> Ranking:
    """Rank the states of a stable positive system, dense or sparse."""
    a = scipy.sparse.csc_array(system.A)
    p, q = (diagonal_gramian(m, s, np.ones(system.order), system.dt) for m, s in ((a, system.B), (a.T, system.C.T)))
    for _ in range(_ROUNDS):
        p = diagonal_gramian(a, system.B, q, system.dt)
        q = diagonal_gramian(a.T, system.C.T, p, system.dt)
    values = np.sqrt(p * q)
    states = np.argsort(-values, kind="stable")
    return Ranking(states, values[states])


def diagonal_gramian(a: Any, b: Array, weights: Array, dt: float) -> Array:
    """The ``p >= 0`` of least ``weights @ p`` with ``A P + P A' + B B' <= 0``, or ``A P A' - P + B B' <= 0``."""
    identity = scipy.sparse.eye_array(len(b))
    weights = weights / (weights.max() or 1.0) + _LEAST_WEIGHT
    loss = factorize(identity * bool(dt) - a.T)
    # v = loss^-1 leak for a positive leak. Any such pair is valid; the geometric mean damps the iteration.
    leak = np.sqrt(weights)
    for _ in range(_SWEEPS):
        v = loss.solve(leak)
        step = np.sqrt(weights / (leak * (2 * v - leak if dt else v)))
        if np.abs(step - 1).max() < _SETTLED:
            break
        leak *= step
    v = loss.solve(leak)
    leaking = scipy.sparse.diags_array(leak / v)
    equation = identity - a @ (identity - leaking) if dt else leaking - a
    return np.asarray(np.maximum(factorize(equation).solve(b @ (b.T @ v)), 0.0) / v)


def keep_states(system: System, states: Array) -> System:
    """The dense system on some of the states, in the order given."""
    a: Any = system.A[states][:, states]
    return system._replace(A=a.toarray() if scipy.sparse.issparse(a) else a, B=system.B[states], C=system.C[:, states])
