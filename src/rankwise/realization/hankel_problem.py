"""Measured signals as a nuclear-norm problem: the experiments end to end, under one operator and one fit."""

from collections.abc import Sequence

import numpy as np

from rankwise.measurements import interpolated
from rankwise.operators.hankel import Hankel
from rankwise.operators.projected import ProjectedHankel
from rankwise.realization.complex_signals import complex_matrix, real_form
from rankwise.results import Array
from rankwise.solvers.nuclear.fits import Balls, BlockQuadratic, Fit, Quadratic


def hankel_operator(ys: Sequence[Array], us: Sequence[Array], block_rows: int) -> Hankel:
    """``H(x) P`` for the joined experiments, or ``H(x)`` if the inputs have no column."""
    lengths = [len(y) for y in ys]
    shape = (sum(lengths), ys[0].shape[1])
    if us[0].shape[1] == 0:
        return Hankel(shape, block_rows, lengths)
    return ProjectedHankel(shape, block_rows, np.vstack(us), lengths)


def hankel_matrix(ys: Sequence[Array], us: Sequence[Array], block_rows: int) -> Array:
    """``H(y) P`` of real or complex experiments."""
    real = real_form(ys)
    matrix = hankel_operator(real, real_form(us), block_rows).apply(np.vstack(real))
    return complex_matrix(matrix, block_rows) if np.iscomplexobj(ys[0]) else matrix


def weighted_fit(ys: Sequence[Array], weights: Array | float = 1.0) -> Fit:
    """The weighted squares of the misfit, with NaN left out.

    ``weights`` broadcasts to the joined ``(samples, p)`` outputs, or is ``(samples, p, p)``.
    """
    present = ~np.isnan(np.vstack(ys))
    if np.ndim(weights) < 3:
        weights = weights * present
        return Quadratic(_first_guess(ys, weights > 0), weights)
    blocks = np.array(weights)
    # The other channels of a sample keep the precision that they have on their own: a Schur complement.
    for channel, absent in enumerate(~present.T):
        rows = absent & (blocks[:, channel, channel] > 0)
        coupling = blocks[rows, channel]
        blocks[rows] -= coupling[:, :, None] * (coupling / coupling[:, [channel]])[:, None]
        blocks[absent, channel, :] = blocks[absent, :, channel] = 0.0
    return BlockQuadratic(_first_guess(ys, np.einsum("tii->ti", blocks) > 0), blocks)


def bounded_fit(ys: Sequence[Array], radii: Array) -> Fit:
    """The signals within ``radii[t]`` of each joined sample ``t``, with NaN left out."""
    present = ~np.isnan(np.vstack(ys))
    return Balls(_first_guess(ys, present), radii, ~present)


def split_like(joined: Array, parts: Sequence[Array]) -> list[Array]:
    """``joined`` cut into experiments of the lengths of ``parts``."""
    return np.split(joined, np.cumsum([len(part) for part in parts[:-1]], dtype=int))


def _first_guess(ys: Sequence[Array], trusted: Array) -> Array:
    """A value of weight zero may be a gross outlier, so it is replaced like a missing one."""
    return np.vstack([interpolated(part) for part in split_like(np.where(trusted, np.vstack(ys), np.nan), ys)])
