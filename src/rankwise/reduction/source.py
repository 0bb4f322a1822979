"""The model to be reduced, made ready: scaled, split at the stability boundary and balanced."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from rankwise.lti.algebra import add, subtract
from rankwise.lti.frequency import Response, largest_gains
from rankwise.lti.peak_gain import find_peak, pole_grid
from rankwise.lti.schur import schur_form, schur_poles, stability_margins
from rankwise.lti.system import System
from rankwise.norms.scaling import binary_unit
from rankwise.reduction.direct import direct_response
from rankwise.reduction.sparse.stand_in import StandIn
from rankwise.results import Array, Status

# Up to this order dense methods take under a second, and their bound is no estimate.
LARGEST_ALWAYS_DENSE = 600
# Each frequency of the check costs a factorisation. Beyond this order it takes the first of these counts.
_CHEAP_CHECK = 60
_RESONANCES, _PER_DECADE = (6, 30), (1, 3)
# Rounding below this share of an error can't move its peak to another frequency by enough to matter.
_UNSEEN = 1e-4
# The check keeps this share of the frequency, or of the slowest stable pole, away from each pole that is kept.
_CLEARANCE = 0.05
_ACROSS_BAND = 40
# A pole within this share of A's size of the boundary may be a multiple integrator, scattered by rounding.
_SCATTERED = 1e-7


class Goal(NamedTuple):
    """At most ``order`` stable states, or if that is None an error within ``tol``, in the source's units."""

    order: int | None
    tol: float
    match_dc: bool


class Candidate(NamedTuple):
    """A reduced model in the source's units. ``stable`` is the same model without the poles that are kept.

    A method with Gramians of its own gives their ``singular_values``, and one that keeps a cone gives its matrix.
    ``bound`` is infinite until it is measured, for a method that has none, and ``error`` is None until then.
    """

    system: System
    stable: System
    bound: float
    method: str
    singular_values: Array | None = None
    cone: Array | None = None
    error: float | None = None
    status: Status = Status.CONVERGED
    iterations: int = 0


