"""Random matrix problems at scales from 1e-8 to 1e8: is each "certified", "converged" and lower bound true?

python benchmarks/claims_matrices.py [COUNT [FIRST_SEED]]

Each problem is drawn at scale 1, scaled for rankwise, and its answer scaled back. The checks use nothing of rankwise.
They rest on a planted feasible point, on closed forms in 40 digits, and on the papers' semidefinite programs in CVXPY.
"""

import sys
import warnings
from collections import Counter

import cvxpy as cp
import mpmath
import numpy as np
from measure import print_table
from scipy.linalg import null_space

import rankwise as rw

# The library's tolerance, with room for a norm taken another way; and what Clarabel's optimum can be trusted to.
TOL, CONIC = 3e-6, 2e-6
norm = np.linalg.norm


def exact_singular_values(matrix):
    with mpmath.workdps(40):
        matrix = matrix if isinstance(matrix, mpmath.matrix) else mpmath.matrix(matrix.tolist())
        return np.sort([float(value) for value in mpmath.svd(matrix, compute_uv=False)])[::-1]


def beyond(matrix, rank):
    return norm(np.linalg.svd(matrix, compute_uv=False)[rank:])


def optimum(cost, rules=()):
    """The least cost, or infinity if the solver is unsure of it, so that no claim fails on its account."""
    problem = cp.Problem(cp.Minimize(cost), list(rules))
    try:
        problem.solve("CLARABEL")
    except cp.SolverError:
        return np.inf
    return problem.value if problem.status == "optimal" else np.inf


def inducing_square(X, r, kind):
    """The square of a low-rank inducing norm, and its rules: paper III, section 4.1, and paper IV, section 5.1."""
    if kind != "frobenius":
        return cp.square(cp.normNuc(X) if kind == "nuclear" else cp.maximum(cp.sigma_max(X), cp.normNuc(X) / r)), []
    rows, columns = X.shape
    P, W = cp.Variable((rows, rows), PSD=True), cp.Variable((columns, columns), symmetric=True)
    return cp.trace(W), [cp.bmat([[np.eye(rows) - P, X], [X.T, W]]) >> 0, cp.trace(P) == rows - r]


def plain_norm(matrix, kind):
    return norm(matrix, {"frobenius": "fro", "spectral": 2, "nuclear": "nuc"}[kind])


def budget(rng):
    """Early stops must keep their bounds too."""
    return int(rng.choice([3, 30, 1000, 1000]))


def planted_in_a_set(rng, unit, size, rank):
    """A matrix of the rank, a set that holds it, and the rules of that set for CVXPY."""
    kind, factor = rng.choice(["hankel", "box", "correlation", "ball", "affine"]), rng.random((size, rank))
    if kind == "hankel":
        powers = rng.uniform(-1, 1, rank) ** np.arange(size)[:, None]
        return powers * rng.normal(size=rank) @ powers.T, rw.sets.Hankel(), lambda X: [X[1:, :-1] == X[:-1, 1:]]
    if kind == "correlation":
        factor = factor - 0.5
        factor /= norm(factor, axis=1, keepdims=True)
        sets = [rw.sets.PositiveSemidefinite(), rw.sets.KnownEntries(np.where(np.eye(size), unit, np.nan))]
        return factor @ factor.T, sets, lambda X: [X == X.T, X >> 0, cp.diag(X) == 1]
    matrix = factor @ rng.random((rank, size))
    if kind == "box":
        low, high = matrix.min(), matrix.max()
        return matrix, rw.sets.Box(unit * low, unit * high), lambda X: [low <= X, high >= X]
    if kind == "ball":
        return matrix, rw.sets.NormBall(unit * norm(matrix)), lambda X: [cp.norm(X, "fro") <= norm(matrix)]
    normal = rng.normal(size=matrix.shape) / size
    value = np.sum(normal * matrix)
    return matrix, rw.sets.Affine([normal], [unit * value]), lambda X: [cp.sum(cp.multiply(normal, X)) == value]


def worst_violation(rules):
    return max(np.max(rule.violation()) for rule in rules)


