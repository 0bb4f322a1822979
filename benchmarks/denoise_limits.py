"""``rw.denoise`` beside SCS, at a gap of 1e-7, and on long records."""

from functools import partial

import cvxpy as cp
from daisy_references import BLOCK_ROWS, OBJECTIVES, WEIGHTS, load
from measure import SHARED, peak_megabytes, print_table, shared_tool, timed
from scipy.linalg import null_space

import rankwise as rw


def beside_scs(baseline, samples=150, block_rows=10):
    y, u = baseline.random_problem(samples, order=4, inputs=2, outputs=2)
    columns, basis, rows = samples - block_rows + 1, null_space(baseline.hankel(u, block_rows)), []
    for weight in WEIGHTS:
        x = cp.Variable(y.shape)
        matrix = cp.vstack([x[i : i + columns].T for i in range(block_rows)]) @ basis
        problem = cp.Problem(cp.Minimize(cp.sum_squares(x - y) / 2 + weight * cp.normNuc(matrix)))
        slow = timed(partial(problem.solve, solver="SCS", eps_abs=1e-4, eps_rel=1e-4))[1]
        ours = partial(rw.denoise, y, u, weight=weight, block_rows=block_rows)
        found, fast = timed(ours, 3)
        excess = found.objective / baseline.objective(x.value, y, u, weight, block_rows) - 1
        rows.append([weight, slow, fast, slow / fast, excess, peak_megabytes(ours)])
    print_table(
        f"denoise beside CVXPY with SCS ({samples} samples, 2 by 2, {block_rows} block rows, tolerance 1e-4)",
        ["weight", "SCS s", "denoise s", "speed-up", "objective excess", "peak MB"],
        rows,
    )


def tight_gap():
    rows = []
    for name in OBJECTIVES:
        calls = [partial(rw.denoise, *load(name, SHARED), weight=w, block_rows=BLOCK_ROWS, tol=1e-7) for w in WEIGHTS]
        runs = [timed(call) for call in calls]
        cells = [f"{found.iterations} / {seconds:.2g}" for found, seconds in runs]
        rows.append([name, *cells, max(found.gap for found, _ in runs), peak_megabytes(calls[0])])
    print_table(
        "denoise to a gap of 1e-7 on the reference problems: iterations / seconds",
        ["record", *(f"weight {weight:g}" for weight in WEIGHTS), "largest gap", "peak MB, first weight"],
        rows,
    )


def long_records(baseline, sizes=(2_000, 20_000, 200_000)):
    y, u = baseline.random_problem(max(sizes), order=4, inputs=2, outputs=2)
    rows = []
    for samples in sizes:
        # Singular values grow as the root of the samples, so this weight asks for the same denoising at each size.
        call = partial(rw.denoise, y[:samples], u[:samples], weight=(samples / 2000) ** 0.5, block_rows=20)
        (found, seconds), memory = timed(call, 3), peak_megabytes(call)
        growth = [seconds / rows[-1][2], memory / rows[-1][3]] if rows else ["", ""]
        rows.append([samples, found.iterations, seconds, memory, *growth])
    print_table(
        "denoise on long records (2 by 2, 20 block rows)",
        ["samples", "iterations", "seconds", "peak MB", "time growth", "memory growth"],
        rows,
    )


def main():
    baseline = shared_tool("baseline")
    beside_scs(baseline)
    tight_gap()
    long_records(baseline)


if __name__ == "__main__":
    main()
