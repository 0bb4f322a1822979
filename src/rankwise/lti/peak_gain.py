"""The peak gain over all frequencies, by level sets.

A level is a singular value of the response at frequency ``w`` exactly when a Hamiltonian matrix has the eigenvalue
``j w``, so one eigenvalue problem finds every band above the level, however narrow (N. A. Bruinsma and M. Steinbuch,
Systems & Control Letters 14, 1990). Climbing to a local peak first usually leaves one such problem to solve.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.linalg

from rankwise.lti.bilinear import to_continuous
from rankwise.lti.frequency import Response, largest_gains
from rankwise.lti.scaling import equilibrate
from rankwise.lti.schur import schur_form, stability_margins
from rankwise.lti.system import System
from rankwise.norms.scaling import binary_unit
from rankwise.results import Array

# The level that is tested lies this far above the best gain found, which is the relative accuracy.
_ACCURACY = 1e-8
# Convergence is quadratic, so this is reached only where the response is rounding noise.
_MAX_LEVELS = 12
# The Hamiltonian matrix inverts level^2 - D'D. Closer to singular than this, the slower pencil is used.
_NEAR_FEEDTHROUGH = 1e-4
# An eigenvalue whose real part is over this share of its size is no crossing, even after heavy rounding.
_OFF_AXIS = 0.5
# The highest local peaks of a grid are each refined on this many points, this many times.
_PEAKS, _ZOOM_POINTS, _ZOOMS = 3, 17, 5
_POINTS_PER_DECADE = 6


class Peak(NamedTuple):
    """The largest gain, and a frequency in radians per unit of time at which it is reached."""

    gain: float
    frequency: float


def peak_gain(system: System) -> float:
    """The largest singular value of the response over all frequencies: the H-infinity norm, if the system is stable.

    Stability is not tested. A pole on the boundary of the stable region gives infinity.
    """
    return find_peak(system).gain


def find_peak(
    system: System,
    *,
    in_schur_form: bool = False,
    stand_in: System | None = None,
    band: tuple[float, float] | None = None,
) -> Peak:
    """``peak_gain``, with its frequency; only within ``band``, in radians per unit of time, if that is given.

    ``stand_in`` is a smaller realisation of the same response. It supplies the crossings; the gains are ``system``'s.
    """
    if not (system.B.any() and system.C.any()):
        return Peak(float(np.linalg.norm(system.D, 2)), band[0] if band else 0.0)
    system = system if in_schur_form else schur_form(system)
    response = Response(system, in_schur_form=True)
    margins = np.abs(stability_margins(response.poles, system.dt))
    if not margins.all():
        pole = response.poles[margins.argmin()]
        return Peak(np.inf, float(abs(np.angle(pole)) / system.dt if system.dt else abs(pole)))

    # The search runs on the frequency axis of the continuous image.
    def gains(omega: Array) -> Array:
        return largest_gains(response(2 * np.arctan(omega) / system.dt if system.dt else omega))

    image = system if stand_in is None else stand_in
    image = to_continuous(image) if system.dt else image
    poles = (response.poles - 1) / (response.poles + 1) if system.dt else response.poles
    low, high = (
        (0.0, np.inf)
        if band is None
        else np.tan(np.minimum(np.multiply(band, system.dt), np.pi) / 2)
        if system.dt
        else band
    )

    def inside(omega: Array) -> Array:
        return np.unique(np.clip(np.r_[omega, high] if high < np.inf else omega, low, high))

    best = climb(gains, inside(pole_grid(poles)))
    if high == np.inf:
        best = max(best, Peak(float(np.linalg.norm(image.D, 2)), np.inf), key=lambda peak: peak.gain)
    for _ in range(_MAX_LEVELS):
        if not (0 < best.gain < np.inf and image.order):
            break
        level = best.gain * (1 + _ACCURACY)
        edges = inside(_crossings(image, level))
        middles = np.r_[(edges[1:] + edges[:-1]) / 2, np.sqrt(edges[1:]) * np.sqrt(edges[:-1])]
        if gains(middles).max(initial=0.0) <= level:
            break
        best = max(best, climb(gains, np.unique(np.r_[edges, middles])))
    return Peak(best.gain, float(2 * np.arctan(best.frequency) / system.dt)) if system.dt else best


def pole_grid(poles: Array) -> Array:
    """Frequencies at which a continuous system with these poles, none of them zero, is likely to peak."""
    low, high = np.log10(np.abs(poles).min()) - 1, np.log10(np.abs(poles).max()) + 1
    sweep = np.logspace(low, high, int(_POINTS_PER_DECADE * (high - low)) + 2)
    return np.unique(np.r_[0.0, sweep, poles.imag[poles.imag > np.abs(poles.real)]])


def climb(gains: Callable[[Array], Array], grid: Array) -> Peak:
    """The highest point of ``gains`` near the highest local peaks on a sorted grid."""
    values = gains(grid)
    padded = np.r_[-1.0, values, -1.0]
    peaks = np.flatnonzero((values >= padded[:-2]) & (values >= padded[2:]))
    peaks = peaks[np.argsort(-values[peaks], kind="stable")[:_PEAKS]]
    low, centre, high = grid[np.maximum(peaks - 1, 0)], grid[peaks], grid[np.minimum(peaks + 1, len(grid) - 1)]
    rows, half = np.arange(len(peaks)), _ZOOM_POINTS // 2 + 1
    for _ in range(_ZOOMS):
        # The centre stays on the grid, so that a resonance narrower than the spacing is never lost.
        points = np.hstack([np.linspace(low, centre, half, axis=1), np.linspace(centre, high, half, axis=1)[:, 1:]])
        values = gains(points.ravel()).reshape(points.shape)
        top = values.argmax(axis=1)
        centre = points[rows, top]
        low = points[rows, np.maximum(top - 1, 0)]
        high = np.where(points > centre[:, None], points, points[:, -1:]).min(axis=1)
    return Peak(float(values.max()), float(points.flat[values.argmax()]))


def _crossings(system: System, level: float) -> Array:
    """Sorted frequencies that include each at which a singular value of a continuous system equals ``level``.

    Rounding moves eigenvalues off the axis, so doubtful ones are kept: a spare frequency costs only an evaluation.
    """
    rate, root = binary_unit(system.A), np.sqrt(level)
    scale = root * np.sqrt(rate)
    a, b, c, d, _ = equilibrate(System(system.A / rate, system.B / scale, system.C / scale, system.D / level))
    even = np.sqrt(binary_unit(b)) / np.sqrt(binary_unit(c))
    b, c = b / even, c * even
    dynamics = scipy.linalg.block_diag(a, -a.T)
    into, out_of = scipy.linalg.block_diag(b, -c.T), scipy.linalg.block_diag(c, b.T)
    ports = np.block([[d, -np.eye(len(d))], [-np.eye(d.shape[1]), d.T]])
    if np.linalg.norm(d, 2) < 1 - _NEAR_FEEDTHROUGH:
        values = np.linalg.eigvals(dynamics - into @ np.linalg.solve(ports, out_of))
    else:
        mass = np.diag(np.r_[np.ones(len(dynamics)), np.zeros(len(ports))])
        with np.errstate(all="ignore"):
            values = scipy.linalg.eigvals(np.block([[dynamics, into], [out_of, ports]]), mass, check_finite=False)
        values = values[np.isfinite(values)]
    values = values[np.abs(values.real) <= _OFF_AXIS * np.abs(values)]
    return np.asarray(rate * np.unique(np.r_[0.0, np.abs(values.imag)]))
