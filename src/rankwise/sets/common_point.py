"""The nearest point of several sets, and the proof that they have none in common."""

from collections.abc import Sequence

import numpy as np

from rankwise.errors import ConvergenceWarning, InfeasibleError, warn
from rankwise.norms.scaling import binary_unit, safe_norm
from rankwise.results import Array
from rankwise.sets.projection import Projection

# Dykstra's method aims near rounding, and warns if it ends short of the library's usual accuracy.
_DYKSTRA_TOL = 1e-11
_DYKSTRA_ACCEPTED = 1e-7
_DYKSTRA_SWEEPS = 20_000
# Sets that slowly approach each other are told from sets that stay apart after this many sweeps.
_PATIENCE = 200
_SEPARATION_SWEEPS = 1000
# Sets contradict each other once any common point is proved to be this many times further away than the data is large.
_OUT_OF_REACH = 1e5
# Distances below this share of the data are too near to rounding to prove anything.
_TOUCHING = 1e-9


def require_common_point(parts: Sequence[Projection], start: Array) -> None:
    """Raise ``InfeasibleError`` if averaged projections from ``start`` prove that the sets don't meet.

    Each set lies behind the plane through its projection. With ``d_i`` the steps to the sets, a common point is
    therefore at least ``sum |d_i|^2 / |sum d_i|`` away.
    """
    point = previous = start
    run = 0
    for _ in range(_SEPARATION_SWEEPS if len(parts) > 1 else 0):
        steps = np.array([project(point) - point for project in parts])
        apart, mean = float(np.linalg.norm(steps)), steps.mean(axis=0)
        size = max(float(np.linalg.norm(point)), float(np.linalg.norm(start)), apart)
        if apart <= _TOUCHING * size:
            return
        if apart**2 > _OUT_OF_REACH * size * len(parts) * np.linalg.norm(mean):
            raise InfeasibleError(
                f"The constraints contradict each other: the matrix that comes nearest to all of them misses by "
                f"{apart / size:.2g} of the data's size; drop or loosen one of them."
            )
        # Nesterov's momentum, dropped whenever it points uphill.
        moved = point + mean
        run = run + 1 if np.vdot(mean, moved - previous).real > 0 else 0
        point, previous = moved + run / (run + 3) * (moved - previous), moved


def dykstra(parts: Sequence[Projection], matrix: Array) -> Array:
    """Dykstra's cyclic projections, which unlike plain ones end at the nearest common point."""
    point, size = matrix.copy(), safe_norm(matrix)
    corrections = np.zeros((len(parts), *matrix.shape), matrix.dtype)
    for sweep in range(_DYKSTRA_SWEEPS):
        before = corrections.copy()
        for correction, project in zip(corrections, parts, strict=True):
            correction += point
            point = project(correction)
            correction -= point
        change, size = safe_norm(corrections - before), max(size, safe_norm(point))
        if change <= _DYKSTRA_TOL * size:
            return point
        if sweep == _PATIENCE:
            unit = binary_unit(matrix, point)
            require_common_point([_in_units(project, unit) for project in parts], point / unit)
    if change > _DYKSTRA_ACCEPTED * size:
        warn(
            f"The projection on the intersection is accurate to about {change / size:.2g} only, since the sets barely "
            "meet; loosen one of them.",
            ConvergenceWarning,
        )
    return point


def _in_units(project: Projection, unit: float) -> Projection:
    return lambda matrix: project(matrix * unit) / unit
