"""The model to be reduced, made ready: scaled, split at the stability boundary and balanced."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from rankwise.checks import require_memory
from rankwise.errors import InfeasibleError, InputError
from rankwise.lti.algebra import add, subtract
from rankwise.lti.balancing import balance
from rankwise.lti.minimal import minimal
from rankwise.lti.peak_gain import find_peak
from rankwise.lti.schur import schur_form, schur_poles, stability_margins
from rankwise.lti.split import split_stable
from rankwise.lti.system import System
from rankwise.norms.scaling import binary_unit
from rankwise.reduction.descriptor import modal_form, without_mass
from rankwise.reduction.sparse.stand_in import StandIn, direct_response, stand_in
from rankwise.results import Array, Progress

# Up to this order dense methods take under a second, and their bound is no estimate.
LARGEST_ALWAYS_DENSE = 600
# A larger model is treated as sparse, however it is stored, if at most this share of A's entries are nonzero.
_SPARSE_SHARE = 0.02
# Gramians of high rank, as light damping gives, defeat the sparse method. Up to this order the dense one takes over.
LARGEST_DENSE_FALLBACK = 3000
# The dense method holds about this many real n-by-n matrices at its peak.
_DENSE_COPIES = 20


class Goal(NamedTuple):
    """At most ``order`` stable states, or if that is None an error within ``tol``, in the source's units."""

    order: int | None
    tol: float
    match_dc: bool


class Candidate(NamedTuple):
    """A reduced model in the source's units. ``stable`` is the same model without the poles that are kept.

    A method with Gramians of its own gives their ``singular_values``, and one that keeps a cone gives its matrix.
    """

    system: System
    stable: System
    bound: float
    method: str
    singular_values: Array | None = None
    cone: Array | None = None


@dataclass(frozen=True, eq=False)
class Source:
    """``G(s) = feedthrough + gain * (stable + unstable)(s / rate)``, where neither part has a ``D``.

    ``given`` and ``mass`` are the scaled model in its own states, dense or sparse. ``stable`` is in real Schur form,
    and ``balanced`` is its minimal balanced realisation. ``sparse`` is set if they only stand in for the model.
    """

    given: System
    mass: Any
    feedthrough: Array
    gain: float
    rate: float
    stable: System
    unstable: System
    balanced: System
    singular_values: Array
    sparse: StandIn | None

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
            return find_peak(small).gain
        peak = find_peak(subtract(self.stable, schur_form(stable)), in_schur_form=True, stand_in=small)
        if self.unstable.order or not self.stable.order:
            return peak.gain
        # The stable part has rounding of its own, most of all at the least damped pole. The given matrices show it.
        poles = schur_poles(self.stable.A)
        weakest = poles[stability_margins(poles, stable.dt).argmin()]
        resonance = abs(np.angle(weakest) / stable.dt if stable.dt else weakest.imag)
        gains = [peak.gain]
        for omega in {peak.frequency, *(self.sparse.weak_spots if self.sparse else [0.0, resonance])} - {np.inf}:
            exact, reduced = direct_response(self.given, self.mass, omega), direct_response(stable, None, omega)
            if exact is not None and reduced is not None:
                gains.append(float(np.linalg.norm(exact - reduced, 2)))
        return max(gains)

    def restore(self, system: System) -> System:
        """A system in the user's units."""
        a, b, c, d, dt = system
        port = np.sqrt(self.gain) * np.sqrt(self.rate)
        return System(a * self.rate, b * port, c * port, self.feedthrough + self.gain * d, dt)


def prepare(system: System, mass: Any, max_iterations: int, progress: Progress | None = None) -> Source:
    """Scale, split and balance a checked model."""
    a: Any = system.A
    entries = a.data if scipy.sparse.issparse(a) else a
    rate = 1.0 if system.dt else binary_unit(entries)
    reach, sight = binary_unit(system.B), binary_unit(system.C)
    exponent = np.log2(reach) + np.log2(sight) - np.log2(rate)
    if abs(exponent) > np.finfo(float).maxexp - 8:
        raise InputError(f"The model's gain, near 1e{exponent * np.log10(2):.0f}, is out of range; change its units.")
    given = System(a / rate, system.B / reach, system.C / sight, np.zeros_like(system.D), system.dt)
    n, sparse = system.order, None
    if n > LARGEST_ALWAYS_DENSE and np.count_nonzero(entries) <= _SPARSE_SHARE * n * n:
        given = given._replace(A=scipy.sparse.csc_array(given.A))
        sparse = stand_in(given, mass, max_iterations, progress, converged_only=n <= LARGEST_DENSE_FALLBACK)
        if sparse is None and n > LARGEST_DENSE_FALLBACK:
            raise InfeasibleError(
                "The model has more unstable poles than a sparse method can split off; pass only its stable part."
            )
    if sparse:
        stable, marginal = split_stable(sparse.stable)
        unstable = add(sparse.unstable, marginal)
    else:
        require_memory(_DENSE_COPIES * 8.0 * n * n, f"Reducing {n} dense states", "pass a sparse A")
        modal = None if mass is None else modal_form(given, mass)
        given, mass = without_mass(given, mass), None
        stable, unstable = split_stable(modal or given)
    balanced, values = balance(stable, in_schur_form=True)
    return Source(given, mass, system.D, float(2**exponent), rate, stable, unstable, balanced, values, sparse)


def without_hidden_poles(source: Source) -> Source:
    """The source less those unstable poles that no input reaches or no output sees."""
    return replace(source, unstable=minimal(source.unstable))
