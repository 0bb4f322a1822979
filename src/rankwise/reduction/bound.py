"""The bound that is stated: the method's own, plus what rounding adds, and never below the measured error."""

from typing import NamedTuple

import numpy as np

from rankwise.lti.schur import schur_poles, stability_margins
from rankwise.norms.scaling import EPS
from rankwise.reduction.source import Candidate, Source
from rankwise.results import Array

# An estimate of rounding below this share of the bound is simply added. A larger one is replaced by a measurement.
_SLIGHT = 1e-3
# Rounding differs from one frequency to the next, so a bound on it is this many times what was seen.
_NOISE_ROOM = 4.0
# The level sets find the peak of a small difference of two large responses to within this share.
_PEAK_ROOM = 1e-3


class Bound(NamedTuple):
    """``rounding`` is the part of ``total`` that is owed to rounding. ``error`` is set if it had to be found."""

    total: float
    rounding: float
    error: float | None


def rounding_floor(source: Source, level: float) -> float:
    """How far rounding may have moved the response, as exactly as an error of about ``level`` calls for."""
    if source.sensitivity <= _SLIGHT * level:
        return source.sensitivity
    # Going back to the user's units rounds too, in the part that is kept as well.
    size = float(source.singular_values.max(initial=0.0)) + float(np.abs(source.polynomial[0]).sum()) + source.kept_gain
    return _NOISE_ROOM * (source.discrepancy + 2 * EPS * size)


def measured(source: Source, candidate: Candidate) -> Candidate:
    """The candidate with its error, found by level sets, as its bound."""
    error = source.error(candidate.stable) if candidate.error is None else candidate.error
    return candidate._replace(bound=error * (1 + _PEAK_ROOM) + source.bound(source.stable.order), error=error)


def checked_bound(source: Source, chosen: Candidate, *, thorough: bool) -> Bound:
    """The bound for a candidate, after comparing it with the matrices that were given.

    Where rounding is slight, or the bound is an estimate anyway, a few frequencies confirm the theory. Otherwise the
    whole error is found.
    """
    floor, error = rounding_floor(source, chosen.bound), chosen.error
    if error is None and not thorough and (source.sparse or floor <= _SLIGHT * chosen.bound):
        a_priori = floor == source.sensitivity
        omegas = _weak_spots(source) if a_priori else source.check_frequencies
        if source.sampled_error(chosen.stable, omegas, refine=not a_priori) <= chosen.bound + floor:
            return Bound(chosen.bound + floor, floor, None)
    error = source.error(chosen.stable) if error is None else error
    floor = max(floor, _NOISE_ROOM * (error - chosen.bound))
    return Bound(max(chosen.bound, error) + floor, floor, error)


def _weak_spots(source: Source) -> Array:
    """The frequency of the least damped pole, where rounding does most harm."""
    poles, dt = schur_poles(source.stable.A), source.stable.dt
    weakest = poles[np.argsort(stability_margins(poles, dt))[:1]]
    return np.asarray(np.clip(np.abs(np.angle(weakest) / dt if dt else weakest.imag), *(source.band or (0.0, np.inf))))
