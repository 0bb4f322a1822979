"""Move a matrix that is nearly in a box into it, within its column space, which keeps the rank."""

import math

import numpy as np

from rankwise.norms.scaling import EPS
from rankwise.results import Array
from rankwise.sets.entry_rules import Clip

# A longer step, as a share of the matrix, would cost more of the objective than further polishing does.
_LONGEST_STEP = 1e-4
# What is left outside the box, as a share of the matrix, must be rounding.
NEAR_ROUNDING = 100 * EPS
# A column's problem starts with this many of its tightest bounds for each dimension, and takes as many more a round.
_BOUNDS_PER_DIMENSION, _ROUNDS = 3, 20


def repair(matrix: Array, rank: int, box: Clip, size: float) -> Array | None:
    """A matrix of ``rank`` in the box near ``matrix``, whose norm is ``size``; or ``None`` if no short step gets in."""
    violated = (matrix < box.lower) | (matrix > box.upper)
    if not violated.any():
        return matrix
    needed = box(matrix)[violated] - matrix[violated]
    if (box.lower == box.upper).any() or np.linalg.norm(needed) > _LONGEST_STEP * size:
        return None
    # Any mix of the columns that is not degenerate spans them; a fixed one keeps the result repeatable.
    basis = np.linalg.qr(matrix @ np.random.default_rng(0).standard_normal((matrix.shape[1], rank)))[0]
    basis = np.linalg.qr(matrix @ np.linalg.qr(matrix.T @ basis)[0])[0]
    step = _towards_centre(matrix, basis, box, size, violated, needed)
    if step is None:
        step = _by_columns(matrix, basis, box, size, np.flatnonzero(violated.any(axis=0)))
    if step is None:
        return None
    # In place, as this is where a large problem's memory peaks.
    moved = np.add(step, matrix, out=step)
    inside = box(moved)
    moved -= inside
    return inside if np.linalg.norm(moved) <= NEAR_ROUNDING * size else None


def _towards_centre(
    matrix: Array, basis: Array, box: Clip, size: float, violated: Array, needed: Array
) -> Array | None:
    """One step towards a point well inside the box. It is cheap, but the worst entry sets its length for all."""
    depth = np.minimum(size / math.sqrt(matrix.size), (box.upper - box.lower) / 2)
    anchor = np.where(np.isfinite(box.lower), box.lower + depth, np.where(np.isfinite(box.upper), box.upper - depth, 0))
    direction: Array = basis @ (basis.T @ np.broadcast_to(anchor, matrix.shape))
    direction -= matrix
    material = np.abs(needed) > EPS * size
    needed, gained = needed[material], direction[violated][material]
    if (np.abs(needed) > _LONGEST_STEP * gained * np.sign(needed)).any():
        return None
    direction *= (needed / gained).max(initial=0)
    return direction


def _by_columns(matrix: Array, basis: Array, box: Clip, size: float, columns: Array) -> Array | None:
    """The shortest step. Each column has a small problem of its own."""
    lower, upper = (np.broadcast_to(bound, matrix.shape) for bound in (box.lower, box.upper))
    normals, steps = np.vstack([basis, -basis]), np.zeros((basis.shape[1], matrix.shape[1]))
    room = (_LONGEST_STEP * size) ** 2
    for column in columns:
        values = matrix[:, column]
        needs = np.concatenate([lower[:, column] - values, values - upper[:, column]])
        step = _least_distance(normals, needs, EPS * size)
        if step is None or (room := room - step @ step) < 0:
            return None
        steps[:, column] = step
    return np.asarray(basis @ steps)


def _least_distance(normals: Array, needs: Array, rounding: float) -> Array | None:
    """The shortest ``d`` with ``normals @ d >= needs``, through its dual, a nonnegative least-squares problem."""
    from scipy.optimize import nnls

    dimension, unit = normals.shape[1], float(needs.max())
    step, held = np.zeros(dimension), np.zeros(len(needs), bool)
    for _ in range(_ROUNDS):
        misses = needs - normals @ step
        if misses.max() <= rounding:
            return step
        held[np.argsort(-np.where(held, -np.inf, misses))[: _BOUNDS_PER_DIMENSION * dimension]] = True
        held &= np.isfinite(needs)
        system, goal = np.vstack([normals[held].T, needs[held] / unit]), np.eye(dimension + 1)[-1]
        try:
            residual = system @ nnls(system, goal)[0] - goal
        except (RuntimeError, np.linalg.LinAlgError):
            return None
        if -residual[-1] <= EPS:
            return None  # the bounds leave no room in this column space
        step = unit * residual[:-1] / -residual[-1]
    return None
