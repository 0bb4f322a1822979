"""Test systems for the frequency fits."""

import numpy as np
from scipy.linalg import block_diag


def clustered_model(seed=0):
    """To the description of Fazel, Hindi and Boyd, who don't print theirs.

    Order 8, two inputs and outputs, a peak gain of 1, two pairs of poles near 0.10 Hz and two near 0.24 Hz. The
    dampings, the spread within a cluster and the random B and C are our choice.
    """
    rng = np.random.default_rng(seed)
    omega = 2 * np.pi * np.array([0.098, 0.102, 0.235, 0.245])
    a = block_diag(*(each * np.array([[-0.1, 1], [-1, -0.1]]) for each in omega))
    b, c = rng.normal(size=(8, 2)), rng.normal(size=(2, 8))
    peak = np.linalg.norm(sampled((a, b, c), np.linspace(0, 0.3, 1201)), 2, axis=(1, 2)).max()
    return a, b, c / peak


def sampled(model, hertz):
    a, b, c = model
    return c @ np.linalg.solve(2j * np.pi * hertz[:, None, None] * np.eye(len(a)) - a, b[None])


def clustered_system(seed=0):
    """That model's 128 frequencies from 0 to 1 Hz, its response there, and its poles."""
    model, hertz = clustered_model(seed), np.linspace(0, 1, 128)
    return hertz, sampled(model, hertz), np.linalg.eigvals(model[0])
