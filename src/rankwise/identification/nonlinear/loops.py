"""The two recursions that BLAS can't carry: a simulation, and its exact derivatives.

Numba compiles them. Without it they run as plain Python, which is enough to replay a saved model.
"""

import math
from collections.abc import Callable
from functools import cache
from importlib.util import find_spec
from typing import Any

import numpy as np

from rankwise.results import Array

# The shapes of a term, for d = z - position and q = sqrt(d^2 + width^2): z itself, q - width, and d / q.
LINE, BEND, STEP = 0, 1, 2
# A scaled state beyond this has diverged.
DIVERGED = 1e12
# Added to each derivative, so that one that decays never becomes a subnormal number, on which arithmetic is slow.
_TINY = 1e-100


def has_compiler() -> bool:
    return find_spec("numba") is not None


@cache
def compiled(loop: Callable[..., Any]) -> Callable[..., Any]:
    """The loop as machine code, which is kept on disk where there is a place for it."""
    if not has_compiler():
        return loop
    import numba

    options: dict[str, Any] = {"nogil": True, "fastmath": {"contract"}, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(loop)  # type: ignore[no-any-return]
    except RuntimeError:
        return numba.njit(**options)(loop)  # type: ignore[no-any-return]


def simulate(
    matrix: Array, terms: Array, kinds: Array, limits: Array, start: Array, u: Array, signals: Array, results: Array
) -> int:
    """Run the model of ``CurveModel``, and return how many samples came before it diverged.

    A row of ``signals`` gets ``[x, u, 1, w]`` and each term's derivatives by its three parameters. A row of
    ``results`` gets ``[y, z, dw/dz]``.
    """
    n, m, r = len(start), u.shape[1], len(limits)
    p, known = len(matrix) - n - r, n + m + 1
    state, widths = start.copy(), np.exp(terms[:, 2])
    for k in range(len(u)):
        for i in range(n):
            signals[k, i] = state[i]
        for i in range(m):
            signals[k, n + i] = u[k, i]
        signals[k, n + m] = 1.0
        for j in range(r):
            total = 0.0
            for i in range(known):
                total += matrix[n + p + j, i] * signals[k, i]
            results[k, p + j], results[k, p + r + j], signals[k, known + j] = total, 0.0, 0.0
        for t in range(len(terms)):
            j, shape, size, width = kinds[t, 0], kinds[t, 1], terms[t, 0], widths[t]
            z = results[k, p + j]
            inside = min(max(z, limits[j, 0]), limits[j, 1])
            d = inside - terms[t, 1]
            q = math.sqrt(d * d + width * width)
            if shape == BEND:
                value, slope, widening = q - width, d / q, width * (width / q - 1.0)
            elif shape == STEP:
                slope = width * width / (q * q * q)
                value, widening = d / q, -d * slope
            else:
                value, slope, widening = inside, 1.0, 0.0
            value += slope * (z - inside)
            signals[k, known + j] += size * value
            results[k, p + r + j] += size * slope
            column = known + r + 3 * t
            signals[k, column], signals[k, column + 1], signals[k, column + 2] = value, -size * slope, size * widening
        for j in range(n + p):
            total = 0.0
            for i in range(known + r):
                total += matrix[j, i] * signals[k, i]
            if not abs(total) < DIVERGED:
                return k
            if j < n:
                state[j] = total
            else:
                results[k, j - n] = total
    return len(u)


def propagate(
    matrix: Array, slopes: Array, signals: Array, rows: Array, columns: Array, weights: Array, state: Array, out: Array
) -> None:
    """The response of the model, linearised along a run, to ``signals[:, columns[q]]`` added to its row ``rows[q]``.

    The rows are ``[x+, y, z, w]``, and one that nothing reads. Every derivative is such a response. ``state`` has those
    of the states, and is advanced in place; ``out[k, i, q]`` gets that of output ``i``, times ``weights[k, i]``.
    """
    n, r, p, count = len(state), slopes.shape[1], weights.shape[1], len(rows)
    first_curve = matrix.shape[1] - r
    new = np.empty((n + p + 2 * r + 1, count))
    for k in range(len(signals)):
        for i in range(len(new)):
            for q in range(count):
                new[i, q] = _TINY
        for q in range(count):
            new[rows[q], q] = signals[k, columns[q]]
        for j in range(n + p + r):
            for i in range(n):
                entry = matrix[j, i]
                if entry != 0.0:
                    for q in range(count):
                        new[j, q] += entry * state[i, q]
        for j in range(r):
            z, w, slope = new[n + p + j], new[n + p + r + j], slopes[k, j]
            for q in range(count):
                w[q] += slope * z[q]
            for i in range(n + p):
                entry, target = matrix[i, first_curve + j], new[i]
                if entry != 0.0:
                    for q in range(count):
                        target[q] += entry * w[q]
        for i in range(n):
            for q in range(count):
                state[i, q] = new[i, q]
        for i in range(p):
            weight = weights[k, i]
            for q in range(count):
                out[k, i, q] = weight * new[n + i, q]
