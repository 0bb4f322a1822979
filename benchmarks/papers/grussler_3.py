"""Paper III of Grussler's thesis, "Low-rank optimization with convex constraints": its numerical examples."""

import sys
import warnings
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

import cvxpy as cp
import numpy as np
import thesis_cases as cases
from measure import print_table
from paper_figures import Heat, Panel, draw, wanted

import rankwise as rw


def describe(result, truth):
    return f"error {cases.relative_error(result.matrix, truth):.3g}, rank {result.rank}"


def elastic_completion(data, weight):
    """Equation 33: half the squared Frobenius norm plus ``weight`` times the nuclear norm."""
    known, zeros = rw.sets.KnownEntries(data), np.zeros(data.shape)
    rank = 1 if weight else min(data.shape)  # the norm at rank 1 is the nuclear one
    return rw.approximate(zeros, rank, constraints=known, weight=weight, method="relaxation")


def elastic_covariances(A, known, weights):
    """Equation 37, the same penalty on the forcing: for each weight the covariance, and the rank of its forcing."""
    X, weight, entries = cp.Variable(A.shape, PSD=True), cp.Parameter(nonneg=True), np.triu(np.isfinite(known))
    forcing, positive, negative = -A @ X - X @ A.T, cp.Variable(A.shape, PSD=True), cp.Variable(A.shape, PSD=True)
    cost = cp.sum_squares(forcing) / 2 + weight * cp.trace(positive + negative)
    problem = cp.Problem(cp.Minimize(cost), [forcing == positive - negative, X[entries] == known[entries]])
    found = {}
    for weight.value in weights:
        problem.solve("SCS", eps=1e-8)
        found[float(weight.value)] = X.value, np.linalg.matrix_rank(forcing.value, 1e-4)
    return found


def error_and_rank(xlabel, values, results, truth):
    errors = [cases.relative_error(result.matrix, truth) for result in results]
    ranks = [result.rank for result in results]
    return Panel(xlabel, "relative error", {"": (values, errors)}), Panel(xlabel, "rank", {"": (values, ranks)})


def nonnegative():
    result = rw.approximate(cases.tied_nonnegative(), 2, constraints=rw.sets.Nonnegative())
    yield "6.1, tied 3x3 matrix, error", f"{(7 - np.sqrt(5)) / 2:.6f}", f"{result.error:.6f}"


def completion():
    small = [[0, 1, 1], [1, 1, 1], [1, 1, 1]], [[2, 0, 1], [0, 2, 1], [1, 1, 1]], [[0, 1, 1], [1, 2, 3], [1, 3, 4]]
    by_nuclear_norm = "rank 1, not recovered", "one of many minima", "rank 3, not recovered"
    for index, (truth, published) in enumerate(zip(map(np.array, small), by_nuclear_norm, strict=True), start=1):
        data = np.where(truth, truth, np.nan)
        yield f"7.1, Z{index} at r = 1", published, describe(rw.complete(data, norm="nuclear"), truth)
        yield f"7.1, Z{index} at r = 2", "recovered", describe(rw.complete(data, 2, method="relaxation"), truth)
        yield f"7.1, Z{index} at mu = 0", "recovered", describe(elastic_completion(data, 0), truth)
    truth, data = cases.completion_case(flat_spectrum=False)
    for r, published in ((1, "the worst, rank 10"), (5, "recovered, rank 5")):
        yield f"7.2, figure 4, r = {r}", published, describe(rw.complete(data, r, method="relaxation"), truth)
    for weight in (0.1, 1, 10):
        yield (
            f"7.2, figure 5, mu = {weight}",
            "error about 0.05 to 0.07, rank 10",
            describe(elastic_completion(data, weight), truth),
        )
    if wanted():
        steps = np.arange(1, 11)
        by_rank = error_and_rank("r", steps, [rw.complete(data, r, method="relaxation") for r in steps], truth)
        by_weight = error_and_rank("mu", steps, [elastic_completion(data, weight) for weight in steps], truth)
        draw("grussler_3_4_and_5", "Grussler, paper III, figures 4 and 5", *by_rank, *by_weight)
    for square in (0.4, 0.8):
        truth = np.sqrt(np.outer([square, 1 - square], [square, 1 - square]))
        data = np.where([[1, 0], [0, 0]], np.nan, truth)
        relaxed = describe(rw.complete(data, 1, method="relaxation"), truth)
        yield f"7.3, t^2 = {square}, relaxation", "recovered" if square <= 0.5 else "not recovered", relaxed
        # Z is a limit point if and only if t^2 / (1 - t^2) <= 1 + 1 / step.
        for step in (0.1, 0.3, 1):
            with warnings.catch_warnings(action="ignore", category=rw.ConvergenceWarning):
                result = rw.complete(data, 1, step=step, max_iterations=2000)
            published = "a limit point" if square / (1 - square) <= 1 + 1 / step else "no limit point"
            yield f"7.3, t^2 = {square}, gamma = {step}", published, f"{result.status}, {describe(result, truth)}"


