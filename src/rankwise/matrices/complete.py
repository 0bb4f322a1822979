"""Fill in the unknown entries of a matrix of low rank. Source: Grussler's thesis, papers III and IV."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from rankwise.checks import as_array, as_choice, as_integer, as_number
from rankwise.errors import DataWarning, InputError, warn
from rankwise.matrices.low_rank_job import (
    MAX_ITERATIONS,
    NORMS,
    announce,
    as_rank,
    is_relaxation,
    least_norm_penalty,
    relative_gap,
    require_room,
)
from rankwise.matrices.rank_choice import MAX_RANK, choose_rank
from rankwise.norms.inducing import GAUGES
from rankwise.norms.scaling import binary_unit, numerical_rank
from rankwise.results import Array, Progress, Result, Status
from rankwise.sets import KnownEntries, NormBall
from rankwise.solvers.low_rank.alternating_least_squares import EntryFit, Factors, degrees_of_freedom
from rankwise.solvers.low_rank.alternating_projections import polish
from rankwise.solvers.low_rank.leading_svd import LeadingSVD
from rankwise.solvers.low_rank.problem import ROUNDING, LowRankProblem
from rankwise.solvers.low_rank.rank_constrained import solve_rank_constrained
from rankwise.solvers.low_rank.solution import LowRankSolution, Settings

_MOST_SWEEPS = 2000
# Where least squares finds no match, the full search is tried if entries are scarce, or the matrix is this small.
_SMALL = 150
# A fit this near is worth polishing into an exact match.
_NEARLY = 1e-3


@dataclass(frozen=True, eq=False, repr=False)
class Completion(Result):
    """``error`` is the Frobenius norm of the misfit on the known entries of ``target``.

    ``objective`` is the norm of ``matrix``. No matrix of the rank asked for that fits as required has a norm under
    ``lower_bound``; ``certified`` says that ``matrix`` attains it. A matrix can be the only one of its rank that fits,
    and so exactly right, without being certified. ``held_out_errors[k]`` is the relative error of rank ``k + 1`` on
    entries that its fit did not see, if the rank was chosen.
    """

    matrix: Array
    rank: int
    error: float
    objective: float
    lower_bound: float
    gap: float
    certified: bool
    status: Status
    iterations: int
    held_out_errors: Array = field(repr=False)
    notes: tuple[str, ...] = field(repr=False)
    warnings: tuple[str, ...]
    target: Array = field(repr=False)


def complete(
    matrix: Any,
    rank: float | None = None,
    *,
    norm: str = "frobenius",
    noise: float | str | None = None,
    max_rank: int = MAX_RANK,
    method: str = "auto",
    step: float | None = None,
    tol: float = 1e-6,
    max_iterations: int = MAX_ITERATIONS,
    rng: Any = 0,
    progress: Progress | None = None,
) -> Completion:
    """The matrix of at most ``rank`` and least ``norm`` that agrees with ``matrix`` wherever that is not NaN.

    ``rank=None`` chooses the rank, up to ``max_rank``, on held-out entries. The "nuclear" norm needs no rank and
    returns whatever rank it leads to, as does ``method="relaxation"``, which takes a real ``rank``.

    ``noise`` is the root-mean-square misfit allowed on the known entries, or "auto" for the least-squares fit,
    shrunk by the noise that it shows. Where the rank can't fit as closely as asked, that fit is returned too,
    with a ``DataWarning`` unless both ``rank`` and ``noise`` were left open.

    ``step`` runs the plain Douglas-Rachford iteration at that step, as in ``approximate``.
    """
    target = as_array(matrix, "matrix", ndim=2, missing=True)
    norm, relax_only = as_choice(norm, "norm", NORMS), is_relaxation(method)
    asked = None if rank is None else as_rank(rank, target.shape, relax_only)
    automatic = isinstance(noise, str) and bool(as_choice(noise, "noise", ("auto",)))
    allowed = 0.0 if noise is None or automatic else as_number(noise, "noise", least=0)
    max_rank = as_integer(max_rank, "max_rank", least=1)
    settings = Settings.checked(tol, max_iterations, rng, progress, step)
    require_room(target.shape)
    notes, warnings = [], _coverage_warnings(target)

    unit = binary_unit(np.nan_to_num(target))
    data = target / unit
    entries = EntryFit(data, settings.rng)
    relax_only, held_out = relax_only or norm == "nuclear", np.zeros(0)
    r = asked or 1.0
    if asked is None and (norm != "nuclear" or automatic):
        r, held_out = choose_rank(data, max_rank, settings.rng, progress)
        notes.append(f"Rank {r} was chosen; it misses held-out entries by {held_out[r - 1]:.2g} of their size.")
        if r == max_rank < min(data.shape):
            warnings.append(f"The chosen rank is the highest that was tried; raise max_rank above {max_rank}.")
    whole = math.ceil(r)
    fit = None
    if automatic or not (relax_only or step):
        fit = entries.fit(whole, settings.tol, min(settings.max_iterations, _MOST_SWEEPS))
    radius = fit.misfit if fit and automatic else min(allowed / unit * math.sqrt(entries.count), entries.size)
    agreement = (NormBall(radius, center=data) if radius else KnownEntries(data)).projector(data.shape)
    problem = LowRankProblem(least_norm_penalty(norm, r), [agreement])

    if fit is None or relax_only or step:
        solution = solve_rank_constrained(problem, entries.data, settings, relax_only=relax_only)
        if norm == "nuclear" and asked is not None and solution.rank > asked:
            notes.append(f"The nuclear norm leads to rank {solution.rank}; the other norms keep to the rank asked for.")
    else:
        found = None if automatic else _match(problem, entries, fit, radius, settings, insist=asked is not None)
        solution = found or _least_squares(problem, entries, fit, settings.tol)
        if found is None and not automatic:
            text = (
                f"No matrix of rank {whole} was found that fits the known entries as closely as asked, so this is the "
                f"least-squares fit, which misses them by {fit.misfit * unit / math.sqrt(entries.count):.3g} (RMS)"
            )
            if asked is None and noise is None:
                notes.append(f"The data is noisy at rank {whole}, so this is the least-squares fit.")
            else:
                warnings.append(f"{text}; raise the rank, or set noise to 'auto' if they are noisy.")
        if len(fit.values) < whole:
            notes.append(f"Rank {len(fit.values)} already matches the known entries exactly.")
        notes += _ambiguity_notes(entries, len(fit.values))

    for text in warnings:
        warn(text, DataWarning)
    announce("complete", solution, r, settings.tol)
    objective, bound = (unit * math.sqrt(2 * value) for value in (solution.objective, solution.lower_bound))
    return Completion(
        unit * solution.matrix,
        solution.rank,
        unit * float(np.linalg.norm(entries.known * (solution.matrix - entries.data))),
        objective,
        bound,
        relative_gap(objective, bound),
        solution.certified,
        solution.status,
        solution.iterations,
        held_out,
        tuple(notes),
        tuple(warnings),
        target,
    )


def _match(
    problem: LowRankProblem, entries: EntryFit, fit: Factors, radius: float, settings: Settings, insist: bool
) -> LowRankSolution | None:
    """The least matrix of the rank within ``radius`` of the known entries, or ``None`` if none is found."""
    rank, known = len(fit.values), None
    ample = entries.is_ample(rank)
    if fit.misfit <= radius + _NEARLY * entries.size:
        polished = polish(fit.matrix(), rank, problem.sets, LeadingSVD())
        known = polished if problem.judge(polished).defect <= settings.tol else None
    if known is None and not (insist and (not ample or entries.data.size <= _SMALL)):
        return None
    # Entries beyond the degrees of freedom leave one exact match, unless a row or column has too few of them.
    unique = radius <= ROUNDING * entries.size and ample and _thinnest(entries) >= rank
    solution = solve_rank_constrained(problem, entries.data, settings, known=known, unique=unique)
    return solution if solution.feasible or solution.status is Status.MAX_ITERATIONS else None


def _least_squares(problem: LowRankProblem, entries: EntryFit, fit: Factors, tol: float) -> LowRankSolution:
    """The fit as a solution. Its bound is the plain one: a matrix that fits as well is at least this large."""
    candidate = replace(problem, sets=()).judge(fit.matrix())
    least = max(entries.size - fit.misfit, 0) ** 2 / 2
    if problem.penalty.gauge is GAUGES["spectral"]:
        least /= len(fit.values)
    status = Status.CONVERGED if fit.change <= tol else Status.MAX_ITERATIONS
    rank = numerical_rank(fit.values, entries.data.shape)
    return LowRankSolution(
        candidate.matrix, rank, candidate.objective, least, True, False, 0.0, fit.change, status, fit.sweeps
    )


def _thinnest(entries: EntryFit) -> int:
    """The fewest known entries in a row or column that has any. The least completion leaves the empty ones zero."""
    counts = np.concatenate([entries.known.sum(axis=0), entries.known.sum(axis=1)])
    return int(counts[counts > 0].min())


def _ambiguity_notes(entries: EntryFit, rank: int) -> list[str]:
    needed = degrees_of_freedom(entries.data.shape, rank)
    if entries.count < needed:
        return [
            f"Rank {rank} has {needed} degrees of freedom and {entries.count} entries are known, so others fit too."
        ]
    if _thinnest(entries) < rank:
        return [f"Some rows or columns have fewer than {rank} known entries, which does not determine them."]
    return []


def _coverage_warnings(target: Array) -> list[str]:
    unknown = np.isnan(target)
    if unknown.all():
        raise InputError("matrix has no known entry; give at least one number, and NaN for the rest.")
    found = []
    for name, empty in (("Row", unknown.all(axis=1)), ("Column", unknown.all(axis=0))):
        if empty.any():
            first, count = int(np.argmax(empty)), int(empty.sum())
            others = f" (and {count - 1} more)" if count > 1 else ""
            found.append(
                f"{name} {first + 1}{others}, counting from 1, has no known entry and is filled with zeros; "
                f"give it a value or drop the {name.lower()}."
            )
    return found
