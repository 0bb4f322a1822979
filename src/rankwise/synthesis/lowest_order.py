"""The lowest-order stable filter found whose impulse response meets linear constraints.

The Hankel matrix's nuclear norm is minimised (Liu and Vandenberghe, problem 24), and then reweighted. The leading
singular vectors of each answer give a filter of each lower order, which Gauss-Newton steps try to bring back within
the bounds.
"""

from collections.abc import Callable, Iterator
from itertools import chain

import numpy as np
from scipy import optimize

from rankwise.lti.markov import HankelFactors, MarkovFamily, within_radius
from rankwise.lti.simulation import powers
from rankwise.lti.system import System
from rankwise.matrices.nuclear_problem import require_feasible
from rankwise.operators.hankel_basis import HankelBasis
from rankwise.results import Array, Progress, Status
from rankwise.solvers.minimax import minimax
from rankwise.solvers.nuclear.interior_point.approximation import interior_point
from rankwise.synthesis.bounds import SignalConstraints

# The Hankel matrix is square up to this side. For a longer horizon it keeps that many entries, but not fewer rows.
_SQUARE_SIDE, _FEWEST_ROWS = 160, 40
_TOL = 1e-7
# Singular values below this share of the largest are zero. In a reweighting, the second share is added to each.
_ZERO, _SMOOTHING = 1e-7, 1e-2
_ROUNDS = 3
# Every mode decays by at least this exponent over the horizon.
_LEAST_DECAY = 1e-3
# The norm favours very slow modes, from which a refinement may find no way back: a second start has them decay fully.
_STARTING_DECAYS = (0.1, 15.0)
_STEPS = 200
# Above this order a refinement seldom succeeds where the plain realisation has not, and it is slow.
_MOST_REFINED = 20


def hankel_rounds(bounds: SignalConstraints, progress: Progress | None) -> Iterator[tuple[Array, HankelFactors]]:
    """Impulse responses of ever lower rank, from ``x[0]`` on, with the SVD of the Hankel matrix of the rest."""
    horizon, block = bounds.samples, bounds.block
    rows = max(2, min(horizon, max(_FEWEST_ROWS, _SQUARE_SIDE**2 // (horizon * block[0] * block[1]))))
    inequalities, equalities = bounds.constraints(horizon + rows)
    # The matrix spans x[0] too, which is the feedthrough and costs no state: the multiplier leaves its column out.
    later = np.eye((horizon + 1) * block[1])[:, block[1] :]
    plain = HankelBasis(horizon + rows, rows, block, right=later)
    basis = plain
    for count in range(_ROUNDS):
        if progress is not None:
            progress("Minimising the Hankel matrix's nuclear norm", count / _ROUNDS)
        found = interior_point(basis, inequalities=inequalities, equalities=equalities, tol=_TOL)
        if found.status is not Status.CONVERGED and not count:
            require_feasible(inequalities, equalities, _TOL, bounds.unit)
        left, values, right = np.linalg.svd(plain.apply(found.x), full_matrices=False)
        yield found.x.reshape(-1, *block), HankelFactors(left, values, right)
        if not values[0]:
            return
        cuts = 1 - 1 / np.sqrt(1 + values / (_SMOOTHING * values[0]))
        before, after = (np.eye(len(side)) - (side * cuts) @ side.T for side in (left, right.T))
        basis = HankelBasis(horizon + rows, rows, block, left=before, right=later @ after)


def adjustments(start: System, target: SignalConstraints) -> Iterator[System]:
    """Stable filters of the same order that may meet ``target``: refined as a whole, then with only the poles kept."""
    radius = 1 - _LEAST_DECAY / target.samples
    family = MarkovFamily(start, target.samples, target.observe, target.lower, target.upper, radius)
    moved = family.system(minimax(family, family.origin, highest_power=2, steps=_STEPS))
    yield moved
    yield centred(moved, target)


def centred(system: System, target: SignalConstraints) -> System:
    """The same poles with the ``B`` and ``D`` that keep furthest from the bounds, which is a linear program."""
    order, (outputs, inputs) = system.order, target.block
    seen = np.zeros((target.samples, outputs, order + outputs))
    seen[1:, :, :order], seen[0, :, order:] = powers(system.A, system.C, target.samples - 1), np.eye(outputs)
    effects = np.einsum("kai,bj->kabij", seen, np.eye(inputs)).reshape(target.samples, outputs, inputs, -1)
    rows, room = target.observe(effects), np.minimum(target.upper - target.lower, 1.0)
    lengths = np.abs(rows).max(axis=0) + np.finfo(float).tiny
    matrix = np.column_stack([np.vstack([rows, -rows]) / lengths, np.tile(room, 2)])
    limits = np.append(target.upper, -target.lower)
    kept, free = np.isfinite(limits), [(None, None)] * len(lengths)
    cost = -np.eye(len(lengths) + 1)[-1]
    answer = optimize.linprog(
        cost, matrix[kept], limits[kept], bounds=[*free, (None, 0.5)], options={"presolve": False}
    )
    if not answer.success:
        return system
    values = (answer.x[:-1] / lengths).reshape(-1, inputs)
    return system._replace(B=values[:order], D=values[order:])


def lowest_order(
    bounds: SignalConstraints, target: SignalConstraints, passes: Callable[[System], bool], progress: Progress | None
) -> tuple[System | None, Array]:
    """The filter, and the singular values of the first Hankel matrix. ``target`` lies a little inside ``bounds``."""
    best, spectrum = None, np.zeros(0)
    for count, (response, factors) in enumerate(hankel_rounds(bounds, progress)):
        previous = best
        spectrum = spectrum if count else factors.values
        rank = int(np.count_nonzero(factors.values > _ZERO * factors.values[0]))
        for order in range(rank + 1 if best is None else min(rank + 1, best.order)):
            system = factors.system(order, response[0], 1.0)
            starts = (within_radius(system, np.exp(-decay / bounds.samples)) for decay in _STARTING_DECAYS)
            tried = chain([system], *(adjustments(start, target) for start in starts if order <= _MOST_REFINED))
            if (passed := next(filter(passes, tried), None)) is not None:
                best = passed
                break
        if best is None and passes(fallback := _finite(response[: bounds.samples])):
            best = fallback
        if best is not None and (best.order <= 1 or best is previous):
            break
    return best, spectrum


def _finite(response: Array) -> System:
    """The filter with exactly this impulse response, which is always stable."""
    samples, outputs, inputs = response.shape
    order = (samples - 1) * inputs
    taps = response[1:].swapaxes(0, 1).reshape(outputs, order)
    return System(np.eye(order, k=-inputs), np.eye(order, inputs), taps, response[0], 1.0)