def approximate(rng, unit):
    size, rank, noise = int(rng.integers(3, 7)), int(rng.integers(1, 3)), rng.choice([1e-9, 1e-4, 0.03, 0.5])
    planted, sets, rules = planted_in_a_set(rng, unit, size, rank)
    target, X = planted + noise * rng.normal(size=planted.shape), cp.Variable(planted.shape)
    form = rng.choice(["plain", "plain", "weighted", "penalty", "regularised"])
    rows = 10 ** rng.uniform(-1, 1, (size, 1)) if form == "weighted" else np.ones((size, 1))
    weight, slope = 10 ** rng.uniform(-2, 0.5), rng.normal(size=planted.shape) * (form == "penalty")
    options = {
        "weighted": {"row_weights": rows[:, 0]},
        "penalty": {"penalty": (lambda M: unit * np.sum(slope * M), lambda M, step: M - step * unit * slope)},
        "regularised": {"weight": weight, "loss": "absolute", "norm": "spectral"},
    }.get(form, {})
    step = 10 ** rng.uniform(-1, 0.5) if form == "plain" and rng.random() < 0.3 else None
    result = rw.approximate(unit * target, rank, constraints=sets, step=step, max_iterations=budget(rng), **options)
    yield result

    def cost(M):
        if form == "regularised":
            return np.abs(M - target).sum() + weight * norm(M, 2)
        return norm(rows * (M - target)) ** 2 / 2 + np.sum(slope * M)

    def in_cost(value):
        return {"penalty": value / unit**2, "regularised": value / unit}.get(form, (value / unit) ** 2 / 2)

    if form == "regularised":
        spectral = cp.maximum(cp.sigma_max(X), cp.normNuc(X) / rank)
        relaxed = optimum(cp.sum(cp.abs(X - target)) + weight * spectral, rules(X))
    else:
        square, bounds = inducing_square(cp.multiply(rows, X), rank, "frobenius")
        linear = cp.sum(cp.multiply(slope - rows**2 * target, X))
        relaxed = optimum(square / 2 + linear + norm(rows * target) ** 2 / 2, bounds + rules(X))
    best = min(
        cost(planted) + 1e-13 * norm(rows * target) * abs(cost(planted)) ** 0.5,
        relaxed + CONIC * (1 + norm(rows * target) ** 2),
    )
    M, reached = result.matrix / unit, cost(result.matrix / unit)
    yield "bound", in_cost(result.lower_bound) <= best + 1e-12 * abs(best)
    if result.status == "converged":
        yield "feasible", worst_violation(rules(cp.Constant(M))) <= TOL * norm(M)
        yield "rank", result.rank <= rank and beyond(rows * M, result.rank) <= TOL * norm(rows * M)
        yield "objective", np.isclose(in_cost(result.objective), reached, rtol=1e-4, atol=1e-22)
    if result.certified:
        yield "certified", result.status == "converged" and reached <= best + TOL * abs(best) + 1e-10 * abs(best) ** 0.5


def approximate_in_closed_form(rng, unit):
    """Real or complex, with singular values over up to 12 decades, and sets that the truncated SVD is in already."""
    shape, parts = rng.integers(2, 7, 2), [1, 1j * rng.integers(2)]
    left, right = (np.linalg.qr(rng.normal(size=(side, min(shape), 2)) @ parts)[0] for side in shape)
    target = unit * (left * 10 ** rng.uniform(-rng.choice([1, 12]), 0, min(shape))) @ right.T
    rank, sets = int(rng.integers(1, min(shape))), [rw.sets.NormBall(2 * norm(target))][: rng.integers(2)]
    result = rw.approximate(target, rank, constraints=sets, max_iterations=budget(rng))
    yield result
    least, rounding = norm(exact_singular_values(target)[rank:]), 1e-15 * norm(target)
    yield "bound", result.lower_bound <= least + rounding
    if result.certified:
        yield "certified", norm(result.matrix - target) <= least * (1 + TOL) + 2e3 * rounding
        yield "rank", norm(exact_singular_values(result.matrix)[rank:]) <= TOL * norm(target)


