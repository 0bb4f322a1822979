"""Two textbook methods for ``min |x - y|^2 / 2 + weight |A(x)|_*``, as baselines for ``methods.py``.

Neither has a stopping test of its own, so each yields the objective and the singular values of each iterate.
"""

from itertools import count

import numpy as np


def left_singular(matrix):
    """Through the small Gram matrix, which is as cheap as the methods that these are compared with."""
    squares, vectors = np.linalg.eigh(matrix @ matrix.T)
    return vectors[:, ::-1], np.sqrt(np.maximum(squares[::-1], 0))


def subgradient(operator, y, weight):
    """Steps of ``2 / (k + 1)``, the best rule for a strongly convex objective."""
    x = y
    for k in count(1):
        image = operator.apply(x)
        vectors, values = left_singular(image)
        yield np.sum((x - y) ** 2) / 2 + weight * values.sum(), values
        kept = values > 1e-7 * values[0]
        polar = (vectors[:, kept] / values[kept]) @ vectors[:, kept].T @ image
        x = x - 2 / (k + 1) * (x - y + weight * operator.adjoint_of_image(polar))


def smoothed_nesterov(operator, y, weight, error):
    """Accelerated gradient on the Huber smoothing of the norm that changes the objective by at most ``error / 2``."""
    width = error / (weight * min(operator.output_shape))
    lipschitz = 1 + weight * operator.norm_bound() ** 2 / width
    momentum = (np.sqrt(lipschitz) - 1) / (np.sqrt(lipschitz) + 1)
    x = ahead = y
    while True:
        image = operator.apply(ahead)
        vectors, values = left_singular(image)
        yield np.sum((ahead - y) ** 2) / 2 + weight * values.sum(), values
        slope = (vectors / np.maximum(values, width)) @ vectors.T @ image
        gradient = ahead - y + weight * operator.adjoint_of_image(slope)
        previous, x = x, ahead - gradient / lipschitz
        ahead = x + momentum * (x - previous)
