"""Models with a matrix ``E`` on the left: ``E x' = A x + B u``.

An ``E`` that is singular or ill-conditioned is never inverted. With ``M = (shift E - A)^-1 E`` the response is
``C (I + (s - shift) M)^-1 (shift E - A)^-1 B``, and the zero eigenvalues of ``M`` give its polynomial part.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse

from rankwise.errors import InputError
from rankwise.lti.decomposition.nilpotent import staircase
from rankwise.lti.scaling import shifted, state_scales
from rankwise.lti.system import System, as_state_matrix
from rankwise.norms.scaling import EPS, binary_unit
from rankwise.reduction.direct import Resolvent, dense
from rankwise.results import Array
from rankwise.solvers.pencil import factorize

# With its rows and columns scaled to 1, E is singular below the first reciprocal condition number, and is divided
# out above the second.
SINGULAR, _WELL_CONDITIONED = 1e-14, 1e-4
# Where E is singular, a singular value of M below this share of the largest is zero, and so is a polynomial
# coefficient below this share of its terms.
ALGEBRAIC = 1e-11
# The shift is moved to the middle of the poles until it is within this factor of it, this many times at most.
_CENTRED, _SHIFTS = 30.0, 5
# Rows and columns are scaled in turn this many times.
_SWEEPS = 8


class Standard(NamedTuple):
    """The response is that of ``system`` plus ``derivative`` times ``s``, or times ``z``.

    Removing ``E`` has magnified the rounding of ``A`` by up to ``growth``, which is infinite if it is not known.
    """

    system: System
    derivative: Array | None = None
    growth: float = 1.0


def as_mass(system: System, value: Any) -> tuple[System, Any]:
    """Check ``E``. A diagonal one is divided into the system, which keeps its signs and sparsity, and becomes None."""
    if value is None:
        return system, None
    mass = as_state_matrix(value, "E", sparse_ok=True)
    if mass.shape != system.A.shape:
        raise InputError(f"E has shape {mass.shape}, but A has {system.A.shape}; make them agree.")
    if not system.order:
        return system, None
    mass = scipy.sparse.csc_array(mass)
    diagonal = mass.diagonal()
    if np.count_nonzero(mass.data) == np.count_nonzero(diagonal) == system.order:
        return system._replace(A=_divided(system.A, diagonal), B=_divided(system.B, diagonal)), None
    # Symmetry is worth more than even rows. Powers of two round nothing, which an ill-conditioned E would magnify.
    rows = np.full(system.order, binary_unit(mass.data)) if not (mass != mass.T).nnz else _row_units(mass, system.A)
    return system._replace(A=_divided(system.A, rows), B=_divided(system.B, rows)), _divided(mass, rows)


def _divided(matrix: Any, rows: Array) -> Any:
    """Each row of a dense or CSC matrix over its own number."""
    if not scipy.sparse.issparse(matrix):
        return matrix / rows[:, None]
    return scipy.sparse.csc_array((matrix.data / rows[matrix.indices], matrix.indices, matrix.indptr), matrix.shape)


def _row_units(mass: Any, a: Any) -> Array:
    """The size of each row of ``E``; a row of zeros is scaled so that ``A`` is as large there as in the others."""
    own, other = (abs(scipy.sparse.csr_array(each)).max(axis=1).toarray().ravel() for each in (mass, a))
    rate = (other[own > 0] / own[own > 0]).max(initial=0.0) or 1.0
    return np.asarray(np.ldexp(1.0, np.frexp(np.where(own > 0, own, other / rate))[1] - 1))


def reciprocal_condition(mass: Any) -> float:
    """An estimate for a sparse ``E`` with its rows and columns scaled to 1."""
    rows = np.asarray(abs(mass).sum(axis=1)).ravel()
    if not rows.all():
        return 0.0
    # Most mass matrices have a dominant diagonal, which bounds it.
    if (margin := float((2 * np.abs(mass.diagonal()) / rows - 1).min())) > _WELL_CONDITIONED:
        return margin
    left, right = _even_pencil(abs(mass))
    factors = factorize(scipy.sparse.diags_array(left) @ mass @ scipy.sparse.diags_array(right))
    if factors is None:
        return 0.0
    probe = np.cos(np.arange(len(rows)))
    for transposed in "NTN":  # inverse iteration for the least singular value
        probe = factors.solve(probe / scipy.linalg.norm(probe), transposed)
        if not np.abs(probe).max() * SINGULAR < 1:
            return 0.0
    return float(1 / np.linalg.norm(probe))


def _even_pencil(sizes: Any) -> tuple[Array, Array]:
    """Powers of two for the rows and the columns that bring the sum of each near to 1 (Sinkhorn's iteration)."""
    left = right = np.ones(sizes.shape[0])
    for _ in range(_SWEEPS):
        left = np.ldexp(1.0, -np.frexp(sizes @ right)[1])
        right = np.ldexp(1.0, -np.frexp(sizes.T @ left)[1])
    return left, right


def standard_form(system: System, mass: Any) -> Standard:
    """The same model as a dense system with ``E = I``, and without its algebraic states."""
    system = system._replace(A=dense(system.A))
    if mass is None:
        return Standard(system)
    condition, e = reciprocal_condition(mass), dense(mass)
    if condition < _WELL_CONDITIONED:
        return _by_shift(system, e, ALGEBRAIC if condition < SINGULAR else 10 * EPS)
    if np.array_equal(system.A, system.A.T) and np.array_equal(e, e.T):
        try:
            poles, modes = scipy.linalg.eigh(system.A, e, check_finite=False)
            return Standard(
                system._replace(A=np.diag(poles), B=modes.T @ system.B, C=system.C @ modes), None, 1 / condition
            )
        except np.linalg.LinAlgError:
            pass  # E is not definite
    return Standard(without_mass(system, mass), None, np.inf)


def without_mass(system: System, mass: Any) -> System:
    """The dense system in the same states, for an ``E`` that is not singular."""
    if mass is None:
        return system._replace(A=dense(system.A))
    both = Resolvent(-dense(mass), np.zeros(mass.shape), 1).solve(0.0, np.hstack([dense(system.A), system.B]))
    if np.isnan(both).any():
        raise InputError("E is singular, so not every entry of x is a state; eliminate the algebraic ones first.")
    return system._replace(A=both[:, : system.order], B=both[:, system.order :])


def _by_shift(system: System, e: Array, tol: float) -> Standard:
    """The split is most accurate with the shift amid the poles, which only a first split reveals."""
    shift, found = 0.7371 * binary_unit(system.A - bool(system.dt) * e) / binary_unit(e), None
    for _ in range(_SHIFTS):
        found = _split(system, e, shift, tol)
        if found is None:
            shift *= 0.6180
            continue
        speeds = np.abs(np.linalg.eigvals(found[0].A))
        speeds = speeds[speeds > np.sqrt(EPS) * shift]  # the others may be integrators, scattered
        middle = 0.7371 * np.sqrt(speeds.min()) * np.sqrt(speeds.max()) if speeds.size else shift * np.sqrt(EPS)
        if not found[0].order or 1 / _CENTRED < middle / shift < _CENTRED or (not speeds.size and shift < EPS):
            break
        shift = middle
    if found is None:
        raise singular_pencil()
    finite, terms = found
    if len(terms) > 1:
        raise improper(len(terms))
    derivative = terms[0] if terms else None
    if system.dt:
        finite = finite._replace(A=shifted(finite.A, 1.0), D=finite.D if derivative is None else finite.D - derivative)
    return Standard(finite, derivative, np.inf)


def singular_pencil() -> InputError:
    return InputError("s E - A is singular for every s, so the equations do not fix the states; check E and A.")


def improper(degree: int) -> InputError:
    return InputError(
        f"With this E the response grows with power {degree} of the frequency, as only an index above 2 allows; "
        "lower the index, or take the input's derivative as the input."
    )


def _split(system: System, e: Array, shift: float, tol: float) -> tuple[System, list[Array]] | None:
    """The proper part, and the coefficients of ``s``, ``s^2``, ... up to the last that is not zero; ``s = z - 1``."""
    n = system.order
    left, right = (each[:, None] for each in _even_pencil(np.abs(system.A - bool(system.dt) * e) + shift * np.abs(e)))
    a, e = left * system.A * right.T, left * e * right.T
    both = Resolvent(a, e, delta=bool(system.dt)).solve(shift, np.hstack([e, left * system.B]))
    if np.isnan(both).any():
        return None
    m, b, c = shift * both[:, :n], both[:, n:], system.C * right.T
    d = state_scales(System(2 * m - np.eye(n), b, c, system.D, 1.0))[:, None]  # the Cayley transform
    m, b, c = m / d * d.T, b / d, c * d.T
    size = float(np.linalg.norm(m, 2))
    t, z, k = staircase(m, tol * size)
    if k < n:
        t[k:, k:], turn = scipy.linalg.schur(t[k:, k:])
        t[:k, k:], z[:, k:] = t[:k, k:] @ turn, z[:, k:] @ turn
    b, c, nilpotent, inverse = z.T @ b, c @ z, t[:k, :k], np.linalg.inv(t[k:, k:])
    # N Y - Y T = -X uncouples the two parts, and as N is nilpotent the series for Y ends.
    coupling = term = t[:k, k:] @ inverse
    while (term := nilpotent @ term @ inverse).any():
        coupling = coupling + term
    drive = b[:k] - coupling @ b[k:]
    noise = ALGEBRAIC * np.outer(
        np.linalg.norm(c, axis=1), np.linalg.norm(b, axis=0) + np.linalg.norm(coupling @ b[k:], axis=0)
    )
    terms = [c[:, :k] @ drive]  # in powers of 1 - s / shift
    while (drive := nilpotent @ drive).any():
        noise = noise * size
        terms.append(np.where(np.abs(c[:, :k] @ drive) > noise, c[:, :k] @ drive, 0.0))
    while len(terms) > 1 and not terms[-1].any():
        terms.pop()
    finite = System(
        shift * shifted(-inverse, 1.0),
        shift * inverse @ b[k:],
        c[:, :k] @ coupling + c[:, k:],
        np.sum(terms, axis=0),
        system.dt,
    )
    return finite, [-term / shift for term in terms[1:]]