def least_norm_claims(result, unit, matrix, planted, relaxed, rank, kind):
    best = min(plain_norm(planted, kind) * (1 + 1e-10), np.sqrt(relaxed * (1 + CONIC) + CONIC))
    yield "bound", result.lower_bound / unit <= best
    if result.status == "converged":
        yield "rank", beyond(matrix, result.rank) <= TOL * norm(matrix) and (result.rank <= rank or kind == "nuclear")
        yield "objective", np.isclose(result.objective / unit, plain_norm(matrix, kind), rtol=1e-5)
    if result.certified or (result.status == "converged" and kind == "nuclear"):
        yield "certified", plain_norm(matrix, kind) <= best * (1 + TOL)


def complete(rng, unit):
    shape, rank = rng.integers(3, 8, 2), int(rng.integers(1, 3))
    planted = rng.normal(size=(shape[0], rank)) @ rng.normal(size=(rank, shape[1]))
    known = (rng.random(shape) < rng.uniform(0.5, 0.95)) | np.eye(*shape, dtype=bool)
    noise, kind = rng.choice([0, 0, 0.01, 0.2]), rng.choice(["frobenius", "spectral", "nuclear"])
    data, radius = planted + noise * rng.uniform(-1, 1, shape), noise * np.sqrt(known.sum())
    options = {"norm": kind, "noise": unit * noise or None, "max_iterations": budget(rng)}
    result = rw.complete(np.where(known, unit * data, np.nan), rank, **options)
    yield result
    M, X = result.matrix / unit, cp.Variable(planted.shape)
    misfit = norm((M - data)[known])
    yield "error", np.isclose(result.error / unit, misfit, atol=1e-12)
    if any("least-squares" in text for text in result.warnings):
        yield "certified", not result.certified
        return
    square, rules = inducing_square(X, rank, kind)
    rules.append(cp.norm(X[known] - data[known]) <= radius if noise else X[known] == data[known])
    yield from least_norm_claims(result, unit, M, planted, optimum(square, rules), rank, kind)
    if result.status == "converged":
        yield "feasible", misfit <= radius + TOL * norm(M)


def complete_covariance(rng, unit):
    states, rank, discrete = int(rng.integers(2, 6)), int(rng.integers(1, 3)), rng.random() < 0.3
    A, B = rng.normal(size=(states, states)), rng.normal(size=(states, 1))
    poles, rate = np.linalg.eigvals(A), 1 if discrete else 10 ** rng.uniform(-4, 4)
    A = 0.8 * A / np.abs(poles).max() if discrete else A - (poles.real.max() + 0.5) * np.eye(states)
    # White noise gives a forcing of rank 1, and noise through a filter one of rank 2.
    whole = np.block([[A, B], [np.zeros((1, states)), 0.5 if discrete else -1]]) if rank == 2 else A
    drive, one = np.eye(states + 1)[-1] if rank == 2 else B, np.eye(len(whole))
    operator = np.kron(one, one) - np.kron(whole, whole) if discrete else -np.kron(whole, one) - np.kron(one, whole)
    planted = np.linalg.solve(operator, np.outer(drive, drive).ravel()).reshape(one.shape)[:states, :states]
    planted = (planted + planted.T) / norm(planted)
    known = np.eye(states, dtype=bool) | np.triu(rng.random(A.shape) < 0.15)
    kind = rng.choice(["frobenius", "spectral", "nuclear"])
    options = {"norm": kind, "dt": float(discrete), "max_iterations": budget(rng)}
    result = rw.complete_covariance(rate * A, np.where(known, unit * planted, np.nan), rank, **options)
    yield result

    def forcing(X):
        return X - A @ X @ A.T if discrete else -A @ X - X @ A.T

    M, X = result.matrix / unit, cp.Variable(A.shape, PSD=True)
    square, rules = inducing_square(forcing(X), rank, kind)
    relaxed = optimum(square, [*rules, X[known] == planted[known]])
    yield from least_norm_claims(result, unit * rate, forcing(M), forcing(planted), relaxed, rank, kind)
    if result.status == "converged":
        yield "feasible", max(norm((M - planted)[known]), -np.linalg.eigvalsh(M)[0]) <= TOL * norm(M)


