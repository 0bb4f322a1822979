"""Low rank of a CVXPY expression under convex constraints, by the heuristics of Fazel, Hindi and Boyd."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from rankwise.checks import as_flag, as_integer, as_number, as_progress
from rankwise.defaults import TOL
from rankwise.errors import ConvergenceWarning, InfeasibleError, InputError, RankwiseError, warn
from rankwise.results import Array, Progress, Result, Status
from rankwise.solvers.breakdown import reports_breakdown
from rankwise.solvers.conic import ConicOutcome
from rankwise.solvers.conic_scaling import (
    Units,
    assign,
    dense,
    first_units,
    in_units,
    inward,
    largest,
    sensitivity,
    violation,
    violation_at,
    without_bounds,
)
from rankwise.solvers.trace_heuristic import trace_rounds

# The conic solver is asked for this share of tol, so that the zero singular values fall clearly below tol.
_SOLVER_SHARE = 1e-2
# A variable that comes out further than this factor from its unit gets another, and the solve is repeated.
_WELL_SCALED = 30.0
_SCALINGS = 4
# The least nuclear norm is trusted to this many times tol when the bound on the rank is rounded up.
_BOUND_SLACK = 100.0
_ROUNDING = 1e-13


@dataclass(frozen=True, eq=False, repr=False)
class RankSolution(Result):
    """``rank`` counts the singular values above ``tol`` times the largest; no feasible matrix is under ``lower_bound``.

    ``certified`` says that the two agree. ``nuclear_norm`` is the least over the feasible set, ``ranks`` the rank after
    each round, and ``residual`` the largest violation of a constraint, relative to the size of its terms.
    """

    matrix: Array
    rank: int
    lower_bound: int
    certified: bool
    singular_values: Array
    nuclear_norm: float
    ranks: tuple[int, ...]
    residual: float
    iterations: int
    status: Status


class _Round(NamedTuple):
    rank: int
    residual: float
    matrix: Array
    singular_values: Array
    point: dict[Any, Array]


@reports_breakdown
def minimize_rank(
    expression: Any,
    constraints: Iterable[Any] = (),
    *,
    semidefinite: bool = False,
    norm_bound: float | None = None,
    reweightings: int = 5,
    tol: float = TOL,
    progress: Progress | None = None,
) -> RankSolution:
    """Make the affine matrix ``expression``, real or complex, of low rank subject to the CVXPY ``constraints``.

    The first round minimises the nuclear norm; or the trace, which is cheaper, if the expression is known to be
    positive semidefinite or ``semidefinite`` asks for that. Up to ``reweightings`` more rounds follow the log-det
    heuristic. The CVXPY variables are left at the round of least rank.

    If every feasible matrix has a spectral norm of at most ``norm_bound``, none has a rank below the least nuclear norm
    over that bound. A constraint ``cvxpy.sigma_max(expression) <= bound`` serves as well.
    """
    import cvxpy as cp

    tol, reweightings = as_number(tol, "tol", above=0, most=0.1), as_integer(reweightings, "reweightings")
    expression, constraints = _checked(expression, constraints)
    semidefinite, progress = as_flag(semidefinite, "semidefinite"), as_progress(progress)
    norm_bound = (
        _stated_bound(expression, constraints) if norm_bound is None else as_number(norm_bound, "norm_bound", above=0)
    )
    if semidefinite:
        if expression.shape[0] != expression.shape[1]:
            raise InputError(f"expression has shape {expression.shape}; only a square one can be semidefinite.")
        constraints = [*constraints, expression >> 0, *_symmetry(expression)]
    expression, constraints, twins = without_bounds(expression, constraints)
    variables = cp.Problem(cp.Minimize(0), [*constraints, expression == 0]).variables()
    positive = semidefinite or expression.is_psd()
    units = first_units(expression, constraints, variables)
    for _ in range(_SCALINGS):
        search = _Search(expression, constraints, units, positive, tol)
        attempts = search.rounds(reweightings)
        first = next(attempts, None)
        if first is None or (units := search.better_units(first)) == search.units:
            break
    if first is None:
        assign(dict.fromkeys([*variables, *twins]))
        if search.outcome.status is Status.INFEASIBLE:
            raise InfeasibleError("The constraints have no solution, of any rank; relax them.")
        raise RankwiseError(f"The conic solver failed ({search.outcome.detail}); rescale the constraints.")

    # The solver was asked for more than tol, and may well have reached that.
    reliable = search.outcome.status is Status.CONVERGED or search.reaches(tol)
    lower_bound, rounds = _lower_bound(first, norm_bound, tol) if reliable else 0, []
    for found in chain([first], attempts):
        rounds.append(found)
        if progress is not None:
            progress(f"Rank {found.rank}", len(rounds) / (reweightings + 1))
        if found.rank <= lower_bound and found.residual <= tol:
            break
    best = min(rounds, key=lambda each: (max(each.residual, tol), each.rank))
    assign(best.point | {variable: best.point[twin] for variable, twin in twins.items()})
    status = Status.CONVERGED if reliable and best.residual <= tol else Status.STALLED
    if status is not Status.CONVERGED:
        warn(
            f"minimize_rank stopped short of tol={tol:g}, with constraints met to {best.residual:.2g}; raise tol.",
            ConvergenceWarning,
        )
    lower_bound, ranks = min(lower_bound, best.rank), tuple(each.rank for each in rounds)
    certified = best.rank == lower_bound and status is Status.CONVERGED
    return RankSolution(
        best.matrix, best.rank, lower_bound, certified, best.singular_values, float(first.singular_values.sum()),
        ranks, best.residual, len(rounds), status,
    )  # fmt: skip


class _Search:
    """The heuristic on the problem in ``units``. Each round is judged on the user's own expression and constraints."""

    outcome: ConicOutcome

    def __init__(self, expression: Any, constraints: list[Any], units: Units, positive: bool, tol: float) -> None:
        import cvxpy as cp

        self._expression, self._constraints, self.units, self._tol = expression, constraints, units, tol
        matrix, self._rules = in_units(expression, constraints, self.units)
        self._blocks = [np.eye(matrix.shape[0]) @ matrix]  # the product makes a diagonal variable's value dense
        if not positive:
            kind = "hermitian" if expression.is_complex() else "symmetric"
            self._blocks = [cp.Variable((side, side), **{kind: side > 1}) for side in expression.shape]
            self._rules.append(cp.bmat([[self._blocks[0], matrix], [matrix.H, self._blocks[1]]]) >> 0)

    def rounds(self, reweightings: int) -> Iterator[_Round]:
        tol = _SOLVER_SHARE * self._tol
        for outcome, _ in trace_rounds(self._blocks, self._rules, reweightings=reweightings, tol=tol):
            self.outcome = outcome
            if not outcome.solved:
                return
            point = {variable: unit * dense(variable.value) for variable, unit in self.units.items()}
            # A variable that is zero but for the solver's noise has no scale of its own, and would count as rank.
            found = self._judge(point)
            small = {each: 0 * value for each, value in point.items() if self._is_small(each, value)}
            zeroed = self._judge(point | small, strict=True) if small else found
            yield zeroed if zeroed.residual <= self._tol and zeroed.rank < found.rank else found

    def reaches(self, tol: float) -> bool:
        return next(trace_rounds(self._blocks, self._rules, tol=tol)).outcome.status is Status.CONVERGED

    def better_units(self, found: _Round) -> Units:
        """The size of each variable that is far from its unit, unless zero would do for it as well."""
        units = dict(self.units)
        for variable, value in found.point.items():
            size, is_small = largest(value), self._is_small(variable, value)
            if size > _WELL_SCALED * units[variable] or (size and is_small and self._matters(variable, found)):
                units[variable] = size
        return units

    def _is_small(self, variable: Any, value: Array) -> bool:
        return largest(value) < self.units[variable] / _WELL_SCALED

    def _matters(self, variable: Any, found: _Round) -> bool:
        without = self._judge({**found.point, variable: 0 * found.point[variable]}, strict=True)
        moved = largest(without.matrix - found.matrix)
        return without.residual > self._tol or moved > self._tol * largest(found.matrix)

    def _judge(self, point: dict[Any, Array], strict: bool = False) -> _Round:
        """Unless ``strict``, a rule on the edge of whose domain the point lies is judged ``tol`` further inside."""
        assign(point)
        sizes = {variable: largest(value) for variable, value in point.items()}
        matrix = dense(self._expression.value)
        values = np.linalg.svd(matrix, compute_uv=False)
        cancelled = values[0] <= _SOLVER_SHARE**0.5 * self._tol * sensitivity([self._expression], sizes)
        rank = 0 if cancelled else int(np.count_nonzero(values > self._tol * values[0]))
        sizes |= {each: self.units[each] for each in point if sizes[each] and self._is_small(each, point[each])}
        residual = 0.0
        for rule in self._constraints:
            amount = violation(rule)
            if math.isnan(amount) and not strict:
                inside = {each: point[each] + self._tol * largest(point[each]) * inward(each) for each in point}
                amount = violation_at(rule, inside)
            if amount > 0:
                residual = max(residual, amount / max(sensitivity(rule.args, sizes), amount))
            elif strict and math.isnan(amount):
                residual = 1.0
        return _Round(rank, residual, matrix, values, point)


