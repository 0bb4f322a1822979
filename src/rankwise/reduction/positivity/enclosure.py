"""A lower bound on an impulse response at every time of a finite interval, not only at samples."""

from math import comb
from typing import NamedTuple

import numpy as np

from rankwise.lti.system import System
from rankwise.reduction.positivity.impulse import transition
from rankwise.results import Array

# Over a step of 1 / |A|, the Taylor series of this degree is exact to 1e-19.
_DEGREE = 20
# Each halving brings a polynomial's Bernstein coefficients four times closer to its values.
_HALVINGS = 20
# The most numbers that one level of the search may hold, and the most samples checked in discrete time.
_BUDGET, _MOST_SAMPLES = 4_000_000, 2**24
_BLOCK = 1024

_TO_BERNSTEIN = np.array([[comb(i, k) / comb(_DEGREE, k) for k in range(_DEGREE + 1)] for i in range(_DEGREE + 1)])
_LEFT_HALF = np.array([[comb(i, k) / 2**i for k in range(_DEGREE + 1)] for i in range(_DEGREE + 1)])


class Enclosure(NamedTuple):
    """Whether the bound holds. If not, ``time`` is where it fails, or None if the search grew too large."""

    holds: bool
    time: float | None = None


def stays_above(system: System, horizon: float, floor: Array, curvature: tuple[Array, Array]) -> Enclosure:
    """Show that each entry of the response is at least that of ``floor`` at all times up to ``horizon``.

    With ``curvature = (w, K)``, output ``i`` has ``|y''| <= w[i] |K x|`` at all times after the state was ``x``.
    """
    for column in range(system.B.shape[1]):
        single, least = system._replace(B=system.B[:, [column]]), floor[:, [column]]
        found = _samples(single, horizon, least) if system.dt else _intervals(single, horizon, least, curvature)
        if not found.holds:
            return found
    return Enclosure(True)


def _samples(system: System, horizon: float, floor: Array) -> Enclosure:
    if horizon > _MOST_SAMPLES:
        return Enclosure(False)
    states, leap = system.B, system.A
    while states.shape[1] < min(horizon, _BLOCK):
        states, leap = np.hstack([states, leap @ states]), leap @ leap
    reader = system.C
    for start in range(0, int(horizon), states.shape[1]):
        excess = (reader @ states - floor).min(axis=0)
        if excess.min() < 0:
            return Enclosure(False, float(start + excess.argmin()))
        reader = reader @ leap
    return Enclosure(True)


def _intervals(system: System, horizon: float, floor: Array, curvature: tuple[Array, Array]) -> Enclosure:
    """Halve each interval until its chord, less the most that the response can sag, is above the floor."""
    (weights, bend), c = curvature, system.C
    halvings = max(0, int(np.ceil(np.log2(horizon * np.linalg.norm(system.A, 2)))))
    leaps = [transition(system, horizon / 2**halvings)]
    for _ in range(halvings):
        leaps.append(leaps[-1] @ leaps[-1])
    starts, states, width = np.zeros(1), system.B, horizon
    while True:
        left, right = c @ states - floor, (c @ leaps.pop()) @ states - floor
        if left.min() < 0:
            return Enclosure(False, float(starts[left.min(axis=0).argmin()]))
        sag = width**2 / 8 * weights[:, None] * np.linalg.norm(bend @ states, axis=0)
        open_ = (np.minimum(left, right) < sag).any(axis=0)
        starts, states = starts[open_], states[:, open_]
        if not starts.size:
            return Enclosure(True)
        if starts.size * (system.order + _DEGREE * len(c)) > _BUDGET:
            return Enclosure(False)
        if not leaps:
            return _polynomials(system, starts, states, width, floor)
        width /= 2
        starts, states = np.r_[starts, starts + width], np.hstack([states, leaps[-1] @ states])


def _polynomials(system: System, starts: Array, states: Array, width: float, floor: Array) -> Enclosure:
    """On short intervals the response is a polynomial, which lies above its least Bernstein coefficient."""
    terms = [system.C]
    for degree in range(1, _DEGREE + 1):
        terms.append(terms[-1] @ system.A * (width / degree))
    coefficients = _TO_BERNSTEIN @ (np.array(terms) @ states).reshape(_DEGREE + 1, -1) - floor.repeat(len(starts))
    starts = np.tile(starts, len(floor))
    for _ in range(_HALVINGS):
        open_ = coefficients.min(axis=0) < 0
        starts, coefficients = starts[open_], coefficients[:, open_]
        if not starts.size:
            return Enclosure(True)
        if coefficients[0].min() < 0:
            return Enclosure(False, float(starts[coefficients[0].argmin()]))
        if coefficients.size > _BUDGET:
            break
        width /= 2
        starts = np.r_[starts, starts + width]
        coefficients = np.hstack([_LEFT_HALF @ coefficients, _LEFT_HALF[::-1, ::-1] @ coefficients])
    return Enclosure(False)
