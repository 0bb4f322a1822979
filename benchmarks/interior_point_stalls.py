"""How often the interior-point method stops short on awkward random problems.

    python benchmarks/interior_point_stalls.py [PROBLEMS]

The bases may be dependent and badly scaled, and the inequalities may leave no interior.
"""

import sys
import warnings

import numpy as np
from measure import print_table

import rankwise as rw


def awkward_problem(seed):
    """The arguments of ``minimize_nuclear_norm``, which a random point meets."""
    rng = np.random.default_rng(seed)
    basis = rng.normal(size=rng.integers(1, [25, 8, 20]))
    count = len(basis)
    if count > 2 and rng.random() < 0.5:
        basis[-1] = basis[0] - basis[1]
    scales = 10 ** (rng.choice([0, 3]) * rng.uniform(-1, 1, count))
    rows, point = rng.normal(size=(rng.integers(1, 40), count)), rng.normal(size=count)
    limits = rows @ point + rng.choice([0, 0, 1, 100]) * rng.random(len(rows))
    return {
        "basis": basis * scales[:, None, None],
        "offset": rng.normal(size=basis.shape[1:]),
        "quadratic": rng.integers(0, 2, count) * rng.integers(0, 2),
        "inequalities": (rows, limits),
    }


def main(problems=3000):
    short, iterations, violation = [], [], 0.0
    for seed in range(problems):
        with warnings.catch_warnings(action="ignore", category=rw.ConvergenceWarning):
            found = rw.minimize_nuclear_norm(**(problem := awkward_problem(seed)))
        rows, limits = problem["inequalities"]
        violation = max(violation, np.max(rows @ found.x - limits) / (np.abs(rows) @ np.abs(found.x)).max())
        iterations.append(found.iterations)
        if found.status != "converged":
            short.append(f"{seed} ({max(found.gap, found.residual):.0e})")
    row = [problems, len(short), np.median(iterations), max(iterations), violation, ", ".join(short[:40])]
    header = [
        "problems",
        "stopped short",
        "median iterations",
        "most",
        "worst violation",
        "their seeds, and the accuracy reached",
    ]
    print_table("The interior-point method at a tolerance of 1e-7", header, [row])


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
