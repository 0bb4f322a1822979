"""The result of ``denoise``, and the way from it to a model."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from rankwise.checks import as_flag, as_integer, as_period
from rankwise.errors import InputError
from rankwise.measurements import Measurements
from rankwise.norms.nuclear import left_singular
from rankwise.norms.scaling import binary_unit
from rankwise.realization.hankel_problem import hankel_matrix
from rankwise.realization.subspace import Subspace, SubspaceModel, subspace_model
from rankwise.results import Array, Result, Status
from rankwise.solvers.breakdown import reports_breakdown
from rankwise.solvers.nuclear.problem import Solution


class Source(NamedTuple):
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
    dual: Array = field(init=False, repr=False)
    rank: int
    misfit: float
    _source: Source = field(repr=False)
    _solution: Solution = field(repr=False)

    if not TYPE_CHECKING:  # so that type checkers still catch a misspelt field

        def __getattr__(self, name):
            """The multiplier is as large as the Hankel matrix, so it may be formed only when it is read."""
            if name != "dual":
                raise AttributeError(f"'Denoised' object has no attribute {name!r}")
            return self._solution.dual

    @reports_breakdown
    def realize(self, order: int | None = None, *, stable: bool = True, dt: float | None = None) -> SubspaceModel:
        """The papers' own model: ``A`` and ``C`` from the range of ``H(x) P``, and the rest by least squares on ``y``.

        Without an ``order``, the steepest drops of the singular values are tried, and Schwarz's criterion chooses.
        With ``stable``, poles outside the unit circle are reflected into it, and the result says so. ``dt`` is by
        default the period of the record's pandas index, or 1.
        """
        record, weights, outputs, resolution = self._source
        stable, dt = as_flag(stable, "stable"), (record.dt or 1.0) if dt is None else as_period(dt, "dt")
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
