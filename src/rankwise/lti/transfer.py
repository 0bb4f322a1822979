"""State-space matrices for transfer functions, in forms that keep their digits.

The converters of SciPy and Slycot drop coefficients that are merely small, as those of a slow plant are, and expand
zeros and poles into polynomials, which can move a pole across the stability boundary.
"""

from fractions import Fraction
from itertools import accumulate
from typing import Any

import numpy as np

from rankwise.checks import as_array
from rankwise.errors import InputError
from rankwise.results import Array

Matrices = tuple[Array, Array, Array, Array]

# A root is real, or the conjugate of another, if it is so to this share of its size.
_CONJUGATE = 1e-10


def from_polynomials(numerators: Any, denominators: Any, discrete: bool, name: str) -> Matrices:
    """One companion form for each denominator of each input; in ``z - 1`` where the poles crowd around 1."""
    from scipy.linalg import block_diag

    outputs, inputs = len(numerators), len(numerators[0])
    d = np.zeros((outputs, inputs))
    readouts: dict[tuple[int, bool, tuple[float, ...]], Array] = {}
    for i, j in np.ndindex(outputs, inputs):
        top, bottom = (
            np.trim_zeros(as_array(part[i][j], f"A polynomial of {name}").ravel(), "f")
            for part in (numerators, denominators)
        )
        if len(top) > len(bottom) or not len(bottom):
            raise _improper(name)
        if len(top):
            delta = discrete and len(bottom) > 2 and bool(-2 * bottom[1] / bottom[0] > len(bottom) - 1)
            top, bottom = (_about_one(top), _about_one(bottom)) if delta else (top, bottom)
            top, bottom = np.r_[np.zeros(len(bottom) - len(top)), top] / bottom[0], bottom[1:] / bottom[0]
            readout = readouts.setdefault((j, delta, tuple(bottom)), np.zeros((outputs, len(bottom))))
            readout[i], d[i, j] = top[1:] - top[0] * bottom, top[0]
    a, b = [np.zeros((0, 0))], [np.zeros((0, inputs))]
    for j, delta, coefficients in readouts:
        first = np.eye(len(coefficients), 1)
        a.append(np.eye(len(first), k=-1) - first * coefficients + delta * np.eye(len(first)))
        b.append(first * np.eye(inputs)[j])
    return block_diag(*a), np.vstack(b), np.hstack([np.zeros((outputs, 0)), *readouts.values()]), d


def _about_one(polynomial: Array) -> Array:
    """The coefficients in ``z - 1``, by Horner's rule in exact arithmetic, as nearly all of each sum cancels."""
    exact = [Fraction(each) for each in polynomial.tolist()]
    for stop in range(len(exact), 1, -1):
        exact[:stop] = accumulate(exact[:stop])
    return np.array(exact, dtype=float)


def from_roots(zeros: Any, poles: Any, gain: Any, name: str) -> Matrices:
    """A cascade of sections of one or two poles, each with the nearest zeros. ``A`` is block upper triangular."""
    from scipy.optimize import linear_sum_assignment

    tops, bottoms = _pairs(zeros, f"The zeros of {name}"), _pairs(poles, f"The poles of {name}")
    if sum(map(len, tops)) > sum(map(len, bottoms)):
        raise _improper(name)
    costs = [[abs(top[0] - bottom[0]) if len(top) <= len(bottom) else np.inf for top in tops] for bottom in bottoms]
    partners = dict(zip(*linear_sum_assignment(np.reshape(costs, (len(bottoms), len(tops)))), strict=True))
    d = as_array(gain, f"The gain of {name}").reshape(-1, 1)
    if d.size > 1:
        raise InputError(f"{name} has {d.size} gains; pass one, or a state-space model.")
    a, b, c = np.zeros((0, 0)), np.zeros((0, 1)), np.zeros((1, 0))
    for index, bottom in enumerate(bottoms):
        own, entry, readout, direct = _section(tops[partners[index]] if index in partners else np.zeros(0), bottom)
        a = np.block([[own, entry @ c], [np.zeros((len(a), len(own))), a]])
        b, c, d = np.vstack([entry @ d, b]), np.hstack([readout, direct @ c]), direct @ d
    return a, b, c, d


def _pairs(value: Any, name: str) -> list[Array]:
    """The roots as conjugate pairs, pairs of real ones, and perhaps one real one alone."""
    roots = as_array(value, name, ndim=(0, 1), complex_ok=True, empty_ok=True).ravel().astype(complex)
    real = np.abs(roots.imag) <= _CONJUGATE * np.abs(roots)
    upper, lower = roots[~real & (roots.imag > 0)], roots[~real & (roots.imag < 0)]
    gaps = np.abs(upper[:, None] - lower.conj()).min(axis=1, initial=np.inf)
    if len(upper) != len(lower) or (gaps > _CONJUGATE * np.abs(upper)).any():
        raise InputError(f"{name} are not in conjugate pairs; pass a real model.")
    singles = np.sort(roots[real].real)
    pairs = [np.array([root, root.conjugate()]) for root in upper]
    return pairs + [singles[start : start + 2] for start in range(0, len(singles), 2)]


def _section(zeros: Array, poles: Array) -> Matrices:
    """In powers of ``s - Re(poles[0])``, whose coefficients are differences of roots and so keep their digits."""
    origin = poles[0].real
    top, bottom = (np.atleast_1d(np.poly(roots - origin)).real for roots in (zeros, poles))
    top = np.r_[np.zeros(len(bottom) - len(top)), top]
    a = np.array([[origin, 1.0], [-(poles[0].imag ** 2), poles[-1].real]])[: len(poles), : len(poles)]
    return a, np.eye(len(poles))[:, -1:], (top - top[0] * bottom)[None, :0:-1], top[None, :1]


def _improper(name: str) -> InputError:
    return InputError(f"{name} has more zeros than poles, and so no state-space form; pass a proper model.")
