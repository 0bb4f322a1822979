"""The iterative rational Krylov algorithm, which seeks a local minimum of the H2 error.

Source: S. Gugercin, A. C. Antoulas and C. Beattie, "H2 model reduction for large-scale linear dynamical systems",
2008. Each step interpolates the response and its slope at the mirror images of the last model's poles. It starts from
balanced truncation, and for a sparse model it runs on the stand-in, so that a step needs no sparse factorisation.
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from rankwise.lti.decomposition.balancing import project
from rankwise.lti.frequency import state_responses
from rankwise.lti.schur import is_stable, stability_margins
from rankwise.lti.system import System
from rankwise.reduction import truncation
from rankwise.reduction.source import Candidate, Source
from rankwise.results import Status

# The iteration has converged once no pole moves by more than this share of its stability margin.
_SETTLED = 1e-5
# The peak error seldom falls after this many steps, though the H2 error may.
_PEAK_STEPS = 8
# The mirror image of a sampled pole at 0 is at infinity, for which the inverse of this stands in.
_NEAR_ZERO = 1e-8


def h2_optimal(source: Source, order: int, max_iterations: int) -> Candidate:
    """The last stable iterate. Its bound is yet to be measured."""
    start = truncation.at_most(source, order, False)
    best, status, count = start.stable, Status.STALLED, 0
    if not 0 < best.order < source.balanced.order:  # nothing, or everything, is kept
        return start._replace(bound=np.inf, method="irka")
    for count, (system, settled) in enumerate(islice(_iterates(source.stable, best), max_iterations), 1):
        stable = is_stable(system)
        best = system if stable else best
        if settled or count == max_iterations:
            status = Status.MAX_ITERATIONS if not settled else Status.CONVERGED if stable else Status.STALLED
            break
    return source.candidate(best, np.inf, "irka")._replace(status=status, iterations=count)


def least_peak(source: Source, start: Candidate) -> Candidate:
    """``start``, or an early iterate from it if that has the smaller peak error."""
    if not 0 < start.stable.order < source.balanced.order:
        return start
    found = [start]
    for system, _ in islice(_iterates(source.stable, start.stable), _PEAK_STEPS):
        if is_stable(system):
            found.append(source.candidate(system, np.inf, "irka"))
    return min(found, key=lambda each: source.grid_error(each.stable))


def _iterates(target: System, reduced: System) -> Iterator[tuple[System, bool]]:
    """Each model, and whether it is a fixed point. ``target`` is in real Schur form. It ends where a step fails."""
    dt = target.dt
    try:
        poles, modes = np.linalg.eig(reduced.A)
        while True:
            upper = poles.imag >= 0
            inputs, outputs = np.linalg.solve(modes, reduced.B)[upper], (reduced.C @ modes).T[upper]
            # The image of a pole that has strayed across the boundary is the pole itself.
            own = np.where(np.abs(poles[upper]) < _NEAR_ZERO, _NEAR_ZERO, poles[upper]) if dt else poles[upper]
            points = np.where(stability_margins(own, dt) > 0, 1 / own if dt else -own, own.conj())
            bases = []
            for states, directions in zip(state_responses(target, points), (inputs, outputs), strict=True):
                vectors = np.einsum("knj,kj->nk", states, directions)
                bases.append(np.linalg.qr(np.hstack([vectors.real, vectors.imag[:, own.imag > 0]]))[0])
            right, left = bases
            reduced = project(target, np.linalg.solve(left.T @ right, left.T).T, right)
            before, (poles, modes) = poles, np.linalg.eig(reduced.A)
            moves = np.abs(poles[:, None] - before).min(axis=1)
            yield reduced, bool((moves <= _SETTLED * np.abs(stability_margins(poles, dt))).all())
    except np.linalg.LinAlgError:
        return
