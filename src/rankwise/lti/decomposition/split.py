"""The split of a dense system into its stable part and the rest."""

import numpy as np
import scipy.linalg

from rankwise.errors import InputError
from rankwise.lti.decomposition.balancing import truncate
from rankwise.lti.scaling import shifted
from rankwise.lti.schur import PairRotation, schur_form, schur_poles, stability_margins
from rankwise.lti.system import System
from rankwise.norms.scaling import binary_unit
from rankwise.results import Array

# A point counts as a pole if a change of A by this share of its largest entry would make it one.
_ROUNDING = 100 * np.finfo(float).eps
# Rounding moves a simple pole off the boundary by less than this share, even if it is badly conditioned.
_SIMPLE_DRIFT = 1e-9
# It scatters a pole of multiplicity k by eps^(1/k), which is less than this share up to k = 8.
_MULTIPLE_DRIFT = 2e-2
# A pole is stable if its margin is this many times what a few roundings of each entry move it by.
_FIRM = 30.0


def split_stable(system: System) -> tuple[System, System]:
    """``(stable, rest)``, both in real Schur form, whose sum is ``system``. ``stable`` has all of ``D``.

    ``rest`` has the unstable poles, and those that rounding can't tell from the boundary, such as integrators.
    """
    given, system = system.A, schur_form(system)
    stable = _stable_poles(system.A, system.dt, given)
    count, no_feedthrough = int(stable.sum()), np.zeros_like(system.D)
    if count == system.order:
        return system, truncate(system, 0)._replace(D=no_feedthrough)
    if count == 0:
        return truncate(system, 0), system._replace(D=no_feedthrough)
    t, z, *_, info = scipy.linalg.lapack.dtrsen(stable, system.A, np.eye(system.order), job="N")
    head, tail = slice(count), slice(count, None)
    x, scale, _ = scipy.linalg.lapack.dtrsyl(t[head, head], t[tail, tail], -t[head, tail], isgn=-1)
    if info or scale != 1:
        raise InputError("The model's stable and unstable poles are too close to separate; shift them apart.")
    b, c = z.T @ system.B, system.C @ z
    return (
        system._replace(A=t[head, head], B=b[head] - x @ b[tail], C=c[:, head]),
        system._replace(A=t[tail, tail], B=b[tail], C=c[:, head] @ x + c[:, tail], D=no_feedthrough),
    )


def integrator_tolerance(stable: System, rest: System) -> float:
    """The change of ``rest.A`` that the split's rounding can account for."""
    return 10 * _ROUNDING * max(binary_unit(stable.A, rest.A), float(bool(rest.dt)))


def _stable_poles(t: Array, dt: float, given: Array) -> Array:
    """Which poles of ``t``, the real Schur form of ``given``, are stable beyond doubt."""
    size = max(binary_unit(t), 1.0 if dt else 0.0)
    poles = schur_poles(t)
    margins = stability_margins(poles, dt) / size
    stable = margins > _ROUNDING
    if margins.min(initial=1.0) > _SIMPLE_DRIFT:
        return stable
    triangle = PairRotation(t / size).triangle()
    if not np.triu(triangle, 1).any():
        return stable
    doubtful = np.flatnonzero(stable & (margins <= _SIMPLE_DRIFT))
    if doubtful.size:
        # The slow poles of a stiff model, such as an optimal H-infinity controller, are far firmer than its size says.
        shake = _ROUNDING / 10 * np.random.default_rng(0).standard_normal(t.shape)
        shaken = np.linalg.eigvals(shifted(given, -float(bool(dt))) + given * shake) + bool(dt)
        doubtful = doubtful[_FIRM * np.abs(poles[doubtful, None] - shaken).min(axis=1) > margins[doubtful] * size]
    for index in doubtful:
        pole = poles[index]
        nearest = pole / abs(pole) if dt and pole else 1j * pole.imag
        stable[index] = not _joined(triangle, pole / size, nearest / size)
    for seed in poles[~stable & (margins > -_MULTIPLE_DRIFT)]:
        distances = np.abs(poles - seed) / size
        for index in np.argsort(distances):
            if stable[index]:
                if distances[index] > _MULTIPLE_DRIFT or not _joined(triangle, poles[index] / size, seed / size):
                    break
                stable[index] = False
    first = np.flatnonzero(t.diagonal(-1))
    stable[first] = stable[first + 1] = stable[first] & stable[first + 1]
    return stable


def _joined(triangle: Array, pole: complex, point: complex) -> bool:
    """Whether rounding could move ``pole`` to ``point``: the matrix is all but singular on the way there."""
    for share in (0.41, 0.73):  # uneven, so as not to land on other poles of a regular pattern
        moved = triangle - (pole + share * (point - pole)) * np.eye(len(triangle))
        if np.abs(moved.diagonal()).min() <= _ROUNDING:
            continue
        vector = np.cos(np.arange(len(triangle)))
        with np.errstate(all="ignore"):
            for transposed in "NCN":  # inverse iteration for the least singular value
                unit = vector / np.linalg.norm(vector)
                vector = scipy.linalg.solve_triangular(moved, unit, trans=transposed, check_finite=False)
            if np.linalg.norm(vector) * _ROUNDING < 1:
                return False
    return True
