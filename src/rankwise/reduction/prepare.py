"""From a checked model to a ``Source``: scaled, split at the stability boundary and balanced."""

from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse

from rankwise.checks import require_memory
from rankwise.errors import InfeasibleError, InputError
from rankwise.lti.algebra import add
from rankwise.lti.decomposition.balancing import balance
from rankwise.lti.decomposition.gramians import schur_gramian_factors
from rankwise.lti.decomposition.minimal import without_hidden_modes
from rankwise.lti.decomposition.nilpotent import exact_integrators
from rankwise.lti.decomposition.split import integrator_tolerance, split_stable
from rankwise.lti.schur import is_modal, schur_poles, stability_margins
from rankwise.lti.system import System
from rankwise.norms.scaling import EPS, binary_unit, safe_norm
from rankwise.reduction.descriptor import standard_form
from rankwise.reduction.request import Request
from rankwise.reduction.source import LARGEST_ALWAYS_DENSE, Source
from rankwise.reduction.sparse.interpolation import Need
from rankwise.reduction.sparse.stand_in import stand_in
from rankwise.results import Array, Progress, Status

# A larger model is treated as sparse, however it is stored, if at most this share of A's entries are nonzero.
_SPARSE_SHARE = 0.02
# Up to this order the dense method takes over where the sparse ones stop short.
LARGEST_DENSE_FALLBACK = 3000
# The dense method holds about this many real n-by-n matrices at its peak.
_DENSE_COPIES = 20
# The Schur form, the factors and the projection together change A, along any one pair of directions, by less than
# this many roundings of its root-mean-square singular value.
_ROUNDINGS = 20.0


def prepare(
    system: System, mass: Any, band: tuple[float, float] | None, request: Request, progress: Progress | None
) -> Source:
    """Scale, split and balance a checked model. ``band`` is in radians per unit of the user's time."""
    a: Any = system.A
    entries = a.data if scipy.sparse.issparse(a) else a
    rate = 1.0 if system.dt else binary_unit(entries)
    reach, sight = binary_unit(system.B), binary_unit(system.C)
    exponent = np.log2(reach) + np.log2(sight) - np.log2(rate)
    if abs(exponent) > np.finfo(float).maxexp - 8:
        raise InputError(f"The model's gain, near 1e{exponent * np.log10(2):.0f}, is out of range; change its units.")
    given = System(a / rate, system.B / reach, system.C / sight, np.zeros_like(system.D), system.dt)
    gain = float(2**exponent)
    band = band and (band[0] / rate, band[1] / rate)
    n, sparse = system.order, None
    if n > LARGEST_ALWAYS_DENSE and np.count_nonzero(entries) <= _SPARSE_SHARE * n * n:
        given = given._replace(A=scipy.sparse.csc_array(given.A))
        need = Need(request.order, request.tol and request.tol / gain, band, request.max_iterations)
        sparse = stand_in(given, mass, need, progress)
        if n <= LARGEST_DENSE_FALLBACK and sparse and sparse.status is not Status.CONVERGED:
            sparse = None
        if sparse is None and n > LARGEST_DENSE_FALLBACK:
            raise InfeasibleError(
                "The model has more unstable poles than a sparse method can split off, or is sampled with a singular "
                "E; pass only its stable part, without algebraic states."
            )
    if sparse:
        polynomial, growth = sparse.polynomial, np.inf
        stable, marginal = split_stable(sparse.stable)
        unstable = add(sparse.unstable, marginal)
    else:
        require_memory(_DENSE_COPIES * 8.0 * n * n, f"Reducing {n} dense states", "pass a sparse A")
        standard, derivative, growth = standard_form(given, mass)
        given = standard if mass is None and n <= LARGEST_ALWAYS_DENSE else given
        polynomial = (standard.D,) if derivative is None else (standard.D, derivative)
        stable, unstable = split_stable(standard._replace(D=given.D))
    # A pole that stands on the diagonal of A has met no rounding, however slow it is.
    if unstable.order and (mass is not None or not np.isin(np.linalg.eigvals(unstable.A), given.A.diagonal()).all()):
        unstable = exact_integrators(unstable, integrator_tolerance(stable, unstable))
    factors = schur_gramian_factors(stable) if stable.order else (np.zeros(0), np.zeros(0))
    balanced, values = balance(stable, factors=factors)
    sensitivity = np.inf if unstable.order or growth == np.inf else growth * _sensitivity(stable, *factors)
    return Source(
        given, mass, system.D, polynomial, gain, rate, stable, unstable, balanced, values, sensitivity, sparse, band
    )


def _sensitivity(stable: System, s: Array, r: Array) -> float:
    """A bound on ``|y| |dA| |x|``, the first-order change in the response.

    Entry ``i`` of ``x`` is a rational function, so ``|x_i|^2 <= P_ii sum(2 / margins)`` over its poles. Those are all
    the model's, or among uncoupled modes its own pair.
    """
    if not stable.order:
        return 0.0
    margins = stability_margins(schur_poles(stable.A), stable.dt)
    peaks = np.sqrt(4 / margins)[:, None] if is_modal(stable.A) else np.sqrt((2 / margins).sum())
    size = bool(stable.dt) + safe_norm(stable.A) / np.sqrt(stable.order)
    return float(_ROUNDINGS * EPS * size * safe_norm(peaks * s) * safe_norm(peaks * r))


def without_hidden_poles(source: Source) -> Source:
    """The source less those unstable poles that no input reaches or no output sees."""
    return replace(source, unstable=without_hidden_modes(source.unstable, source.stable))
