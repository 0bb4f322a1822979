"""Mehrotra's predictor-corrector loop for one nuclear-norm cone beside a set of linear inequalities."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from rankwise.results import Array, Progress, Status
from rankwise.solvers.nuclear.interior_point.cone import Point, Scaling

# An optimum below this share of the data counts as zero, and the gap is then measured against the share.
_ZERO_OBJECTIVE = 1e-5
# Iterations without a better point after which rounding, or infeasibility, has the upper hand.
_PATIENCE = 20
# A step that rounding puts outside the cone is halved this many times.
_RETREATS = 4


class ConePoint(NamedTuple):
    """The unknowns, the slacks and multipliers of the inequalities, and the cone's pair."""

    x: Array
    slack: Array
    multiplier: Array
    point: Point


class Step(NamedTuple):
    x: Array
    slack: Array
    multiplier: Array
    matrix: Array
    dual: Array


class Measure(NamedTuple):
    """The objective, its distance from the dual objective, and the relative infeasibility of either side."""

    objective: float
    gap: float
    residual: float


class NewtonSolution(NamedTuple):
    """``matrix`` is the one whose norm is taken, and ``dual`` its multiplier. ``gap`` and ``residual`` are relative."""

    x: Array
    matrix: Array
    dual: Array
    objective: float
    gap: float
    residual: float
    iterations: int
    status: Status


class Program(Protocol):
    """The linear side of a problem, scaled so that its data have a size of about one."""

    @property
    def curved(self) -> bool:
        """Whether a quadratic term ties the primal step length to the dual one."""

    def measure(self, iterate: ConePoint) -> Measure: ...

    def newton(self, iterate: ConePoint, scaling: Scaling) -> Callable[[Array, Array], Step]:
        """A solver of the Newton equations, given the cone's offset and the wanted change of slack * multiplier."""

    def move(self, iterate: ConePoint, step: Step, primal: float, dual: float) -> tuple[Array, Array]:
        """The next ``x`` and ``M``."""


def follow(
    program: Program, iterate: ConePoint, tol: float, max_iterations: int, progress: Progress | None
) -> NewtonSolution:
    """The best point met. Its gap comes from the singular values of its matrix, not from the barrier."""
    best, least, status = None, np.inf, Status.MAX_ITERATIONS
    lowest, improved = np.full(2, np.inf), 0
    for iteration in range(max_iterations + 1):
        objective, gap, residual = program.measure(iterate)
        if (np.array([abs(gap), residual]) < 0.9 * lowest).any():
            lowest, improved = np.minimum(lowest, [abs(gap), residual]), iteration
        gap = abs(gap) / max(objective, _ZERO_OBJECTIVE)
        if best is None or max(gap, residual) < least:
            point, least = iterate.point, max(gap, residual)
            best = NewtonSolution(iterate.x, point.matrix, point.dual, objective, gap, residual, iteration, status)
        if progress is not None:
            progress("Interior point", 1.0 if least <= tol else abs(float(np.log(min(least, 1)) / np.log(tol))))
        if least <= tol or iteration - improved >= _PATIENCE:
            status = Status.CONVERGED if least <= tol else Status.STALLED
            break
        if iteration < max_iterations:
            try:
                with np.errstate(over="raise", invalid="raise", divide="raise"):
                    iterate = _advance(program, iterate)
            except (np.linalg.LinAlgError, FloatingPointError):
                status = Status.STALLED
                break
    assert best is not None
    return best._replace(iterations=iteration, status=status)


def _advance(program: Program, iterate: ConePoint) -> ConePoint:
    _, slack, multiplier, point = iterate
    scaling = Scaling(point)
    solve = program.newton(iterate, scaling)
    gap = scaling.gap + float(slack @ multiplier)

    def lengths(step: Step, cone: tuple[float, float], share: float) -> tuple[float, float]:
        primal = share / max(share, cone[0], np.max(-step.slack / slack, initial=0))
        dual = share / max(share, cone[1], np.max(-step.multiplier / multiplier, initial=0))
        return (min(primal, dual),) * 2 if program.curved else (primal, dual)

    step = solve(scaling.offset(None), -slack * multiplier)
    predictor = scaling.direction(step.dual, None)
    primal, dual = lengths(step, scaling.shrinkage(predictor, True), 1.0)
    reached = scaling.gap_after(predictor, primal, dual)
    reached += float((slack + primal * step.slack) @ (multiplier + dual * step.multiplier))
    # After a short predictor the point is badly centred: aim higher, and stay further from the boundary.
    shortest = min(primal, dual)
    mean, share = gap / (sum(point.matrix.shape) + len(slack)), 0.9 + 0.09 * shortest
    centre = mean * np.clip(reached / gap, 0, 1) ** max(1, 3 * shortest**2)

    target = scaling.target(centre, predictor)
    step = solve(scaling.offset(target), centre - slack * multiplier - step.slack * step.multiplier)
    corrector = scaling.direction(step.dual, target)
    primal, dual = lengths(step, scaling.shrinkage(corrector, False), share)
    for _ in range(_RETREATS):
        x, matrix = program.move(iterate, step, primal, dual)
        try:
            point = scaling.advance(matrix, corrector, primal, dual)
        except np.linalg.LinAlgError:
            primal, dual = primal / 2, dual / 2
        else:
            return ConePoint(x, slack + primal * step.slack, multiplier + dual * step.multiplier, point)
    raise np.linalg.LinAlgError
