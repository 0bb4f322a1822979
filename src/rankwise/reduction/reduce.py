"""``rankwise.reduce``: check the request, choose the reduced model, and say what was done."""

from typing import Any

import numpy as np

from rankwise.checks import as_progress
from rankwise.errors import ConvergenceWarning, DataWarning, InfeasibleError, RankwiseWarning, warn
from rankwise.lti.decomposition.balancing import truncate
from rankwise.lti.system import as_system, is_transfer_matrix, signal_names, to_control
from rankwise.reduction import choice, truncation
from rankwise.reduction.band import as_band
from rankwise.reduction.bound import Bound, checked_bound, measured, rounding_floor
from rankwise.reduction.certify import Positivity
from rankwise.reduction.descriptor import as_mass
from rankwise.reduction.failure import numerical_failures
from rankwise.reduction.positive import invariant_cone, search
from rankwise.reduction.prepare import prepare, without_hidden_poles
from rankwise.reduction.request import Request, as_request
from rankwise.reduction.result import Reduction
from rankwise.reduction.source import Candidate, Goal, Source
from rankwise.reduction.sparse.interpolation import DEFAULT_SHARE
from rankwise.results import Array, Progress, Status
from rankwise.threads import SMALL_FACTORIZATION, one_thread

# Rounding is worth a note once it is this share of the bound. At this share of the model's gain it is no longer a
# small perturbation, and a few frequencies do not bound it.
_NOTABLE = 0.01


def reduce(
    model: Any,
    order: int | None = None,
    *,
    tol: float | None = None,
    match_dc: bool = False,
    band: tuple[float, float] | None = None,
    keep: str | None = None,
    cone: Any = None,
    method: str = "auto",
    E: Any = None,
    max_iterations: int = 500,
    progress: Progress | None = None,
) -> Reduction:
    """Reduce a model by balanced truncation. Unstable poles and integrators are kept as they are.

    Args:
        model: a python-control or ``scipy.signal`` system, or ``(A, B, C, D[, dt])``, where ``A`` may be sparse.
        order: the most states that the result may have, those that are kept included.
        tol: instead, the largest absolute peak-gain error. With neither, it is 0.1% of the largest Hankel
            singular value.
        match_dc: keep the static gain, by singular perturbation, rather than the feedthrough.
        band: ``(low, high)`` in hertz. The states are spent there, and ``tol`` and the errors refer to it alone.
        keep: "positive" for a result whose states and outputs stay nonnegative under nonnegative inputs;
            "externally_positive" if only the outputs must; "cone" to keep an ellipsoidal cone of states invariant.
        cone: the matrix ``Q`` of the cone ``x' Q x <= 0`` to keep, which implies ``keep="cone"``. By default the cone
            comes from a Lyapunov equation.
        method: one method to use, rather than the most accurate: "balanced" or "irka". With ``keep``, "symmetric",
            "chain", "diagonal" and "refined" serve both kinds of positivity; "balanced", "corrected",
            "cone_balanced" and "positive_cone_balanced" only the external kind.
        E: a matrix, dense or sparse, for ``E x' = A x + B u``. It may be singular.
        max_iterations: for a large sparse model, the most steps towards its Gramians, and then as many samples of its
            response; also the most steps of IRKA.
        progress: called with the stage and the share that is done.

    Raises:
        InputError: an argument can't be used or the model lacks what ``keep`` names.
        InfeasibleError: no model meets ``order`` or ``tol``. The message says what can be reached.
    """
    request = as_request(Request(order, tol, match_dc, keep, method, max_iterations), cone, band)
    progress, names = as_progress(progress), signal_names(model)
    system, mass = as_mass(as_system(model, sparse_ok=True), E)
    cone = None if cone is None else invariant_cone.as_cone(cone, system.order)
    radians = None if band is None else as_band(band, system.dt)
    notes: list[str] = []

    with numerical_failures("model"), one_thread(system.order <= SMALL_FACTORIZATION):
        if progress:
            progress("Finding the Gramians", 0.0)
        source = prepare(system, mass, radians, request, progress)
        source = _make_room(without_hidden_poles(source) if is_transfer_matrix(model) else source, request.order, notes)
        if request.order is None and request.tol is None:
            request = request._replace(tol=DEFAULT_SHARE * source.gain * (_size(source) or 1.0))
            notes.append(f"No order or tolerance was given, so the tolerance is {request.tol:.3g}.")
        if progress:
            progress("Choosing the reduced model", 0.8)
        chosen, certificate = _choose(source, request, cone, notes)
        bound = _within_tolerance(source, request, chosen, notes)
        unconstrained = _compare_unconstrained(source, request, chosen, bound, notes)
    blurred = not source.sparse and bound.rounding > _NOTABLE * float(source.singular_values.max(initial=0.0)) > 0
    doubts = _doubts(source, request, chosen, blurred)
    for message, category in doubts:
        warn(message, category)
    if progress:
        progress("Done", 1.0)
    kept, sparse, unit = source.unstable.order, source.sparse, source.gain
    return Reduction(
        model=to_control(source.restore(chosen.system), *names),
        order=chosen.system.order,
        original_order=system.order,
        unstable_order=kept,
        method=chosen.method,
        error_bound=unit * bound.total,
        rounding_error=unit * bound.rounding,
        bound_is_estimate=sparse is not None or blurred,
        band=None if band is None else (float(band[0]), float(band[1])),
        derivative_gain=unit / source.rate * source.polynomial[1] if len(source.polynomial) > 1 else None,
        hankel_singular_values=np.r_[np.full(kept, np.inf), unit * source.singular_values],
        generalized_singular_values=None if chosen.singular_values is None else unit * chosen.singular_values,
        cone=chosen.cone if request.keep == "cone" else None,
        certificate=certificate,
        unconstrained_error=unconstrained,
        status=sparse.status if sparse and chosen.status is Status.CONVERGED else chosen.status,
        iterations=chosen.iterations + (sparse.iterations if sparse else 0),
        warnings=tuple(message for message, _ in doubts),
        notes=tuple(notes),
        _source=source,
        _candidate=chosen,
        _error=bound.error,
    )


