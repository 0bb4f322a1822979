"""Liu and Vandenberghe, section 5.4: table 3 and figures 4 to 10, on the ten DaISy records.

They chose each weight by inspection and did not print it, so two rules stand in: the least identification error, and
the least among the weights whose rank is nearest to the published order. The figures follow the second.
"""

import sys
from pathlib import Path

import numpy as np

import rankwise as rw

sys.path.insert(0, str(Path(__file__).parents[1]))
from daisy_references import load, paper_block_rows, relative_error
from measure import SHARED, print_table, shared_path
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
# A weight of zero gives the measured singular values.
WEIGHTS = np.append(0, np.geomspace(1e-3, 10, 25))


def pair(errors):
    return f"{errors[0]:.3g}, {errors[1]:.3g}"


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
        best = int(np.lexsort((errors[:, 0], np.abs(path.ranks - order)))[0])
        ours = errors[[np.argmin(errors[:, 0]), best]]
        rows.append([name, order, *map(pair, (published, *ours))])
        ratios.append(ours / published)
        before, after = (path.solutions[index].singular_values for index in (0, best))
        panels.append(spectra(name, measured=before, denoised=after))
        if name == "CD_player_arm":
            draw_cd_arm(path, errors, y, simulated[best])
    for title, means in ("geometric mean", np.exp(np.log(ratios).mean(axis=0))), ("median", np.median(ratios, axis=0)):
        rows.append([f"ours over published, {title}", "", "", *map(pair, means)])
    header = ["record", "order", "published", "weight of least error", "weight that gives the order as its rank"]
    print_table("Table 3: the errors of identification and validation", header, rows)
    draw("liu_vandenberghe_4_to_8", "Liu and Vandenberghe, figures 4 to 8", *panels)


if __name__ == "__main__":
    main()