@dataclass(frozen=True, eq=False)
class Source:
    """``G(s) = feedthrough + gain * (polynomial + stable + unstable)(s / rate)``, where neither part has a ``D``.

    ``given`` and ``mass`` are the scaled model in its own states, dense or sparse. ``polynomial`` holds the
    coefficients of 1, and perhaps of ``s``, that a singular ``mass`` hides. ``stable`` is in real Schur form, and
    ``balanced`` is its minimal balanced realisation. ``sparse`` is set if they only stand in for the model.
    ``sensitivity`` bounds to first order what rounding has done to the response, or is infinite if nothing does.
    Errors are taken over ``band``, in radians per unit of the scaled time.
    """

    given: System
    mass: Any
    feedthrough: Array
    polynomial: tuple[Array, ...]
    gain: float
    rate: float
    stable: System
    unstable: System
    balanced: System
    singular_values: Array
    sensitivity: float
    sparse: StandIn | None
    band: tuple[float, float] | None

    def bound(self, order: int) -> float:
        """Twice the sum of the Hankel singular values beyond ``order`` stable states."""
        return 2 * (float(self.singular_values[order:].sum()) + (self.sparse.left_out if self.sparse else 0.0))

    def candidate(self, stable: System, bound: float, method: str) -> Candidate:
        return Candidate(add(self.unstable, stable) if self.unstable.order else stable, stable, bound, method)

    def error(self, stable: System, *, thorough: bool = True) -> float:
        """The peak gain of the difference from the stable part.

        A quick answer takes the balanced realisation on trust. A thorough one reads the gains from the model itself.
        """
        small = subtract(self.balanced, stable)
        if not thorough:
            return find_peak(small, band=self.band).gain
        peak = find_peak(subtract(self.stable, schur_form(stable)), in_schur_form=True, stand_in=small, band=self.band)
        others = [self.check_frequencies] if self.sparse or self.sensitivity > _UNSEEN * peak.gain else []
        return max(peak.gain, self.sampled_error(stable, np.concatenate([[peak.frequency], *others])))

    def grid_error(self, stable: System) -> float:
        """A lower bound on ``error`` that is usually close, and cheap enough to rank many models by."""
        omegas, exact = self._grid
        response = Response(stable)
        own = frequencies(response.poles, stable.dt, self.band, sweep=False)
        extra = self.response(own) - response(own)
        return float(largest_gains(np.concatenate([exact - response(omegas), extra])).max(initial=0.0))

    @cached_property
    def response(self) -> Response:
        return Response(self.stable, in_schur_form=True)

    @cached_property
    def _grid(self) -> tuple[Array, Array]:
        omegas = frequencies(self.response.poles, self.stable.dt, self.band, sweep=True)
        return omegas, self.response(omegas)

    def sampled_error(self, stable: System, omegas: Array, *, refine: bool = True) -> float:
        """The largest distance of the kept parts and ``stable`` from the given matrices, at some frequencies."""
        omegas = self._clear_of_kept_poles(omegas[np.isfinite(omegas)])
        new = np.array([omega for omega in omegas if (omega, refine) not in self._samples])
        if new.size:
            rest = direct_response(self.given, self.mass, new, refine=refine)
            points = np.exp(1j * new * stable.dt) if stable.dt else 1j * new
            rest -= sum(points[:, None, None] ** power * term for power, term in enumerate(self.polynomial))
            rest -= direct_response(self.unstable, None, new)
            self._samples.update({(omega, refine): value for omega, value in zip(new, rest, strict=True)})
        exact = np.reshape([self._samples[omega, refine] for omega in omegas], (-1, *stable.D.shape))
        gains = largest_gains(exact - direct_response(stable, None, omegas, refine=refine))
        return float(gains[np.isfinite(gains)].max(initial=0.0))

    @cached_property
    def discrepancy(self) -> float:
        """How far the balanced realisation is from the given matrices, where that is likely to be most."""
        return self.sampled_error(self.balanced, self.check_frequencies)

    @cached_property
    def check_frequencies(self) -> Array:
        """A sweep across the poles, and the resonances that rounding moves most: the strong and lightly damped."""
        dt, response = self.stable.dt, self.response
        poles = np.log(response.poles[response.poles != 0]) / dt if dt else response.poles
        speeds = np.abs(poles if poles.size else (np.linalg.eigvals(self.unstable.A) - bool(dt)) / (dt or 1.0))
        speeds = np.r_[speeds[speeds > 0] if speeds.any() else 1.0, self._kept_speeds / (dt or 1.0)]
        low, high = speeds.min() / 10, np.pi / dt if dt else 10 * speeds.max()
        if self.band:
            low, high = self.band[0] or min(low, self.band[1]), self.band[1] if self.band[1] < np.inf else high
            poles = poles[(poles.imag >= self.band[0]) & (poles.imag <= self.band[1])]
        poles, many = poles[poles.imag > -poles.real], self.given.order <= _CHEAP_CHECK
        harm = largest_gains(response(poles.imag)) / -poles.real
        resonances, first = poles.imag[np.argsort(-harm)], self.band[0] if self.band else 0.0
        if self.sparse:  # its factorisations are dear, and it was built from many of them
            return np.unique(np.r_[first, resonances[:1], self.sparse.weak_spots])
        count = 2 + int(_PER_DECADE[many] * abs(np.log10(high / low)))
        return np.unique(np.r_[first, resonances[: _RESONANCES[many]], np.geomspace(low, high, count)])

    @cached_property
    def kept_gain(self) -> float:
        """The largest gain of the kept part at the frequencies that are checked."""
        gains = largest_gains(direct_response(self.unstable, None, self._clear_of_kept_poles(self.check_frequencies)))
        return float(gains[np.isfinite(gains)].max(initial=0.0))

    @cached_property
    def _kept_speeds(self) -> Array:
        """Those of the stable poles that are kept, as rounding could not tell them from an integrator beside them."""
        poles, dt = np.linalg.eigvals(self.unstable.A), self.stable.dt
        speeds, size = np.abs(poles - bool(dt)), binary_unit(self.stable.A, self.unstable.A)
        return np.asarray(speeds[stability_margins(poles, dt) > _SCATTERED * size])

    @cached_property
    def _samples(self) -> dict[tuple[float, bool], Array]:
        return {}

    def _clear_of_kept_poles(self, omegas: Array) -> Array:
        """At a pole on the boundary, the least rounding makes an infinite difference."""
        if not self.unstable.order:
            return omegas
        dt, own = self.stable.dt, schur_poles(self.stable.A)
        slowest = np.r_[np.abs(own - bool(dt)), self._kept_speeds].min() if own.size else 0.0
        points = np.exp(1j * omegas * dt) if dt else 1j * omegas
        gaps = np.abs(points[:, None] - np.linalg.eigvals(self.unstable.A)).min(axis=1)
        return np.asarray(omegas[gaps > _CLEARANCE * np.maximum(slowest, np.abs(points - bool(dt)))])

    def restore(self, system: System) -> System:
        """A system in the user's units."""
        a, b, c, d, dt = system
        port = np.sqrt(self.gain) * np.sqrt(self.rate)
        return System(a * self.rate, b * port, c * port, self.feedthrough + self.gain * (d + self.polynomial[0]), dt)


def frequencies(poles: Array, dt: float, band: tuple[float, float] | None, *, sweep: bool) -> Array:
    """The resonances and their flanks within the band, and with ``sweep`` a grid across it."""
    poles = np.log(poles[poles != 0]) / dt if dt else poles
    low, high = band or (0.0, np.pi / dt if dt else np.inf)
    ringing = poles[poles.imag > -poles.real]
    omegas = [ringing.imag + side * ringing.real for side in (-1, 0, 1)]
    if sweep:
        omegas += [pole_grid(poles)] if poles.size else []
        omegas += [np.linspace(low, high, _ACROSS_BAND)] if high < np.inf else []
    return np.unique(np.clip(np.concatenate(omegas), low, high))