def _size(source: Source) -> float:
    """The largest Hankel singular value, or its like in a band: half the largest gain there."""
    if source.band:
        return source.grid_error(truncate(source.balanced, 0)) / 2
    return float(source.singular_values.max(initial=0.0))


def _choose(
    source: Source, request: Request, cone: Array | None, notes: list[str]
) -> tuple[Candidate, Positivity | None]:
    order, kept, tol = request.order, source.unstable.order, (request.tol or 0.0) / source.gain
    goal = Goal(None if order is None else order - kept, tol and tol - rounding_floor(source, tol), request.match_dc)
    certificate = None
    if request.keep == "cone":
        chosen = invariant_cone.choose(source, goal, cone)
    elif request.keep:
        chosen, certificate = search.choose(source, goal, request.keep, request.method, notes)
    else:
        chosen = choice.choose(source, goal, request.method, request.max_iterations)
        if not source.band and chosen.stable.order < min(goal.order or 0, source.balanced.order):
            notes.append(f"A cut at order {order} falls between equal Hankel singular values and loses stability.")
    if order is not None and order > kept + source.balanced.order:
        notes.append(f"To within rounding the model has a minimal order of {kept + source.balanced.order}.")
    if source.sparse:
        notes.append("The model is large and sparse, so it is known through a projection and the bound is an estimate.")
    return chosen, certificate


