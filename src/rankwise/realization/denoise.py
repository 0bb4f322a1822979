"""Outputs near the measured ones whose Hankel matrix has a small nuclear norm."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from rankwise.checks import as_choice, as_flag, as_integer, as_number, as_progress
from rankwise.errors import InputError
from rankwise.measurements import is_several
from rankwise.realization.complex_signals import as_record, complex_form, real_form, real_form_weights
from rankwise.realization.denoise_checks import (
    as_block_rows,
    as_error_bounds,
    as_sample_weights,
    channel_warnings,
    require_room,
)
from rankwise.realization.denoised import Denoised, Source
from rankwise.realization.hankel_problem import bounded_fit, hankel_operator, split_like, weighted_fit
from rankwise.realization.subspace import significant_rank
from rankwise.results import Array, Progress, warn_unless_converged
from rankwise.solvers.breakdown import reports_breakdown
from rankwise.solvers.nuclear.fits import Balls, Quadratic
from rankwise.solvers.nuclear.problem import Iterate, Problem
from rankwise.solvers.nuclear.solve import MAX_ITERATIONS, METHODS, solve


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
        # An index that pauses or restarts cuts an experiment in two.
        self.whole = whole = as_record(y, u)
        self.data = data = whole._replace(y=_cut(whole.y, whole.breaks), u=_cut(whole.u, whole.breaks))
        self.warnings = (*whole.notes, *channel_warnings(data, self.noisy_inputs))
        self.block_rows = as_block_rows(block_rows, data)
        require_room(data, self.block_rows, self.noisy_inputs)

        signals, exact = list(data.y), list(data.u)
        if self.noisy_inputs:
            signals, exact = [np.hstack(pair) for pair in zip(data.y, data.u, strict=True)], [a[:, :0] for a in data.u]
        self.copies, real = 1 + np.iscomplexobj(signals[0]), real_form(signals)
        self.operator = hankel_operator(real, real_form(exact), self.block_rows)
        given = whole.at_given_rows(split_like(np.vstack(signals), whole.y))
        weights = 1.0 if sample_weights is None else self._on_grid(as_sample_weights(sample_weights, given))
        if error_bound is None:
            self.fit = weighted_fit(real, weights if self.copies == 1 else real_form_weights(weights))
        else:
            self.fit = bounded_fit(real, np.tile(self._on_grid(as_error_bounds(error_bound, given)), self.copies))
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
            x=self._in_form_of(self.given[0], outputs),
            objective=objective,
            gap=found.gap,
            singular_values=values,
            status=found.status,
            iterations=found.iterations,
            method=found.method,
            block_rows=self.block_rows,
            warnings=self.warnings,
            u=self._in_form_of(self.given[1], inputs) if self.noisy_inputs else None,
            rank=significant_rank(values, resolution),
            misfit=self._misfit(found.x),
            _source=Source(record, self.weights, outputs, resolution),
            _solution=found,
        )

    def _on_grid(self, values: Array) -> Array:
        """Joined values for the caller's rows, moved to the joined grid. A row that the grid adds gets zero."""
        if not self.whole.rows:
            return values
        parts = [np.zeros((len(y), *values.shape[1:])) for y in self.whole.y]
        for part, rows, given in zip(parts, self.whole.rows, split_like(values, self.whole.rows), strict=True):
            part[rows[rows >= 0]] = given[rows >= 0]
        return np.concatenate(parts)

    def _in_form_of(self, given: Any, pieces: Sequence[Array]) -> Any:
        """At the rows of ``y``, as the caller gave them: one or a list, flat or in columns, with a table's labels."""
        originals, ys = (list(each) if is_several(each) else [each] for each in (given, self.given[0]))
        parts, shaped = self.whole.at_given_rows(split_like(np.vstack(pieces), self.whole.y)), []
        for original, y, part in zip(originals, ys, parts, strict=True):
            values = part.reshape(-1, *np.shape(original)[1:])
            if hasattr(original, "iloc"):
                index = y.index if self.whole.rows and hasattr(y, "iloc") else original.index
                values = type(original)(values, index=index, **_labels(original, originals[0]))
            shaped.append(values)
        return shaped if is_several(given) else shaped[0]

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


def _cut(experiments: Sequence[Array], breaks: Sequence[Sequence[int]]) -> tuple[Array, ...]:
    pairs = zip(experiments, breaks or [()] * len(experiments), strict=True)
    return tuple(piece for experiment, rows in pairs for piece in np.split(experiment, list(rows)))


def _labels(table: Any, first: Any) -> dict[str, Any]:
    """Tables with the same names were read in the order of the first."""
    if not hasattr(table, "columns"):
        return {"name": table.name}
    names = list(getattr(first, "columns", ()))
    by_name = set(names) == set(table.columns) and all(isinstance(name, str) for name in names)
    return {"columns": names if by_name else table.columns}
