"""Outputs near the measured ones whose Hankel matrix has a small nuclear norm."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from rankwise.checks import as_choice, as_flag, as_integer, as_number, as_progress
from rankwise.errors import InputError
from rankwise.measurements import Measurements, is_several
from rankwise.norms.nuclear import left_singular
from rankwise.norms.scaling import binary_unit
from rankwise.realization.complex_signals import as_record, complex_form, real_form, real_form_weights
from rankwise.realization.denoise_checks import (
    as_block_rows,
    as_error_bounds,
    as_sample_weights,
    channel_warnings,
    require_room,
)
from rankwise.realization.hankel_problem import bounded_fit, hankel_matrix, hankel_operator, split_like, weighted_fit
from rankwise.realization.subspace import Subspace, SubspaceModel, significant_rank, subspace_model
from rankwise.results import Array, Progress, Result, Status, warn_unless_converged
from rankwise.solvers.breakdown import reports_breakdown
from rankwise.solvers.nuclear.fits import Balls, Quadratic
from rankwise.solvers.nuclear.problem import Iterate, Problem
from rankwise.solvers.nuclear.solve import MAX_ITERATIONS, METHODS, solve


class _Source(NamedTuple):
    """What ``realize`` needs: the measured outputs beside exact inputs, their weights, and the denoised outputs."""

    record: Measurements
    weights: Array
    outputs: list[Array]
    resolution: float


@dataclass(frozen=True, eq=False, repr=False)
class Denoised(Result):
    """``x`` holds the denoised outputs in the form of ``y``, and ``u`` the denoised inputs if they were noisy.

    ``singular_values`` are those of the matrix under the norm, and ``rank`` counts those above a thousandth of the
    largest. ``misfit`` is the weighted ``|x - y|``. The optimum lies between ``objective * (1 - gap)`` and
    ``objective``, as the multiplier ``dual`` proves. ``method`` is the one that made the last step.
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
    rank: int
    misfit: float
    _source: _Source = field(repr=False)

    @reports_breakdown
    def realize(self, order: int | None = None, *, stable: bool = True, dt: float = 1.0) -> SubspaceModel:
        """The papers' own model: ``A`` and ``C`` from the range of ``H(x) P``, and the rest by least squares on ``y``.

        Without an ``order``, the steepest drops of the singular values are tried, and Schwarz's criterion chooses.
        With ``stable``, poles outside the unit circle are reflected into it, and the result says so.
        """
        stable, dt = as_flag(stable, "stable"), as_number(dt, "dt", above=0)
        record, weights, outputs, resolution = self._source
        matrix = hankel_matrix(outputs, record.u, self.block_rows)
        unit = binary_unit(matrix)
        left, values = left_singular(matrix / unit)
        subspace = Subspace(record, weights, left, unit * values, resolution)
        if order is not None and (order := as_integer(order, "order")) > subspace.highest_order:
            raise InputError(
                f"order is {order}, but block_rows={self.block_rows} shows at most order {subspace.highest_order} "
                "in this record; lower order, or denoise with more block_rows."
            )
        return subspace_model(subspace, order, stable, dt)


@reports_breakdown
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
            They may be complex, and so may the inputs.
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
    if error_bound is not None and (weight is not None or sample_weights is not None):
        raise InputError("error_bound takes the place of weight and sample_weights; pass one or the others.")
    weight = 1.0 if weight is None else as_number(weight, "weight", least=0)
    denoiser = Denoiser(y, u, block_rows, sample_weights, error_bound, noisy_inputs, tol, method, max_iterations)
    return denoiser.solve(weight, start, as_progress(progress))


class Denoiser:
    """The checked arguments of ``denoise``, as an operator and a fit that serve any weight."""

    def __init__(
        self,
        y: Any,
        u: Any,
        block_rows: Any,
        sample_weights: Any,
        error_bound: Any,
        noisy_inputs: Any,
        tol: Any,
        method: Any,
        max_iterations: Any,
    ) -> None:
        self.tol, self.method = as_number(tol, "tol", above=0, most=0.5), as_choice(method, "method", METHODS)
        self.max_iterations = as_integer(max_iterations, "max_iterations", least=1)
        self.given, self.noisy_inputs = (y, u), as_flag(noisy_inputs, "noisy_inputs")
        self.data = data = as_record(y, u)
        self.warnings, self.block_rows = channel_warnings(data, self.noisy_inputs), as_block_rows(block_rows, data)
        require_room(data, self.block_rows, self.noisy_inputs)

        signals, exact = list(data.y), list(data.u)
        if self.noisy_inputs:
            signals, exact = [np.hstack(pair) for pair in zip(data.y, data.u, strict=True)], [a[:, :0] for a in data.u]
        self.copies, real = 1 + np.iscomplexobj(signals[0]), real_form(signals)
        self.operator = hankel_operator(real, real_form(exact), self.block_rows)
        weights = as_sample_weights(sample_weights, signals)
        if error_bound is None:
            self.fit = weighted_fit(real, weights if self.copies == 1 else real_form_weights(weights))
        else:
            self.fit = bounded_fit(real, np.tile(as_error_bounds(error_bound, signals), self.copies))
        diagonal = np.einsum("tii->ti", weights) if np.ndim(weights) == 3 else weights
        self.weights = (diagonal * ~np.isnan(np.vstack(signals)))[:, : len(data.outputs)]

    def solve(self, weight: float, start: Denoised | None, progress: Progress | None) -> Denoised:
        problem, data = Problem(self.operator, self.fit, weight), self.data
        first = None if start is None else _warm_start(start, problem)
        found = solve(
            problem, self.method, tol=self.tol, max_iterations=self.max_iterations, start=first, progress=progress
        )
        warn_unless_converged("denoise", found.status, found.iterations, found.gap, self.tol)
        # The real form of a complex problem has twice the objective, and each singular value twice.
        x, objective = found.x if self.copies == 1 else complex_form(found.x), found.objective / self.copies
        values = found.singular_values.reshape(-1, self.copies).mean(axis=1)
        outputs, inputs = (split_like(part, data.y) for part in np.hsplit(x, [len(data.outputs)]))
        resolution = found.gap * objective / weight if weight else 0.0
        record = data._replace(u=tuple(inputs)) if self.noisy_inputs else data
        return Denoised(
            x=_in_form_of(self.given[0], outputs),
            objective=objective,
            gap=found.gap,
            singular_values=values,
            status=found.status,
            iterations=found.iterations,
            method=found.method,
            block_rows=self.block_rows,
            warnings=self.warnings,
            u=_in_form_of(self.given[1], inputs) if self.noisy_inputs else None,
            dual=found.dual,
            rank=significant_rank(values, resolution),
            misfit=self._misfit(found.x),
            _source=_Source(record, self.weights, outputs, resolution),
        )

    def _misfit(self, x: Array) -> float:
        fit = Quadratic(self.fit.centre, ~self.fit.free) if isinstance(self.fit, Balls) else self.fit
        return float(np.sqrt(2 * fit.value(x) / self.copies))


def _warm_start(start: Denoised, problem: Problem) -> Iterate:
    if not isinstance(start, Denoised):
        raise InputError(f"start must be a result of denoise, not {start!r:.60}.")
    source = start._source
    parts = zip(source.outputs, source.record.u, strict=True)
    x = np.vstack(real_form([outputs if start.u is None else np.hstack([outputs, u]) for outputs, u in parts]))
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
