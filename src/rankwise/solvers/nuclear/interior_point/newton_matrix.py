"""The matrix ``H_ij = <A_i, decouple(A_j)>`` of the interior-point method (Liu and Vandenberghe, equation 23)."""

from collections.abc import Iterator

import numpy as np
from scipy import linalg

from rankwise.norms.scaling import EPS
from rankwise.operators.basis import Basis
from rankwise.operators.hankel_basis import HankelBasis
from rankwise.results import Array
from rankwise.solvers.nuclear.interior_point.cone import Scaling

# One term by FFT takes as long, for each entry of H, as this many multiplications inside a matrix product.
_TERM_COST = 1000
# Matrices are mixed with their transposes in groups of about this many entries, which stay in cache.
_CACHED_ENTRIES = 2**15


def newton_matrix(basis: Basis, scaling: Scaling) -> Array:
    """``O(n^2 p q)`` for ``n`` stored matrices; for a Hankel basis ``O(n^2 log n + p q (p + q))`` times a few dozen."""
    if isinstance(basis, HankelBasis):
        return _hankel(basis, scaling)
    total = _core(basis, scaling)
    if len(scaling.rest):
        total += _gram(basis.congruence(scaling.left, scaling.rest))
    if scaling.span is not None:
        rows = basis.congruence(scaling.left, None)
        total += _gram(scaling.beyond(rows.reshape(-1, basis.shape[1])).reshape(rows.shape)) / scaling.outer_scale
    return total


def working_bytes(basis: Basis) -> float:
    """About the most memory that one iteration takes."""
    p, q = sorted(basis.shape)
    stacks = min(p * p, 60 * _TERM_COST) if isinstance(basis, HankelBasis) else 3 * p * q
    return 8.0 * (10 * basis.size**2 + basis.size * stacks + 20 * (p + min(q, 5 * p)) ** 2)


def _gram(stack: Array) -> Array:
    flat = stack.reshape(len(stack), -1)
    return np.asarray(flat @ flat.T)


def _core(basis: Basis, scaling: Scaling) -> Array:
    """The square part, through the paper's triangular factor of ``X + diag(c) X' diag(c)``."""
    products = np.outer(scaling.cosines, scaling.cosines)
    own = np.triu(1 / np.sqrt(1 - products**2), 1)
    mirrored = -products * own
    own += np.tri(len(own), k=-1) + np.diag(1 / np.sqrt(1 + np.diag(products)))
    stack = basis.congruence(scaling.left, scaling.core)
    group = max(1, _CACHED_ENTRIES // own.size)
    for start in range(0, len(stack), group):
        part = stack[start : start + group]
        crossed = part.swapaxes(1, 2) * mirrored
        part *= own
        part += crossed
    return _gram(stack)


def _hankel(basis: HankelBasis, scaling: Scaling) -> Array:
    """The weights ``1 / (1 - c_i^2 c_j^2)`` form a Cauchy matrix of low numerical rank, and each rank is one FFT."""
    left, core, rest = basis.pull_left(scaling.left), basis.pull_right(scaling.core), basis.pull_right(scaling.rest)
    factors = _cauchy_factors(scaling.cosines)
    by_terms = len(factors) * _TERM_COST < len(left) ** 2

    def terms() -> Iterator[tuple[Array, Array, Array | None]]:
        if len(rest):
            columns = rest.T @ rest
            if scaling.span is not None:
                span = basis.pull_right(scaling.span)
                columns += (basis.right_gram - span.T @ span) / scaling.outer_scale
            yield left.T @ left, columns, None
        for factor in factors if by_terms else ():
            weighted = left.T * factor
            yield weighted @ left, (core.T * factor) @ core, (weighted * scaling.cosines) @ core

    total = basis.traces(terms())
    return total if by_terms else total + _core(basis, scaling)


def _cauchy_factors(cosines: Array) -> Array:
    """Rows ``f`` whose outer products add up to ``1 / (1 - c_i^2 c_j^2)``, each entry to rounding."""
    sines = (1 - cosines) * (1 + cosines)
    kernel = 1 / (sines[:, None] + np.outer(cosines**2, sines))
    scale = np.sqrt(np.diag(kernel))
    factor, pivots, rank, _ = linalg.lapack.dpstrf(kernel / np.outer(scale, scale), tol=4 * EPS)
    return np.asarray(np.triu(factor)[:rank, np.argsort(pivots)] * scale)
