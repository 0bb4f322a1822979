"""``rw.denoise`` beside the fixed baseline, on Fazel, Pong, Sun and Tseng's random problem, at a gap of 1e-4.

    python benchmarks/denoise_speed.py [SAMPLES ...] [--seeds N]

Each seed takes two minutes, nearly all in the baseline. Times are CPU times, so set OPENBLAS_NUM_THREADS=1.
"""

import argparse
import time
from functools import partial
from itertools import islice

import numpy as np
from measure import geometric_mean, print_table, shared_tool

import rankwise as rw
from rankwise.solvers.nuclear.first_order.admm import MEMORY, admm
from rankwise.solvers.nuclear.fits import Quadratic
from rankwise.solvers.nuclear.problem import Problem
from rankwise.solvers.nuclear.start import cold_start

# The objective may be this share above the baseline's, which has a gap of 1e-4 too.
MATCH = 2e-4


def cpu_timed(call):
    start = time.process_time()
    return call(), time.process_time() - start


def beside_baseline(baseline, sizes, seeds):
    block_rows, rows = baseline.BLOCK_ROWS, []
    rw.denoise(*baseline.random_problem(400), block_rows=block_rows)  # so that imports are not timed
    for samples in sizes:
        for seed in range(seeds):
            y, u = baseline.random_problem(samples, seed)
            ratios, cells = [], []
            for weight in baseline.WEIGHTS:
                slow, slow_time = cpu_timed(partial(baseline.denoise, y, u, weight, block_rows))
                fast, fast_time = cpu_timed(partial(rw.denoise, y, u, weight=weight, block_rows=block_rows))
                theirs, ours = (baseline.objective(x, y, u, weight, block_rows) for x in (slow, fast.x))
                if ours > theirs * (1 + MATCH):
                    raise SystemExit(
                        f"At weight {weight} the objective is {ours:.7g}, and the baseline's {theirs:.7g}."
                    )
                ratios.append(slow_time / fast_time)
                cells.append(f"{slow_time:.3g} / {fast_time:.2g}")
            rows.append([samples, seed, *cells, geometric_mean(ratios)])
    print_table(
        "Seconds of the baseline / of denoise (5 inputs, 5 outputs, 22 block rows)",
        ["samples", "seed", *(f"weight {weight:g}" for weight in baseline.WEIGHTS), "speed-up, geometric mean"],
        rows,
    )


def iteration_rate(baseline, samples=4000, rank=10, steps=10):
    """The operations of one ADMM iteration, and the time that they would take at the rate of a square product."""
    y, u = baseline.random_problem(samples, order=rank)
    operator, rows = rw.operators.ProjectedHankel(y.shape, baseline.BLOCK_ROWS, u), []
    problem, (height, width) = Problem(operator, Quadratic(y), 1.0), operator.output_shape
    windows = operator.products.windows(y).body
    # Always in double precision: the Gram matrix, which is symmetric, and the coordinates from the signals.
    double = height**2 * width + 2 * windows.size * windows.shape[1]
    # The projection, the two thin products, Anderson's mixing and Woodbury's identity.
    working = (2 * len(operator.row_space) + 4 * rank + 4 * MEMORY) * height * width
    working += 4 * u.shape[1] * (2 * baseline.BLOCK_ROWS - 1) * y.size

    def rate(kind):
        square = np.ones((1500, 1500), kind)
        return 2 * len(square) ** 3 / min(cpu_timed(partial(np.matmul, square, square))[1] for _ in range(3))

    for tol in 1e-4, 1e-7:
        iterates = admm(problem, cold_start(problem, tol), tol)
        kind = list(islice(iterates, 2))[-1].dual.dtype
        seconds = cpu_timed(lambda iterates=iterates: sum(1 for _ in islice(iterates, steps)))[1] / steps
        peak = rate(kind)
        share = (double / rate(float) + working / peak) / seconds
        rows.append([kind.name, 1e3 * seconds, (double + working) / seconds / 1e9, peak / 1e9, f"{share:.0%}"])
    header = ["precision", "ms", "GFLOP/s of the iteration", "GFLOP/s of a square product", "share of that rate"]
    print_table(f"One iteration of ADMM ({samples} samples, weight 1)", header, rows)


def main(sizes=(2000, 4000), seeds=1):
    baseline = shared_tool("baseline")
    iteration_rate(baseline)
    beside_baseline(baseline, sizes, seeds)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("sizes", nargs="*", type=int, default=(2000, 4000), metavar="SAMPLES")
    parser.add_argument("--seeds", type=int, default=1)
    main(**vars(parser.parse_args()))
