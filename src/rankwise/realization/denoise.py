"""Outputs near the measured ones whose Hankel matrix has a small nuclear norm."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rankwise.checks import as_choice, as_integer, as_number, as_progress
from rankwise.errors import InputError
from rankwise.measurements import as_measurements, is_several
from rankwise.realization.denoise_checks import (
    as_block_rows,
    as_error_bounds,
    as_sample_weights,
    channel_warnings,
    require_room,
)
from rankwise.realization.hankel_problem import bounded_fit, hankel_operator, split_like, weighted_fit
from rankwise.results import Array, Progress, Result, Status, warn_unless_converged
from rankwise.solvers.nuclear.problem import Iterate, Problem
from rankwise.solvers.nuclear.solve import MAX_ITERATIONS, METHODS, solve


@dataclass(frozen=True, eq=False, repr=False)
class Denoised(Result):
    """``x`` holds the denoised outputs in the form of ``y``, and ``u`` the denoised inputs if they were noisy.

    ``singular_values`` are those of the matrix under the norm. The optimum lies between ``objective * (1 - gap)``
    and ``objective``, as the multiplier ``dual`` proves. ``method`` is the one that made the last step.
    """

    x: Any
    objective: float
    gap: float
    singular_values: Array
    status: Status
    iterations: int
    method: str
    block_rows: int
    warnings: tuple[str, ...]
    u: Any = field(repr=False)
    dual: Array = field(repr=False)


def denoise(
    y: Any,
    u: Any = None,
    *,
    weight: float | None = None,
    block_rows: int | None = None,
    sample_weights: Any = None,
    error_bound: Any = None,
    noisy_inputs: bool = False,
    tol: float = 1e-4,
    method: str = "auto",
    max_iterations: int = MAX_ITERATIONS,
    start: Denoised | None = None,
    progress: Progress | None = None,
) -> Denoised:
    """Minimise ``|x - y|^2 / 2 + weight * |H(x) P|_*`` over the outputs ``x``, on the data as given.

    ``H`` stacks ``block_rows`` shifted copies of a signal and ``P`` projects onto the null space of ``H(u)``, so the
    rank of ``H(x) P`` is the order of a linear system that maps ``u`` to ``x`` (Liu and Vandenberghe, section 5;
    Fazel, Pong, Sun and Tseng, section 4).

    Args:
        y: Outputs, ``(samples, p)`` or ``(samples,)``, with NaN where missing; or a list of experiments.
        u: Inputs of the same length, or None.
        weight: What a unit of nuclear norm costs; 1 by default.
        block_rows: More than the largest order expected. By default the most that the record supports, up to 30.
        sample_weights: Multiply the squared misfits. A number, or of shape ``(samples,)``, ``(1, p)`` or
            ``(samples, p)``; or positive definite matrices, ``(samples, p, p)`` or ``(1, p, p)``.
        error_bound: Minimise the norm alone, with each ``|x[t] - y[t]|`` at most this. A number or ``(samples,)``.
        noisy_inputs: Denoise ``u`` too, under the norm of ``[H(u); H(y)]``. The misfit of a sample then covers the
            outputs followed by the inputs.
        tol: The relative duality gap at which to stop.
        method: ``"auto"``, ``"admm"``, ``"linearized_admm"``, ``"dual_admm"``, ``"dual_proximal_point"``,
            ``"dual_gradient"``, ``"accelerated_dual_gradient"`` or ``"interior_point"``.
        max_iterations: Stop here, with a ``ConvergenceWarning``.
        start: The result of a call on data of the same shape, such as one with a nearby weight.
        progress: Called with a description and the share that is done.
    """
    tol = as_number(tol, "tol", above=0, most=0.5)
    max_iterations = as_integer(max_iterations, "max_iterations", least=1)
    method, progress = as_choice(method, "method", METHODS), as_progress(progress)
    if error_bound is not None and (weight is not None or sample_weights is not None):
        raise InputError("error_bound takes the place of weight and sample_weights; pass one or the others.")
    weight = 1.0 if weight is None else as_number(weight, "weight", least=0)

    data = as_measurements(y, u)
    remarks = channel_warnings(data, noisy_inputs)
    signals, exact = list(data.y), list(data.u)
    if noisy_inputs:
        signals, exact = [np.hstack(pair) for pair in zip(data.y, data.u, strict=True)], [a[:, :0] for a in data.u]
    block_rows = as_block_rows(block_rows, data)
    require_room(data, block_rows, noisy_inputs)
    if error_bound is None:
        fit = weighted_fit(signals, as_sample_weights(sample_weights, signals))
    else:
        fit = bounded_fit(signals, as_error_bounds(error_bound, signals))
    problem = Problem(hankel_operator(signals, exact, block_rows), fit, weight)

    first = None if start is None else _warm_start(start, problem)
    found = solve(problem, method, tol=tol, max_iterations=max_iterations, start=first, progress=progress)
    warn_unless_converged("denoise", found.status, found.iterations, found.gap, tol)
    outputs, inputs = np.hsplit(found.x, [len(data.outputs)])
    return Denoised(
        x=_in_form_of(y, split_like(outputs, signals)),
        objective=found.objective,
        gap=found.gap,
        singular_values=found.singular_values,
        status=found.status,
        iterations=found.iterations,
        method=found.method,
        block_rows=block_rows,
        warnings=remarks,
        u=_in_form_of(u, split_like(inputs, signals)) if noisy_inputs else None,
        dual=found.dual,
    )


def _warm_start(start: Denoised, problem: Problem) -> Iterate:
    if not isinstance(start, Denoised):
        raise InputError(f"start must be a result of denoise, not {start!r:.60}.")
    earlier = as_measurements(start.x, start.u)
    x = np.hstack([np.vstack(earlier.y), np.vstack(earlier.u)])
    if (x.shape, start.dual.shape) != (problem.operator.input_shape, problem.operator.output_shape):
        raise InputError("start is from a problem of another size; use the same samples, channels and block_rows.")
    return Iterate(x, start.dual)


def _in_form_of(given: Any, parts: Sequence[Array]) -> Any:
    """The experiments as the caller gave them: one or a list, flat or in columns, with a table's labels."""
    originals = list(given) if is_several(given) else [given]
    shaped = []
    for original, part in zip(originals, parts, strict=True):
        values = part.reshape(np.shape(original)).copy()
        if hasattr(original, "columns"):
            # Tables with the same names were read in the order of the first.
            first = list(getattr(originals[0], "columns", ()))
            by_name = set(first) == set(original.columns) and all(isinstance(name, str) for name in first)
            values = type(original)(values, index=original.index, columns=first if by_name else original.columns)
        elif hasattr(original, "iloc"):
            values = type(original)(values, index=original.index, name=original.name)
        shaped.append(values)
    return shaped if is_several(given) else shaped[0]
