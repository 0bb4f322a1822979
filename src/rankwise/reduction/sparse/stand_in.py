"""A small dense stand-in for a large sparse model, from low-rank factors of its Gramians."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from rankwise.lti.balancing import balancing_projection
from rankwise.lti.frequency import Response, largest_gains
from rankwise.lti.peak_gain import peak_gain
from rankwise.lti.schur import is_stable
from rankwise.lti.split import split_stable
from rankwise.lti.system import System
from rankwise.reduction.sparse.interpolation import Interpolant, interpolate, projected
from rankwise.results import Array, Progress, Status
from rankwise.solvers.adi import low_rank_factors
from rankwise.solvers.pencil import Pencil, Subspaces, extend_unstable

# The factors carry the rounding of many sparse solves, so states weaker than this share of the first are noise.
_RESOLVED = 1e-13
# States are rescaled only if their sizes differ by more than this: mild scaling does no harm, and symmetry is kept.
_BADLY_SCALED = 100.0
_SCALING_SWEEPS = 30
# Of an interpolant's unstable poles, this many of the strongest are looked for in the model itself.
_SUSPECTS = 4
# Unstable poles that are dropped must weigh less than this share of the peak gain, or the user is warned.
_SLIGHT = 1e-6
# Each find starts the sampling again, so a model with more unstable poles than this is given up on.
_MOST_KEPT = 100


class StandIn(NamedTuple):
    """The parts of a sparse model. Twice ``left_out`` estimates their error, which may peak at ``weak_spots``."""

    stable: System
    unstable: System
    left_out: float
    weak_spots: tuple[float, ...]
    status: Status
    iterations: int


def stand_in(
    system: System, mass: Any, max_iterations: int, progress: Progress | None, *, converged_only: bool
) -> StandIn | None:
    """Project a sparse model onto its unstable poles, and onto the stable states that its Gramians resolve.

    It is None if the unstable poles can't be split off, or with ``converged_only`` if the Gramians stop short.
    """
    e = scipy.sparse.eye_array(system.order, format="csc") if mass is None else mass
    system, e = _equilibrate(system, e)
    # The bilinear map of a pencil stays sparse, and has the same Gramians but for a factor of 2.
    pencil = Pencil(system.A - e, system.A + e) if system.dt else Pencil(system.A, e)
    gain = np.sqrt(2) if system.dt else 1.0
    report = (lambda share: progress("Finding the Gramians", 0.6 * share)) if progress else None
    found = low_rank_factors(pencil, gain * system.B, gain * system.C, max_iterations=max_iterations, progress=report)
    if found.status is Status.STALLED or (converged_only and found.status is not Status.CONVERGED):
        return None
    left, right, values = balancing_projection(found.S, found.R, mass=e)
    resolved = np.count_nonzero(values > _RESOLVED * values.max(initial=0.0))
    status: Status = found.status
    iterations, left_out = found.iterations, float(values[resolved:].sum())
    kept = found.unstable
    weak_spots: tuple[float, ...] = ()
    if status is Status.CONVERGED or not resolved:
        stable = projected(system, e, left[:, :resolved], right[:, :resolved])
    else:
        report = (lambda share: progress("Sampling the resonances", 0.6 + 0.2 * share)) if progress else None
        sampled, kept = _sampled(system, e, pencil, kept, right[:, :resolved], max_iterations, report)
        if kept.right.shape[1] > _MOST_KEPT:
            return None
        stable, left_out, iterations = sampled.system, sampled.miss / 2, iterations + sampled.samples
        status, weak_spots = Status.CONVERGED if sampled.settled else status, sampled.frequencies
    if not is_stable(stable):
        # An inexact projection adds a few unstable poles of little weight, which the model does not have.
        stable, spurious = split_stable(stable)
        left_out += peak_gain(spurious) / 2
        if status is Status.CONVERGED and left_out > _SLIGHT * peak_gain(stable):
            status = Status.STALLED
    return StandIn(stable, projected(system, e, kept.left, kept.right), left_out, weak_spots, status, iterations)


def _sampled(
    system: System,
    e: Any,
    pencil: Pencil,
    kept: Subspaces,
    start: Array,
    max_samples: int,
    progress: Callable[[float], None] | None,
) -> tuple[Interpolant, Subspaces]:
    """An interpolant of the stable part, and ``kept`` with the unstable modes that only the samples revealed."""
    while True:
        b = system.B - pencil.E @ (kept.right @ (kept.left.T @ system.B))
        sampled = interpolate(system._replace(B=b), e, start, partial(kept.remove, pencil), max_samples, progress)
        rest, known = split_stable(sampled.system)[1], kept
        if rest.order:
            response = Response(rest)
            poles = response.poles[response.poles.imag >= 0]
            gains = largest_gains(response.at(poles / np.abs(poles) if system.dt else 1j * poles.imag))
            for pole in poles[np.argsort(-gains)][: min(_SUSPECTS, np.count_nonzero(gains > sampled.miss))]:
                kept = extend_unstable(pencil, kept, (pole - 1) / (pole + 1) if system.dt else pole) or kept
        if kept is known or kept.right.shape[1] > _MOST_KEPT:
            return sampled, kept
        progress = None  # it would start again from zero


def _equilibrate(system: System, e: Any) -> tuple[System, Any]:
    """Scale the states so that each row of ``A`` is about as large as its column."""
    sizes: Any = abs(scipy.sparse.csr_array(system.A))
    sizes = sizes - scipy.sparse.diags_array(sizes.diagonal())
    d = np.ones(system.order)
    for _ in range(_SCALING_SWEEPS):
        rows, columns = sizes @ d / d, sizes.T @ (1 / d) * d
        coupled = (rows > 0) & (columns > 0)
        # All states move at once, so each takes half its own step.
        step = (rows[coupled] / columns[coupled]) ** 0.25
        d[coupled] *= step
        if np.abs(np.log(step)).max(initial=0.0) < 0.1:
            break
    if d.max() <= _BADLY_SCALED * d.min():
        return system, e
    shrink, grow = scipy.sparse.diags_array(1 / d), scipy.sparse.diags_array(d)
    return system._replace(A=shrink @ system.A @ grow, B=shrink @ system.B, C=system.C * d), shrink @ e @ grow
