"""Fazel, Pong, Sun and Tseng, section 4.1: tables 4.2, 4.4, 4.5 and 4.6, and figures 4.1 and 4.2."""

import sys
from functools import partial
from pathlib import Path

import numpy as np

import rankwise as rw

sys.path.insert(0, str(Path(__file__).parents[1]))
from daisy_references import BLOCK_ROWS, LAYOUTS, MODELS, WEIGHTS, load, paper_model
from measure import SHARED, geometric_mean, print_table, shared_tool, timed
from paper_figures import Panel, draw, spectra, wanted

# Table 4.2, problem 1: the iterations at each weight. None of the paper's random data is published.
ITERATIONS = {
    "dual_gradient": (6, 10, 150, 1310),
    "accelerated_dual_gradient": (9, 10, 70, 240),
    "dual_proximal_point": (1, 1, 10, 33),
    "linearized_admm": (30, 30, 40, 190),
    "dual_admm": (10, 20, 40, 180),
    "admm": ("", "", "", ""),
}
# Tables 4.1 and 4.2: for the samples, order and outputs, at each weight, the objective and the fewest iterations of
# the four methods that take one SVD an iteration.
RANDOM = {
    (2000, 10, 5): ((3.76, 6), (28.7, 10), (170.0, 40), (1010.0, 180)),
    (2000, 10, 10): ((5.19, 7), (32.9, 20), (105.0, 50), (426.0, 230)),
    (2000, 20, 5): ((4.57, 9), (20.6, 70), (86.0, 100), (370.0, 420)),
    (2000, 20, 10): ((8.69, 9), (36.5, 80), (133.0, 80), (619.0, 410)),
    (4000, 10, 5): ((4.67, 6), (37.3, 10), (175.0, 40), (939.0, 150)),
    (4000, 10, 10): ((7.57, 6), (55.6, 10), (163.0, 50), (775.0, 180)),
    (4000, 20, 5): ((6.91, 7), (36.6, 50), (132.0, 70), (609.0, 360)),
    (4000, 20, 10): ((12.9, 7), (63.4, 60), (177.0, 70), (853.0, 340)),
}
# Table 4.4, the column of the dual proximal point method, which converged on every row: rank and fitting error.
RANKS_AND_ERRORS = {
    "CD_player_arm": ((35, 0.31), (23, 1.6), (5, 2.8), (3, 3.2)),
    "cstr": ((6, 0.27), (6, 2.0), (3, 14), (1, 65)),
    "dryer": ((19, 0.30), (6, 0.98), (3, 2.6), (1, 12)),
    "exchanger": ((2, 0.40), (2, 3.4), (2, 11), (1, 60)),
    "thermic_res_wall": ((42, 0.38), (11, 2.0), (3, 2.8), (1, 7.1)),
    "winding": ((79, 0.49), (49, 3.3), (5, 5.8), (2, 14)),
    "glassfurnace": ((100, 0.59), (37, 3.3), (8, 8.5), (2, 28)),
    "dryer2": ((38, 0.27), (23, 1.8), (12, 6.9), (2, 16)),
}
RANK_SHARE = 0.005
# Table 4.5: weight, order, the errors of identification and validation, and the nuclear norm.
TRADE_OFF = (
    (1.233, 6, 0.141, 0.230, 0.185),
    (1.385, 6, 0.143, 0.247, 0.127),
    (1.556, 3, 0.178, 0.187, 0.104),
    (1.748, 3, 0.178, 0.187, 0.097),
    (1.963, 3, 0.177, 0.186, 0.090),
)


def random_data():
    baseline = shared_tool("baseline")
    y, u = baseline.random_problem(2000)
    rows = []
    for method, published in ITERATIONS.items():
        runs = [rw.denoise(y, u, weight=w, block_rows=baseline.BLOCK_ROWS, method=method) for w in WEIGHTS]
        rows.append([method, *(f"{a or 'not run'} / {b.iterations}" for a, b in zip(published, runs, strict=True))])
    print_table(
        "Table 4.2, problem 1: iterations, published / ours (another draw, and our step sizes adapt)",
        ["method", *(f"weight {weight:g}" for weight in WEIGHTS)],
        rows,
    )


