"""Every method of ``rw.denoise``, and two textbook baselines, on the DaISy reference problems.

    python benchmarks/methods.py          three of the records
    python benchmarks/methods.py --all    all eight, which takes about a quarter of an hour

A cell is iterations / seconds. One that missed the reference objective by over 2e-4 also says by how much.
"""

import sys
import warnings
from functools import partial

from daisy_references import BLOCK_ROWS, OBJECTIVES, WEIGHTS, load
from measure import SHARED, geometric_mean, peak_megabytes, print_table, shared_path, timed
from simple_methods import smoothed_nesterov, subgradient

import rankwise as rw
from rankwise.solvers.nuclear.solve import METHODS

TOL, MATCH = 1e-4, 2e-4
MAX_ITERATIONS, BASELINE_ITERATIONS = 20_000, 1000
QUICK = ("dryer", "exchanger", "thermic_res_wall")


def run_method(y, u, weight, method):
    with warnings.catch_warnings(action="ignore", category=rw.ConvergenceWarning):
        found = rw.denoise(
            y, u, weight=weight, block_rows=BLOCK_ROWS, tol=TOL, method=method, max_iterations=MAX_ITERATIONS
        )
    return found.iterations, found.objective


def run_baseline(y, u, weight, method, reference):
    """The baselines are told the optimum, and stop when they are near it."""
    best = float("inf")
    operator = rw.operators.ProjectedHankel(y.shape, BLOCK_ROWS, u)
    for iterations, (objective, _) in enumerate(method(operator, y, weight)):
        best = min(best, objective)
        if best <= reference * (1 + TOL) or iterations == BASELINE_ITERATIONS:
            return iterations, best


def contenders(y, u, weight, reference):
    smoothed = partial(smoothed_nesterov, error=TOL * reference)
    calls = {method: partial(run_method, y, u, weight, method) for method in METHODS}
    calls["subgradient"] = partial(run_baseline, y, u, weight, subgradient, reference)
    calls["smoothed Nesterov"] = partial(run_baseline, y, u, weight, smoothed, reference)
    return calls


def main(names=QUICK):
    shared_path("data", "daisy")
    # This first round also pays for the lazy imports.
    first = contenders(*load("dryer", SHARED), WEIGHTS[0], OBJECTIVES["dryer"][0])
    for call in first.values():
        call()
    memory = {method: peak_megabytes(call) for method, call in first.items()}
    rows, seconds, reached = [], {method: [] for method in first}, dict.fromkeys(first, 0)
    for name in names:
        for weight, reference in zip(WEIGHTS, OBJECTIVES[name], strict=True):
            rows.append([name, weight])
            for method, call in contenders(*load(name, SHARED), weight, reference).items():
                (iterations, objective), time = timed(call)
                excess = abs(objective / reference - 1)
                seconds[method].append(time)
                reached[method] += excess <= MATCH
                rows[-1].append(f"{iterations} / {time:.2g}" + (f" (off by {excess:.0e})" if excess > MATCH else ""))
    print_table("The methods of denoise at a gap of 1e-4: iterations / seconds", ["record", "weight", *first], rows)
    print_table(
        "The methods of denoise: summary",
        ["method", "references reached", "seconds (geometric mean)", "peak MB on the dryer"],
        [[m, f"{reached[m]} of {len(rows)}", geometric_mean(seconds[m]), memory[m]] for m in first],
    )


if __name__ == "__main__":
    main(OBJECTIVES if "--all" in sys.argv else QUICK)
