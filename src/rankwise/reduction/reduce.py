"""``rankwise.reduce``: check the request, choose the reduced model, and say what was done."""

from typing import Any

import numpy as np

from rankwise.checks import as_choice, as_flag, as_integer, as_number, as_progress
from rankwise.errors import ConvergenceWarning, DataWarning, InfeasibleError, InputError, warn
from rankwise.lti.schur import schur_poles, stability_margins
from rankwise.lti.system import as_system, signal_names, to_control
from rankwise.reduction import truncation
from rankwise.reduction.descriptor import as_mass
from rankwise.reduction.positive import invariant_cone
from rankwise.reduction.positive import search as positive
from rankwise.reduction.result import Reduction
from rankwise.reduction.source import Goal, Source, prepare, without_hidden_poles
from rankwise.results import Progress, Status
from rankwise.threads import SMALL_FACTORIZATION, one_thread

_METHODS: dict[str | None, tuple[str, ...]] = {None: ("balanced",), "cone": ("cone_balanced",)}
_METHODS.update(positive.METHODS.items())
_KEEPS = [keep for keep in _METHODS if keep]
# With neither an order nor a tolerance, the tolerance is this share of the largest Hankel singular value.
DEFAULT_SHARE = 1e-3
# A bound within this factor of the rounding that the model's stiffness allows is not trusted without a measurement.
_ROUNDING_FACTOR = 100.0
# An error that passes its bound by no more than this share has only attained it.
_TIGHT = 1e-7
# Rounding noise differs from one evaluation to the next, so a bound on it is this many times what was seen.
_NOISE_ROOM = 4.0