def approximate_generalized(rng, unit):
    """Theorem 1: above the part that B and C can't reach, the least rank counts A's singular values over gamma."""
    (m, n), parts = rng.integers(2, 6, 2), [1, 1j * rng.integers(2)]
    A, B, C = (
        rng.normal(size=(*shape, 2)) @ parts for shape in ((m, n), (m, m - rng.integers(2)), (n - rng.integers(2), n))
    )
    A, B = unit * A * 10 ** rng.uniform(-3, 0, n), B * 10 ** rng.uniform(-6, 0, B.shape[1]) * 10 ** rng.uniform(-8, 8)
    values = exact_singular_values(A)
    floor = max(norm(null_space((B / norm(B, axis=0)).conj().T).conj().T @ A), norm(A @ null_space(C)))
    gamma = max(floor, rng.choice(values)) * (1 + 10 ** rng.uniform(-5, 0))
    result = rw.approximate_generalized(A, B, C, gamma)
    yield result
    with mpmath.workdps(40):
        exact = [mpmath.matrix(part.tolist()) for part in (A, B, result.matrix, C)]
        error = exact_singular_values(exact[0] + exact[1] * exact[2] * exact[3])[0]
    yield "feasible", error < gamma and np.isclose(error, result.error, rtol=1e-6, atol=1e-9 * values[0])
    yield "certified", result.rank == np.count_nonzero(values >= gamma)
    yield "rank", beyond(result.matrix, result.rank) <= 1e-10 * norm(result.matrix)
    yield (
        "bound",
        result.least_error <= max(floor, values[-1] * (min(result.matrix.shape) < min(m, n))) + 1e-9 * values[0],
    )


def minimize_rank(rng, unit):
    """Within a ball the least rank has a closed form, by Eckart and Young. On known entries a rank is planted."""
    shape, kind = tuple(rng.integers(2, 5, 2).tolist()), rng.choice(["squares", "frobenius", "spectral", "entries"])
    target, X = rng.normal(size=shape) * 10 ** rng.uniform(-2, 0, shape[1]), cp.Variable(shape)
    values = exact_singular_values(target)
    radius, known = 1.3 * values[0] * 10 ** rng.uniform(-2, 0), (rng.random(shape) < 0.7) | np.eye(*shape, dtype=bool)
    tails = values if kind == "spectral" else np.sqrt(np.cumsum(values[::-1] ** 2))
    least, bound = np.count_nonzero(tails > radius), rng.choice([None, unit * (values[0] + radius)])
    if kind == "entries":
        target, radius, least, bound = np.outer(target[:, 0], target[0]), 0, 1, None
    rule = {
        "squares": cp.sum_squares(X - unit * target) <= (unit * radius) ** 2,
        "frobenius": cp.norm(X - unit * target, "fro") <= unit * radius,
        "spectral": cp.sigma_max(X - unit * target) <= unit * radius,
        "entries": X[known] == unit * target[known],
    }[kind]
    result = rw.minimize_rank(X, [rule], norm_bound=bound, reweightings=2)
    yield result
    M = result.matrix / unit
    yield "bound", result.lower_bound <= least
    if result.status == "converged":
        miss = norm((M - target)[known]) if kind == "entries" else norm(M - target, 2 if kind == "spectral" else "fro")
        yield "feasible", miss <= radius + TOL * norm(target)
        yield "rank", beyond(M, result.rank) <= TOL * norm(target)
    if result.certified:
        yield "certified", result.rank == least


def convex_claims(result, objective, reached, rival, tol):
    """``rival`` is the exact cost of CVXPY's point, which the true optimum can't exceed."""
    yield "objective", np.isclose(objective, reached, rtol=1e-8)
    yield "bound", objective * (1 - result.gap) <= rival * (1 + 1e-10)
    if result.status == "converged":
        yield "converged", reached * (1 - tol) <= rival * (1 + 1e-10)