def _checked(expression: Any, constraints: Any) -> tuple[Any, list[Any]]:
    import cvxpy as cp

    if not isinstance(expression, cp.Expression) or expression.ndim != 2 or not expression.size:
        raise InputError("expression is not a CVXPY matrix expression; build it from cvxpy.Variable, with two axes.")
    if not expression.is_affine():
        raise InputError("expression is not affine in its variables; the heuristics need one that is.")
    rules = list(constraints) if isinstance(constraints, Iterable) else [constraints]
    for index, rule in enumerate(rules):
        if not isinstance(rule, cp.Constraint) or not rule.is_dcp():
            raise InputError(f"constraints[{index}] is not a convex CVXPY constraint; write it by CVXPY's DCP rules.")
    whole = cp.Problem(cp.Minimize(0), [*rules, expression == 0])
    if whole.is_mixed_integer():
        raise InputError("A variable is integer or boolean; the heuristics need continuous variables.")
    for leaf in (*whole.constants(), *whole.parameters()):
        if leaf.value is None or not np.isfinite(leaf.value.data if hasattr(leaf.value, "nnz") else leaf.value).all():
            raise InputError("A constant or parameter is unset or not finite; give each a finite value.")
    return expression, rules


def _symmetry(expression: Any) -> list[Any]:
    """CVXPY's ``>>`` binds only the Hermitian part. Equations that always hold would cost the solver accuracy."""
    rng = np.random.default_rng(0)
    for variable in expression.variables():
        real, imaginary = rng.normal(size=(2, *variable.shape))
        variable.save_value(dense(variable.project(real + 1j * imaginary if variable.is_complex() else real)))
    value = dense(expression.value)
    skew = np.nonzero(np.triu(np.abs(value - value.conj().T) > _ROUNDING * np.abs(value).max()))
    return [(expression - expression.H)[skew] == 0] if len(skew[0]) else []


def _stated_bound(expression: Any, constraints: list[Any]) -> float | None:
    import cvxpy as cp

    sides = [rule.args for rule in constraints if isinstance(rule, cp.constraints.Inequality)]
    bounds = [
        float(np.min(right.value))
        for left, right in sides
        if isinstance(left, cp.sigma_max) and left.args[0] is expression and right.is_constant()
    ]
    return min(bounds, default=None)


def _lower_bound(first: _Round, norm_bound: float | None, tol: float) -> int:
    if not first.rank or norm_bound is None:
        return min(first.rank, 1)
    if first.singular_values[0] > norm_bound * (1 + _BOUND_SLACK * tol):
        raise InputError(
            f"norm_bound is {norm_bound:g}, but a feasible matrix has {first.singular_values[0]:g}; raise it."
        )
    return max(1, math.ceil(first.singular_values.sum() / norm_bound * (1 - _BOUND_SLACK * tol)))
