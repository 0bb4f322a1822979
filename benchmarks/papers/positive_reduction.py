"""Grussler's papers I (section 6) and II (section 6): reduction that keeps positivity."""

import sys
from pathlib import Path

import control
import numpy as np

import rankwise as rw

sys.path.insert(0, str(Path(__file__).parents[1]))
from measure import print_table
from paper_figures import Panel, draw
from reduction_models import heat, reservoirs

CONE_METHODS = (
    {"keep": "cone"},
    {"keep": "externally_positive", "method": "positive_cone_balanced"},
    {"keep": "externally_positive"},
)


def relative_error(model, order, **options):
    try:
        result = rw.reduce(model, order, **options)
    except rw.InfeasibleError:
        return "none verified"
    return result.error / rw.reduce(model, 0).error


def diagonal_error(model, order):
    """The paper reports the better of truncation and singular perturbation."""
    return min(relative_error(model, order, keep="positive", method="diagonal", match_dc=dc) for dc in (False, True))


def paper_one():
    tanks = reservoirs(100, 0.01 * np.arange(1, 101), one_way=True)
    lag = rw.reduce(reservoirs(), 1, keep="positive", method="diagonal", match_dc=True).model
    cut = rw.reduce(tanks, 2, keep="positive", method="symmetric")
    form = f"balanced truncation, realised in the {cut.method} form: one residue is negative"
    unreached = "the input does not reach 49 of the tanks"
    weights = "the paper does not say which diagonal Gramians it takes"
    rows = [
        ["10 reservoirs, symmetric, order 1", 0, symmetric_error(reservoirs(), 1), ""],
        ["10 reservoirs, diagonal, order 1", 0.5014, diagonal_error(reservoirs(), 1), weights],
        ["10 reservoirs, diagonal: the pole", -3.039, float(lag.A.item()), ""],
        ["100 tanks, order 2", 0.0032, cut.error / rw.reduce(tanks, 0).error, form],
        ["100 tanks, order 2: the slow pole", -0.0848, float(cut.model.poles().real.max()), "another model is printed"],
        ["100 tanks, diagonal, order 91", "about 0.0032", diagonal_error(tanks, 91), unreached],
        ["10x10 plate, symmetric, order 15", 0, symmetric_error(heat(10), 15), ""],
        ["10x10 plate, diagonal, order 99", 3.9087e-5, diagonal_error(heat(10), 99), ""],
        [
            "10x10 plate, diagonal, order 50",
            f"near {relative_error(heat(10), 1):.2g}",
            diagonal_error(heat(10), 50),
            "",
        ],
        ["50x50 plate, symmetric, order 15", "rounding", symmetric_error(heat(50), 15), ""],
        ["four inputs, symmetric, order 15", 0, symmetric_error(heat(10, range(4)), 15), ""],
        ["four inputs, diagonal, order 99", 0.0070, diagonal_error(heat(10, range(4)), 99), ""],
    ]
    print_table("Paper I: relative peak-gain errors", ["case", "published", "ours", "remark"], rows)


def symmetric_error(model, order):
    """Of the symmetric method alone: its other realisations do not count."""
    result = rw.reduce(model, order, keep="positive", method="symmetric")
    return result.error / rw.reduce(model, 0).error if result.method == "symmetric" else f"came out {result.method}"


def singular_values(model, count=6):
    results = [rw.reduce(model, count, **options) for options in CONE_METHODS[:2]]
    columns = {"Hankel": results[0].hankel_singular_values[1:count]}
    columns |= {each.method.replace("_", " "): each.generalized_singular_values[1:count] for each in results}
    states = np.arange(2, count + 1)
    title = "Paper II, figure 2 (published as curves only): generalised singular values"
    print_table(title, ["state", *columns], zip(states, *columns.values(), strict=True))
    curves = {name: (states, values) for name, values in columns.items()}
    draw("grussler_2_2", "Grussler, paper II, figure 2", Panel("state", "singular value", curves, "y"))


def paper_two():
    header = ["order", "balanced", "cone-balanced", "positive cone-balanced", "returned by default"]
    for figure, model in ((1, heat(10, range(4))), (3, heat(10, (1, 3), 5))):
        rows = [
            [order, relative_error(model, order)]
            + [relative_error(model, order, **options) for options in CONE_METHODS]
            for order in (1, 2, 3, 4, 6)
        ]
        print_table(f"Paper II, figure {figure} (published as curves only): relative errors", header, rows)
        curves = {
            name: np.transpose([(row[0], row[k]) for row in rows if not isinstance(row[k], str)])
            for k, name in enumerate(header[1:], 1)
        }
        panel = Panel("order", "relative peak-gain error", curves, "y")
        draw(f"grussler_2_{figure}", f"Grussler, paper II, figure {figure}", panel)
    singular_values(heat(10, range(4)))
    # Section 6.2 does not reproduce as printed. This system makes its point: truncation alone goes negative.
    model = control.tf([24], np.poly([-1, -2, -3, -4, -5, -6, -7, -8]))
    rows = [
        [order, rw.certify_positive(rw.reduce(model, order)).verdict, relative_error(model, order)]
        + [relative_error(model, order, **options) for options in CONE_METHODS[1:]]
        for order in (2, 4, 6)
    ]
    print_table(
        "Paper II, section 6.2, on a chain of eight lags", ["order", "balanced is", "its error", *header[3:]], rows
    )


def main():
    paper_one()
    paper_two()


if __name__ == "__main__":
    main()
