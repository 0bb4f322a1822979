"""The first steps of ``dual_gradient`` on a long record, without forming a Hankel matrix.

From zero, the multiplier is ``L = sum_i M_i H(x_i) P`` over the points so far, with small matrices ``M_i``. A step
needs only ``L L'``, its product with the new ``H(x) P`` and ``A*(L)``, which all come from the signals. The cost of a
step grows with their number, so this serves for the few steps that a small weight needs, and as a start otherwise.
"""

import sys
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rankwise.norms.scaling import EPS
from rankwise.operators.hankel_products import Windows
from rankwise.operators.projected import ProjectedHankel
from rankwise.results import Array
from rankwise.solvers.nuclear.first_order.dual_gradient import SpectralStep
from rankwise.solvers.nuclear.fits import Quadratic
from rankwise.solvers.nuclear.problem import Problem

# Squares of singular values are good to a few times eps times the largest term that they were the difference of.
_ROUNDING = 4 * EPS


class Point(NamedTuple):
    """``objective`` is good to ``uncertainty``, and ``lower`` is the bound of the multiplier ``sum M H(signal)``."""

    x: Array
    singular_values: Array
    objective: float
    uncertainty: float
    lower: float
    terms: list[tuple[Array, Windows]]

    @property
    def gap(self) -> float:
        return max(1 - self.lower / self.objective, 0.0) if self.objective else 1.0


def hankel_gradient(problem: Problem, tol: float) -> Iterator[Point]:
    """For a ``ProjectedHankel`` and a sum of squares with no free entry. It ends where rounding would matter."""
    operator, fit, weight = problem.operator, problem.fit, problem.weight
    assert isinstance(operator, ProjectedHankel) and isinstance(fit, Quadratic)
    products, rows = operator.products, operator.output_shape[0]
    rule = SpectralStep(float(fit.weights.min()) / problem.norm**2)
    # The multiplier: its terms, their coordinates along the rows of H(u), its Gram matrix and its adjoint.
    terms: list[tuple[Array, Windows]] = []
    along, square = np.zeros((rows, len(operator.combinations))), np.zeros((rows, rows))
    x, slope, identity = fit.centre, np.zeros(fit.centre.shape), np.eye(rows)
    # The share by which rounding may have moved the multiplier out of its ball. It is scaled back by as much.
    excess = 0.0
    while True:
        windows = products.windows(x)
        whole, coordinates = products.outer(windows, windows), operator.coordinates(windows)
        gram = whole - coordinates @ coordinates.T
        rounding = _ROUNDING * operator.condition * float(np.linalg.norm(whole))
        if terms:
            values = np.sqrt(np.maximum(np.linalg.eigvalsh(gram)[::-1], 0))
            objective = fit.value(x) + weight * float(values.sum())
            uncertainty = weight * float(np.sum(np.sqrt(values**2 + rounding) - values))
            complete = [*terms, (-along @ operator.combinations, operator.input_windows)]
            scaled = [(matrix / (1 + excess), each) for matrix, each in complete]
            yield Point(x, values, objective, uncertainty, fit.tilted_minimum(slope / (1 + excess)), scaled)

        step = rule.step
        cross = sum(matrix @ products.outer(each, windows) for matrix, each in terms) - along @ coordinates.T
        squares, vectors = np.linalg.eigh(square + step * (cross + cross.T) + step**2 * gram)
        excess += rounding * step**2 / max(float(squares[0]), weight * weight, sys.float_info.min)
        if not 0 < excess < tol / 100:
            return
        clip = (vectors * (weight / np.sqrt(np.maximum(squares, weight**2)))) @ vectors.T
        # The direction is old @ L + new @ H(x) P.
        old, new = clip - identity, step * clip
        moves = [*((old @ matrix, each) for matrix, each in terms), (new, windows)]
        moved = old @ along + new @ coordinates
        turn = products.adjoint([*moves, (-moved @ operator.combinations, operator.input_windows)])
        with_dual, with_image = old @ square + new @ cross.T, old @ cross + new @ gram
        with_itself = with_dual @ old + with_image @ new
        rise, size = float(np.trace(with_image)), float(np.trace(with_itself))
        length = rule.length(rise, float(np.vdot(turn, turn / fit.weights)), size)

        square = square + length * (with_dual + with_dual.T) + length**2 * with_itself
        before = [*(matrix for matrix, _ in terms), 0.0]
        terms = [(matrix + length * move, each) for matrix, (move, each) in zip(before, moves, strict=True)]
        along, slope = along + length * moved, slope + length * turn
        x = fit.centre - slope / fit.weights