def covariance():
    A, truth = cases.heat_plate()
    known = cases.heat_plate_entries(truth)
    results = {r: rw.complete_covariance(A, known, r, method="relaxation") for r in (1, 2, 3, 4)}
    for r, result in results.items():
        yield (
            f"7.4, figure 7, r = {r}",
            "the least error, rank 2" if r == 2 else "a larger error",
            describe(result, truth),
        )
    elastic = elastic_covariances(A, known, (0, 1, 2, 3, 4, 4.2, 4.22, 4.23, 4.24, 4.3, 5, 7, 10))
    errors = {weight: cases.relative_error(matrix, truth) for weight, (matrix, _) in elastic.items()}
    yield "7.4, equation 37, the best mu", "4.23", min(errors, key=errors.get)
    ours = f"{errors[4.23] / cases.relative_error(results[2].matrix, truth):.2f} times, rank {elastic[4.23][1]}"
    yield "7.4, equation 37, mu = 4.23", "about 1.5 times the error of r = 2, rank 3", ours
    draw(
        "grussler_3_7_and_8",
        "Grussler, paper III, figures 7 and 8",
        Heat("true covariance", truth),
        error_and_rank("r", list(results), results.values(), truth)[0],
        Panel("mu", "relative error", {"": (list(errors), list(errors.values()))}),
        *(Heat(f"r = {r}", results[r].matrix) for r in (1, 2)),
        Heat("mu = 4.23", elastic[4.23][0]),
        columns=3,
    )


def hankel():
    target, ranks, steps = cases.tent_hankel(), range(1, 10), np.arange(1, 9, 0.5)
    results = [rw.approximate(target, rank, constraints=rw.sets.Hankel()) for rank in ranks]
    for rank, result in zip(ranks, results, strict=True):
        yield f"8.1, figure 9a, rank {rank}", "no gap" if rank <= 4 else "near the bound", f"gap {result.gap:.1e}"
    for rank, best in zip((1, 2, 3, 4), results, strict=False):
        gap = 1 - best.lower_bound / rw.approximate(target, rank, constraints=rw.sets.Hankel(), step=1).error
        yield f"8.1, figure 9a, non-convex iteration, rank {rank}", "no gap", f"gap {gap:.1e}"
    sweep = [rw.approximate(target, r, constraints=rw.sets.Hankel(), method="relaxation") for r in steps]
    yield "8.1, figure 9b, rank at r = 1, 1.5, ...", "a staircase", " ".join(str(result.rank) for result in sweep)
    errors, bounds = np.transpose([(result.error, result.lower_bound) for result in results]) / np.linalg.norm(target)
    by_rank = Panel("rank", "relative error", {"ours": (ranks, errors), "lower bound": (ranks, bounds)}, "y")
    draw("grussler_3_9", "Grussler, paper III, figure 9", by_rank, error_and_rank("r", steps, sweep, target)[1])


def main():
    rows = [*nonnegative(), *completion(), *covariance(), *hankel()]
    print_table("Grussler, paper III", ["section", "published", "ours"], rows)
    print("\nThe photograph of figure 3 is not at hand; low_rank_accuracy.py compares the same methods on another.")


if __name__ == "__main__":
    main()
