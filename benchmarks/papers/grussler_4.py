"""Paper IV of Grussler's thesis, "Low-rank inducing norms with optimality interpretations": its examples."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from functools import partial

import numpy as np
import thesis_cases as cases
from measure import print_table
from paper_figures import Heat, Panel, draw

import rankwise as rw

NORMS = ("frobenius", "spectral")


def sweep(figure, solve, truth, published, values):
    """The relative error and the rank of both norms' relaxations at each r. Returns the results by norm and r."""
    results = {norm: {r: solve(r, norm=norm, method="relaxation") for r in values} for norm in NORMS}
    errors = {norm: [cases.relative_error(one.matrix, truth) for one in results[norm].values()] for norm in NORMS}
    ranks = {norm: [one.rank for one in results[norm].values()] for norm in NORMS}
    rows = [
        [r, published.get(r, ""), *(f"{errors[norm][k]:.3g} (rank {ranks[norm][k]})" for norm in NORMS)]
        for k, r in enumerate(values)
    ]
    title = f"Grussler, paper IV, figure {figure}"
    print_table(title, ["r", "published", "ours, Frobenius", "ours, spectral"], rows)
    panels = [
        Panel("r", name, {norm: (values, found[norm]) for norm in NORMS})
        for name, found in (("relative error", errors), ("rank", ranks))
    ]
    draw(f"grussler_4_{figure}", title, *panels)
    return results


def main():
    truth, data = cases.completion_case(flat_spectrum=False)
    published = {1: "full rank, worse than any Frobenius", 5: "Frobenius recovers it, rank 5; spectral is no help"}
    sweep(1, partial(rw.complete, data), truth, published, range(1, 11))

    truth, data = cases.completion_case(flat_spectrum=True)
    published = {1: "nearly full rank, among the worst", 5: "spectral recovers it, rank 5"}
    sweep(2, partial(rw.complete, data), truth, published, range(1, 11))

    A, truth = cases.mass_spring_damper()
    published = {2: "both have the rank of r = 1", 9: "spectral is the best of all, rank 10", 10: "both rank 10"}
    results = sweep(5, partial(rw.complete_covariance, A, cases.diagonal_of(truth)), truth, published, range(1, 13))
    shown = {"true": truth, "nuclear": results["frobenius"][1].matrix}
    shown |= {f"{norm}, r = {r}": results[norm][r].matrix for norm, r in (("frobenius", 10), ("spectral", 9))}
    blocks = {"positions": np.s_[:20, :20], "velocities": np.s_[20:, 20:]}
    maps = [Heat(f"{name}: {part}", matrix[cut]) for name, matrix in shown.items() for part, cut in blocks.items()]
    draw("grussler_4_4_and_6", "Grussler, paper IV, figures 4 and 6", *maps)
    for norm in NORMS:
        values = np.linalg.svd(results[norm][2].forcing, compute_uv=False)
        print(f"\nAt r = 2 the {norm} forcing's third singular value is {values[2] / values[0]:.1%} of its first.")


if __name__ == "__main__":
    main()
