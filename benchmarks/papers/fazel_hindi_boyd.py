"""Fazel, Hindi and Boyd, section 4.4 and figures 1 and 2, on systems built to their description."""

import sys
from pathlib import Path

import numpy as np

import rankwise as rw

sys.path.insert(0, str(Path(__file__).parents[1]))
from frequency_models import clustered_model, clustered_system
from measure import print_table
from paper_figures import Panel, draw

TOL, PUBLISHED_ORDER = 0.05, 6


def seeds():
    """No stable model of order 6 is nearer to a system, over all frequencies, than its seventh Hankel value."""
    rows = []
    for seed in range(8):
        hertz, response, poles = clustered_system(seed)
        options = {"poles": poles, "method": "nuclear_norm"}, {"poles": poles}, {}
        orders = [rw.identify_frequency(hertz, response, TOL, **each).order for each in options]
        floor = rw.reduce((*clustered_model(seed), 0), PUBLISHED_ORDER).hankel_singular_values[PUBLISHED_ORDER]
        errors = [rw.identify_frequency(hertz, response, order=PUBLISHED_ORDER, **each).error for each in options[1:]]
        rows.append([seed, *orders, *errors, float(floor)])
    header = [
        "seed",
        "their heuristic",
        "ours, poles given",
        "poles found",
        "error at order 6, poles given",
        "poles found",
        "least possible",
    ]
    print_table(
        f"The order at a tolerance of {TOL} (published: {PUBLISHED_ORDER}, on a system not printed)", header, rows
    )


def figures():
    hertz, response, poles = clustered_system()
    fit = rw.identify_frequency(hertz, response, TOL, poles=poles, method="nuclear_norm")
    tols, orders, norms = fit.trade_off.T
    ours = [rw.identify_frequency(hertz, response, tol, poles=poles).order for tol in tols]
    header = ["tolerance", "their heuristic", "its nuclear norm", "ours, poles given"]
    print_table("Figure 2, on seed 0", header, zip(tols, orders.astype(int), norms, ours, strict=True))

    curves = {"their heuristic": (tols, orders), "ours, poles given": (tols, ours)}
    panels = Panel("tolerance", "order", curves), Panel("tolerance", "nuclear norm", {"": (tols, norms)})
    draw("fazel_hindi_boyd_2", "Fazel, Hindi and Boyd, figure 2", *panels)
    panels = []
    for i, j in np.ndindex(2, 2):
        curves = {"order 8": (hertz, abs(response[:, i, j])), f"order {fit.order}": (hertz, abs(fit.fitted[:, i, j]))}
        panels.append(Panel("Hz", "magnitude", curves, "y", f"input {j + 1} to output {i + 1}"))
    draw("fazel_hindi_boyd_1", "Fazel, Hindi and Boyd, figure 1", *panels)


def main():
    seeds()
    figures()


if __name__ == "__main__":
    main()