def _within_tolerance(source: Source, request: Request, chosen: Candidate, notes: list[str]) -> Bound:
    """The bound to state. With a tolerance, the measured error has to meet it where the method's bound does not."""
    bound = checked_bound(source, chosen, thorough=bool(request.keep))
    if request.tol is not None and source.gain * bound.total > request.tol:
        again = measured(source, chosen._replace(error=bound.error))
        bound = min(bound, checked_bound(source, again, thorough=True), key=lambda each: each.total)
        if (reached := source.gain * bound.total) > request.tol:
            proved = request.keep in search.METHODS
            kind = f" by a model that is verified {str(request.keep).replace('_', ' ')}" if proved else ""
            more = ", or max_iterations" if source.sparse and source.sparse.status is not Status.CONVERGED else ""
            raise InfeasibleError(
                f"tol={request.tol:g} can't be reached{kind}: the least error is bounded by {reached:.3g}, at order "
                f"{chosen.system.order}; raise tol above that{more}."
            )
    if not source.sparse and bound.rounding > _NOTABLE * bound.total:
        notes.append(f"The bound includes {source.gain * bound.rounding:.2g} for rounding, which sets a floor to it.")
    return bound


def _compare_unconstrained(
    source: Source, request: Request, chosen: Candidate, bound: Bound, notes: list[str]
) -> float | None:
    """With ``keep``, the error of plain truncation at the order that was allowed."""
    if not request.keep or bound.error is None:
        return None
    order = chosen.system.order if request.order is None else request.order
    plain = source.gain * source.error(
        truncation.at_most(source, order - source.unstable.order, request.match_dc).stable
    )
    notes.append(f"The error is {source.gain * bound.error:.3g}; without keep it is {plain:.3g} at order {order}.")
    return plain


def _make_room(source: Source, order: int | None, notes: list[str]) -> Source:
    """See that the poles that must be kept fit within ``order``."""
    count = source.unstable.order
    if order is not None and order < count:
        source = without_hidden_poles(source)
        if order < source.unstable.order:
            raise InfeasibleError(
                f"order={order} is too low: the model has {source.unstable.order} unstable poles or integrators, "
                f"which must be kept; ask for order={source.unstable.order} or more."
            )
        notes.append(
            f"Unstable poles that no input reaches or no output sees were dropped: {count - source.unstable.order}."
        )
    if source.unstable.order:
        notes.append(f"Unstable poles and integrators, kept as they are: {source.unstable.order}.")
    return source


def _doubts(
    source: Source, request: Request, chosen: Candidate, blurred: bool
) -> list[tuple[str, type[RankwiseWarning]]]:
    """The warnings that the result carries."""
    doubts: list[tuple[str, type[RankwiseWarning]]] = []
    if request.keep in search.METHODS and request.tol and chosen.system.order >= source.given.order:
        plain = source.unstable.order + truncation.least_order(source, request.tol / source.gain)
        other = "keep='externally_positive'" if request.keep == "positive" else "no keep"
        if plain < chosen.system.order:
            message = (
                f"Nothing was reduced: no smaller model within the tolerance was verified "
                f"{request.keep.replace('_', ' ')}, though plain truncation meets it at order {plain}; raise tol, "
                f"pass an order, or use {other}."
            )
            doubts.append((message, DataWarning))
    if len(source.polynomial) > 1:
        term = "next sample" if source.given.dt else "derivative"
        message = (
            f"The output holds the input's {term}, which a state-space model can't. The errors are those of model "
            f"plus derivative_gain times the input's {term}; add that term wherever the model is used."
        )
        doubts.append((message, DataWarning))
    if blurred:
        message = (
            "The model is so ill-conditioned that rounding changes its response by a large share, so the bound is an "
            "estimate; pass it in better coordinates, or as zeros and poles."
        )
        doubts.append((message, DataWarning))
    if source.sparse and source.sparse.status is not Status.CONVERGED:
        message = (
            f"The sparse iteration stopped after {source.sparse.iterations} steps with a part of the model, of a gain "
            f"near {2 * source.gain * source.sparse.left_out:.2g}, unresolved. The error and its bound rest on sampled "
            "frequencies and may be too low; raise max_iterations, or pass a band."
        )
        doubts.append((message, ConvergenceWarning))
    if chosen.status is not Status.CONVERGED:
        message = (
            f"IRKA stopped ({chosen.status}) after {chosen.iterations} steps, short of an H2 optimum. The error and "
            "its bound hold for the model returned; try another order, or leave method out."
        )
        doubts.append((message, ConvergenceWarning))
    return doubts
