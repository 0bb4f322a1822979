"""Truncation that spends the states on one band of frequencies.

The Gramians are integrals over frequency, and W. Gawronski and J.-N. Juang (1990) take them over the band alone. Here
a quadrature gives their factors directly. Such a truncation can be unstable, so the ordinary Gramians, which make it
stable, are mixed in at several weights, and the stable result with the least error in the band is taken.
"""

from typing import Any

import numpy as np

from rankwise.checks import as_array
from rankwise.errors import InputError
from rankwise.lti.decomposition.balancing import balancing_projection, project
from rankwise.lti.decomposition.gramians import schur_gramian_factors
from rankwise.lti.frequency import Response, state_responses
from rankwise.lti.system import System
from rankwise.norms.scaling import safe_norm
from rankwise.reduction import truncation
from rankwise.reduction.source import Candidate, Source
from rankwise.results import Array

# The ordinary factors are mixed in at these shares of the size of the band's own.
_WEIGHTS = (0.0, 1e-6, 1e-4, 1e-3, 1e-2, 0.1, 1.0)
# The quadrature's panels end at these many half-widths from each resonance, and on an even and a logarithmic grid.
_OFFSETS = np.array([-30, -8, -2.5, -0.7, 0.7, 2.5, 8, 30])
_PANELS = 40


def as_band(value: Any, dt: float) -> tuple[float, float]:
    """Check ``(low, high)`` in hertz, and give it in radians per unit of time."""
    band = as_array(value, "band", infinite=True)
    if band.shape != (2,) or not 0 <= band[0] < band[1]:
        raise InputError(f"band must be (low, high) in hertz, with 0 <= low < high, not {value!r:.60}.")
    nyquist = 0.5 / dt if dt else np.inf
    if band[0] >= nyquist or nyquist * (1 + 1e-9) < band[1] < np.inf:
        raise InputError(f"band reaches {band[1]:g} Hz, past the Nyquist frequency of {nyquist:g} Hz; lower it.")
    return 2 * np.pi * float(band[0]), 2 * np.pi * min(float(band[1]), nyquist)


class BandTruncation:
    """The realisations of one source that are balanced on its band."""

    def __init__(self, source: Source, match_dc: bool) -> None:
        self.source, self.match_dc, self._systems = source, match_dc, []
        if not source.balanced.order:
            return
        stable = source.stable
        limited, whole = _band_factors(stable, source.band or (0.0, np.inf)), schur_gramian_factors(stable)
        for weight in _WEIGHTS:
            s, r = (
                np.hstack([own, weight * safe_norm(own) / safe_norm(other) * other]) if weight else own
                for own, other in zip(limited, whole, strict=True)
            )
            self._systems.append(project(stable, *balancing_projection(s, r)[:2]))

    def of_order(self, order: int) -> Candidate:
        """The most accurate with at most ``order`` stable states. Its bound is yet to be measured."""
        found = [truncation.at_most(self.source, order, self.match_dc)]
        # A cut through a pair of poles is often unstable, where one state fewer is not.
        for count in {order, max(order - 1, 0)}:
            for system in self._systems:
                if (cut := truncation.stable_cut(system, count, self.match_dc)) is not None:
                    found.append(self.source.candidate(cut, np.inf, "frequency_limited"))
        return min(found, key=lambda each: self.source.grid_error(each.stable))._replace(bound=np.inf)


def _band_factors(stable: System, band: tuple[float, float]) -> list[Array]:
    poles, dt = Response(stable, in_schur_form=True).poles, stable.dt
    poles = np.log(poles[poles != 0]) / dt if dt else poles
    low, high = band[0], band[1] if band[1] < np.inf else 100 * max(np.abs(poles).max(), band[0])
    ringing = poles[(poles.imag > -poles.real) & (poles.imag > low / 2) & (poles.imag < 2 * high)]
    sweep = np.geomspace(low or np.abs(poles).min(initial=high) / 10, high, _PANELS)
    near = (ringing.imag[:, None] + ringing.real[:, None] * _OFFSETS).ravel()
    edges = np.unique(np.clip(np.r_[np.linspace(low, high, _PANELS), sweep, near], low, high))
    nodes, roots = (edges[1:] + edges[:-1]) / 2, np.sqrt(np.diff(edges))[:, None, None]
    factors = []
    for states in state_responses(stable, np.exp(1j * nodes * dt) if dt else 1j * nodes):
        rows = (roots * states).transpose(0, 2, 1).reshape(-1, stable.order)
        factors.append(np.transpose(np.linalg.qr(np.vstack([rows.real, rows.imag]), mode="r")))
    return factors
