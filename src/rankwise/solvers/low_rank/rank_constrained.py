"""Solve a ``LowRankProblem``: relax it, and where that leaves the rank too high, search from there.

The relaxation gives the lower bound and, when it is tight, the answer. Otherwise non-convex Douglas-Rachford runs
from the relaxation's solution and from perturbed copies of it, and the best polished result is kept.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from rankwise.norms.nuclear import singular_values
from rankwise.norms.scaling import tail_norms
from rankwise.results import Array, Status
from rankwise.sets.common_point import require_common_point
from rankwise.sets.entry_rules import Clip
from rankwise.sets.projection import Projection
from rankwise.solvers.low_rank.alternating_projections import polish
from rankwise.solvers.low_rank.douglas_rachford import DouglasRachford
from rankwise.solvers.low_rank.gauss_newton import affordable, gauss_newton
from rankwise.solvers.low_rank.leading_svd import LeadingSVD, truncation
from rankwise.solvers.low_rank.problem import ROUNDING, Candidate, Coupling, LowRankProblem
from rankwise.solvers.low_rank.solution import LowRankSolution, Settings
from rankwise.threads import SMALL_PRODUCT, one_thread

# On data of order 1 a step of this order suits most problems; the relaxation then tunes it.
_FIRST_STEP = 0.5
# When the copies agree but the gap is still open, they must agree this much better.
_TIGHTENING = 0.5
# Rounding keeps the copies from agreeing much better than this.
_FINEST = 1e-13
# Dropping singular values costs about their square: below this share of sqrt(tol), a certificate is within reach.
_TIGHT = 0.1
# Polishing a tight relaxation may open the gap again. It is then solved this much better, this many times.
_REFINING = 0.03
_REFINEMENTS = 3
# A relaxation that is still running after this many iterations is checked for contradictory sets.
_FEASIBILITY_CHECK = 300
# The non-convex iteration has fixed points only at small enough steps (paper III, section 7.3), and finds better
# ones at large steps. So the step falls by this factor each time that a stage fails to settle.
_STEP_REDUCTION = 0.3
# A stage has failed unless its residual falls to this share of what it was.
_LEAST_CONTRACTION = 0.6
_STAGES = 9
_STAGE_ITERATIONS = 120
# Further starts, as shares of the distance that the constraints force. They also break symmetries of the data.
_PERTURBATIONS = (0.01, 0.3, 1.0, 0.1, 3.0, 0.5, 2.0, 1.0)
# The starts together hold about this many entries, so that large matrices get fewer.
_START_ENTRIES = 40_000
# The search ends early when this many starts reach the same objective, and none a better one.
_CONFIRMATIONS = 5
_SAME_OBJECTIVE = 1e-5
# When this many starts all end this far from feasible, the rank is taken to be out of reach.
_INFEASIBLE_STARTS = 3
_FAR_OFF = 0.03
# In a large box the last digits take most of the time, and a duality gap hides them. So from this many entries on,
# a relaxation that is not tight is solved to the first multiple of tol, unless the gap then proves under the second.
_LARGE_ENTRIES = 400_000
_SLACK, _WIDE_GAP = 10.0, 30.0


def solve_rank_constrained(
    problem: LowRankProblem,
    start: Array,
    settings: Settings,
    *,
    relax_only: bool = False,
    known: Array | None = None,
    unique: bool = False,
) -> LowRankSolution:
    """Never warns. ``known`` is a matrix to return unless a better one is found, or at once if it is ``unique``.

    With ``relax_only`` the answer is the relaxation's, of whatever rank, and the objective is the relaxed one.
    """
    if not (problem.sets or problem.loss or problem.coupling):
        problem = replace(problem, sets=[np.copy])
    with one_thread(start.size * problem.penalty.r < SMALL_PRODUCT):
        search = _Search(problem, start, settings)
        if settings.step is not None:
            return search.iterate(settings.step, relax_only)
        if known is not None:
            search.best = problem.evaluate(known)
        if relax_only:
            search.relax(settings.max_iterations)
            return search.relaxed_solution()
        budget = math.ceil(settings.max_iterations / 2)
        if _is_large_box(problem, start) and search.solve_coarsely(budget):
            return search.solution()
        search.relax(budget)
        search.certify()
        if known is None or not unique:
            search.search_at_rank()
        return search.solution()


def _is_large_box(problem: LowRankProblem, start: Array) -> bool:
    box = problem.sets[0] if len(problem.sets) == 1 and problem.coupling is None else None
    return start.size >= _LARGE_ENTRIES and isinstance(box, Clip) and not (box.lower == box.upper).any()


def _noise(rng: np.random.Generator, like: Array) -> Array:
    """Entries of unit variance, real or complex as those of ``like``."""
    real = rng.standard_normal(like.shape)
    return real if np.isrealobj(like) else (real + 1j * rng.standard_normal(like.shape)) / math.sqrt(2)


def _coupled_step(coupling: Coupling, project: Projection, matrix: Array) -> Array:
    original = coupling.inverse(matrix)
    return np.asarray(matrix + (project(original) - original))


class _Search:
    def __init__(self, problem: LowRankProblem, start: Array, settings: Settings) -> None:
        self.problem, self.settings, self.rank = problem, settings, math.ceil(problem.penalty.r)
        svd = LeadingSVD()
        self.size = float(np.linalg.norm(start))
        self.start = svd.shrink(start, truncation(self.rank), 0.0)[0]
        self.splitting = DouglasRachford(problem, self.start, _FIRST_STEP, svd)
        self.bound, self.accuracy, self.relaxed = problem.floor, math.inf, False
        self.best: Candidate | None = None
        self._level = max(settings.tol, _FINEST)
        self._finished, self._slack = 0.0, 1.0
        self._found: list[float] = []

    def iterate(self, step: float, convex: bool) -> LowRankSolution:
        """The paper's own iteration, from zero. Only a limit point is polished, so that a failure shows."""
        splitting = self.splitting = DouglasRachford(self.problem, np.zeros_like(self.start), step, LeadingSVD())
        tol = self.settings.tol
        # At a short step the iterates move little even where the objective is still steep.
        self._level = max(_REFINING * tol * min(step, 1), _FINEST)
        settled = splitting.run_plain(self._threshold, self._left(), convex=convex, report=self._report_relaxing)
        self.bound, self.accuracy = splitting.lower_bound(), splitting.residual / self._scale() / min(step, 1)
        rank = self._rank_of(splitting.values)
        best = self.problem.evaluate(self._polish(splitting.low_rank, rank) if settled else splitting.low_rank, convex)
        feasible, certified = best.defect <= tol, self._proves(best, rank)
        status = Status.CONVERGED if certified or (settled and feasible) else Status.MAX_ITERATIONS
        return self._conclude(best, rank, feasible, certified, status)

    def solve_coarsely(self, budget: int) -> bool:
        """Work loosely while the relaxation is not tight, and say whether the gap is too wide for more to matter."""
        splitting, tol = self.splitting, self.settings.tol

        def threshold() -> float:
            return self._threshold() * (1 if self._is_tight() else _SLACK)

        splitting.run(threshold, budget, convex=True, report=self._report_relaxing)
        if self._is_tight() or splitting.iterations >= budget:
            return False
        relaxation, self._slack, self._level = splitting.snapshot(), _SLACK, _SLACK * self._level
        self.relax(budget)
        self.search_at_rank()
        assert self.best is not None
        if self.best.defect <= tol and self._gap(self.best) > _WIDE_GAP * tol:
            return True
        splitting.restore(relaxation)
        self.relaxed, self._slack, self._level = False, 1.0, max(tol, _FINEST)
        return False

    def relax(self, budget: int) -> None:
        """Solve the relaxation until its copies agree and its own gap is closed."""
        splitting, tol = self.splitting, self._slack * self.settings.tol
        pause = _FEASIBILITY_CHECK if max(len(self.problem.sets), len(self.problem.coupled_sets)) > 1 else budget
        while not self.relaxed and splitting.iterations < budget:
            allowed = (min(pause, budget) if splitting.iterations < pause else budget) - splitting.iterations
            agreed = splitting.run(self._threshold, allowed, convex=True, report=self._report_relaxing)
            bound = splitting.lower_bound()
            self.bound = max(self.bound, bound)
            gap = self._relaxed_gap(splitting.relaxed_objective(), self._scale())
            self.accuracy = max(gap, splitting.residual / self._scale())
            self.relaxed = agreed and (self.accuracy <= tol or self._level <= _FINEST)
            if not agreed:
                self._check_sets()
            elif not self.relaxed:
                self._level = max(self._level * min(_TIGHTENING, tol / self.accuracy or _REFINING), _FINEST)
                splitting.svd.forget()

    def certify(self) -> None:
        """If the relaxation is tight, turn its solution into a certified answer."""
        for attempt in range(_REFINEMENTS + 1):
            if self._is_certified() or not self._is_tight():
                break
            if attempt:
                self._tighten()
            self._keep_if_best(self.splitting.low_rank)

    def search_at_rank(self) -> None:
        """Look for a feasible matrix of the rank, from the relaxation's solution and from around it."""
        splitting = self.splitting
        if self._is_certified():
            return
        relaxation, self._found = splitting.snapshot(), []
        rough = splitting.low_rank
        reach = max(float(np.linalg.norm(rough - self.start)), float(tail_norms(splitting.values)[self.rank]))
        # The objective is wanted to the tolerance, and it may be far smaller than the matrix.
        share = math.sqrt(2 * abs(splitting.relaxed_objective())) / self._scale()
        self._level = max(self._slack * self.settings.tol * min(self._slack * share, 1), _FINEST)
        perturbations = (0.0, *_PERTURBATIONS[: _START_ENTRIES // rough.size])
        for index, perturbation in enumerate(perturbations):
            infeasible = index >= _INFEASIBLE_STARTS and self.best is not None and self.best.defect > _FAR_OFF
            if self._is_certified() or infeasible or self._confirmations() >= _CONFIRMATIONS or not self._left():
                break
            self._report("Searching at the rank asked for", 0.5 + 0.5 * index / len(perturbations))
            noise = _noise(self.settings.rng, rough) if perturbation else 0.0
            splitting.restore(relaxation, noise * (perturbation * reach / math.sqrt(rough.size)))
            if index % 2:
                splitting.step = max(splitting.step, _FIRST_STEP)  # which also forgets most of the multipliers
            self._run_nonconvex()
            if self._slack == 1:
                self.bound = max(self.bound, splitting.lower_bound())
            self._keep_if_best(splitting.low_rank)
        if self.best is None or self.best.defect > ROUNDING:
            self._keep_if_best(rough)

    def _run_nonconvex(self) -> None:
        """Run the non-convex iteration, and lower the step whenever a stage lowers the residual too little."""
        splitting = self.splitting
        for _ in range(_STAGES):
            residuals: list[float] = []
            budget = min(_STAGE_ITERATIONS, self._left())
            if splitting.run(self._threshold, budget, convex=False, report=residuals.append) or not self._left():
                return
            if max(residuals[-budget // 4 :]) <= self.settings.tol * self._scale():
                return  # settled within the tolerance, if not to the finer level that was hoped for
            if max(residuals[-budget // 4 :]) > _LEAST_CONTRACTION * min(residuals[: budget // 4]):
                splitting.set_step(splitting.step * _STEP_REDUCTION)

    def solution(self) -> LowRankSolution:
        assert self.best is not None
        best, certified = self.best, self._is_certified()
        feasible = best.defect <= self.settings.tol
        settled = feasible and self.accuracy <= self._slack * self.settings.tol
        status = Status.CONVERGED if certified or settled else self._shortfall()
        rank = min(best.rank, self.rank) if feasible else best.rank
        return self._conclude(best, rank, feasible, certified, status)

    def relaxed_solution(self) -> LowRankSolution:
        splitting, tol = self.splitting, self.settings.tol
        for attempt in range(_REFINEMENTS + 1):
            if attempt:
                self._tighten()
            polished = self._polish(splitting.low_rank, self._rank_of(splitting.values))
            best = self.problem.evaluate(polished, relaxed=True)
            self.accuracy = self._relaxed_gap(best.objective, max(best.size, self.size))
            if max(self.accuracy, best.defect) <= tol or not self._left():
                break
        rank = self._rank_of(singular_values(best.matrix))
        feasible, certified = best.defect <= tol, self._proves(best, rank)
        status = Status.CONVERGED if feasible and self.accuracy <= tol else self._shortfall()
        return self._conclude(best, rank, feasible, certified, status)

    def _shortfall(self) -> Status:
        return Status.STALLED if self.relaxed and self._left() else Status.MAX_ITERATIONS

    def _rank_of(self, values: Array) -> int:
        return int(np.count_nonzero(tail_norms(values) > self.settings.tol * np.linalg.norm(values)))

    def _tighten(self) -> None:
        splitting, self._level = self.splitting, max(self._level * _REFINING, _FINEST)
        splitting.run(self._threshold, min(splitting.iterations + _STAGE_ITERATIONS, self._left()), convex=True)
        self.bound = max(self.bound, splitting.lower_bound())

    def _conclude(self, best: Candidate, rank: int, feasible: bool, certified: bool, status: Status) -> LowRankSolution:
        self._report("Done", 1.0)
        # A matrix that is feasible only to the tolerance may undercut the bound, which stays valid when lowered.
        bound = min(self.bound, best.objective) if feasible else self.bound
        accuracy, iterations = max(self.accuracy, best.defect), self.splitting.iterations
        return LowRankSolution(
            best.matrix, rank, best.objective, bound, feasible, certified, best.defect, accuracy, status, iterations
        )

    def _polish(self, matrix: Array, rank: int) -> Array:
        coupling, svd = self.problem.coupling, self.splitting.svd
        if coupling is not None and coupling.keeps_rank:
            return coupling.forward(polish(coupling.inverse(matrix), rank, self.problem.coupled_sets, LeadingSVD()))
        sets = self.problem.sets
        if coupling is None or not affordable(matrix.shape, rank, len(sets) + len(self.problem.coupled_sets)):
            return polish(matrix, rank, sets, svd)
        # Gauss-Newton needs only a residual for each set, which a coupled set has too.
        indirect = [partial(_coupled_step, coupling, project) for project in self.problem.coupled_sets]
        return sets[-1](gauss_newton(matrix, rank, [*sets, *indirect]))

    def _keep_if_best(self, matrix: Array) -> None:
        """Polish ``matrix`` and keep it if it is the best so far. Being feasible comes before the objective."""
        polished = [self._polish(matrix, self.rank)]
        if np.linalg.norm(matrix) <= math.sqrt(self.settings.tol) * self.size:
            polished.insert(0, np.zeros_like(matrix))  # which the iteration only approaches
        candidates = [*map(self.problem.evaluate, polished), *([self.best] if self.best else [])]

        def merit(one: Candidate) -> tuple[int, float]:
            grade = (one.defect > ROUNDING) + (one.defect > self.settings.tol)
            return grade, one.objective if grade < 2 else one.defect

        self.best = min(candidates, key=merit)
        self._found += [one.objective for one in candidates[: len(polished)] if one.defect <= self.settings.tol]

    def _confirmations(self) -> int:
        """How many starts have ended at the best objective so far."""
        least = min(self._found, default=0.0)
        return sum(objective <= least + _SAME_OBJECTIVE * abs(least) for objective in self._found)

    def _is_tight(self) -> bool:
        tails = tail_norms(self.splitting.values)
        return bool(tails[self.rank] <= math.sqrt(self.settings.tol) * _TIGHT * self._scale())

    def _is_certified(self) -> bool:
        return self.best is not None and max(self.best.defect, self._gap(self.best)) <= self.settings.tol

    def _proves(self, candidate: Candidate, rank: int) -> bool:
        """Whether a matrix that was not held to the rank has it all the same, is feasible, and meets the bound."""
        tol = self.settings.tol
        return candidate.defect <= tol and rank <= self.problem.penalty.r and self._gap(candidate) <= tol

    def _gap(self, candidate: Candidate) -> float:
        return self.problem.gap(candidate.objective, self.bound, max(candidate.size, self.size))

    def _relaxed_gap(self, objective: float, size: float) -> float:
        """A penalty of no weight bounds no multiplier, so that only the residual tells of convergence.

        If the loss has no floor the matrix may grow without end, so it is then the slope that must vanish.
        """
        if not self.problem.penalty.weight:
            return self.splitting.residual / (self._scale() if self.problem.floor > -math.inf else self.splitting.step)
        return self.problem.gap(objective, self.bound, size)

    def _scale(self) -> float:
        return max(float(np.linalg.norm(self.splitting.values)), self.size) or 1.0

    def _threshold(self) -> float:
        return self._level * self._scale()

    def _left(self) -> int:
        return self.settings.max_iterations - self.splitting.iterations

    def _check_sets(self) -> None:
        require_common_point(self.problem.sets, self.start)
        if self.problem.coupling is not None:
            require_common_point(self.problem.coupled_sets, self.problem.coupling.inverse(self.start))

    def _report_relaxing(self, residual: float) -> None:
        if self.settings.progress is not None:
            reached = max(residual / self._scale(), self.settings.tol)
            self._report("Solving the relaxation", 0.5 * math.log(reached) / math.log(self.settings.tol))

    def _report(self, task: str, share: float) -> None:
        self._finished = max(self._finished, share)
        if self.settings.progress is not None:
            self.settings.progress(task, self._finished)
