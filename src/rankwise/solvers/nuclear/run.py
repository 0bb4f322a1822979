"""Drives the methods: when to test the gap, when to hand over to the next method, and when to give up."""

import math
import sys
from importlib import import_module
from typing import NamedTuple

from rankwise.results import Progress, Status
from rankwise.solvers.nuclear.first_order.split_admm import split_admm
from rankwise.solvers.nuclear.fits import Quadratic
from rankwise.solvers.nuclear.gap import Bounds
from rankwise.solvers.nuclear.problem import Iterate, Method, Problem, Solution
from rankwise.solvers.nuclear.second_order import newton_solution

# Each is a module of first_order with a generator of the same name.
_MODULES = (
    "admm",
    "linearized_admm",
    "dual_admm",
    "dual_proximal_point",
    "dual_gradient",
    "accelerated_dual_gradient",
)
FIRST_ORDER: dict[str, Method] = {
    name: getattr(import_module(f"{__package__}.first_order.{name}"), name) for name in _MODULES
}

TASK = "Minimising the nuclear norm"

# A test costs about one iteration, so the next is put where the gap's recent rate says that it will pass.
# It comes at most this many iterations later, or a quarter of those made so far.
_LONGEST_WAIT = 10
# The rate assumed before the first test: the gap falls by a factor of e in this many iterations.
_FIRST_PACE = 1.2
# An iteration has stalled if its gap has not fallen to this share in the later three quarters of so many steps.
_STALL_SHARE, _STALL_STEPS = 0.9, 1000


class Stage(NamedTuple):
    """A method and its iterations. A ``trial`` ends as soon as its rate says that they won't be enough."""

    method: str
    iterations: int = sys.maxsize
    trial: bool = False


class Run:
    """The state that the stages of one solve share."""

    def __init__(
        self,
        problem: Problem,
        start: Iterate,
        tol: float,
        max_iterations: int,
        progress: Progress | None,
        head_start: tuple[int, float] | None = None,
    ) -> None:
        """A ``head_start`` gives the iterations that led to ``start``, and its gap."""
        self.problem, self.tol, self.max_iterations, self.progress = problem, tol, max_iterations, progress
        self.bounds = Bounds(problem, tol)
        self.iterations, self.estimate = head_start or (0, self.bounds.update(start))
        self.current, self.method, self._done = start, "", 0.0

    def follow(self, stage: Stage) -> None:
        self.method = self.method or stage.method
        budget = min(stage.iterations, self.max_iterations - self.iterations)
        if self.bounds.gap <= self.tol or budget <= 0:
            return
        self.method = stage.method
        if stage.method == "interior_point":
            point, iterations = newton_solution(self.problem, self.tol, budget, self.progress and self._report)
            self.iterations += iterations
            self.bounds.offer_point(point.x)
            self.bounds.offer_multiplier(point.multiplier())
        else:
            self._iterate(stage, budget)

    def finish(self) -> Solution:
        bounds = self.bounds
        if bounds.gap > self.tol:
            bounds.offer_multiplier(self.current.multiplier())
        short = Status.MAX_ITERATIONS if self.iterations >= self.max_iterations else Status.STALLED
        self._report("", 1.0)
        return Solution(
            x=bounds.x,
            form_dual=bounds.dual.view,
            objective=bounds.upper,
            gap=bounds.gap,
            singular_values=bounds.singular_values,
            iterations=self.iterations,
            status=Status.CONVERGED if bounds.gap <= self.tol else short,
            method=self.method,
        )

    def _iterate(self, stage: Stage, budget: int) -> None:
        method = FIRST_ORDER[stage.method]
        if stage.method == "admm" and not isinstance(self.problem.fit, Quadratic):
            method = split_admm
        tested, best, improved = 0, math.inf, 0
        needed = _FIRST_PACE * math.log(max(self.estimate / self.tol, 1.0))
        if stage.trial:
            needed = min(needed / 2, budget / 4)
        for step, iterate in enumerate(method(self.problem, self.current, self.tol), 1):
            self.current = iterate
            self.iterations += 1
            if step < min(tested + min(needed, max(_LONGEST_WAIT, tested / 4)), budget):
                continue
            previous, self.estimate = self.estimate, self.bounds.update(iterate)
            if self.estimate < _STALL_SHARE * best:
                best, improved = self.estimate, step
            if self.estimate <= self.tol or step == budget or step > max(_STALL_STEPS, 4 * improved):
                return
            self._report("", math.log(self.estimate) / math.log(self.tol))
            rate = math.log(previous / self.estimate) / (step - tested)
            tested, needed = step, math.log(self.estimate / self.tol) / rate if rate > 0 else math.inf
            if stage.trial and step + needed > budget:
                return

    def _report(self, _: str, done: float) -> None:
        if self.progress is not None:
            self._done = max(self._done, done)
            self.progress(TASK, self._done)
