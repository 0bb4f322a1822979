"""Liu and Vandenberghe, section 5.4: table 3 and figures 4 to 10, on the ten DaISy records.

Their weights are not printed. As they did, this takes the one of least identification error, at their order.
"""

import sys
from pathlib import Path

import numpy as np

import rankwise as rw

sys.path.insert(0, str(Path(__file__).parents[1]))
from daisy_references import load, paper_block_rows, relative_error
from measure import SHARED, geometric_mean, print_table, shared_path
from paper_figures import Panel, draw, spectra

# Tables 2 and 3: the samples for identification and validation, the order, and the two errors.
PUBLISHED = {
    "CD_player_arm": (200, 600, 3, 0.17, 0.18),
    "cstr": (250, 700, 3, 0.23, 0.23),
    "dryer": (150, 400, 4, 0.069, 0.12),
    "exchanger": (400, 1000, 6, 0.12, 0.20),
    "heating_system": (400, 800, 4, 0.02, 0.085),
    "robot_arm": (100, 300, 4, 0.028, 0.038),
    "thermic_res_wall": (400, 1000, 8, 0.14, 0.14),
    "winding": (250, 600, 3, 0.17, 0.17),
    "glassfurnace": (150, 400, 5, 0.21, 0.36),
    "dryer2": (250, 600, 6, 0.28, 0.27),
}
# The range of Fazel, Pong, Sun and Tseng, after a weight of zero for the measured singular values.
WEIGHTS = np.append(0, np.geomspace(1e-4, 10, 16))


def draw_cd_arm(path, errors, measured, simulated):
    curves = {name: (path.nuclear_norms, errors[:, k]) for k, name in enumerate(("identification", "validation"))}
    draw("liu_vandenberghe_9", "Liu and Vandenberghe, figure 9", Panel("nuclear norm", "error", curves))
    time = np.arange(len(measured))
    panels = [
        Panel("sample", f"output {k + 1}", {"measured": (time, measured[:, k]), "model": (time, simulated[:, k])})
        for k in range(2)
    ]
    draw("liu_vandenberghe_10", "Liu and Vandenberghe, figure 10", *panels, columns=1)


def main():
    shared_path("data", "daisy")
    rows, ratios, panels = [], [], []
    for name, (fitted, validated, order, *published) in PUBLISHED.items():
        y, u = load(name, SHARED, validated)
        record = y[:fitted], u[:fitted]
        path = rw.denoise_path(*record, WEIGHTS, block_rows=paper_block_rows(*record))
        simulated = [solution.realize(order).simulate(u) for solution in path.solutions]
        errors = np.array([(relative_error(y[:fitted], each), relative_error(y, each)) for each in simulated])
        best = 1 + int(np.argmin(errors[1:, 0]))
        rows.append([name, order, path.weights[best], published[0], errors[best, 0], published[1], errors[best, 1]])
        ratios.append(errors[best] / published)
        before, after = (path.solutions[index].singular_values for index in (0, best))
        panels.append(spectra(name, measured=before, denoised=after))
        if name == "CD_player_arm":
            draw_cd_arm(path, errors, y, simulated[best])
    means = [geometric_mean(column) for column in np.transpose(ratios)]
    rows.append(["ours over published, geometric mean", "", "", "", means[0], "", means[1]])
    header = ["record", "order", "our weight", "published identification error", "ours"]
    print_table("Table 3", [*header, "published validation error", "ours"], rows)
    draw("liu_vandenberghe_4_to_8", "Liu and Vandenberghe, figures 4 to 8", *panels)


if __name__ == "__main__":
    main()
