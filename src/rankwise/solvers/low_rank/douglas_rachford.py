"""Douglas-Rachford splitting for a ``LowRankProblem``, convex or not, with Anderson acceleration.

Each term has its own copy of the matrix. Without a coupling, the penalty's prox makes the copies agree. With one,
the penalty has a copy too, and they are projected on the subspace where all agree through the map.
Source: Grussler's thesis, paper III, sections 4.2 to 4.4.
"""

import math
from collections.abc import Callable

import numpy as np

from rankwise.results import Array
from rankwise.solvers.anderson import accelerator
from rankwise.solvers.low_rank.leading_svd import SVD_ACCURACY, LeadingSVD
from rankwise.solvers.low_rank.problem import LowRankProblem

_FIRST_WINDOW = 10
_WINDOW_GROWTH = 1.3
# A change of step costs the acceleration its history, so small ones are skipped.
_WORTHWHILE_CHANGE = 1.7
_LARGEST_CHANGE = 10.0
_STEP_LIMITS = (1e-8, 1e8)


class DouglasRachford:
    """The iteration's state. ``low_rank`` is the penalty's iterate and ``values`` its singular values."""

    def __init__(self, problem: LowRankProblem, start: Array, step: float, svd: LeadingSVD) -> None:
        self.problem, self.step, self.svd = problem, step, svd
        self.iterations, self.residual = 0, math.inf
        self.low_rank, self.values = start, np.zeros(min(start.shape))
        self._direct = len(problem.sets) + (problem.loss is not None) + (problem.coupling is not None)
        copies = [start] * self._direct
        if problem.coupling is not None:
            copies += [problem.coupling.inverse(start)] * len(problem.coupled_sets)
        self._point = np.array(copies, order="C")
        self._common = np.empty_like(self._point)
        self._reflected = self._point.copy()
        self._images = copies

    def run(
        self,
        threshold: Callable[[], float],
        budget: int,
        *,
        convex: bool,
        report: Callable[[float], None] | None = None,
    ) -> bool:
        """Iterate until the copies agree to ``threshold()``, and say whether they do. A convex run tunes its step."""
        anderson = accelerator(self._point.nbytes // 8)
        window, due = float(_FIRST_WINDOW), 0
        mark = np.zeros((2, *self._point.shape) if convex else 0, self._point.dtype)
        for count in range(budget):
            self._evaluate(anderson.residual.view(self._point.dtype).reshape(self._point.shape), convex)
            self.iterations += 1
            if report is not None:
                report(self.residual)
            if self.residual <= threshold():
                return True
            if convex and count >= due:
                moves = self._moves_since(mark)
                due, window = count + int(window), window * _WINDOW_GROWTH
                if count and self._balance(*moves):
                    anderson.forget()
                    continue
            anderson.advance(self._point.reshape(-1).view(float))
        return False

    def run_plain(
        self, threshold: Callable[[], float], budget: int, *, convex: bool, report: Callable[[float], None]
    ) -> bool:
        """As ``run``, but by equation 17 as printed, with ``rho = 1``: one step throughout, and no acceleration."""
        residual = np.empty_like(self._point)
        for _ in range(budget):
            self._evaluate(residual, convex)
            self.iterations += 1
            report(self.residual)
            if self.residual <= threshold():
                return True
            self._point += residual
        return False

    def set_step(self, step: float) -> None:
        """Change the step, and keep the matrix and the multipliers."""
        ratio, self.step = step / self.step, step
        for point, reflected, image in zip(self._point, self._reflected, self._images, strict=True):
            reflected[:] = image + ratio * (reflected - image)
            point[:] = 2 * image - reflected

    def snapshot(self) -> tuple[Array, float]:
        return self._point.copy(), self.step

    def restore(self, snapshot: tuple[Array, float], perturbation: Array | float = 0.0) -> None:
        """Go back to a snapshot, with ``perturbation`` added to the matrix."""
        self._point[:], self.step, self.residual = snapshot[0], snapshot[1], math.inf
        self._point[: self._direct] += perturbation

    def relaxed_objective(self) -> float:
        """The relaxation's objective, with the penalty and the loss each at its own copy."""
        loss = self.problem.loss
        value = self.problem.penalty.value(self.low_rank, self.values, relaxed=True)
        return value + (loss.value(self._images[0]) if loss else 0.0)

    def lower_bound(self) -> float:
        """A bound that holds at any iteration: what a prox removes is a subgradient of its term at its result."""
        problem = self.problem
        multiplier = np.zeros_like(self.low_rank)
        offset = problem.loss.value(self._images[0]) if problem.loss else 0.0
        for index, (reflected, image) in enumerate(zip(self._reflected, self._images, strict=True)):
            if problem.coupling is not None and index == self._direct - 1:
                continue  # the penalty's own copy
            subgradient = (reflected - image) / self.step
            offset -= float(np.vdot(subgradient, image).real)
            if problem.coupling is not None and index >= self._direct:
                subgradient = problem.coupling.inverse_adjoint(subgradient)
            multiplier += subgradient
        if problem.symmetric:
            multiplier = (multiplier + multiplier.T) / 2  # nothing holds the skew part still, and it only loosens
        return problem.penalty.lower_bound(multiplier, offset, problem.floor)

    def _evaluate(self, residual: Array, convex: bool) -> None:
        problem, point, direct = self.problem, self._point, self._direct
        accuracy = SVD_ACCURACY * min(self.residual, 1.0)
        mean = point[0] if direct == 1 else point[:direct].mean(axis=0)
        if problem.coupling is None:
            self.low_rank, self.values = problem.penalty.prox(mean, self.step / direct, self.svd, accuracy, convex)
            self._common = np.broadcast_to(self.low_rank, point.shape)
        else:
            original = problem.coupling.reconcile(mean, point[direct:].mean(axis=0), (len(point) - direct) / direct)
            self._common[:direct], self._common[direct:] = problem.coupling.forward(original), original
        np.subtract(self._common, point, out=self._reflected)
        self._reflected += self._common

        copies = iter(self._reflected)
        self._images = [problem.loss.prox(next(copies), self.step)] if problem.loss else []
        self._images += [project(next(copies)) for project in problem.sets]
        if problem.coupling is not None:
            self.low_rank, self.values = problem.penalty.prox(next(copies), self.step, self.svd, accuracy, convex)
            self._images += [self.low_rank, *(project(next(copies)) for project in problem.coupled_sets)]
        for image, common, out in zip(self._images, self._common, residual, strict=True):
            np.subtract(image, common, out=out)
        self.residual = float(np.linalg.norm(residual))

    def _moves_since(self, mark: Array) -> list[float]:
        """How far the matrix and the multipliers are from ``mark``, which then takes their values."""
        multipliers = self._common - self._point
        multipliers /= self.step
        moves = []
        for old, new in zip(mark, (self._common, multipliers), strict=True):
            old -= new
            moves.append(float(np.linalg.norm(old)))
            old[:] = new
        return moves

    def _balance(self, matrix_move: float, multiplier_move: float) -> bool:
        """Move halfway to the step at which the matrix and the multipliers travel equally far."""
        change = math.sqrt(matrix_move / self.step / multiplier_move) if multiplier_move else _LARGEST_CHANGE
        change = min(max(change, 1 / _LARGEST_CHANGE), _LARGEST_CHANGE)
        step = min(max(self.step * change, _STEP_LIMITS[0]), _STEP_LIMITS[1])
        if 1 / _WORTHWHILE_CHANGE < step / self.step < _WORTHWHILE_CHANGE:
            return False
        self.set_step(step)
        return True
