"""Positive realisations: a Metzler ``A`` (nonnegative in discrete time), and nonnegative ``B``, ``C`` and ``D``.

Each construction forces the signs that it needs, and counts only if the impulse response is still the same.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse

from rankwise.lti.algebra import transpose
from rankwise.lti.decomposition.minimal import damp, safe_rate
from rankwise.lti.schur import stability_margins
from rankwise.lti.system import System
from rankwise.reduction.positivity.impulse import SETTLED, sample
from rankwise.results import Array

# Two impulse responses are the same if they differ by less than this share of their peak.
_SAME = 1e-10
# Rounding scatters a multiple pole. Poles within each of these shares of A's size are merged in turn.
_MERGES = (0.0, 1e-6, 1e-4, 1e-2, np.inf)


def is_positive(system: System) -> bool:
    """Whether the matrices, dense or sparse, have the signs of a positive system exactly."""
    a: Any = system.A
    negative = np.count_nonzero((a.data if scipy.sparse.issparse(a) else a) < 0)
    allowed = 0 if system.dt else np.count_nonzero(a.diagonal() < 0)
    return bool(negative == allowed and all((part >= 0).all() for part in system[1:4]))


def positive_realization(system: System) -> tuple[System, str] | None:
    """A positive realisation of the same order as a minimal system, and its kind, if one of three forms gives it."""
    if not system.order:
        return system, "symmetric"
    rate = safe_rate(system)
    damped = damp(system, rate)
    horizon = (SETTLED + 2 * system.order) / stability_margins(np.linalg.eigvals(damped.A), system.dt).min()
    for kind, form in _forms(system):
        if all(np.isfinite(part).all() for part in form[:3]) and _same_response(damped, damp(form, rate), horizon):
            return form, kind
    return None


def _same_response(first: System, second: System, horizon: float) -> bool:
    both = System(
        scipy.linalg.block_diag(first.A, second.A),
        np.vstack([first.B, second.B]),
        scipy.linalg.block_diag(first.C, second.C),
        first.D,
        first.dt,
    )
    one, other = np.split(sample(both, horizon)[1], 2, axis=1)
    return bool(np.abs(one - other).max() <= _SAME * np.abs(one).max())


def _forms(system: System) -> Iterator[tuple[str, System]]:
    poles, vectors = np.linalg.eig(system.A)
    if not poles.imag.any():
        b = np.abs(np.linalg.lstsq(vectors, system.B, rcond=None)[0])
        modal = system._replace(A=np.diag(poles.real), B=b, C=np.abs(system.C @ vectors))
        yield "symmetric", _forced(_lanczos(modal))
        yield "modal", _forced(modal)
    seen: list[Array] = []
    for share in _MERGES:
        merged = _merged(poles, share * np.abs(system.A).max())
        if not any(np.array_equal(merged, other) for other in seen):
            seen.append(merged)
            yield "cascade", _forced(_cascade(system, merged))
            yield "cascade", _forced(transpose(_cascade(transpose(system), merged)))


def _forced(system: System) -> System:
    a = np.maximum(system.A, 0.0)
    if not system.dt:
        np.fill_diagonal(a, system.A.diagonal())
    return system._replace(A=a, B=np.maximum(system.B, 0.0), C=np.maximum(system.C, 0.0))


def common_direction(matrix: Array) -> Array:
    """The nonnegative unit row of which every row of ``matrix`` is a multiple, if there is one."""
    return np.asarray(np.abs(np.linalg.svd(matrix, full_matrices=False)[2][0]))


def _lanczos(modal: System) -> System:
    """The symmetric tridiagonal form of a system with real poles and positive residues.

    Source: C. Grussler and T. Damm, "A symmetry approach for balanced truncation of positive linear systems", 2012,
    theorem 2. Householder reflections do the Lanczos step without its loss of orthogonality.
    """
    inputs, outputs = common_direction(modal.B), common_direction(modal.C.T)
    start = np.sqrt(modal.B @ inputs) * np.sqrt(outputs @ modal.C)
    bordered = scipy.linalg.hessenberg(np.block([[np.zeros((1, 1)), start[None]], [start[:, None], modal.A]]))
    links = np.abs(bordered.diagonal(-1))
    a = np.diag(bordered.diagonal()[1:]) + np.diag(links[1:], 1) + np.diag(links[1:], -1)
    first = links[0] * np.eye(modal.order)[0]
    return modal._replace(A=a, B=np.outer(first, inputs), C=np.outer(outputs, first))


def _cascade(system: System, poles: Array) -> System:
    """A chain of first-order lags, slowest first, each feeding the next; it allows negative residues."""
    inputs = common_direction(system.B)
    state, lengths, columns = system.B @ inputs, [], []
    for pole in poles:
        lengths.append(float(np.linalg.norm(state)))
        state = state / (lengths[-1] or 1.0)
        columns.append(system.C @ state)
        state = system.A @ state - pole * state
    b = np.outer(lengths[0] * np.eye(system.order)[0], inputs)
    return system._replace(A=np.diag(poles) + np.diag(lengths[1:], -1), B=b, C=np.array(columns).T)


def _merged(poles: Array, distance: float) -> Array:
    """The real parts in falling order, with each run of close ones replaced by its mean."""
    values = np.sort(poles.real)[::-1]
    runs = np.split(values, np.flatnonzero(-np.diff(values) > distance) + 1)
    return np.concatenate([np.full(len(run), run.mean()) for run in runs])
