"""A polygon from noisy complex moments, some of them missing.

The moments are ``tau_k = sum_i a_i z_i^k`` over the vertices ``z_i``. That is the impulse response of a complex system
whose poles are the vertices, so its Hankel matrix has one rank for each.
"""

import numpy as np

import rankwise as rw

PENTAGON = np.array([1.0, 0.3 + 0.95j, -0.8 + 0.6j, -0.7 - 0.7j, 0.4 - 0.9j])
POWERS = np.arange(31)


def measured_moments(vertices, radius, seed=0):
    """As an instrument that sees a disc of this radius gives them: the error of moment ``k`` grows as ``radius^k``."""
    edges = vertices - np.roll(vertices, -1)
    turns = 0.5j * (np.roll(edges.conj() / edges, 1) - edges.conj() / edges)
    noise = 1e-3 * np.random.default_rng(seed).normal(size=(len(POWERS), 2)) @ [1, 1j]
    moments = vertices ** POWERS[:, None] @ turns + noise * float(radius) ** POWERS
    return np.where(np.isin(POWERS, [7, 12, 13, 20]), np.nan, moments)


def find_vertices(moments, radius):
    """Scaling to the unit disc gives all moments errors of one size, which the choice of the order assumes."""
    scaled = moments / float(radius) ** POWERS
    poles = rw.realize(np.append(0, scaled)).poles  # the first entry is the feedthrough, which is no moment
    return radius * poles[np.argsort(np.angle(poles))]


vertices = 40 * PENTAGON
found = find_vertices(measured_moments(vertices, radius=50), radius=50)
print(f"{len(found)} vertices:", np.round(found, 1))
