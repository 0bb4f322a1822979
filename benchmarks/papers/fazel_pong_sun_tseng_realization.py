"""Fazel, Pong, Sun and Tseng, section 5: table 5.1, and the comparison with Cadzow's method."""

import sys
from pathlib import Path

import numpy as np

import rankwise as rw

sys.path.insert(0, str(Path(__file__).parents[1]))
from measure import print_table, timed

WEIGHTS = (0.01, 0.1, 1.0, 10.0)
# For the channels and lags, at each weight: the objective, and the iterations of primal ADMM2, the paper's best here.
PUBLISHED = {
    (20, 100): ((5.38, 30), (27.3, 70), (41.8, 20), (43.8, 20)),
    (30, 100): ((9.12, 30), (49.9, 40), (70.4, 20), (71.6, 20)),
    (20, 200): ((7.16, 30), (40.2, 40), (52.9, 20), (53.3, 20)),
    (30, 200): ((13.5, 30), (87.4, 40), (123.0, 20), (125.0, 20)),
}
# Problem 1 at a weight of 1.
OTHER_METHODS = {"linearized_admm": 200, "dual_admm": 110, "dual_proximal_point": 14}
ORDER, BLOCK_ROWS, SAMPLES = 10, 21, 1000


def covariances(channels, lags):
    """The paper's recipe. The lags that the Hankel matrix needs beyond these are missing."""
    rng = np.random.default_rng(0)
    shapes = (ORDER, ORDER), (ORDER, channels), (channels, ORDER)
    a, b, c = (matrix / np.linalg.norm(matrix, 2) for matrix in map(rng.standard_normal, shapes))
    state, record = rng.normal(size=ORDER), rng.normal(size=(SAMPLES, channels))
    for row in record:
        state, row[:] = a @ state + b @ row, c @ state + row
    record += 0.05 * rng.normal(size=record.shape)
    known = np.array([record[lag:].T @ record[: SAMPLES - lag] for lag in range(lags)]) / SAMPLES
    return np.concatenate([known, np.full((BLOCK_ROWS - 1, channels, channels), np.nan)])


def solve(data, weight, method):
    """Problem 5.1, divided by its weight. The table's matrix holds lag 0, which ``realize_covariances`` leaves out."""
    options = {"quadratic": ~np.isnan(data) / weight, "center": np.nan_to_num(data), "method": method, "tol": 1e-4}
    return timed(lambda: rw.minimize_nuclear_norm(rw.operators.Hankel(data.shape, BLOCK_ROWS), **options))


def cadzow(data, rank, radius, limit=200):
    """Projections onto Hankel matrices, a ball round the data and matrices of a rank, in turn: the count of rounds."""
    operator, known = rw.operators.Hankel(data.shape, BLOCK_ROWS), ~np.isnan(data)
    data = np.nan_to_num(data)
    low = operator.apply(data)
    for count in range(1, limit + 1):
        x = operator.adjoint(low) / operator.counts
        misfit = known * (x - data)
        near, structured = (
            operator.apply(x - misfit * (1 - radius / max(np.linalg.norm(misfit), radius))),
            operator.apply(x),
        )
        left = np.linalg.eigh(near @ near.T)[1][:, -rank:]
        low = left @ (left.T @ near)
        if max(np.linalg.norm(structured - near), np.linalg.norm(low - near)) < 1e-3 * max(
            1, np.linalg.norm(structured)
        ):
            return count
    return f"over {limit}"


def main():
    rows = []
    for number, (sizes, published) in enumerate(PUBLISHED.items(), 1):
        data = covariances(*sizes)
        for weight, (objective, iterations) in zip(WEIGHTS, published, strict=True):
            found, seconds = solve(data, weight, "admm")
            rows.append(
                (number, weight, "admm", objective, weight * found.objective, iterations, found.iterations, seconds)
            )
        for method, iterations in OTHER_METHODS.items() if number == 1 else ():
            found, seconds = solve(data, 1.0, method)
            rows.append((number, 1.0, method, published[2][0], found.objective, iterations, found.iterations, seconds))
    header = ["problem", "mu", "method", "published objective", "ours", "published iterations", "ours", "seconds"]
    print_table("Table 5.1 (other draws of the random system, so the objectives differ)", header, rows)

    data = covariances(4, 100)
    noise = 4 * np.sqrt(100 / SAMPLES)
    rows = [(rank, *(cadzow(data, rank, share * noise) for share in (0.5, 1.2, 2))) for rank in (4, 10, 20)]
    header = ["rank", "radius 0.5 x noise", "1.2 x", "2 x"]
    print_table("Rounds of Cadzow's method on 4 outputs (published: very sensitive to both settings)", header, rows)


if __name__ == "__main__":
    main()
