"""What ``reduce`` returns."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from rankwise.lti.algebra import add, subtract
from rankwise.lti.system import System
from rankwise.reduction.certify import Positivity
from rankwise.reduction.failure import numerical_failures
from rankwise.reduction.source import Candidate, Source
from rankwise.results import Array, Result, Status


@dataclass(frozen=True, eq=False, repr=False)
class Reduction(Result):
    """A reduced model, and how far it is from the original. Errors are absolute peak gains of the difference.

    Attributes:
        model: the reduced ``control.StateSpace``, on the original's time base and with its signal names.
        order: the number of states.
        original_order: that of the model that was given.
        unstable_order: how many of the states are unstable poles and integrators, kept as they were.
        method: the method that gave ``model``.
        error: measured by level sets. That can cost more than the reduction did, so it is done on first reading.
        error_bound: the method's bound on ``error``, or else one from measuring it, plus ``rounding_error``.
        rounding_error: how far rounding may have moved the response.
        bound_is_estimate: true for a large sparse model, which is known only through a projection, and for one that
            rounding blurs.
        band: the frequencies in hertz to which the errors refer, or None for all.
        derivative_gain: None, unless a singular ``E`` makes the response grow with the frequency. It is then that of
            ``model`` plus this matrix times ``s``, or times ``z``.
        hankel_singular_values: in falling order, and infinite for each pole that is kept. For a large sparse
            model, only those above rounding.
        generalized_singular_values: for the cone and diagonal methods, the values that take their place in the bound.
            That of a cone's axis, which is always kept, is infinite.
        cone: with ``keep="cone"``, the diagonal ``Q`` of the cone ``x' Q x <= 0`` that ``model`` keeps invariant.
        certificate: with ``keep``, the proof that ``model`` is positive.
        unconstrained_error: with ``keep``, the error that plain truncation has at the same order.
        status: of IRKA, and of the iteration for a large sparse model.
        iterations: the steps that those took.
        notes: what was decided on the way.
        warnings: what limits the answer.
    """

    model: Any
    order: int
    original_order: int
    unstable_order: int
    method: str
    error: float = field(init=False)
    error_bound: float
    rounding_error: float = field(repr=False)
    bound_is_estimate: bool
    band: tuple[float, float] | None = field(repr=False)
    derivative_gain: Array | None = field(repr=False)
    hankel_singular_values: Array
    generalized_singular_values: Array | None = field(repr=False)
    cone: Array | None = field(repr=False)
    certificate: Positivity | None = field(repr=False)
    unconstrained_error: float | None = field(repr=False)
    status: Status
    iterations: int = field(repr=False)
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    _source: Source = field(repr=False)
    _candidate: Candidate = field(repr=False)
    _error: float | None = field(repr=False)

    if not TYPE_CHECKING:  # so that type checkers still catch a misspelt field

        def __getattr__(self, name):
            if name != "error":
                raise AttributeError(f"'Reduction' object has no attribute {name!r}")
            with numerical_failures("model"):
                error = self._source.error(self._candidate.stable) if self._error is None else self._error
            object.__setattr__(self, "error", self._source.gain * error)
            return self.error


def compared_systems(result: Reduction) -> tuple[System, System]:
    """The original as a minimal dense system, and its difference from the reduced model, for drawing."""
    source = result._source
    difference = source.restore(subtract(source.balanced, result._candidate.stable))
    original = source.restore(add(source.unstable, source.balanced))
    return original, difference._replace(D=-source.gain * result._candidate.stable.D)