def larger_random_data():
    rows, baseline = [], shared_tool("baseline")
    for number, ((samples, order, outputs), published) in enumerate(RANDOM.items(), 1):
        y, u = baseline.random_problem(samples, order=order, outputs=outputs)
        for weight, (objective, iterations) in zip(WEIGHTS, published, strict=True):
            found, seconds = timed(partial(rw.denoise, y, u, weight=weight, block_rows=2 * order + 2))
            rows.append([number, weight, objective, found.objective, iterations, found.iterations, seconds])
    header = ["problem", "weight", "published objective", "ours", "fewest published iterations", "ours", "seconds"]
    print_table("Table 4.2, all eight problems, by the default method (other draws)", header, rows)


def real_data():
    rows = []
    for name in LAYOUTS:
        y, u = load(name, SHARED)
        for weight, (rank, error) in zip(WEIGHTS, RANKS_AND_ERRORS[name], strict=True):
            found = rw.denoise(y, u, weight=weight, block_rows=BLOCK_ROWS, tol=1e-5)
            ours = int(np.sum(found.singular_values > RANK_SHARE * found.singular_values[0]))
            rows.append([name, weight, rank, ours, float(error), float(np.linalg.norm(found.x - y))])
    header = ["record", "weight", "published rank", "ours", "published fitting error", "ours"]
    print_table("Table 4.4 (the paper's own methods differ by one in some ranks)", header, rows)


def trade_off():
    rows = []
    for weight, order, *published in TRADE_OFF:
        solution, _, errors = paper_model("CD_player_arm", SHARED, order, weight)
        pairs = zip(published, [*errors, solution.singular_values.sum()], strict=True)
        rows.append([weight, order, solution.rank, *(value for pair in pairs for value in pair)])
    header = ["weight", "published rank", "ours", "published identification error", "ours"]
    header += ["published validation error", "ours", "published nuclear norm", "ours"]
    print_table("Table 4.5 and figure 4.1, with unstable poles reflected", header, rows)
    before, after = (paper_model("CD_player_arm", SHARED, 3, weight)[0].singular_values for weight in (0, 1.556))
    rows = [[name, *(values[:8] / values[0])] for name, values in (("measured", before), ("denoised", after))]
    print_table("Figure 4.2: singular values over the largest (published: a drop after 3)", ["", *range(1, 9)], rows)
    if not wanted():
        return
    runs = [paper_model("CD_player_arm", SHARED, 3, weight) for weight in np.geomspace(0.1, 3, 8)]
    norms = [run[0].singular_values.sum() for run in runs]
    curves = {name: (norms, [run[2][k] for run in runs]) for k, name in enumerate(("identification", "validation"))}
    _, _, fitted, validated, norms = zip(*TRADE_OFF, strict=True)
    curves |= {"published identification": (norms, fitted), "published validation": (norms, validated)}
    panels = Panel("nuclear norm", "error (ours at order 3)", curves, "x"), spectra(measured=before, denoised=after)
    draw("fazel_pong_sun_tseng_4", "Fazel, Pong, Sun and Tseng, figures 4.1 and 4.2", *panels)


def models():
    rows, ratios = [], []
    for name, (_, _, order, weight, fitted, validated) in MODELS.items():
        solution, _, errors = paper_model(name, SHARED, order, weight)
        rows.append([name, weight, order, solution.realize().order, fitted, errors[0], validated, errors[1]])
        ratios.append(np.divide(errors, (fitted, validated)))
    means = [geometric_mean(column) for column in np.transpose(ratios)]
    rows.append(["ours over published, geometric mean", "", "", "", "", means[0], "", means[1]])
    header = ["record", "weight", "order", "order left to realize", "published identification error", "ours"]
    print_table("Table 4.6, at the published orders and weights", [*header, "published validation error", "ours"], rows)


def main():
    real_data()
    trade_off()
    models()
    random_data()
    larger_random_data()


if __name__ == "__main__":
    main()
