"""Problem 7 of Fazel, Hindi and Boyd as they state it: equal weights, fixed poles, and no refitting."""

from typing import NamedTuple

import numpy as np

from rankwise.identification.frequency.modes import Modes
from rankwise.identification.frequency.residues import least_nuclear_norms, lower_peak, pole_gains
from rankwise.identification.frequency.units import Units
from rankwise.identification.frequency.vector_fitting import PoleFit, fit_constant
from rankwise.results import Array, Progress

# The problem is solved this share inside the tolerance, which leaves room to drop the terms that the barrier keeps
# just above zero. It is followed until those are the second share of the tolerance.
_ROOM, _RESOLUTION = 1e-4, 1e-7
# The curve ends a little past the tolerance that a constant meets.
_CURVE_POINTS, _PAST = 12, 1.01


class Point(NamedTuple):
    """The solution at one tolerance. ``norm`` is in the user's units."""

    tol: float
    modes: Modes
    norm: float
    solved: bool


def trade_off(units: Units, start: PoleFit, tol: float, progress: Progress | None) -> list[Point]:
    """The solution at ``tol``, and then those of their figure 2, up to the tolerance that a constant meets.

    ``start`` is strictly within ``tol``.
    """
    samples = units.samples
    constant = lower_peak(samples, fit_constant(samples), None)
    least, most = start.peak, constant.peak
    others = np.linspace(least, _PAST * most, _CURVE_POINTS + 1)[1:].tolist() if most > tol else []
    points = []
    for index, each in enumerate([tol, *others]):
        if progress is not None:
            progress("Minimising the residues' nuclear norms", index / (1 + len(others)))
        if each >= most:
            points.append(Point(each, Modes.split(samples, constant), 0.0, True))
        else:
            points.append(_solved(units, start, each, least))
    return points


def _solved(units: Units, start: PoleFit, tol: float, least: float) -> Point:
    samples, scales = units.samples, _residue_scales(units, start.poles)
    room = min(_ROOM * tol, (tol - least) / 2)
    weights = scales * np.max(pole_gains(samples, start.poles) / scales)
    fit, solved = least_nuclear_norms(samples, start, tol - room, weights, _RESOLUTION)
    modes = Modes.split(samples, fit, floor=room / (len(fit.poles) * min(fit.errors.shape[1:])))
    norm = _residue_scales(units, modes.poles) @ np.linalg.norm(modes.left, axis=1)
    return Point(tol, modes, float(norm), solved)


def _residue_scales(units: Units, poles: Array) -> Array:
    """What a unit of each coefficient adds to the sum of the norms of the user's residues, conjugates included."""
    stretch = 2 / np.abs(1 - units.frequency * poles) ** 2 if units.dt else np.ones(len(poles))  # |dz / ds|
    return np.asarray(2 * units.gain * units.frequency * stretch)