def minimize_nuclear_norm(rng, unit):
    count, shape = int(rng.integers(1, 6)), rng.integers(3, 6, 2)
    basis, offset, gains = rng.normal(size=(count, *shape)), rng.normal(size=shape), 10 ** rng.uniform(-2, 2, count)
    weight, limit = rng.choice([0, 0, 0.1, 10]), rng.choice([np.inf, np.inf, 0.1])
    options = {"quadratic": weight * gains**2 / unit} if weight else {}
    options |= {"bounds": (-unit * limit / gains, unit * limit / gains)} if limit < np.inf else {}
    options |= {"method": rng.choice(["auto", "interior_point", "auto" if len(options) > 1 else "admm"])}
    result = rw.minimize_nuclear_norm(
        basis * gains[:, None, None], unit * offset, max_iterations=budget(rng), **options
    )
    yield result

    def cost(x):
        return exact_singular_values(np.tensordot(x, basis, 1) - offset).sum() + weight * x @ x / 2

    x, found = cp.Variable(count), result.x * gains / unit
    image = sum(x[k] * basis[k] for k in range(count)) - offset
    optimum(cp.normNuc(image) + weight * cp.sum_squares(x) / 2, [cp.abs(x) <= limit] if limit < np.inf else [])
    if result.status == "converged":
        yield "feasible", np.abs(found).max() <= limit * (1 + 1e-6)
    if np.abs(found).max() <= limit * (1 + 1e-6):
        yield from convex_claims(result, result.objective / unit, cost(found), cost(x.value.clip(-limit, limit)), 1e-7)


def denoise(rng, unit):
    samples, rows, weight = int(rng.integers(10, 15)), int(rng.integers(2, 4)), 10 ** rng.uniform(-2, 1)
    u = rng.normal(size=samples) if rng.random() < 0.6 else None
    y = np.convolve(np.eye(samples)[0] if u is None else u, 0.7 ** np.arange(samples))[:samples]
    y += rng.choice([0, 30]) + rng.choice([0.01, 0.3]) * rng.normal(size=samples)
    seen, index = (
        (rng.random(samples) >= rng.choice([0, 0.2])) | (np.arange(samples) < 6),
        np.add.outer(np.arange(rows), np.arange(samples - rows + 1)),
    )
    methods = ["auto", "admm", "linearized_admm", "dual_admm", "dual_proximal_point", "interior_point"]
    method = rng.choice([*methods, "dual_gradient", "accelerated_dual_gradient"] if seen.all() else ["auto", "admm"])
    options = {"weight": unit * weight, "block_rows": rows, "method": method, "max_iterations": budget(rng)}
    result = rw.denoise(
        np.where(seen, unit * y, np.nan), None if u is None else u * 10 ** rng.uniform(-8, 8), **options
    )
    yield result
    kernel, x = np.eye(index.shape[1]) if u is None else null_space(u[index]), cp.Variable(samples)

    def cost(x):
        return norm((x - y)[seen]) ** 2 / 2 + weight * exact_singular_values(x[index] @ kernel).sum()

    optimum(cp.sum_squares(x[seen] - y[seen]) / 2 + weight * cp.normNuc(x[index] @ kernel))
    yield from convex_claims(result, result.objective / unit**2, cost(result.x / unit), cost(x.value), 1e-4)


JOBS = (
    *(approximate, approximate, approximate_in_closed_form, complete, complete, complete_covariance),
    *(approximate_generalized, minimize_rank, minimize_nuclear_norm, denoise),
)
COLUMNS = ("problems", "converged", "certified", "refused", "claims checked", "false")


def examine(seed):
    """The job's name, its counts, and what went wrong. Every problem has a solution, so a refusal is a miss."""
    job, rng = JOBS[seed % len(JOBS)], np.random.default_rng(seed)
    with warnings.catch_warnings(action="ignore"):
        claims = job(rng, 10 ** rng.uniform(-8, 8))
        try:
            result = next(claims)
        except rw.RankwiseError as error:
            return job.__name__, Counter(problems=1, refused=1), [f"refused: {error}"]
        verdicts = list(claims)
    false = [f"false: {name}" for name, holds in verdicts if not holds]
    converged, certified = getattr(result, "status", "converged") == "converged", getattr(result, "certified", False)
    counts = (1, int(converged), int(certified), 0, len(verdicts), len(false))
    return job.__name__, Counter(dict(zip(COLUMNS, counts, strict=True))), false


def main(count=5000, first=0):
    totals = {job.__name__: Counter() for job in JOBS}
    for seed in range(first, first + count):
        name, counts, faults = examine(seed)
        totals[name].update(counts)
        for fault in faults:
            print(f"seed {seed}, {name}, {fault}", flush=True)
    rows = [[name, *(counts[column] for column in COLUMNS)] for name, counts in totals.items()]
    print_table(f"Claims on {count} random problems", ["call", *COLUMNS], rows)
    return any(counts["false"] for counts in totals.values())


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