def reduce(
    model: Any,
    order: int | None = None,
    *,
    tol: float | None = None,
    match_dc: bool = False,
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
        keep: "positive" for a result whose states and outputs stay nonnegative under nonnegative inputs;
            "externally_positive" if only the outputs must; "cone" to keep an ellipsoidal cone of states invariant.
        cone: the matrix ``Q`` of the cone ``x' Q x <= 0`` to keep, which implies ``keep="cone"``. By default the cone
            comes from a Lyapunov equation.
        method: with ``keep``, one method to use, rather than the most accurate. "symmetric", "chain" and
            "diagonal" serve both kinds; "balanced", "corrected", "cone_balanced" and "positive_cone_balanced"
            only the second.
        E: a nonsingular matrix, dense or sparse, for ``E x' = A x + B u``.
        max_iterations: for a large sparse model, the most steps towards its Gramians, and then as many samples of its
            response.
        progress: called with the stage and the share that is done.

    Raises:
        InputError: an argument can't be used, ``E`` is singular, or the model lacks what ``keep`` names.
        InfeasibleError: no model meets ``order`` or ``tol``. The message says what can be reached.
    """
    if order is not None and tol is not None:
        raise InputError("order and tol were both given; pass one of them.")
    order = None if order is None else as_integer(order, "order")
    tol = None if tol is None else as_number(tol, "tol", above=0)
    match_dc, progress = as_flag(match_dc, "match_dc"), as_progress(progress)
    keep = ("cone" if cone is not None else None) if keep is None else as_choice(keep, "keep", _KEEPS)
    as_choice(method, f"method, with keep={keep!r},", ("auto", *_METHODS[keep]))
    if cone is not None and keep != "cone":
        raise InputError(f"cone was given with keep={keep!r}; leave one of them out.")
    if match_dc and keep == "cone":
        raise InputError("match_dc can't be combined with a cone, which only truncation keeps; leave it out.")
    max_iterations = as_integer(max_iterations, "max_iterations", least=1)
    system, mass = as_mass(as_system(model, sparse_ok=True), E)
    cone = None if cone is None else invariant_cone.as_cone(cone, system.order)

    if progress:
        progress("Finding the Gramians", 0.0)
    with one_thread(system.order <= SMALL_FACTORIZATION):
        source = prepare(system, mass, max_iterations, progress)
    notes: list[str] = []
    source = _make_room(source, order, notes)
    kept = source.unstable.order
    if order is None and tol is None:
        tol = DEFAULT_SHARE * source.gain * (float(source.singular_values.max(initial=0.0)) or 1.0)
        notes.append(f"No order or tolerance was given, so the tolerance is {tol:.3g}.")
    goal = Goal(None if order is None else order - kept, (tol or 0.0) / source.gain, match_dc)

    if progress:
        progress("Choosing the reduced model", 0.8)
    certificate, error = None, None
    if keep == "cone":
        chosen = invariant_cone.choose(source, goal, cone)
    elif keep:
        chosen, certificate = positive.choose(source, goal, keep, method, notes)
    elif goal.order is None:
        chosen = truncation.within(source, goal.tol, goal.match_dc)
    else:
        chosen = truncation.at_most(source, goal.order, goal.match_dc)
        if chosen.stable.order < min(goal.order, source.balanced.order):
            notes.append(f"A cut at order {order} falls between equal Hankel singular values and loses stability.")
    if order is not None and order > kept + source.balanced.order:
        notes.append(f"To within rounding the model has a minimal order of {kept + source.balanced.order}.")

    bound = chosen.bound
    rounding = _rounding(source)
    if keep or bound < rounding:
        error = source.error(chosen.stable)
        if error > bound * (1 + _TIGHT):
            notes.append("The error is mostly rounding, so the bound is set from the measured error.")
            bound = _NOISE_ROOM * error
        bound = max(bound, error)
    if goal.order is None and (bound if error is None else error) > goal.tol:
        reached, kind = source.gain * (bound if error is None else error), str(keep).replace("_", " ")
        raise InfeasibleError(
            f"tol={tol:g} can't be reached{f' by a model that is verified {kind}' if certificate else ''}: "
            f"the least error is {reached:.3g}, at order {chosen.system.order}; raise tol above that"
            f"{', or max_iterations' if source.sparse and source.sparse.status is not Status.CONVERGED else ''}."
        )
    if goal.order is None and bound > goal.tol:
        notes.append("The measured error is within the tolerance, though the bound is not.")
    # Symmetric models attain the bound exactly, so it gets the room that rounding needs.
    padded = bound + min(rounding, _TIGHT * bound)
    bound = min(padded, goal.tol) if bound <= goal.tol else padded
    doubts = (
        _describe_no_gain(source, chosen.system.order, keep, goal)
        if keep and certificate and goal.order is None
        else ()
    )
    if progress:
        progress("Done", 1.0)
    return Reduction(
        model=to_control(source.restore(chosen.system), *signal_names(model)),
        order=chosen.system.order,
        original_order=system.order,
        unstable_order=kept,
        method=chosen.method,
        error_bound=source.gain * bound,
        bound_is_estimate=source.sparse is not None,
        hankel_singular_values=np.r_[np.full(kept, np.inf), source.gain * source.singular_values],
        generalized_singular_values=None if chosen.singular_values is None else source.gain * chosen.singular_values,
        cone=chosen.cone if keep == "cone" else None,
        certificate=certificate,
        status=source.sparse.status if source.sparse else Status.CONVERGED,
        iterations=source.sparse.iterations if source.sparse else 0,
        warnings=(*doubts, *_describe_sparse(source, notes)),
        notes=tuple(notes),
        _source=source,
        _candidate=chosen,
        _error=error,
    )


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


def _rounding(source: Source) -> float:
    """A generous estimate of the error that rounding alone can cause."""
    if not source.stable.order:
        return 0.0
    margin = stability_margins(schur_poles(source.stable.A), source.stable.dt).min()
    stiffness = (bool(source.stable.dt) + np.abs(source.stable.A).max()) / margin
    return float(_ROUNDING_FACTOR * np.finfo(float).eps * stiffness * source.singular_values[0])


def _describe_no_gain(source: Source, order: int, keep: str, goal: Goal) -> tuple[str, ...]:
    """Warn if only the whole model keeps positivity within a tolerance that fewer states could meet without it."""
    plain = source.unstable.order + truncation.least_order(source, goal.tol)
    if order < source.given.order or plain >= order:
        return ()
    other = "keep='externally_positive'" if keep == "positive" else "no keep"
    message = (
        f"Nothing was reduced: no smaller model within the tolerance was verified {keep.replace('_', ' ')}, though "
        f"plain truncation meets it at order {plain}; raise tol, pass an order, or use {other}."
    )
    warn(message, DataWarning)
    return (message,)


def _describe_sparse(source: Source, notes: list[str]) -> tuple[str, ...]:
    """Add the note on a sparse model to ``notes``, and give and return its warnings."""
    if source.sparse is None:
        return ()
    notes.append("The model is large and sparse, so its Gramians have low-rank factors and the bound is an estimate.")
    if source.sparse.status is Status.CONVERGED:
        return ()
    message = (
        f"The sparse iteration stopped after {source.sparse.iterations} steps with a part of the model, of a gain near "
        f"{2 * source.gain * source.sparse.left_out:.2g}, unresolved. The error and its bound rest on sampled "
        "frequencies and may be too low; raise max_iterations, or reduce a modal truncation instead."
    )
    warn(message, ConvergenceWarning)
    return (message,)
