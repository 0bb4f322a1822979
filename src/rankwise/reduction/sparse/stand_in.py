"""A small dense stand-in for a large sparse model, from low-rank Gramians or from samples of its states."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from rankwise.lti.decomposition.balancing import balancing_projection, truncate
from rankwise.lti.decomposition.split import split_stable
from rankwise.lti.frequency import Response, largest_gains
from rankwise.lti.peak_gain import find_peak, peak_gain
from rankwise.lti.schur import is_stable
from rankwise.lti.system import System
from rankwise.reduction.descriptor import SINGULAR, reciprocal_condition
from rankwise.reduction.sparse.algebraic import Dynamics
from rankwise.reduction.sparse.interpolation import Interpolant, Need, interpolate
from rankwise.reduction.sparse.projection import Projection, as_structure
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
# Unstable poles that are dropped must weigh less than this share of the peak gain, or than this many times what
# the stand-in leaves out anyway, or the user is warned.
_SLIGHT, _WITHIN_MISS = 1e-6, 10.0
# Each find starts the sampling again, so a model with more unstable poles than this is given up on.
_MOST_KEPT = 100
# Sampling starts from at most about this many of ADI's columns.
_MOST_START = 24


class StandIn(NamedTuple):
    """The parts of a sparse model. Twice ``left_out`` estimates their error, which may peak at ``weak_spots``."""

    stable: System
    unstable: System
    polynomial: tuple[Array, ...]
    left_out: float
    weak_spots: tuple[float, ...]
    status: Status
    iterations: int


def stand_in(given: System, mass: Any, need: Need, progress: Progress | None) -> StandIn | None:
    """Project a sparse model onto its unstable poles and the stable states that matter; None if that fails."""
    singular = mass is not None and reciprocal_condition(mass) < SINGULAR
    mass = scipy.sparse.eye_array(given.order, format="csc") if mass is None else mass
    if structure := as_structure(given, mass):
        sampled = interpolate(
            structure, structure.extremes(), need, _stage(progress, "Sampling the resonances", 0, 0.8)
        )
        return _from_samples(sampled, truncate(sampled.system, 0), (given.D,), 0)
    system, e = _equilibrate(given, mass)
    if singular and system.dt:
        return None
    dynamics = Dynamics(system, e) if singular else None
    system, polynomial = (dynamics.system, dynamics.polynomial) if dynamics else (system, (given.D,))
    # The bilinear map of a pencil stays sparse, and has the same Gramians but for a factor of 2.
    pencil = Pencil(system.A - e, system.A + e) if system.dt else Pencil(system.A, e)
    gain, report = np.sqrt(2) if system.dt else 1.0, _stage(progress, "Finding the Gramians", 0, 0.6)
    found = low_rank_factors(pencil, gain * system.B, gain * system.C, max_iterations=need.max_samples, progress=report)
    if found.status is Status.STALLED:
        return None
    if found.status is Status.CONVERGED:
        left, right, values = balancing_projection(found.S, found.R, mass=e)
        resolved = np.count_nonzero(values > _RESOLVED * values.max(initial=0.0))
        stable = _projected(system, e, left[:, :resolved], right[:, :resolved])
        unstable, left_out = _projected(system, e, found.unstable.left, found.unstable.right), values[resolved:].sum()
        result = StandIn(stable, unstable, polynomial, float(left_out), (), found.status, found.iterations)
    else:
        # With the sensor far from the force the factors may not overlap yet, so the start is one of them alone.
        run = partial(interpolate, start=found.S[:, :: 1 + found.S.shape[1] // _MOST_START], need=need)
        report = _stage(progress, "Sampling the resonances", 0.6, 0.8)
        sampled, kept = _sampled(system, e, pencil, found.unstable, dynamics, run, report)
        if kept.right.shape[1] > _MOST_KEPT:
            return None
        result = _from_samples(sampled, _projected(system, e, kept.left, kept.right), polynomial, found.iterations)
    return result if is_stable(result.stable) else _without_spurious_poles(result, need)


def _stage(progress: Progress | None, name: str, start: float, end: float) -> Callable[[float], None] | None:
    return (lambda share: progress(name, start + (end - start) * share)) if progress else None


def _from_samples(sampled: Interpolant, unstable: System, polynomial: tuple[Array, ...], steps: int) -> StandIn:
    status = Status.CONVERGED if sampled.settled else Status.MAX_ITERATIONS
    steps += sampled.samples
    return StandIn(sampled.system, unstable, polynomial, sampled.miss / 2, sampled.weak_spots, status, steps)


def _without_spurious_poles(result: StandIn, need: Need) -> StandIn:
    """An inexact projection adds a few unstable poles of little weight, which the model does not have."""
    stable, spurious = split_stable(result.stable)
    dropped, status = find_peak(spurious, band=need.band).gain, result.status
    if (
        status is Status.CONVERGED
        and dropped > _WITHIN_MISS * result.left_out
        and dropped > _SLIGHT * peak_gain(stable)
    ):
        status = Status.STALLED
    return result._replace(stable=stable, left_out=result.left_out + dropped / 2, status=status)


def _projected(system: System, e: Any, left: Array, right: Array) -> System:
    """The dense model ``W' E V x' = W' A V x + W' B u``, solved for ``x'``."""
    both = np.hstack([left.T @ (system.A @ right), left.T @ system.B])
    a, b = np.hsplit(np.linalg.solve(left.T @ (e @ right), both), [right.shape[1]])
    return system._replace(A=a, B=b, C=system.C @ right)


def _sampled(
    system: System,
    e: Any,
    pencil: Pencil,
    kept: Subspaces,
    dynamics: Dynamics | None,
    run: Callable[..., Interpolant],
    progress: Callable[[float], None] | None,
) -> tuple[Interpolant, Subspaces]:
    """An interpolant of the stable part, and ``kept`` with the unstable modes that only the samples revealed."""

    def confine(states: Array) -> Array:
        return kept.remove(pencil, dynamics.confine(states) if dynamics else states)

    while True:
        b = system.B - pencil.E @ (kept.right @ (kept.left.T @ system.B))
        sampled = run(Projection([-system.A, e], b, [system.C], system.dt, test=e, confine=confine), progress=progress)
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
