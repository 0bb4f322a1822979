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
    if (normal := _symmetrising_scales(system.A)) is not None:
        # Symmetry is worth keeping, and it leaves one free scale for each uncoupled part.
        part = uncoupled_parts(system.A)
        sizes = np.zeros((2, system.order))
        np.maximum.at(sizes[0], part, reach / normal)
        np.maximum.at(sizes[1], part, sight * normal)
        exponents = np.frexp(sizes)[1]
        halves = (exponents[0] - exponents[1]) // 2
        return np.asarray(np.ldexp(normal, np.where(sizes.all(axis=0), halves, 0)[part]))
    a = shifted(system.A, -float(bool(system.dt)))
    a = a / binary_unit(a)
    first = _even_scales(a, reach, sight)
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


def _symmetrising_scales(a: Array) -> Array | None:
    """Scales that make the sizes of the entries symmetric, if ``a`` is symmetric or holds uncoupled modes."""
    if (partner := _partners(a)) is None:
        return np.ones(len(a)) if np.array_equal(a, a.T) else None
    states = np.arange(len(a))
    halves = (np.frexp(a[states, partner])[1] - np.frexp(a[partner, states])[1]) // 2
    return np.asarray(np.ldexp(1.0, np.where(partner < states, halves, 0)))


def _partners(a: Array) -> Array | None:
    """Where states are linked in pairs at most, and both ways, each one's partner or else itself."""
    links, states = a != 0, np.arange(len(a))
    if (count := np.count_nonzero(links) - np.count_nonzero(a.diagonal())) > len(a):
        return None
    np.fill_diagonal(links, False)
    partner = np.where(linked := links.any(axis=1), links.argmax(axis=1), states)
    return partner if count == np.count_nonzero(linked) and (partner[partner] == states).all() else None


def _evening(reach: Array, sight: Array) -> Array:
    """The powers of two that make the two alike. Where one is zero, the other becomes as large as the rest."""
    with np.errstate(all="ignore"):
        x, y = np.log2(reach), np.log2(sight)
        level = (x + y).max() / 2 if np.isfinite((x + y).max()) else 0.0
        logs = np.where(reach > 0, np.where(sight > 0, (x - y) / 2, x - level), np.where(sight > 0, level - y, 0.0))
    return np.asarray(np.exp2((logs - np.sort(logs)[len(logs) // 2]).clip(-_WIDEST_SCALE, _WIDEST_SCALE).round()))


def _resolvent_sizes(a: Array, b: Array, c: Array) -> Array:
    """The sizes of the entries of ``x`` and ``y`` summed down to each time scale, as (scales, 2, states).

    The last are about the roots of the Gramians' diagonals.
    """
    b, c = b / binary_unit(b), c.T / binary_unit(c)
    points, samples, negated = [], [], np.negative(a, order="F")
    for point in _SAMPLES:
        matrix = negated.copy(order="F")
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
    if (partner := _partners(a)) is not None:
        return np.unique(np.minimum(partner, np.arange(len(a))), return_inverse=True)[1]
    links = a != 0
    near = links[0] | links[:, 0]
    if (near | links[near].any(axis=0) | links[:, near].any(axis=1)).all():  # all are within two links of the first
        return np.zeros(len(a), dtype=int)
    return np.asarray(connected_components(csr_array(links), directed=False)[1])
