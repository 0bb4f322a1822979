"""A stand-in for a sparse model whose Gramians have no low rank, by interpolating its response where that is unsure.

Each lightly damped mode takes ADI many steps, as a shift must hit the pole. Projection onto the model's states at some
frequencies matches the response there, and locates the poles nearby. Each round samples the model at the resonances
where the last two projections disagree most. The projection is one-sided: with two bases of hundreds of columns,
their product is all but singular.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from rankwise.checks import memory_limit
from rankwise.lti.frequency import Response, largest_gains
from rankwise.lti.system import System
from rankwise.results import Array
from rankwise.solvers.pencil import factorize

# A round takes this many samples, or this share of the states if that is more: each ends in a dense eigenproblem.
_LEAST_BATCH, _BATCH_SHARE = 12, 0.1
# Beyond this order the dense work on the stand-in takes too long.
_MOST_STATES = 800
# An error of this share of the peak gain is little more than rounding, for a lightly damped model.
_SETTLED = 1e-8
# A direction is new if this share of it lies outside the basis.
_NEW = 1e-11
# The basis, its products with A and E, and the copy made as it grows.
_COPIES = 4


class Interpolant(NamedTuple):
    """A projection, and its largest error at the last round's ``frequencies``, which it was not built from."""

    system: System
    miss: float
    frequencies: tuple[float, ...]
    samples: int
    settled: bool


def projected(system: System, e: Any, left: Array, right: Array) -> System:
    """The dense model ``W' E V x' = W' A V x + W' B u``, solved for ``x'``."""
    both = np.hstack([left.T @ (system.A @ right), left.T @ system.B])
    a, b = np.hsplit(np.linalg.solve(left.T @ (e @ right), both), [right.shape[1]])
    return system._replace(A=a, B=b, C=system.C @ right)


def interpolate(
    system: System,
    e: Any,
    start: Array,
    confine: Callable[[Array], Array],
    max_samples: int,
    progress: Callable[[float], None] | None,
) -> Interpolant:
    """Extend the columns of ``start`` by the states at up to ``max_samples`` frequencies.

    ``confine`` projects states onto the invariant subspace that ``B`` reaches, out of which rounding would lead.
    """
    basis = _new_directions(start[:, :0], start, confine)
    most = min(_MOST_STATES, int(memory_limit() / (8 * _COPIES * system.order)))
    before, taken, peak = None, 0, 0.0
    while True:
        small = projected(system, e, e @ basis, basis)
        now = Response(small)
        omegas = _unsure(now, before, min(max(_LEAST_BATCH, int(_BATCH_SHARE * small.order)), max_samples - taken))
        miss, columns = 0.0, [basis[:, :0]]
        for omega, ours in zip(omegas, now(omegas), strict=True):
            factors = factorize((np.exp(1j * omega * system.dt) if system.dt else 1j * omega) * e - system.A)
            if factors is not None and np.isfinite(ours).all():
                states = factors.solve(system.B.astype(complex))
                exact = system.C @ states
                _, gains, inputs = np.linalg.svd(exact - ours)
                miss, peak = max(miss, float(gains[0])), max(peak, float(np.abs(exact).max()))
                # Of several inputs, only the mix that has the largest error is matched.
                columns.append(states @ inputs[:1].conj().T)
        taken += len(omegas)
        settled = before is not None and len(columns) > 1 and miss <= _SETTLED * peak
        new = _new_directions(basis, np.hstack(columns), confine)[:, : max(0, most - small.order)]
        if settled or taken >= max_samples or not new.size:
            return Interpolant(small, miss, tuple(omegas.tolist()), taken, settled)
        if progress:
            progress(taken / max_samples)
        basis, before = np.hstack([basis, new]), now


def _unsure(now: Response, before: Response | None, count: int) -> Array:
    """The resonances at which ``now`` differs most from ``before``; at first, a grid across them all."""
    poles = np.log(now.poles[now.poles != 0]) / now.dt if now.dt else now.poles
    omegas = np.unique(np.where(np.abs(poles.imag) > np.abs(poles.real), np.abs(poles.imag), np.abs(poles)))
    omegas = omegas[omegas > 0] if omegas.any() else np.ones(1)
    if before is None:
        return np.geomspace(omegas[0], omegas[-1], count)
    with np.errstate(invalid="ignore"):
        return np.asarray(omegas[np.argsort(-largest_gains(now(omegas) - before(omegas)))[:count]])


def _new_directions(basis: Array, vectors: Array, confine: Callable[[Array], Array]) -> Array:
    """An orthonormal basis, strongest first, of what the real and imaginary parts of ``vectors`` add to ``basis``."""
    vectors = confine(vectors / np.maximum(np.linalg.norm(vectors, axis=0), np.finfo(float).tiny))
    vectors = np.hstack([vectors.real, vectors.imag])
    directions, sizes, _ = np.linalg.svd(vectors - basis @ (basis.T @ vectors), full_matrices=False)
    directions = confine(directions[:, sizes > _NEW])
    return np.linalg.qr(directions - basis @ (basis.T @ directions))[0]
