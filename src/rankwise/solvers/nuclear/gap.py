"""The one stopping test of the first-order methods: a certified, relative duality gap."""

import math

import numpy as np

from rankwise.norms.nuclear import singular_values, spectral_norm
from rankwise.norms.scaling import EPS
from rankwise.operators.base import LinearMap
from rankwise.results import Array
from rankwise.solvers.nuclear.problem import Iterate, Problem

# Singular values below this many eps times the size of the matrix's terms are rounding, and count as zero.
_ROUNDING = 64 * EPS
# No relative gap can be shown at an optimum of zero, so a norm and a misfit within these multiples of rounding pass.
_ZERO_NORM, _ZERO_MISFIT = 4.0, 1e4
# The objective is computed to this share of the tolerance, and never more loosely than the second value.
_OBJECTIVE_SHARE, _OBJECTIVE_ACCURACY = 1e-2, 1e-8
# A repair moves the free entries alone: the others are this many times stiffer than the operator, they so much softer.
_STIFFNESS = 1e10
_REPAIR_ROUNDS = 6
_REPAIRED = 1e-12


def objective_accuracy(tol: float) -> float:
    return min(_OBJECTIVE_SHARE * tol, _OBJECTIVE_ACCURACY)


class Bounds:
    """The best point and the best feasible multiplier seen so far, and the bounds that they put on the optimum."""

    def __init__(self, problem: Problem, tol: float) -> None:
        self.problem, self.tol = problem, tol
        self.upper, self.lower = math.inf, 0.0
        self.x, self.singular_values = problem.fit.centre, np.zeros(0)
        self.dual = problem.zero_dual()
        self._negligible = 0.0
        self._repairs: dict[bytes, LinearMap] = {}

    @property
    def gap(self) -> float:
        return self._gap_to(self.lower)

    def update(self, iterate: Iterate) -> float:
        """Take in an iterate, and return an estimate of the gap that is at most ``tol`` only if ``gap`` is.

        The estimate trusts the multiplier to be feasible. Making sure of that costs more, so it waits until it
        can end the iteration.
        """
        fit, image = self.problem.fit, self.problem.image_of(iterate)
        self.offer_point(iterate.x, image)
        slope = iterate.scale * self.problem.pull_back(iterate.dual).astype(float)
        slope[fit.unbounded(slope)] = 0.0
        # Written about x, the dual value feels an error in the slope only at second order.
        lower = iterate.scale * np.vdot(iterate.dual, image) + fit.tilted_minimum(slope) - np.vdot(slope, iterate.x)
        # Where the multiplier is not yet feasible, this value can lie on either side of the optimum.
        estimate = min(self.gap, self._gap_to(self.upper - abs(self.upper - lower)))
        if estimate <= self.tol < self.gap:
            self.offer_multiplier(iterate.multiplier())
            return self.gap
        return estimate

    def offer_point(self, x: Array, image: Array | None = None) -> None:
        problem = self.problem
        image = problem.image(x) if image is None else image
        values = singular_values(image, objective_accuracy(self.tol))
        rounding = _ROUNDING * problem.norm * float(max(np.linalg.norm(x), np.linalg.norm(problem.fit.centre)))
        if problem.offset is not None:
            rounding += _ROUNDING * float(np.linalg.norm(problem.offset))
        values = np.where(values > rounding, values, 0.0)
        objective = problem.fit.value(x) + problem.weight * float(values.sum())
        if objective < self.upper:
            self.upper, self.x, self.singular_values = objective, x.copy(), values
            self._negligible = _ZERO_NORM * problem.weight * rounding * len(values)
            if problem.fit.curvature():
                self._negligible = min(self._negligible, problem.fit.curvature() * (_ZERO_MISFIT * rounding) ** 2)

    def offer_multiplier(self, dual: Array) -> None:
        """Make ``dual`` feasible, and keep it if its bound is the best."""
        dual, slope, leftover = self._repair(dual)
        norm = spectral_norm(dual)
        scale = self.problem.weight / norm if norm > self.problem.weight else 1.0
        shift = 0.0 if self.problem.offset is None else float(np.vdot(dual, self.problem.offset))
        lower = self.problem.fit.tilted_minimum(scale * slope)
        lower -= scale * (shift + leftover * float(np.linalg.norm(self.x)))
        if lower > self.lower:
            self.lower, self.dual = lower, scale * dual

    def _gap_to(self, lower: float) -> float:
        return 0.0 if self.upper <= self._negligible else max(1.0 - float(lower) / self.upper, 0.0)

    def _repair(self, dual: Array) -> tuple[Array, Array, float]:
        """The nearest multiplier whose adjoint vanishes on the free entries, that adjoint, and what rounding left.

        Without this, a problem with missing samples would claim a gap that it has not reached.
        """
        operator, fit = self.problem.operator, self.problem.fit
        slope = operator.adjoint(dual)
        free = fit.unbounded(slope)
        if not free.any():
            return dual, slope, 0.0
        enough = _REPAIRED * self.problem.norm * np.linalg.norm(dual)
        for _ in range(_REPAIR_ROUNDS):
            if np.linalg.norm(slope[free]) <= enough:
                break
            dual = dual - operator.apply(self._repair_solver(free)(slope * free))
            slope = operator.adjoint(dual)
            free = free | fit.unbounded(slope)
        return dual, np.where(free, 0.0, slope), float(np.linalg.norm(slope[free]))

    def _repair_solver(self, free: Array) -> LinearMap:
        key = free.tobytes()
        if key not in self._repairs:
            diagonal = self.problem.norm**2 * np.where(free, 1 / _STIFFNESS, _STIFFNESS)
            self._repairs = {key: self.problem.operator.normal_solver(diagonal)}
        return self._repairs[key]
