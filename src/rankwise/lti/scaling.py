"""Scales for the states, by powers of two, so that the units of a model cost no accuracy.

An orthogonal method changes ``A`` by about ``eps |A|``, and so the response by ``eps |A| |x| |y|``, where
``x = (s I - A)^-1 B`` and ``y = C (s I - A)^-1``. The scales are chosen to make that product small.
"""

import numpy as np
import scipy.linalg
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from rankwise.lti.system import System
from rankwise.norms.scaling import binary_unit, safe_norm
from rankwise.results import Array

# The weight of x and y against A depends on the scaling that is being sought, so the search is repeated.
_SCALING_PASSES = 4
# x and y are sampled at these shares of A's size, down to rounding. They are uneven, so as to miss unstable poles.
_SAMPLES = 0.7371 * 256.0 ** -np.arange(7)
# Below this share of A's size a pole may be a multiple integrator, scattered by rounding.
_SCATTERED = 1e-7
# Scales of up to this many binary digits keep their ratios in range.
_WIDEST_SCALE = 450


def centre(system: System) -> float:
    """1 for a sampled model whose poles crowd around 1, as ``A - I`` then holds its digits (the delta form); else 0."""
    return float(bool(system.dt) and 2 * system.A.diagonal().sum() > system.order)


def shifted(a: Array, shift: float) -> Array:
    """``a + shift I``."""
    return a + shift * np.eye(len(a)) if shift else a


def state_scales(system: System) -> Array:
    """Powers of two ``d`` such that rounding does least harm in the states ``x / d``."""
    reach, sight = np.abs(system.B).max(axis=1), np.abs(system.C).max(axis=0)
    if np.array_equal(system.A, system.A.T):
        # Symmetry is worth keeping, and it leaves one free scale for each uncoupled part.
        part = uncoupled_parts(system.A)
        sizes = np.zeros((2, system.order))
        np.maximum.at(sizes[0], part, reach)
        np.maximum.at(sizes[1], part, sight)
        exponents = np.frexp(sizes)[1]
        halves = (exponents[0] - exponents[1]) // 2
        return np.asarray(np.ldexp(1.0, np.where(sizes.all(axis=0), halves, 0))[part])
    a = shifted(system.A, -float(bool(system.dt)))
    a = a / binary_unit(a)
    first = _even_scales(a, reach, sight)
    if np.count_nonzero(a) <= 2 * len(a) and np.bincount(uncoupled_parts(a)).max() <= 2:
        return first  # each mode has its own entries of B and C, which say all there is to know
    a = a / first[:, None] * first
    a /= binary_unit(a)
    sizes = _resolvent_sizes(a, system.B / first[:, None], system.C * first)
    squares, (reach, sight) = a * a, sizes[-1] / sizes[-1].max(axis=1, keepdims=True, initial=np.finfo(float).tiny)

    def harm(d: Array) -> float:
        """``|A|`` counts twice, as it also blurs the poles. Around a rigid body the plain product is indifferent."""
        with np.errstate(over="ignore"):
            return float(d**-2.0 @ (squares @ d**2)) * safe_norm(reach / d) * safe_norm(sight * d)

    # Evening out x and y needs no iteration, which along a chain of states would be slow.
    plain = np.ones_like(first)
    start = min([plain, *(_evening(*each) for each in sizes)], key=harm)
    polished = start * _even_scales(a / start[:, None] * start, reach / start, sight * start)
    return np.asarray(first * min(start, polished, key=harm))


def _evening(reach: Array, sight: Array) -> Array:
    """The powers of two that make the two alike. Where one is zero, the other becomes as large as the rest."""
    with np.errstate(all="ignore"):
        x, y = np.log2(reach), np.log2(sight)
        level = (x + y).max() / 2 if np.isfinite((x + y).max()) else 0.0
        logs = np.select([np.isfinite(x + y), reach > 0, sight > 0], [(x - y) / 2, x - level, level - y], 0.0)
    return np.asarray(np.exp2(np.round(np.clip(logs - np.median(logs), -_WIDEST_SCALE, _WIDEST_SCALE))))


def _resolvent_sizes(a: Array, b: Array, c: Array) -> Array:
    """The sizes of the entries of ``x`` and ``y`` summed down to each time scale, as (scales, 2, states).

    The last are about the roots of the Gramians' diagonals.
    """
    b, c = b / binary_unit(b), c.T / binary_unit(c)
    points, samples = [], []
    for point in _SAMPLES:
        matrix = np.array(-a, order="F")
        matrix.flat[:: len(a) + 1] += point
        lu, pivots, singular = scipy.linalg.lapack.dgetrf(matrix, overwrite_a=True)
        sizes = [
            np.abs(scipy.linalg.lapack.dgetrs(lu, pivots, m, trans)[0]).max(axis=1) for trans, m in enumerate((b, c))
        ]
        if singular or not np.max(sizes) < 2.0**_WIDEST_SCALE:
            continue
        points.append(point)
        samples.append(np.array(sizes))
        if len(samples) > 1 and (samples[-1] <= 4 * samples[-2]).all():
            break
    else:  # they grow without end, as behind an integrator, and count only down to the slowest other pole
        speeds = np.abs(np.linalg.eigvals(a))
        points = [point for point in points if point > speeds[speeds > _SCATTERED].min(initial=1.0) / 256]
    weighted = [np.sqrt(point) * sample for point, sample in zip(points, samples, strict=False)]
    return np.cumsum(weighted or [np.zeros((2, len(a)))], axis=0)


def _even_scales(a: Array, reach: Array, sight: Array) -> Array:
    """LAPACK's balancing of ``[[A, reach], [sight, 0]]``, with the two borders as large as ``A``."""
    n = len(a)
    scales = np.ones(n)
    pattern = np.zeros((n + 1, n + 1), order="F")
    pattern[:n, :n] = np.abs(a)
    diagonal = pattern.diagonal().max()
    np.fill_diagonal(pattern, 0.0)
    for _ in range(_SCALING_PASSES):
        size = max(pattern[:n, :n].max(), diagonal)
        for edge, values in ((pattern[:n, n], reach / scales), (pattern[n, :n], sight * scales)):
            edge[:] = values / binary_unit(values) * size
        pattern, _, _, step, _ = scipy.linalg.lapack.dgebal(pattern, scale=1, permute=0, overwrite_a=1)
        scales *= step[:n] / step[n]
        if step.max() <= 4 * step.min():
            break
    return scales


def equilibrate(system: System) -> System:
    """The same system, without rounding, in states of like size."""
    if not system.order:
        return system
    d = state_scales(system)
    return system._replace(A=system.A / d[:, None] * d, B=system.B / d[:, None], C=system.C * d)


def is_diagonal(a: Array) -> bool:
    return bool(np.count_nonzero(a != 0) == np.count_nonzero(a.diagonal()))


def uncoupled_parts(a: Array) -> Array:
    """For each state, the number of the uncoupled part that it belongs to."""
    if is_diagonal(a):
        return np.arange(len(a))
    links = a != 0
    near = links[0] | links[:, 0]
    if (near | links[near].any(axis=0) | links[:, near].any(axis=1)).all():  # all are within two links of the first
        return np.zeros(len(a), dtype=int)
    return np.asarray(connected_components(csr_array(links), directed=False)[1])
